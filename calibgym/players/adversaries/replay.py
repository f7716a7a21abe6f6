from dataclasses import dataclass

import numpy as np

from calibgym.errors import CalibgymError, brief
from calibgym.game.definition import Game
from calibgym.limits import MAX_GROUPS
from calibgym.logs.readers.log import Log, read_log
from calibgym.logs.readers.reading import LogOptions, listing
from calibgym.players.adversaries.sequence import Sequence

_MOST_CODES = 100


@dataclass(eq=False, repr=False)
class Replay(LogOptions, Sequence):
    """Plays a file's outcomes in order, and announces its logged forecasts as the hints.

    `outcome` and `forecast` are columns, by name or by number from 1, or expressions such as "mm > 0.2".
    With a .npy file, one of them is the other file of the pair. `outcomes_file` is a second table, joined
    `on` key columns. A long table has a row for each question, told apart `by` columns, and each of its
    `classes`. The rest is as in `calibgym.score`. Each note on how the file was read is a warning.

    Each column in `groups` is an attribute, so the rows bring their own contexts. Whole numbers from 0 to
    99 keep their values. In any other column the values are numbered in rising order, with a blank last.
    """

    fits = "the file's d, or more without forecasts; T up to its rows"

    def __post_init__(self) -> None:
        log = read_log(**self.options())
        Sequence.__init__(self, log.outcomes, contexts=_contexts_in(log) if log.groups else None)
        self.n_outcomes, self.hints = log.n_outcomes, log.forecasts
        log.warn(f"replay of {self.path}: ", stacklevel=4)

    def check(self, game: Game) -> None:
        exact = self.hints is not None
        fits = game.n_outcomes == self.n_outcomes if exact else game.n_outcomes >= self.n_outcomes
        if not fits or game.horizon > len(self.outcomes):
            raise CalibgymError(
                f"this replay needs d {'=' if exact else '≥'} {self.n_outcomes:,} "
                f"and T ≤ {len(self.outcomes):,}, not {game}"
            )
        super().check(game)


def _contexts_in(log: Log) -> np.ndarray:
    """(n, attributes). A note tells what the numbers stand for, where they are not the file's own."""
    from calibgym.logs.readers.columns import notes_on_spelling, numbered

    assert log.groups
    log.notes.extend(notes_on_spelling(log.groups))
    contexts = []
    for attribute, (name, column) in enumerate(log.groups.items()):
        numbers, values = numbered(column)
        if name in log.outcome_columns:
            raise CalibgymError(f"{brief(name)} gives the outcome, so it cannot be one of the groups")
        if len(values) > MAX_GROUPS:
            raise CalibgymError(f"{brief(name)} has {len(values):,} values, past the limit of {MAX_GROUPS:,}")
        if all(value in range(_MOST_CODES) for value in values):
            numbers = np.array(values, np.int64)[numbers]
        else:
            meanings = listing([f"{number} is {brief(value)}" for number, value in enumerate(values)])
            log.notes.append(f"attribute {attribute} is {brief(name)}, where {meanings}")
        contexts.append(numbers)
    return np.column_stack(contexts)
