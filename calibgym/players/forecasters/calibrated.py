import numpy as np

from calibgym.errors import CalibgymError
from calibgym.game.definition import Game
from calibgym.game.mixture import Mixtures, certain
from calibgym.game.streams import Streams
from calibgym.limits import real_number
from calibgym.logs.calibrator.bets import KNOTS, MAX_STAKE, NONE, ROWS, Bets
from calibgym.players.forecasters.follower import Follower
from calibgym.players.forecasters.grouped import Grouped
from calibgym.players.specs import PlayerSpec


class Calibrated(Follower, Grouped):
    """Passes another forecaster's mean forecast through a `Calibrator`.

    Defensive forecasting (Vovk; Kakade and Foster), sized by coin betting (Orabona and Pál). `forecaster`
    is named in any way that `make_forecaster` takes; the default repeats the hint. Its total log loss is at
    most that of the mean forecast + `stake` + 0.1·√T. It adds no randomness, so it lowers `smooth` and
    leaves the floor on `dce` and `ece`. In a game with attributes it mends each of the day's groups too,
    unless it is `blind`. The other forecaster sees the contexts either way.

    >>> result = calibgym.play("calibrated('moving_average')", "least_likely", 2, metric="smooth")
    >>> bool(result.error[0] < 0.14)
    True
    """

    def __init__(self, forecaster: PlayerSpec = "truthful", stake: float = 5, blind: bool = False) -> None:
        self.stake = real_number("stake", stake, 0, MAX_STAKE)
        Grouped.__init__(self, blind)
        Follower.__init__(self, forecaster)

    def effort_in(self, game: Game) -> int:
        return (150 + 50 * len(self._as_seen(game).attributes)) * game.n_outcomes + super().effort_in(game)

    def state_bytes(self, game: Game) -> int:
        return 8 * (KNOTS + 3) * game.n_outcomes * self._as_seen(game).n_groups + super().state_bytes(game)

    def start(self, game: Game, streams: Streams) -> None:
        Grouped.start(self, game, streams)
        Follower.start(self, game, streams)
        self._bets = Bets(game.n_outcomes, self.stake, n_games := streams.n_games)
        self._bets.make_room(self._seen.n_groups * n_games, n_games, self._members.shape[1])
        self._games = np.arange(n_games)[:, None]  # each has one account and one slot
        self._asked = False

    def see_contexts(self, contexts: np.ndarray) -> None:
        Grouped.see_contexts(self, contexts)
        self.forecaster.see_contexts(contexts)

    def forecast_batch(self, hints: np.ndarray | None) -> Mixtures:
        self._follow(hints)
        if self._asked:  # by hand, twice in a day: the first forecast is taken back
            self._bets.settle(self._steps(self._games, NONE))
            self._bets.accounts[:, ROWS] -= 1
        self._asked = True
        members = self._members * len(self._games) + self._games  # each game has groups of its own
        return certain(self._bets.forecast(self._means, members, self._steps(NONE, NONE)))

    def update_batch(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        if not self._asked:
            raise CalibgymError("there is no forecast to learn from: call forecast before update")
        super().update_batch(forecasts, outcomes)
        self._bets.settle(self._steps(NONE, outcomes[:, None]))
        self._asked = False

    def _steps(self, dropped: np.ndarray | int, outcomes: np.ndarray | int) -> np.ndarray:
        steps = np.empty((len(self._games), 3), np.int64)
        steps[:, :1], steps[:, 1:2], steps[:, 2:] = self._games, dropped, outcomes
        return steps

    def _clone_own(self, source: int, target: int) -> None:
        bets, n_games = self._bets, len(self._games)
        for array in (bets.accounts, bets.curves, bets.peaks, bets.records):
            array[target::n_games] = array[source::n_games]
        bets.members[target] = bets.members[source] + target - source
