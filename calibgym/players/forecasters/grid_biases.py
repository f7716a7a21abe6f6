"""What `potential` and `guarded` share: the bias of every grid point, and the day's matrix game.

With b the biases of the G grid points p, and L the days left, the smoothed total of the error is

    Φ = Σ over p and outcomes i of sqrt(b[p,i]² + 3·L·p_i·(1 − p_i)/G).

The cost of point p under outcome x is the change in Φ if p gets the whole day. With groups, each has its
own Φ, and the cost is a mean over today's groups, weighted by exp(η·Φ). docs/theory.md proves the bounds.
"""

import numpy as np

from calibgym.errors import CalibgymError, brief
from calibgym.game.definition import Game
from calibgym.game.grid import check_grid, grid_size, simplex_grid
from calibgym.game.mixture import Mixtures
from calibgym.jit import inner_kernel, kernel
from calibgym.solvers.matrix_game import new_tableau, read_mixture, solve_tableau

MAX_POINTS = 5000
USEFUL_OUTCOMES = 10  # the largest d whose grid at resolution d/2 fits
_NOISE = 3.0
_SHARPNESS = 5.0  # η·sqrt(T)
_SAME = 1e-6  # a drawn forecast may come back as float32


def default_resolution(n_outcomes: int, horizon: int, base: float) -> int:
    """Rounding costs about 1/m and noise sqrt(G/T), which balance at T^(1/(d+1)). The factor is tuned.

    It is lowered to fit, but not below d/2, where rounding alone may cost 1.
    """
    d = n_outcomes
    resolution = round((base + d / 4) * horizon ** (1 / (d + 1)))
    while resolution - 1 >= d / 2 and grid_size(d, resolution) > MAX_POINTS:
        resolution -= 1
    return resolution


def check_fit(name: str, n_outcomes: int, resolution: int, instead: str) -> None:
    """`instead` says what to use where every grid that fits is too coarse."""
    try:
        check_grid(n_outcomes, resolution, MAX_POINTS)
    except CalibgymError as error:
        advice = f". Past d = {USEFUL_OUTCOMES} any grid that fits is too coarse to help, so {instead}"
        raise CalibgymError(
            f"{name} does not fit: {error}{advice * (n_outcomes > USEFUL_OUTCOMES)}"
        ) from None


class GridBiases:
    """A batch of games. Biases are kept on the weights under a pseudo metric, and otherwise on the draws."""

    def __init__(self, game: Game, resolution: int, n_games: int) -> None:
        self._points = simplex_grid(game.n_outcomes, resolution)
        self._grid = np.ascontiguousarray(self._points.T)
        self._biases = np.zeros((n_games, game.n_groups, *self._grid.shape))
        self._members, self._rate = np.zeros((n_games, 1), np.int64), _SHARPNESS / game.horizon**0.5
        self._left, self._on_weights = game.horizon, game.metric.scorer.pseudo
        self._today: tuple[np.ndarray, np.ndarray] | None = None

    @staticmethod
    def effort(n_outcomes: int, resolution: int) -> int:
        return 100 + n_outcomes * grid_size(n_outcomes, resolution) * (6 + n_outcomes)

    @staticmethod
    def state_bytes(n_outcomes: int, resolution: int) -> int:
        return 8 * n_outcomes * (n_outcomes + grid_size(n_outcomes, resolution))

    def mix(self, targets: np.ndarray, pulls: np.ndarray, members: np.ndarray | None = None) -> Mixtures:
        """Today's mixtures, where Brier loss over that of `targets` (games, d) costs `pulls` (games,).

        `members` (games, n) are today's groups, in a game that has more than everybody.
        """
        if members is not None:
            self._members = members
        noise = _NOISE * self._left / len(self._points)
        self._today = chosen, weights = _mix(
            self._biases, self._members, self._rate, self._grid, noise, targets, pulls
        )
        return self._points.take(chosen, axis=0), weights

    def check_asked(self) -> None:
        if self._today is None:
            raise CalibgymError("there is no forecast to learn from: call forecast before update")

    def check_drawn(self, forecast: np.ndarray) -> None:
        """For a user's own loop, where it is easy to pass the model's prediction in place of the draw."""
        assert self._today is not None
        chosen, weights = self._today
        distances = np.abs(self._points[chosen[weights > 0]] - forecast).max(axis=1)
        if not self._on_weights and distances.min() > _SAME:
            raise CalibgymError(
                f"update needs the forecast drawn from today's mixture, not {brief(forecast.tolist())}"
            )

    def book(self, forecasts: np.ndarray, outcomes: np.ndarray) -> np.ndarray:
        """End the day, and return the Brier loss (games,) of the weights or the draws."""
        assert self._today is not None
        chosen, weights = self._today
        if not self._on_weights:
            chosen, weights = _drawn(self._points, chosen, forecasts), np.ones((len(chosen), 1))
        self._left, self._today = self._left - 1, None
        return _book(self._biases, self._members, self._grid, chosen, weights, outcomes)

    def clone_game(self, source: int, target: int) -> None:
        for array in (self._biases, *(self._today or ())):
            array[target] = array[source]


