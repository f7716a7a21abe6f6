"""The value of the binary game on a grid, by working backwards over the days.

With m the resolution, a state is the bias of each inner point j/m, as a whole number of 1/m. A day at
that point adds j − m·outcome. A bias that cannot change sign in the days left is clipped, since every
further step costs the same from there on. A bias *needs* the fewest days at its point that give it, and a
day's states are those whose needs add up to no more than the days played.

A state's value is the total that is still to be paid, in units of 1/m and for one outcome: the error of
the points 0 and 1, which never cancels, and whatever is clipped off the other points' biases. After the
last day everything is clipped off.
"""

import bisect
import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from calibgym.display.jupyter import ShortResult
from calibgym.errors import CalibgymError
from calibgym.jit import inner_kernel, kernel
from calibgym.limits import MAX_HORIZON, spell_power, whole_number
from calibgym.solvers.matrix_game import new_tableau, read_chances, read_mixture, solve_tableau

MAX_STATES = 50_000_000
MAX_SOLVED_RESOLUTION = 16
_LONGEST_COUNTED = 64


@dataclass(frozen=True, repr=False)
class Solution(ShortResult):
    """`value` is the expected `ece` per day under best play by both sides. It took `states` matrix games."""

    value: float
    horizon: int
    resolution: int
    states: int


def solve(horizon: int = 64, resolution: int = 4) -> Solution:
    """Solve the game with two outcomes and `horizon` days, for forecasts in multiples of 1/`resolution`.

    The metric is `ece`, and Nature sees every earlier draw. The `minimax` players play the solution.
    `resolution` is from 2 to 16. A game with more than 50 million states is refused at once.

    >>> round(solve(horizon=16, resolution=4).value, 6)
    0.406451
    """
    horizon = whole_number("horizon", horizon, 1, MAX_HORIZON)
    resolution = check_solved_resolution(resolution)
    check_solvable(horizon, resolution)
    days = _solved_days(horizon, resolution)
    value = 2 * float(days[0][1][0]) / (resolution * horizon)
    return Solution(value, horizon, resolution, sum(states.size for states, _ in days[:-1]))


def check_solved_resolution(resolution: object) -> int:
    return whole_number("resolution", resolution, 2, MAX_SOLVED_RESOLUTION)


def longest_solvable(resolution: int, at_most: int) -> int:
    return bisect.bisect(range(1, at_most + 1), MAX_STATES, key=lambda days: count_states(resolution, days))


def check_solvable(horizon: int, resolution: int) -> None:
    if (size := count_states(resolution, horizon)) > MAX_STATES:
        longest = longest_solvable(resolution, horizon)
        raise CalibgymError(
            f"the game of {horizon:,} days at resolution {resolution} has {spell_power(math.log10(size))} "
            f"states, past the limit of {MAX_STATES:,}: a horizon up to {longest:,} would fit"
            + ", or a longer one at a lower resolution"
            * (resolution > 2)
        )


