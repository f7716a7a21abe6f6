import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy import stats

from calibgym.studies.benchmark.aggregate import bootstrap_interval, interquartile_mean


@given(arrays(float, array_shapes(min_dims=2, max_dims=2, max_side=9), elements=st.floats(-10, 2)))
def test_the_interquartile_mean_is_scipys(scores):
    assert interquartile_mean(scores) == pytest.approx(stats.trim_mean(scores, 0.25, axis=None), abs=1e-12)


def test_the_interval_is_scipys_with_a_sample_for_each_task():
    scores = np.random.default_rng(0).normal(np.linspace(-2, 1, 9)[:, None], 0.4, (9, 5))

    def statistic(*tasks, axis):
        return stats.trim_mean(np.concatenate(tasks, axis=axis), 0.25, axis=axis)

    theirs = stats.bootstrap(list(scores), statistic, method="percentile", random_state=1).confidence_interval
    assert bootstrap_interval(scores) == pytest.approx(theirs, abs=0.01)


def test_only_the_spread_within_a_task_counts():
    scores = np.repeat([[-3.0], [0], [0.5], [1]], 3, axis=1)
    assert bootstrap_interval(scores) == (0.25, 0.25)
    assert np.isnan(bootstrap_interval(scores[:, :1])).all()
