import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import calibgym
from calibgym.solvers.binary_game import MAX_STATES, count_states, day_states, list_states, longest_solvable
from tests.stand_ins import game_value

ROWS = list(map(json.loads, (Path(__file__).parents[1] / "reference/minimax.jsonl").read_text().splitlines()))


@pytest.mark.parametrize("row", ROWS, ids=lambda row: "{resolution}-{horizon}".format(**row))
def test_the_reference_values(row):
    solution = calibgym.solve(row["horizon"], row["resolution"])
    assert solution.value == pytest.approx(row["ece"], abs=1e-9)
    assert (solution.horizon, solution.resolution) == (row["horizon"], row["resolution"])
    assert count_states(row["resolution"], row["horizon"]) == pytest.approx(solution.states, rel=0.03)


@pytest.mark.parametrize(("horizon", "m"), [(5, 2), (4, 3), (3, 5), (2, 16)])
def test_a_plain_recursion_agrees(horizon, m):
    @cache
    def value(biases, left):
        if not left:
            return sum(map(abs, biases))
        costs = [
            [value((*biases[:j], biases[j] + j - m * x, *biases[j + 1 :]), left - 1) for x in (0, 1)]
            for j in range(m + 1)
        ]
        return game_value(np.array(costs, float))

    expected = 2 * value((0,) * (m + 1), horizon) / (m * horizon)
    assert calibgym.solve(horizon, m).value == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("horizon", "m"), [(14, 3), (10, 4), (7, 6), (6, 7)])
def test_the_states_are_just_those_that_play_can_reach(horizon, m):
    """Kernels check no bounds, so a missing state would be read from elsewhere."""
    reached, ups = np.zeros((1, m - 1), int), np.arange(1, m)
    steps = np.vstack([np.zeros(m - 1, int), np.diag(ups), np.diag(ups - m)])
    for day in range(horizon):
        left = horizon - day
        clipped = np.unique(reached.clip(-left * ups, left * (m - ups)), axis=0)
        np.testing.assert_array_equal(list_states(day_states(m, horizon, day)), clipped)
        reached = np.unique((reached[:, None] + steps).reshape(-1, m - 1), axis=0)


def test_a_large_game_is_refused_with_its_size():
    with pytest.raises(calibgym.CalibgymError, match=r"about 7.6e8 states.*up to 129 would fit, or a longer"):
        calibgym.solve(256, 4)
    with pytest.raises(calibgym.CalibgymError, match=r"about \d.\de\d\d+ states"):
        calibgym.solve(10**8, 16)
    longest = longest_solvable(6, 1000)
    assert count_states(6, longest) <= MAX_STATES < count_states(6, longest + 1)


@pytest.mark.parametrize("arguments", [(0, 4), (8.0, 4), (8, 1), (8, 17), (8, True), (None, 4)])
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(calibgym.CalibgymError, match=r"horizon|resolution"):
        calibgym.solve(*arguments)


def test_the_solution_prints_short():
    assert repr(calibgym.solve(2, 2)) == "<Solution value=0.7500, horizon=2, resolution=2, states=4>"
