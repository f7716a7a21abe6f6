import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy import stats

from calibgym.studies.benchmark.comparison import chance_of_beating
from calibgym.studies.benchmark.result import (
    bootstrap_interval,
    interquartile_mean,
)


@given(arrays(float, array_shapes(min_dims=2, max_dims=2, max_side=9), elements=st.floats(-10, 2)))
def test_the_interquartile_mean_is_scipys(scores):
    assert interquartile_mean(scores) == pytest.approx(stats.trim_mean(scores, 0.25, axis=None), abs=1e-12)


def test_the_interval_is_scipys_with_a_sample_for_each_task():
    scores = np.random.default_rng(0).normal(np.linspace(-2, 1, 9)[:, None], 0.4, (9, 5))

    def statistic(*tasks, axis):
        return stats.trim_mean(np.concatenate(tasks, axis=axis), 0.25, axis=axis)

    theirs = stats.bootstrap(list(scores), statistic, method="percentile", random_state=1).confidence_interval
    assert bootstrap_interval(scores) == pytest.approx(theirs, abs=0.01)


def test_the_interval_of_a_difference_is_scipys():
    rng, centres = np.random.default_rng(0), np.linspace(-2, 1, 4)[:, None]
    scores, others = rng.normal(centres, 0.4, (4, 5)), rng.normal(centres / 2, 0.2, (4, 3))

    def statistic(*tasks, axis):
        ours, theirs = (np.concatenate(half, axis=axis) for half in (tasks[:4], tasks[4:]))
        return stats.trim_mean(ours, 0.25, axis=axis) - stats.trim_mean(theirs, 0.25, axis=axis)

    theirs = stats.bootstrap([*scores, *others], statistic, method="percentile", random_state=1)
    assert bootstrap_interval(scores, others) == pytest.approx(theirs.confidence_interval, abs=0.015)
    assert np.isnan(bootstrap_interval(scores, others[:, :1])).all()


@given(*(arrays(float, (3, seeds), elements=st.integers(-2, 2)) for seeds in (4, 2)))
def test_the_chance_is_mann_and_whitneys(scores, others):
    wins = stats.mannwhitneyu(scores, others, axis=1, method="asymptotic").statistic
    assert chance_of_beating(scores, others) == pytest.approx(wins.mean() / 8)


def test_only_the_spread_within_a_task_counts():
    scores = np.repeat([[-3.0], [0], [0.5], [1]], 3, axis=1)
    assert bootstrap_interval(scores) == (0.25, 0.25)
    assert np.isnan(bootstrap_interval(scores[:, :1])).all()
