"""The observation against a literal reading of the table in docs/environment.md."""

import math

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests import literal
from tests.stand_ins import Scripted, scripts


def literal_observation(d, horizon, mixtures, outcomes):
    """For Nature and `dce`, with `mixtures` running up to today's."""
    day, today = len(outcomes), mixtures[-1]
    gains = np.array(literal.dce_gains(mixtures[:day], outcomes, today), float)
    came = np.eye(d)[outcomes].reshape(day, d)
    rows, shared = np.zeros((d, 40)), np.zeros(52)
    rows[:, 0] = gains / 2
    rows[:, 1] = (gains - gains.min()) / np.ptp(gains) if np.ptp(gains) > 1e-9 else 0
    rows[:, 2] = sum(np.array(point) * weight for point, weight in today)
    rows[:, 3] = came[-1] if day else 0
    for column, rate in ((4, 1 / 4), (5, 1 / 16)):
        rows[:, column] = rate * (1 - rate) ** np.arange(day)[::-1] @ came
    rows[:, 6] = came.sum(axis=0) / max(day, 1)
    error = literal.dce(mixtures[:day], outcomes) if day else 0
    shared[:8] = (
        day / horizon,
        1 / d,
        8 / (8 + horizon - day),
        math.log2(horizon) / 32,
        8 / (8 + day),
        0,
        error / 2,
        0,
    )
    shared[8:20] = [day // 2**digit % 2 for digit in range(12)]
    places = sorted((k for k in range(len(today)) if today[k][1]), key=lambda k: (-today[k][1], -k))
    for place, k in enumerate(places[:8]):
        point, weight = today[k]
        weights = np.array([sum(w for p, w in mixture if p == point) for mixture in mixtures[:day]], float)
        bias, mass = weights @ (np.array(point, float) - came), weights.sum()
        arrivals, standing = [0], None
        for when, mixture in enumerate(mixtures):
            if k < len(mixture) and mixture[k][1] and mixture[k][0] != standing:
                arrivals, standing = [*arrivals, when], mixture[k][0]
        age, lasted = day - arrivals[-1], arrivals[-1] - arrivals[-2]
        features = (
            point,
            bias / (abs(bias) + 0.5),
            bias / (mass or 1),
            came[day - age :].sum(axis=0) / (age or 1),
        )
        rows[:, 8 + 4 * place : 12 + 4 * place] = np.array(features, float).T
        shared[20 + 4 * place : 24 + 4 * place] = (
            weight,
            mass / (mass + 2),
            age / (age + 4),
            min(1, (age + 1) / (lasted or 1)),
        )
    return np.concatenate([rows.ravel(), shared])


def assert_literal(opponent, d, mixtures, outcomes):
    env = gym.make("calibgym:Calibration-v0", opponent=opponent, n_outcomes=d, horizon=len(outcomes))
    observation, _ = env.reset(seed=0)
    for day, outcome in enumerate(outcomes):
        expected = literal_observation(d, len(outcomes), mixtures[: day + 1], outcomes[:day])
        np.testing.assert_allclose(observation, expected, atol=1e-6, err_msg=f"day {day}")
        observation = env.step(outcome)[0]


@given(scripts())
def test_any_mixtures_are_shown_as_the_table_says(script):
    d, mixtures, outcomes = script
    assert_literal(Scripted(mixtures), d, mixtures, outcomes)


@given(st.lists(st.integers(0, 2), min_size=12, max_size=12))
def test_only_the_eight_heaviest_points_are_shown(outcomes):
    assert_literal("harmonic", 3, literal.mixtures_of(literal.harmonic, outcomes, 3), outcomes)


@pytest.mark.parametrize(
    ("opponent", "d", "horizon"), [("uniform", 2, 1), ("harmonic", 7, 99), ("treecal", 300, 5000)]
)
def test_the_widths_depend_on_nothing(opponent, d, horizon):
    env = gym.make("calibgym:Calibration-v0", opponent=opponent, n_outcomes=d, horizon=horizon)
    assert env.observation_space.shape == (40 * d + 52,)


def test_a_forecaster_sees_the_hint_and_each_grid_points_bias():
    keywords = {"role": "forecaster", "action": "grid", "resolution": 2, "metric": "ece"}
    env = gym.make("calibgym:Calibration-v0", opponent="iid([0, 1], announce=True)", **keywords)
    env.reset(seed=0)
    for action in (0, 0, 1):
        observation = env.step(action)[0]
    assert observation[[7, 47, 80 + 5, 80 + 7]].tolist() == [0, 1, 1, 1]
    accounts = np.array([[2, -2, 2], [0.5, -0.5, 1], [0, 0, 0]])
    np.testing.assert_allclose(observation[132:], (accounts / (abs(accounts) + 2)).ravel())