class BestPlay:
    """Follows a batch of games, and gives both sides' best moves in each.

    The solution is looked up and not held, so that a copy or a pickle stays small.
    """

    def __init__(self, horizon: int, resolution: int, n_games: int) -> None:
        self._horizon, self._resolution, self._day = horizon, resolution, 0
        self._biases = np.zeros((n_games, resolution + 1), np.int64)

    def moves(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The forecaster's points j, their weights, and Nature's chances of the outcomes, each (games, 2)."""
        return _best_moves(self._biases, *_solved_days(self._horizon, self._resolution)[self._day + 1])

    def record(self, points: np.ndarray, outcomes: np.ndarray) -> None:
        """End a day on which each game drew its point j, for the forecast j/m."""
        self._biases[np.arange(len(points)), points] += points - self._resolution * outcomes
        self._day += 1


class DayStates(NamedTuple):
    """One day's states, numbered in lexicographic order. Row j − 1 is point j/m.

    limits  (m − 1, 2)             the lowest and the highest bias
    needs   (m − 1, biases)        from the lowest bias up; more than `day` for one that cannot occur
    before  (m − 1, spent, biases) with `spent` days needed by earlier points, how many ways to go on
                                   have a lower bias here
    """

    day: int
    size: int
    limits: np.ndarray
    needs: np.ndarray
    before: np.ndarray


def day_states(resolution: int, horizon: int, day: int) -> DayStates:
    limits, needs = _needs(resolution, horizon, day)
    before = np.empty((len(needs), day + 1 if len(needs) > 1 else 1, needs.shape[1]), np.int32)
    return DayStates(day, _count_before(needs, day, before), limits, needs, before)


@lru_cache(maxsize=1024)
def count_states(resolution: int, horizon: int) -> int:
    """Over all the days. Past 64 days it is an estimate, scaled up as horizon^resolution."""
    if horizon > _LONGEST_COUNTED:
        longest = count_states(resolution, _LONGEST_COUNTED)
        return int(longest * horizon**resolution // _LONGEST_COUNTED**resolution)
    total = 0.0
    for day in range(horizon):
        ways = np.ones(1)
        for needs in _needs(resolution, horizon, day)[1]:
            ways = np.convolve(ways, np.bincount(needs))[: day + 1]
        total += ways.sum()
    return int(total)


def _needs(m: int, horizon: int, day: int) -> tuple[np.ndarray, np.ndarray]:
    left, ups = horizon - day, np.arange(1, m)[:, None]
    lowest, highest = -np.minimum(day * (m - ups), left * ups), np.minimum(day * ups, left * (m - ups))
    # A shortest way to a bias has fewer than m days of one of the two outcomes.
    few, many = np.divmod(np.arange(m * (day + 1)), day + 1)
    zeros, ones = np.concatenate([few, many]), np.concatenate([many, few])
    places = np.clip(zeros * ups - ones * (m - ups), lowest, highest) - lowest
    needs = np.full((m - 1, int((highest - lowest).max()) + 1), day + 1, np.int32)
    days = np.broadcast_to(zeros + ones, places.shape).astype(np.int32)
    np.minimum.at(needs.reshape(-1), (places + (ups - 1) * needs.shape[1]).ravel(), days.ravel())
    return np.hstack([lowest, highest]), needs


@kernel
def _count_before(needs: np.ndarray, day: int, before: np.ndarray) -> int:
    ways = np.ones(day + 1, np.int64)  # to fill the later points, by the days spent before them
    for row in range(len(needs) - 1, -1, -1):
        for spent in range(before.shape[1]):
            count = 0
            for place in range(needs.shape[1]):
                before[row, spent, place] = count
                if spent + needs[row, place] <= day:
                    count += ways[spent + needs[row, place]]
            ways[spent] = count
    return int(ways[0])


@inner_kernel
def locate(states: DayStates, biases: np.ndarray) -> tuple[int, int]:
    """The number of the state that `biases` (m − 1,) are clipped to, and how much is clipped off."""
    number = spent = excess = 0
    for row in range(len(biases)):
        clipped = min(max(biases[row], states.limits[row, 0]), states.limits[row, 1])
        place = clipped - states.limits[row, 0]
        number += states.before[row, spent, place]
        spent += states.needs[row, place]
        excess += abs(biases[row] - clipped)
    return number, excess


@kernel
def list_states(states: DayStates) -> np.ndarray:
    """Every state's biases, in order, (size, m − 1)."""
    rows, width = states.needs.shape
    listed = np.empty((states.size, rows), np.int32)
    places, spent = np.full(rows, -1), np.zeros(rows + 1, np.int64)
    row = number = 0
    while row >= 0:
        places[row] += 1
        if places[row] == width:
            places[row] = -1
            row -= 1
            continue
        spent[row + 1] = spent[row] + states.needs[row, places[row]]
        if spent[row + 1] > states.day:
            continue
        if row < rows - 1:
            row += 1
        else:
            for each in range(rows):
                listed[number, each] = places[each] + states.limits[each, 0]
            number += 1
    return listed


@lru_cache(maxsize=2)
def _solved_days(horizon: int, resolution: int) -> list[tuple[DayStates, np.ndarray]]:
    """The states and their values after each number of days, from 0 to the horizon."""
    days = [(day_states(resolution, horizon, horizon), np.zeros(1))]
    for day in reversed(range(horizon)):
        states = day_states(resolution, horizon, day)
        days.append((states, _values(states, *days[-1])))
    return days[::-1]


@inner_kernel
def _write_costs(biases: np.ndarray, tomorrow: DayStates, values: np.ndarray, tableau: np.ndarray) -> None:
    m = len(biases) + 1
    number, excess = locate(tomorrow, biases)
    tableau[0, 0] = tableau[1, m] = values[number] + excess
    tableau[1, 0] = tableau[0, m] = values[number] + excess + m
    for point in range(1, m):
        for outcome in range(2):
            biases[point - 1] += point - m * outcome
            number, excess = locate(tomorrow, biases)
            biases[point - 1] -= point - m * outcome
            tableau[outcome, point] = values[number] + excess


@kernel
def _values(today: DayStates, tomorrow: DayStates, later_values: np.ndarray) -> np.ndarray:
    listed, inner = list_states(today), len(today.needs)
    values, biases = np.empty(today.size), np.empty(inner, np.int64)
    tableau, basis = new_tableau(2, inner + 2)
    for number in range(today.size):
        for row in range(inner):
            biases[row] = -listed[number, inner - 1 - row]
        mirror, _ = locate(today, biases)  # the same game, with the outcomes' names swapped
        if mirror < number:
            values[number] = values[mirror]
            continue
        for row in range(inner):
            biases[row] = listed[number, row]
        _write_costs(biases, tomorrow, later_values, tableau)
        values[number] = solve_tableau(tableau, basis)
    return values


@kernel
def _best_moves(
    biases: np.ndarray, tomorrow: DayStates, later_values: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    n_games, size = biases.shape
    points = np.empty((n_games, 2), np.int64)
    weights = np.empty((n_games, 2))
    chances = np.empty((n_games, 2))
    tableau, basis = new_tableau(2, size)
    for game in range(n_games):
        _write_costs(biases[game, 1 : size - 1], tomorrow, later_values, tableau)
        solve_tableau(tableau, basis)
        read_mixture(tableau, basis, points[game], weights[game])
        read_chances(tableau, chances[game])
    return points, weights, chances
