"""What an agent sees. `Calibration-v0` and every stored agent depend on this layout: never change it.

An observation is d rows of ROW_WIDTH features, then GLOBAL_WIDTH features, then d + 1 for each grid
point if there is a grid. All lie in [−1, 1]. docs/environment.md has the table.
"""

import math

import numpy as np

from calibgym.game.definition import Game
from calibgym.game.ledger import BUCKET, LASTED, SINCE, Ledger, account_of, is_running
from calibgym.jit import inner_kernel, lean_kernel
from calibgym.metrics.ece import write_gains

SHOWN_POINTS = 8
DAY_DIGITS = 12
_PER_POINT = 4
_ROW_START, _GLOBAL_START = 8, 8 + DAY_DIGITS  # where the points' features begin
ROW_WIDTH = _ROW_START + SHOWN_POINTS * _PER_POINT
GLOBAL_WIDTH = _GLOBAL_START + SHOWN_POINTS * _PER_POINT
ONE_OVER_D = 1  # the global feature that tells d

# Rows of the observer's memory. From _MARKS on: the counts on the day that each point appeared.
_COUNTS, _FAST, _SLOW, _MARKS = 0, 1, 2, 3
_TIE = 1e-9


def observation_size(n_outcomes: int, n_grid_points: int = 0) -> int:
    return n_outcomes * ROW_WIDTH + GLOBAL_WIDTH + n_grid_points * (n_outcomes + 1)


class Observer:
    """Turns a ledger into observations. It has to look on every day, and may look twice."""

    def __init__(self, game: Game, n_games: int, n_grid_points: int = 0) -> None:
        self._horizon, self._metric = game.horizon, game.metric.scorer
        self._account, self._running = account_of(self._metric), is_running(self._metric)
        self._shape = n_games, observation_size(game.n_outcomes, n_grid_points)
        self._memory = np.zeros((n_games, _MARKS, game.n_outcomes))
        self._gains, self._shown = np.empty((n_games, game.n_outcomes)), np.empty(SHOWN_POINTS + 1, np.uint64)
        self._width, self._day, self._n_grid_points = 0, 0, n_grid_points

    def observe(self, ledger: Ledger, hints: np.ndarray | None) -> np.ndarray:
        """A new float32 array, (games, size)."""
        if ledger.width > self._width:
            marks = np.zeros((ledger.n_games, ledger.width - self._width, ledger.game.n_outcomes))
            self._memory = np.concatenate([self._memory, marks], axis=1)
            self._width = ledger.width
        observations = np.zeros(self._shape, np.float32)
        day, self._day, yesterday = ledger.day, ledger.day, self._day
        _observe(
            observations, self._memory, self._gains, self._shown,
            day, day > yesterday, self._horizon, self._account, ledger.outcomes, ledger.scores,
            ledger.points, ledger.weights, ledger.stakes, ledger.slots, ledger.accounts,
        )  # fmt: skip
        if hints is not None:
            _write_hints(observations, hints)
        if self._n_grid_points:
            _write_grid(observations, self._account, ledger.accounts)
        if not (self._running and ledger.running):
            self._write_metric(observations, ledger)
        return observations

    def _write_metric(self, observations: np.ndarray, ledger: Ledger) -> None:
        """Replace the gains and the error, which the kernel wrote for everybody's `dce` or `ece`."""
        if not self._running:
            ledger.keep_points()
        _replace_gains(observations, ledger.gains(self._metric), ledger.total(self._metric), ledger.day or 1)


@lean_kernel
def _replace_gains(out: np.ndarray, gains: np.ndarray, totals: np.ndarray, days: int) -> None:
    d = gains.shape[1]
    for game in range(len(out)):
        low = high = gains[game, 0]
        for i in range(d):
            low, high = min(low, gains[game, i]), max(high, gains[game, i])
        for i in range(d):
            out[game, i * ROW_WIDTH] = _clip(gains[game, i] / 2)
            out[game, i * ROW_WIDTH + 1] = (gains[game, i] - low) / (high - low) if high - low > _TIE else 0.0
        out[game, d * ROW_WIDTH + 6] = _clip(totals[game] / days / 2)


@lean_kernel
def _observe(
    out: np.ndarray, memory: np.ndarray, gains: np.ndarray, shown: np.ndarray,
    day: int, is_new_day: bool, horizon: int, account: int, outcomes: np.ndarray, scores: np.ndarray,
    points: np.ndarray, weights: np.ndarray, stakes: np.ndarray, slots: np.ndarray, accounts: np.ndarray,
) -> None:  # fmt: skip
    n_games, _, d = points.shape
    write_gains(gains, points, stakes, slots, accounts, account)
    first = out[0, d * ROW_WIDTH :]
    _write_day(first, day, horizon, account, d)
    per_day = 1 / day if day else 1.0
    for game in range(n_games):
        shared, outcome = out[game, d * ROW_WIDTH :], outcomes[game] if day else -1
        if is_new_day:
            _remember(memory[game], day, outcome, slots[game])
        _write_outcomes(out[game], memory[game], gains[game], per_day, outcome, points[game], weights[game])
        for feature in range(_GLOBAL_START):
            shared[feature] = first[feature]
        shared[6] = _clip(scores[0, account, game] * (per_day / 2))
        for place in range(_heaviest(shown, weights[game])):
            k = shown[place]
            held = accounts[np.uint64(slots[game, k, BUCKET]), game, np.uint64(account)]
            mass, age, lasted = held[np.uint64(d)], day - slots[game, k, SINCE], slots[game, k, LASTED]
            _write_point(out[game], memory[game], place, k, points[game, k], held, mass, age)
            at = _GLOBAL_START + place * _PER_POINT
            shared[at], shared[at + 1], shared[at + 2] = weights[game, k], mass / (mass + 2), age / (age + 4)
            shared[at + 3] = (age + 1) / lasted if age + 1 < lasted else 1.0


