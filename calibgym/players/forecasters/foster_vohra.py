import math

import numpy as np

from calibgym.errors import failing_as
from calibgym.game.batch import BatchForecaster, Footprint
from calibgym.game.definition import Game
from calibgym.game.grid import check_grid, check_resolution, grid_size, simplex_grid
from calibgym.game.mixture import Mixtures
from calibgym.game.streams import Streams
from calibgym.jit import kernel

MAX_POINTS = 1000
_ZERO = 1e-12  # a chance this small is rounding


class FosterVohra(BatchForecaster):
    """No swap regret for the Brier score on a grid: the classical method, exponential in d.

    Foster and Vohra (1998), by the reduction of Blum and Mansour (2007), with the rounding of Fishelson
    and others, arXiv 2502.09332. Each grid point rounds the mean outcome of its own days, without bias,
    to the grid points around it, and an unused point rounds to itself. That makes a Markov chain, and
    the mixture is a stationary distribution that yesterday's heaviest point leads to. It starts on a
    point nearest to uniform. With G points at resolution m,
    `dce` ≤ sqrt(d·(d/(4m²) + 2G(1 + ln T)/T)) against every adversary.

    The default m is about T^(1/(d+1)), and at least 2.
    """

    fits = f"a grid of up to {MAX_POINTS:,} points"
    effort = 1500

    def __init__(self, resolution: int | None = None) -> None:
        self.resolution = None if resolution is None else check_resolution(resolution)

    def resolution_for(self, game: Game) -> int:
        if self.resolution:
            return self.resolution
        resolution = max(2, round(game.horizon ** (1 / (game.n_outcomes + 1))))
        while resolution > 2 and grid_size(game.n_outcomes, resolution) > MAX_POINTS:
            resolution -= 1
        return resolution

    def check(self, game: Game) -> None:
        with failing_as("foster_vohra does not fit"):
            check_grid(game.n_outcomes, self.resolution_for(game), MAX_POINTS)

    def footprint(self, game: Game) -> Footprint:
        size = grid_size(game.n_outcomes, self.resolution_for(game))
        return Footprint(points=size, buckets=size + 1)

    def effort_in(self, game: Game) -> int:
        """Solving the chain is cubic in the points that it reaches, about one for each pair of outcomes."""
        reached = min(self.footprint(game).points, math.comb(game.n_outcomes + 1, 2), game.horizon // 2)
        return max(self.effort, reached**3 // 16)

    def state_bytes(self, game: Game) -> int:
        return 32 * self.footprint(game).points * (game.n_outcomes + 1)

    def start(self, game: Game, streams: Streams) -> None:
        d, m = game.n_outcomes, self.resolution_for(game)
        grid = simplex_grid(d, m)
        self._points = np.tile(grid, (streams.n_games, 1, 1))
        self._counts = np.zeros(self._points.shape)
        # Row i of the chain goes to targets[i] with chances[i]. An unused point stays where it is.
        self._targets = np.zeros(self._points.shape, np.int64) + np.arange(len(grid))[:, None]
        self._chances = np.zeros(self._points.shape)
        self._chances[:, :, 0] = 1
        self._weights = np.zeros(self._points.shape[:2])
        self._weights[:, np.square(grid).sum(axis=1).argmin()] = 1
        # A point's row in the grid is the sum over n of ranks[n − 1, units in its last n coordinates].
        self._ranks = np.array([[math.comb(r + n - 1, n) for r in range(m + 1)] for n in range(1, d)])

    def forecast_batch(self, hints: np.ndarray | None) -> Mixtures:
        return self._points, self._weights

    def update_batch(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        _learn(outcomes, self._weights, self._counts, self._ranks, self._targets, self._chances)
        _restate(self._targets, self._chances, self._weights)


@kernel
def _learn(
    outcomes: np.ndarray, weights: np.ndarray, counts: np.ndarray, ranks: np.ndarray,
    targets: np.ndarray, chances: np.ndarray,
) -> None:  # fmt: skip
    """Round each played point's mean outcome by adding one uniform u to all its tail sums."""
    n_games, size, d = counts.shape
    resolution = ranks.shape[1] - 1
    floors, fractions = np.empty(d - 1, np.int64), np.empty(d - 1)
    for game in range(n_games):
        for point in range(size):
            if weights[game, point] == 0:
                continue
            counts[game, point, outcomes[game]] += weights[game, point]
            total, tail, row = counts[game, point].sum(), 0.0, 0
            for n in range(d - 1):
                tail += counts[game, point, d - 1 - n]
                units = min(resolution * tail / total, resolution)
                floors[n] = int(units + _ZERO)
                fractions[n] = units - floors[n]
                row += ranks[n, floors[n]]
            unspent = 1.0
            for corner in range(d):  # as u grows, the tail sums round up in order of their fractions
                n = int(fractions.argmax())
                rest = fractions[n] if fractions[n] > _ZERO else 0.0
                targets[game, point, corner] = row
                chances[game, point, corner] = unspent - rest if unspent - rest > _ZERO else 0.0
                if rest:
                    row += ranks[n, floors[n] + 1] - ranks[n, floors[n]]
                unspent, fractions[n] = rest, 0.0


@kernel
def _restate(targets: np.ndarray, chances: np.ndarray, weights: np.ndarray) -> None:
    """Solve only the part of each chain that yesterday's heaviest point reaches."""
    n_games, size, d = targets.shape
    reached, place = np.empty(size, np.int64), np.empty(size, np.int64)
    for game in range(n_games):
        place[:] = -1
        reached[0] = weights[game].argmax()
        place[reached[0]] = 0
        count, visited = 1, 0
        while visited < count:
            for corner in range(d):
                target = targets[game, reached[visited], corner]
                if chances[game, reached[visited], corner] > 0 and place[target] < 0:
                    reached[count] = target
                    place[target] = count
                    count += 1
            visited += 1
        chain = np.zeros((count, count))
        for row in range(count):
            for corner in range(d):
                chance = chances[game, reached[row], corner]
                if chance > 0:
                    chain[row, place[targets[game, reached[row], corner]]] += chance
        stationary = stationary_distribution(chain)
        weights[game] = 0
        for row in range(count):
            weights[game, reached[row]] = stationary[row]


@kernel
def stationary_distribution(chain: np.ndarray) -> np.ndarray:
    """By the elimination of Grassmann, Taksar and Heyman (1985), which overwrites the chain.

    A state that cannot reach any earlier one is recurrent, so a reducible chain starts from there.
    """
    size, first = len(chain), 0
    for state in range(size - 1, 0, -1):
        leaving = chain[state, :state].sum()
        if leaving < 1e-100:
            first = state
            break
        for source in range(state):
            if chain[source, state] > 0:
                chain[source, state] /= leaving
                for target in range(state):
                    chain[source, target] += chain[source, state] * chain[state, target]
    shares = np.zeros(size)
    shares[first] = 1
    for state in range(first + 1, size):
        for source in range(first, state):
            shares[state] += shares[source] * chain[source, state]
        total = 1 + shares[state]
        for source in range(first, state + 1):
            shares[source] /= total
    return shares
