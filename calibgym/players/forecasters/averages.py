"""The family that `harmonic` and `linear` belong to: mixtures of the forecaster's own past averages."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from calibgym.errors import CalibgymError
from calibgym.game.batch import BatchForecaster, BiasMatrix, Footprint
from calibgym.game.definition import Game
from calibgym.game.mixture import Mixtures
from calibgym.game.streams import Streams
from calibgym.jit import lean_kernel
from calibgym.limits import MAX_HORIZON, whole_number

MAX_DAYS_AT_HOLD_ONE = 16_384


class Curves(NamedTuple):
    """The weights of a linear forecaster before they are scaled to add up to 1, each (rounds,).

    After n rounds it makes a point: the mean of the past rounds' outcomes, with `point_lags[k]` on the
    one k rounds before the last, and of uniform, with `point_priors[n]`. It then mixes its n points and
    uniform in the same way, by `mixture_lags` and `mixture_priors`. Its first forecast is uniform.
    """

    point_lags: np.ndarray
    point_priors: np.ndarray
    mixture_lags: np.ndarray
    mixture_priors: np.ndarray

    def point(self, rounds: int) -> tuple[np.ndarray, float]:
        """The shares of the past rounds, oldest first, and of uniform."""
        return _shares(self.point_lags, self.point_priors, rounds)

    def mixture(self, rounds: int) -> tuple[np.ndarray, float]:
        """The shares of the points, oldest first, and of uniform."""
        return _shares(self.mixture_lags, self.mixture_priors, rounds)

    def bias_columns(self, days: np.ndarray) -> Iterator[np.ndarray]:
        """The bias matrix for rounds of so many `days`. Its rows are the points, then uniform.

        A point's bias is its whole mass times the point, less each later round's outcome times the weight
        that the point had in that round.
        """
        rounds = len(days)
        days_per_weight = days[1:] / (self.mixture_lags.cumsum()[:-1] + self.mixture_priors[1:])
        masses = (
            np.convolve(days_per_weight[::-1], self.mixture_lags)[: rounds - 1][::-1] if rounds > 1 else 0
        )
        scales = masses / (self.point_lags.cumsum()[:-1] + self.point_priors[1:])
        for now in range(rounds):
            shares, uniform = self.mixture(now) if now else (np.empty(0), 1.0)
            later = scales[now:] * self.point_lags[: rounds - 1 - now]
            yield np.concatenate([-days[now] * shares, later, [-days[now] * uniform]])


def _shares(lags: np.ndarray, priors: np.ndarray, rounds: int) -> tuple[np.ndarray, float]:
    shares = lags[rounds - 1 :: -1].copy()
    total = shares.sum() + priors[rounds]
    shares /= total
    return shares, priors[rounds] / total


class LinearForecaster(BatchForecaster):
    """Fishelson and Mohri's linear forecasters, arXiv 2610.07740. A subclass gives only the `curves`.

    A round lasts `hold` days and feeds back their mean outcome. Day t costs O(t·d / hold).
    """

    fits = f"any d; T up to {MAX_DAYS_AT_HOLD_ONE:,}·√hold"

    def __init__(self, hold: int = 1) -> None:
        self.hold = whole_number("hold", hold, 1, MAX_HORIZON)

    @abstractmethod
    def curves(self, game: Game) -> Curves: ...

    def rounds(self, game: Game) -> int:
        return -(-game.horizon // self.hold)

    def check(self, game: Game) -> None:
        if game.horizon > (limit := math.isqrt(MAX_DAYS_AT_HOLD_ONE**2 * self.hold)):
            needed = -(-(game.horizon**2) // MAX_DAYS_AT_HOLD_ONE**2)
            raise CalibgymError(
                f"{type(self).__name__.lower()}(hold={self.hold}) plays at most {limit:,} days, not "
                f"{game.horizon:,}, because each day costs more than the last: shorten the game, or use "
                f"hold={needed}"
            )

    def footprint(self, game: Game) -> Footprint:
        return Footprint(points=self.rounds(game), buckets=self.rounds(game) + 1)

    def state_bytes(self, game: Game) -> int:
        return 16 * self.rounds(game) * (game.n_outcomes + 1)

    def bias_matrix(self, game: Game) -> BiasMatrix:
        days = np.diff(np.arange(0, game.horizon, self.hold), append=game.horizon)
        return BiasMatrix(self.hold, len(days), len(days), self.curves(game).bias_columns(days))

    def start(self, game: Game, streams: Streams) -> None:
        games, rounds, d = streams.n_games, self.rounds(game), game.n_outcomes
        self._curves, self._day = self.curves(game), 0
        self._counts = np.zeros((games, d), np.int32)
        self._past = np.zeros((games, rounds, min(self.hold, d), 2), np.int32)
        # A place holds uniform until its point is made, so uniform's weight goes on the first such place.
        self._points, self._weights = np.full((games, rounds, d), 1 / d), np.zeros((games, rounds))
        self._weights[:, 0] = 1

    def forecast_batch(self, hints: np.ndarray | None) -> Mixtures:
        return self._points, self._weights

    def update_batch(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        self._counts[np.arange(len(outcomes)), outcomes] += 1
        self._day += 1
        rounds, days_into_round = divmod(self._day, self.hold)
        if not days_into_round and rounds < self._weights.shape[1]:
            shares, prior = self._curves.point(rounds)
            _make_point(self._counts, self._past, shares / self.hold, prior, self._points)
            self._weights[:, :rounds], self._weights[:, rounds] = self._curves.mixture(rounds)


@lean_kernel
def _make_point(
    counts: np.ndarray, past: np.ndarray, shares: np.ndarray, prior: float, points: np.ndarray
) -> None:
    """Move the round's counts (games, d) to `past`, as pairs of outcome and count, and average them all.

    A loop, because a matrix product would round differently for each size of batch.
    """
    n_games, d = counts.shape
    last = len(shares) - 1
    for game in range(n_games):
        point, pair = points[game, last], 0
        for i in range(d):
            point[i] = prior / d
            if counts[game, i]:
                past[game, last, pair, 0], past[game, last, pair, 1] = i, counts[game, i]
                counts[game, i] = 0
                pair += 1
        for earlier in range(last + 1):
            for pair in range(past.shape[2]):
                point[past[game, earlier, pair, 0]] += shares[earlier] * past[game, earlier, pair, 1]
        for i in range(d):
            point[i] = min(point[i], 1.0)
