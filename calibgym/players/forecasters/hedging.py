import numpy as np

from calibgym.game.batch import BatchForecaster, Footprint
from calibgym.game.definition import Game
from calibgym.game.grid import check_resolution
from calibgym.game.mixture import Mixtures
from calibgym.game.streams import Streams
from calibgym.jit import kernel
from calibgym.players.two_outcomes import TwoOutcomes

_ZERO = 1e-12  # a mean error this small is rounding


class Hedging(TwoOutcomes, BatchForecaster):
    """Mixes two neighbouring grid points so that their errors cancel whatever the outcome.

    Foster (1999); Foster and Hart, arXiv 2210.07169. With N = `resolution`, about T^(1/3) by
    default, `dce` ≤ 2·sqrt(1/(4N²) + (N+1)(1 + ln T)/T) against every adversary.

    Let e_i be the weighted mean of outcome − i/N over the days on which it played i/N, or 0 if there are
    none. It takes the first j with e_j ≤ 0, and mixes (j − 1)/N and j/N so that the expected e is 0.
    """

    refusal = "hedging needs d = 2, not {}: foster_vohra fits any small d"

    def __init__(self, resolution: int | None = None) -> None:
        self.resolution = None if resolution is None else check_resolution(resolution)

    def footprint(self, game: Game) -> Footprint:
        return Footprint(points=2, buckets=(self.resolution or round(game.horizon ** (1 / 3))) + 1)

    def state_bytes(self, game: Game) -> int:
        return 16 * self.footprint(game).buckets

    def start(self, game: Game, streams: Streams) -> None:
        n_games = streams.n_games
        self._bias, self._mass = np.zeros((2, n_games, self.footprint(game).buckets))
        self._upper = np.zeros(n_games, np.int64)
        self._points, self._weights = np.zeros((n_games, 2, 2)), np.zeros((n_games, 2))
        _hedge(self._bias, self._mass, self._upper, self._points, self._weights)

    def forecast_batch(self, hints: np.ndarray | None) -> Mixtures:
        return self._points, self._weights

    def update_batch(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        _learn(outcomes, self._bias, self._mass, self._upper, self._points, self._weights)
        _hedge(self._bias, self._mass, self._upper, self._points, self._weights)


@kernel
def _hedge(
    bias: np.ndarray, mass: np.ndarray, upper: np.ndarray, points: np.ndarray, weights: np.ndarray
) -> None:
    resolution = bias.shape[1] - 1
    for game in range(len(upper)):
        j = max(upper[game] - 1, 0)  # nothing below yesterday's pair has changed
        while j < resolution and bias[game, j] > _ZERO * mass[game, j]:
            j += 1
        upper[game] = j
        weights[game, 0] = 0.0
        if j > 0 and bias[game, j] < -_ZERO * mass[game, j]:
            too_low, too_high = bias[game, j - 1] / mass[game, j - 1], -bias[game, j] / mass[game, j]
            weights[game, 0] = too_high / (too_low + too_high)
        weights[game, 1] = 1 - weights[game, 0]
        for k, i in enumerate((max(j - 1, 0), j)):
            points[game, k, 0], points[game, k, 1] = (resolution - i) / resolution, i / resolution


@kernel
def _learn(
    outcomes: np.ndarray, bias: np.ndarray, mass: np.ndarray, upper: np.ndarray,
    points: np.ndarray, weights: np.ndarray,
) -> None:  # fmt: skip
    for game in range(len(upper)):
        for k, i in enumerate((max(upper[game] - 1, 0), upper[game])):
            bias[game, i] += weights[game, k] * (outcomes[game] - points[game, k, 1])
            mass[game, i] += weights[game, k]