@kernel
def _mix(
    biases: np.ndarray, members: np.ndarray, rate: float, grid: np.ndarray, noise: float,
    targets: np.ndarray, pulls: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:  # fmt: skip
    n_games, _, d, size = biases.shape
    chosen, weights = np.empty((n_games, d), np.int64), np.empty((n_games, d))
    tableau, basis = new_tableau(d, size)
    shared, changes, shares = np.empty(size), np.empty((d, size)), np.empty(members.shape[1])
    for game in range(n_games):
        if len(shares) == 1:
            _write_changes(biases[game, 0], grid, noise, pulls[game], shared, tableau)
        else:
            _write_shares(biases[game], members[game], rate, grid, noise, shares)
            tableau[:] = 0.0
            for place, share in enumerate(shares):
                _write_changes(biases[game, members[game, place]], grid, noise, pulls[game], shared, changes)
                for i in range(d):
                    for point in range(size):
                        tableau[i, point] += share * changes[i, point]
        _credit_target(targets[game], pulls[game], size, tableau)
        solve_tableau(tableau, basis)
        read_mixture(tableau, basis, chosen[game], weights[game])
    return chosen, weights


@inner_kernel
def _write_shares(
    biases: np.ndarray, members: np.ndarray, rate: float, grid: np.ndarray, noise: float, shares: np.ndarray
) -> None:
    """Write each of today's groups' exp(η·Φ), scaled to add up to 1."""
    highest = total = 0.0
    for place, group in enumerate(members):
        smoothed = 0.0
        for i in range(len(grid)):
            for point in range(grid.shape[1]):
                b, p = biases[group, i, point], grid[i, point]
                smoothed += np.sqrt(b * b + noise * p * (1 - p))
        shares[place], highest = smoothed, max(highest, smoothed)
    for place in range(len(shares)):
        shares[place] = np.exp(rate * (shares[place] - highest))
        total += shares[place]
    for place in range(len(shares)):
        shares[place] /= total


@inner_kernel
def _write_changes(
    biases: np.ndarray, grid: np.ndarray, noise: float, pull: float, shared: np.ndarray, costs: np.ndarray
) -> None:
    """Write each outcome's and point's change in Φ, plus `pull`·(its Brier loss − 1). `grid` is (d, G)."""
    d, size = grid.shape
    for point in range(size):
        shared[point] = 0.0
    for i in range(d):
        row, bias, chance = costs[i], biases[i], grid[i]
        for point in range(size):
            b, p = bias[point], chance[point]
            variance = noise * p * (1 - p)
            missed = np.sqrt((b + p) ** 2 + variance)
            shared[point] += missed - np.sqrt(b * b + variance) + pull * p * p
            row[point] = np.sqrt((b + p - 1) ** 2 + variance) - missed - 2 * pull * p
    for i in range(d):
        row = costs[i]
        for point in range(size):
            row[point] += shared[point]


@inner_kernel
def _credit_target(target: np.ndarray, pull: float, size: int, costs: np.ndarray) -> None:
    """Take off `pull` times the target's Brier loss, but for a constant, which changes no mixture."""
    if pull > 0:
        for i in range(len(target)):
            row, credit = costs[i], 2 * pull * target[i]
            for point in range(size):
                row[point] += credit


@kernel
def _book(
    biases: np.ndarray, members: np.ndarray, grid: np.ndarray,
    chosen: np.ndarray, weights: np.ndarray, outcomes: np.ndarray,
) -> np.ndarray:  # fmt: skip
    losses = np.zeros(len(biases))
    for game in range(len(biases)):
        for k in range(chosen.shape[1]):
            point, weight = chosen[game, k], weights[game, k]
            for i in range(len(grid)):
                error = grid[i, point] - (i == outcomes[game])
                for place in range(members.shape[1]):
                    biases[game, members[game, place], i, point] += weight * error
                losses[game] += weight * error * error
    return losses


@kernel
def _drawn(points: np.ndarray, chosen: np.ndarray, forecasts: np.ndarray) -> np.ndarray:
    """The grid point nearest to each forecast, (games, 1).

    Today's points are tried first. A sampled copy may be told a forecast that it did not make.
    """
    n_games, width = chosen.shape
    drawn = np.zeros((n_games, 1), np.int64)
    for game in range(n_games):
        least = np.inf
        for k in range(width + len(points)):
            point, distance = chosen[game, k] if k < width else k - width, 0.0
            for i in range(points.shape[1]):
                distance += abs(points[point, i] - forecasts[game, i])
            if distance < least:
                drawn[game, 0], least = point, distance
            if least <= _SAME:
                break
    return drawn
