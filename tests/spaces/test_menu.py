from collections import defaultdict

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import calibgym
from calibgym.spaces import menu


def make(d, horizon=40, opponent="switching(4, announce=True)", **keywords):
    return gym.make(
        "CalibrationForecaster-v0",
        action="menu",
        opponent=opponent,
        n_outcomes=d,
        horizon=horizon,
        **keywords,
    )


def test_its_spaces_do_not_depend_on_d():
    small, large = make(2), make(5000)
    assert (small.action_space, small.observation_space) == (large.action_space, large.observation_space)
    assert small.unwrapped.menu is None


def test_it_takes_no_resolution():
    with pytest.raises(calibgym.CalibgymError, match="takes no resolution"):
        make(3, resolution=4)


@settings(max_examples=8)
@given(st.integers(2, 5), st.lists(st.integers(0, menu.ITEMS - 1), min_size=34, max_size=34))
def test_the_items_and_their_features_are_the_literal_ones(d, actions):
    env = make(d)
    observation, info = env.reset(seed=d)
    uniform, unit = np.full(d, 1 / d), np.eye(d)
    outcomes, forecast, biases = [], uniform, defaultdict(lambda: np.zeros(d))

    def frequencies(start, stop):
        return unit[outcomes[start:stop]].mean(axis=0) if stop else uniform

    for day, action in enumerate(actions):
        items = env.unwrapped.menu
        blocks = [frequencies(day // span * span - span, day // span * span) for span in menu.SPANS]
        so_far = frequencies(0, 1 << day.bit_length() >> 1)
        np.testing.assert_allclose(items[: -menu.BIASED], [uniform, info["hint"], forecast, so_far, *blocks])
        rows = observation[: -menu.GLOBAL_WIDTH].reshape(menu.ITEMS, -1)
        for item, row in zip(items, rows, strict=True):
            bias = biases[tuple(item.round(11))]
            gains = np.abs(bias + item - unit).sum(axis=1) - np.abs(bias).sum()
            expected = [gains.min(), gains.max(), gains @ info["hint"], gains.mean()]
            np.testing.assert_allclose(2 * row[[5, 6, -2, -1]], expected, atol=1e-6)
        observation, _, _, _, info = env.step(action)
        forecast = info["forecast"]
        np.testing.assert_array_equal(forecast, items[action])
        outcomes.append(info["outcome"])
        biases[tuple(forecast.round(11))] += forecast - unit[info["outcome"]]


def test_the_forecast_with_most_bias_stays_on_the_menu():
    env = make(3, opponent=f"sequence({[0] + [1] * 9 + [2, 0] * 15})")
    env.reset(seed=0)
    for action in [0, 4] + [2] * 8 + [0, 3, 6, 7, 8] * 3:
        env.step(action)
    assert [1, 0, 0] in env.unwrapped.menu[-menu.BIASED :].tolist()
