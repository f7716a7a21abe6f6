import numpy as np

from calibgym.game.batch import BatchAdversary, BatchView
from calibgym.game.contexts import first_groups
from calibgym.game.definition import Game
from calibgym.game.group_ledger import GroupLedger
from calibgym.game.hints import check_hint_levels, make_hints
from calibgym.game.streams import Streams
from calibgym.jit import kernel

TIE = 1e-9
_EVERYBODY = 0.75  # the weight of everybody's gain, against 1 for the mean of the attributes' groups


class Greedy(BatchAdversary):
    """The outcome that adds most to the error today, with ties broken at random. A baseline.

    With attributes it adds up the gains in `dce` or `ece` of all of today's groups. Going by the worst group
    alone, it would never let another fall behind for a day in order to pull ahead later. It picks the
    context that would be best if the forecaster repeated yesterday's mixture.

    With `hint_levels` it tries each hint once, and then gives the one that gained most when last given.
    """

    hint_levels = 0
    _picks_contexts = False  # a subclass or a wrapper may bring its own

    def __init__(self, hint_levels: int = 0) -> None:
        if check_hint_levels(hint_levels):
            self.hint_levels = int(hint_levels)

    def state_bytes(self, game: Game) -> int:
        return (64 + 8 * self.hint_levels) * game.n_outcomes

    def start(self, game: Game, streams: Streams) -> None:
        self._streams, self._picks_contexts = streams, False
        if self.hint_levels:
            self._last_gains = np.full((streams.n_games, self.hint_levels - 1, game.n_outcomes), np.inf)
            self._pick_hints()

    def context_batch(self, view: BatchView) -> np.ndarray:
        assert isinstance(view.ledger, GroupLedger)
        self._picks_contexts, sizes = True, view.ledger.game.attributes
        gains, firsts, games = _group_gains(view.ledger), first_groups(sizes), np.arange(view.ledger.n_games)
        best = gains[:, 0] + np.maximum.reduceat(gains, firsts, axis=1).sum(axis=1)
        planned = gains[games, :, pick_best(best, self._streams.uniform())]
        values = [
            pick_best(planned[:, first : first + size].copy(), self._streams.uniform())
            for first, size in zip(firsts, sizes, strict=True)
        ]
        return np.column_stack(values)

    def hint_batch(self) -> np.ndarray | None:
        if not self.hint_levels:
            return None
        level, outcome = self._hinted
        return make_hints(outcome, level + 1, self._last_gains.shape[2], self.hint_levels)

    def choose_batch(self, view: BatchView) -> np.ndarray:
        ledger = view.ledger
        if self._picks_contexts and isinstance(ledger, GroupLedger):
            gains = np.take_along_axis(_group_gains(ledger), ledger.members[:, :, None], axis=1).sum(axis=1)
        else:
            gains = view.gains if self.hint_levels else view.relative_gains
        if self.hint_levels:
            self._last_gains[(np.arange(len(gains)), *self._hinted)] = gains.max(axis=1)
        return pick_best(gains, self._streams.uniform())

    def update_batch(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        if self.hint_levels:
            self._pick_hints()

    def _pick_hints(self) -> None:
        games, _, d = self._last_gains.shape
        self._hinted = np.divmod(pick_best(self._last_gains.reshape(games, -1), self._streams.uniform()), d)


def _group_gains(ledger: GroupLedger) -> np.ndarray:
    """What each outcome would add to each group if today were its day, (games, groups, d), weighted."""
    gains = ledger.group_gains(ledger.account)
    gains[:, 0] *= _EVERYBODY * len(ledger.game.attributes)
    return gains


@kernel
def pick_best(gains: np.ndarray, dice: np.ndarray) -> np.ndarray:
    """Each row's highest place. Its die chooses among those within TIE, and a die of 0 takes the first."""
    n_games, d = gains.shape
    outcomes, tied = np.empty(n_games, np.int64), np.zeros(d + 1, np.int64)
    for game in range(n_games):
        best, count = gains[game, 0], 0
        for i in range(d):
            best = max(best, gains[game, i])
        for i in range(d):
            tied[count] = i
            count += gains[game, i] >= best - TIE
        outcomes[game] = tied[int(dice[game] * count)]
    return outcomes
