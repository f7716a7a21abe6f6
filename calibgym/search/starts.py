"""Where a search starts: scripted attacks, designed patterns and the caller's own."""

import itertools
from collections.abc import Iterable

import numpy as np

from calibgym.game.batch import AdversaryWrapper, BatchAdversary, BatchView
from calibgym.game.definition import Game
from calibgym.game.group_ledger import GroupLedger
from calibgym.game.streams import Streams
from calibgym.players.adversaries.least_likely import LeastLikely
from calibgym.players.adversaries.sequence import Sequence
from calibgym.players.play import play_games
from calibgym.search.choices import Choices
from calibgym.search.exploring import filled_out
from calibgym.search.matrix_search import is_linear, search_matrix
from calibgym.search.off_grid import looked_at_days, off_grid_adversaries
from calibgym.search.patterns import patterns
from calibgym.search.quick_greedy import affordable_greedy
from calibgym.search.ranking import Pool, best_of, scored
from calibgym.search.scorer import SequenceScorer

LONG_HORIZON = 1_024
_KEPT = 2
_MATRIX_SHARE = 0.4
_PATTERN_SHARE, _MOST_PATTERNS = 0.25, 64


def scripted_starts(scorer: SequenceScorer) -> np.ndarray:
    """The sequences that `greedy` and `least_likely` play with the search's own seed.

    Against a private forecaster each also plays with the forecasts in sight, which is fair because
    the sequence is then scored on its own.
    """
    adversaries = affordable_greedy(scorer.forecaster, scorer.game), LeastLikely()
    games = [one_game(scorer, adversary) for adversary in adversaries]
    if scorer.forecaster.plays_private:  # those games may be the first to show that it draws
        games += [one_game(scorer, adversary, private=True) for adversary in adversaries]
    sequences = np.concatenate([game.sequences for game in games])
    if not scorer.game.attributes:
        return sequences
    # A forecaster that ignores contexts is badly wrong on the days of any one outcome.
    sorting = sequences.copy()
    sorting[:, :, 1] = sequences[:, :, 0] % scorer.game.attributes[0]
    return np.concatenate([sequences, sorting])


def given_starts(scorer: SequenceScorer, starts: Iterable[BatchAdversary]) -> np.ndarray:
    """Sequences from attacks that were found elsewhere, perhaps for another horizon."""
    choices, game = scorer.choices, scorer.game
    sequences = [choices.scripts(np.empty((0, game.horizon)))]
    for start in starts:
        if not isinstance(start, Sequence):
            sequences.append(one_game(scorer, start).sequences)
            continue
        start.check(Game(game.n_outcomes, 1, game.metric, game.attributes))
        script = choices.scripts(start.outcomes)
        choices.set_hints(script, start.hints)
        if game.attributes and start.contexts is not None:
            script[:, choices.context_columns] = start.contexts
        sequences.append(script[np.array(_refits(len(script), game.horizon))])
    return np.concatenate(sequences)


def _refits(length: int, horizon: int) -> list[np.ndarray]:
    """Ways to spread `length` days over `horizon`, each as the old day (T,) that every new day repeats."""
    days = np.arange(horizon)
    if length == horizon:
        return [days]
    stretched = days * length // horizon
    if length > horizon:
        return [days, stretched]
    # An attack often has an opening and then a rhythm, so only its second half may bear repeating.
    opening = length // 2
    return [days % length, stretched, np.minimum(days, opening + (days - opening) % (length - opening))]


class _Recorded(AdversaryWrapper):
    """Writes down one game of an adversary, whose hints it brings to the nearest of the choices."""

    def __init__(self, adversary: BatchAdversary, choices: Choices) -> None:
        self.adversary, self._choices = adversary, choices

    def start(self, game: Game, streams: Streams) -> None:
        self.adversary.start(game, streams)
        self.script, self._day = self._choices.scripts(np.zeros(game.horizon)), 0

    def hint_batch(self) -> np.ndarray | None:
        today = self.script[self._day : self._day + 1]
        self._choices.set_hints(today, self.adversary.hint_batch())
        return self._choices.hints(today)

    def choose_batch(self, view: BatchView) -> np.ndarray:
        if isinstance(view.ledger, GroupLedger):
            self.script[self._day, self._choices.context_columns] = view.ledger.contexts[0]
        return self.adversary.choose_batch(view)

    def update_batch(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        self.adversary.update_batch(forecasts, outcomes)
        self.script[self._day, 0] = outcomes[0]
        self._day += 1


def one_game(scorer: SequenceScorer, adversary: BatchAdversary, private: bool = False) -> Pool:
    recorded = _Recorded(adversary, scorer.choices)
    errors = play_games(scorer.forecaster, recorded, scorer.game, 1, scorer.seed, None, private)["error"]
    scorer.charge(scorer.game.horizon)
    return Pool(recorded.script[None], errors)


def designed_starts(scorer: SequenceScorer, games: int) -> list[Pool]:
    """Attacks on a grid, the best patterns and the bias matrix's finalists, for a part of `games`' work.

    With two outcomes, exploring does better than either, unless the forecaster is linear.
    """
    forecaster, game = scorer.forecaster, scorer.game
    if game.n_outcomes == 2 and not is_linear(forecaster):
        return []
    pools, count = [], int(_PATTERN_SHARE * games)
    worthwhile = count > 2 or game.horizon >= LONG_HORIZON
    if worthwhile and forecaster.bias_matrix(game) is None and not scorer.choices.hint_levels:
        scorer.charge(looked_at_days(game))
        for adversary in off_grid_adversaries(forecaster, game, scorer.seed):
            pools.append(scored(scorer, one_game(scorer, adversary).sequences, 1))
    if count:
        finalists = search_matrix(scorer, int(_MATRIX_SHARE * games * game.horizon))
        if finalists is not None:
            pools.append(best_of([scored(scorer, finalists[:count], 1)], 2 * _KEPT))
        regular = np.array(list(itertools.islice(patterns(forecaster, game), min(count, _MOST_PATTERNS))))
        pools.append(best_of([scored(scorer, filled_out(scorer, regular), 1)], _KEPT))
    return pools
