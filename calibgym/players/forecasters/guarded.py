import numpy as np

from calibgym.game.batch import Footprint
from calibgym.game.definition import Game
from calibgym.game.grid import check_resolution, grid_size
from calibgym.game.mixture import Mixtures
from calibgym.game.streams import Streams
from calibgym.jit import kernel
from calibgym.limits import real_number, true_or_false
from calibgym.players.forecasters.follower import Follower
from calibgym.players.forecasters.grid_biases import MAX_POINTS, GridBiases, check_fit, default_resolution
from calibgym.players.specs import PlayerSpec

MAX_FOLLOW = 1000
GRID_BASE = 1.5
_FADE = 0.01  # the pull fades over a lead of about sqrt(_FADE·T)


class Guarded(Follower):
    """Stays close to another forecaster's Brier loss, and stays calibrated under attack.

    It is `potential`, with a pull toward the mean of what `forecaster` says. `forecaster` is named in
    any way that `make_forecaster` takes; the default repeats the hint. With R our total Brier loss so far
    less that mean's, a unit of further loss costs `follow`·(1 + R/sqrt(R² + T/100))/2. The default
    `resolution`, (1.5 + d/4)·T^(1/(d+1)), is finer than `potential`'s, since rounding costs Brier loss.

    `forecaster` gets the hints and is told a draw from its own mixture, so it plays as it would alone.
    If it is private so is this. A draw can give an outcome the probability 0, so log loss can be infinite.

    With `likeliest_only` it fits any d, but guards only the probability of the outcome that `forecaster`
    finds likeliest, as a binary game. The other outcomes share the rest in their own proportions.

    In a game with attributes it passes the contexts on to `forecaster`, but guards only everybody together.
    It promises nothing for a group: `potential` and `calibrated` use the groups.

    >>> guarded = calibgym.make_forecaster("guarded", forecaster="moving_average")
    >>> bool(calibgym.play(guarded, "least_likely", n_outcomes=2).dce[0] < 0.22)
    True
    """

    fits = f"a grid of up to {MAX_POINTS:,} points; by default, d up to 10, or any d with likeliest_only"

    def __init__(
        self,
        forecaster: PlayerSpec = "truthful",
        follow: float = 6,
        resolution: int | None = None,
        likeliest_only: bool = False,
    ) -> None:
        self.follow = real_number("follow", follow, 0, MAX_FOLLOW)
        self.resolution = None if resolution is None else check_resolution(resolution)
        self.likeliest_only = true_or_false("likeliest_only", likeliest_only)
        super().__init__(forecaster)

    def check(self, game: Game) -> None:
        super().check(game)
        check_fit("guarded", *self._grid_in(game), "set likeliest_only=True to guard one probability")

    def footprint(self, game: Game) -> Footprint:
        if self.likeliest_only:
            return Footprint(points=2, buckets=2 * game.horizon)
        return Footprint(game.n_outcomes, grid_size(*self._grid_in(game)))

    def effort_in(self, game: Game) -> int:
        return GridBiases.effort(*self._grid_in(game)) + super().effort_in(game)

    def state_bytes(self, game: Game) -> int:
        return GridBiases.state_bytes(*self._grid_in(game)) + super().state_bytes(game)

    def start(self, game: Game, streams: Streams) -> None:
        super().start(game, streams)
        d, resolution = self._grid_in(game)
        self._biases = GridBiases(Game(d, game.horizon, game.metric), resolution, streams.n_games)
        self._regrets, self._fade = np.zeros(streams.n_games), _FADE * game.horizon

    def forecast_batch(self, hints: np.ndarray | None) -> Mixtures:
        self._follow(hints)
        pulls = self.follow * (1 + self._regrets / np.sqrt(self._regrets**2 + self._fade)) / 2
        points, weights = self._biases.mix(self._as_guarded(self._means), pulls)
        if self.likeliest_only:
            points = _share_the_rest(points[:, :, 1], self._means)
        return points, weights

    def update_batch(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        super().update_batch(forecasts, outcomes)
        if self.likeliest_only:
            outcomes = (outcomes == self._means.argmax(axis=1)).astype(np.int64)
        losses = self._biases.book(self._as_guarded(forecasts), outcomes)
        _add_regrets(self._regrets, losses, self._as_guarded(self._means), outcomes)

    def _clone_own(self, source: int, target: int) -> None:
        self._biases.clone_game(source, target)
        self._regrets[target] = self._regrets[source]

    def _update_one(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        self._biases.check_asked()
        self._biases.check_drawn(self._as_guarded(forecasts)[0])
        self.update_batch(forecasts, outcomes)

    def _grid_in(self, game: Game) -> tuple[int, int]:
        d = 2 if self.likeliest_only else game.n_outcomes
        return d, self.resolution or default_resolution(d, game.horizon, GRID_BASE)

    def _as_guarded(self, forecasts: np.ndarray) -> np.ndarray:
        """Forecasts (games, d) as forecasts in the guarded game."""
        if not self.likeliest_only:
            return forecasts
        chances = forecasts[np.arange(len(forecasts)), self._means.argmax(axis=1)]
        return np.column_stack([1 - chances, chances])


@kernel
def _add_regrets(regrets: np.ndarray, losses: np.ndarray, targets: np.ndarray, outcomes: np.ndarray) -> None:
    for game in range(len(regrets)):
        regrets[game] += losses[game]
        for i in range(targets.shape[1]):
            regrets[game] -= (targets[game, i] - (i == outcomes[game])) ** 2


def _share_the_rest(chances: np.ndarray, means: np.ndarray) -> np.ndarray:
    """Points (games, K, d) that give the likeliest outcome `chances` (games, K)."""
    likeliest = means.argmax(axis=1)
    games, others = np.arange(len(means)), np.arange(means.shape[1]) != likeliest[:, None]
    shares = means * others
    shares = np.where(shares.any(axis=1, keepdims=True), shares, others)
    points = (1 - chances[:, :, None]) * (shares / shares.sum(axis=1, keepdims=True))[:, None]
    points[games, :, likeliest] = chances
    return points