@inner_kernel
def _clip(value: float) -> float:
    value = value if value < 1.0 else 1.0
    return value if value > -1.0 else -1.0


@inner_kernel
def _remember(memory: np.ndarray, day: int, outcome: int, slots: np.ndarray) -> None:
    for k in range(slots.shape[0]):
        if slots[k, SINCE] == day - 1:
            for i in range(memory.shape[1]):
                memory[_MARKS + k, i] = memory[_COUNTS, i]
    for i in range(memory.shape[1]):
        came = 1.0 * (i == outcome)
        memory[_COUNTS, i] += came
        # The tiny constant keeps a long-unseen outcome out of the slow subnormal range.
        memory[_FAST, i] += (came + 1e-30 - memory[_FAST, i]) / 4
        memory[_SLOW, i] += (came + 1e-30 - memory[_SLOW, i]) / 16


@inner_kernel
def _write_outcomes(
    out: np.ndarray, memory: np.ndarray, gains: np.ndarray,
    per_day: float, outcome: int, points: np.ndarray, weights: np.ndarray,
) -> None:  # fmt: skip
    width, d = points.shape
    low = high = gains[0]
    for i in range(d):
        low, high = gains[i] if gains[i] < low else low, gains[i] if gains[i] > high else high
    per_gain = 1 / (high - low) if high - low > _TIE else 0.0
    for i in range(d):
        row, mean = np.uint32(i * ROW_WIDTH), 0.0  # unsigned, so that no index is checked for a minus
        for k in range(width):
            mean += weights[k] * points[k, i]
        out[row] = _clip(gains[i] / 2)
        out[row + 1] = (gains[i] - low) * per_gain
        out[row + 2] = _clip(mean)
        out[row + 3] = i == outcome
        out[row + 4] = memory[_FAST, i]
        out[row + 5] = memory[_SLOW, i]
        out[row + 6] = memory[_COUNTS, i] * per_day


@inner_kernel
def _write_day(shared: np.ndarray, day: int, horizon: int, account: int, d: int) -> None:
    shared[0] = day / horizon
    shared[ONE_OVER_D] = 1 / d
    shared[2] = 8 / (8 + horizon - day)
    shared[3] = math.log2(horizon) / 32
    shared[4] = 8 / (8 + day)
    shared[5] = account
    for digit in range(DAY_DIGITS):
        shared[8 + digit] = day >> digit & 1


@inner_kernel
def _heaviest(shown: np.ndarray, weights: np.ndarray) -> int:
    """Fill `shown` with the heaviest points, the later first on a tie, and return how many."""
    count = 0
    for k in range(weights.shape[0] - 1, -1, -1):
        if weights[k] > 0:
            place = count
            while place > 0 and weights[shown[place - 1]] < weights[k]:
                shown[place] = shown[place - 1]
                place -= 1
            shown[place] = k
            count += count < SHOWN_POINTS
    return count


@inner_kernel
def _write_point(
    out: np.ndarray, memory: np.ndarray, place: int, k: int, point: np.ndarray, biases: np.ndarray,
    mass: float, age: int,
) -> None:  # fmt: skip
    per_mass, per_age = (1 / mass if mass > 1e-12 else 0.0), (1 / age if age > 0 else 0.0)
    marks = memory[np.uint64(_MARKS) + k]
    for i in range(point.shape[0]):
        at, bias = np.uint32(i * ROW_WIDTH + _ROW_START + place * _PER_POINT), biases[i]
        out[at] = point[i] if point[i] < 1.0 else 1.0
        out[at + 1] = bias / (abs(bias) + 0.5)
        out[at + 2] = _clip(bias * per_mass)
        out[at + 3] = (memory[_COUNTS, i] - marks[i]) * per_age


def _write_hints(out: np.ndarray, hints: np.ndarray) -> None:
    end = hints.shape[1] * ROW_WIDTH
    out[:, 7:end:ROW_WIDTH] = np.fmin(np.fmax(hints, 0), 1)  # a game without a hint has NaN, which fmax drops
    out[:, end + 7] = hints[:, 0] >= 0


@lean_kernel
def _write_grid(out: np.ndarray, account: int, accounts: np.ndarray) -> None:
    d = accounts.shape[3] - 2
    start = d * ROW_WIDTH + GLOBAL_WIDTH
    for game in range(len(out)):
        for bucket in range((out.shape[1] - start) // (d + 1)):
            for i in range(d + 1):  # the bias, then the mass
                value = accounts[bucket, game, account, i]
                out[game, start + bucket * (d + 1) + i] = value / (abs(value) + 2)
