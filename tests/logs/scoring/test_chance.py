"""The p-values against every sequence of outcomes, literal redraws and closed forms."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom

from calibgym import score
from calibgym.logs.scoring.chances import chance_of_at_least, cutoff_chance, tail_bound
from tests.benchmarks.alarms import alarms
from tests.logs.scoring.made_up import HARD_FORECASTS, binary, drawn


def cutoffs(forecasts, sequences):
    """For each sequence of outcomes (k, n), the sum over the outcomes of the worst interval's bias."""
    total = 0
    for outcome, chances in enumerate(forecasts.T):
        running = (chances - (sequences == outcome)) @ (chances[:, None] <= np.append(chances, -1))
        total += np.ptp(running, axis=1)
    return total


@pytest.mark.parametrize(
    "forecasts",
    [
        binary(np.array([0.1, 0.1, 0.1, 0.3, 0.3, 0.5, 0.9, 0.999, 1])),
        np.array([[0.2, 0.3, 0.5]] * 3 + [[0.6, 0.4, 0], [0.15, 0.15, 0.7], [0.01, 0.9, 0.09]]),
    ],
)
def test_the_cutoffs_p_value_is_the_chance_over_every_sequence_and_below_the_bound(forecasts):
    n, d = forecasts.shape
    sequences = np.array(list(itertools.product(*map(np.flatnonzero, forecasts))))
    weights, totals = forecasts[range(n), sequences].prod(axis=1), cutoffs(forecasts, sequences)
    for place in np.argsort(totals)[:: len(totals) // 25]:
        exact = weights[totals >= totals[place] - 1e-9].sum()
        p_value = cutoff_chance(forecasts, sequences[place], place, 20_000).p_value
        assert p_value == pytest.approx(exact, rel=0.45, abs=3e-4)
        assert tail_bound(totals[place], (forecasts * (1 - forecasts)).sum(), d) >= exact - 1e-12


@pytest.mark.parametrize("kind", ["even", "twin outcomes", "sure, d = 10"])
def test_the_cutoffs_p_value_agrees_with_literal_redraws(kind):
    rng = np.random.default_rng(0)
    forecasts = HARD_FORECASTS[kind](rng)
    sequences = np.array([drawn(forecasts, rng) for _ in range(2000)])
    order = np.argsort(-cutoffs(forecasts, sequences))
    for share in (0.05, 0.3):
        outcomes = sequences[order[int(share * 2000)]]
        found = [cutoff_chance(forecasts, outcomes, seed).p_value for seed in range(10)]
        assert np.mean(found) == pytest.approx(share, rel=0.25)


@pytest.mark.parametrize(("n", "chance"), [(50, 0.5), (2000, 0.3), (5000, 0.001)])
def test_the_bound_holds_far_into_the_tail(n, chance):
    counts = np.arange(n + 1)
    for gap in np.linspace(1, 8 * np.sqrt(n * chance) + 10, 20):
        exact = binom.pmf(counts, n, chance)[abs(counts - n * chance) >= gap].sum()
        assert exact <= tail_bound(2 * gap, 2 * n * chance * (1 - chance), 2) + 1e-15


@pytest.mark.parametrize("d", [2, 10])
def test_a_plain_error_gets_a_p_value_beyond_the_redraws(d):
    rng = np.random.default_rng(0)
    truth = rng.dirichlet(np.ones(d), 5000)
    assert 0 < score(truth**2 / (truth**2).sum(axis=1, keepdims=True), drawn(truth, rng)).p_value < 1e-9


def test_a_sure_forecast_has_p_value_1_or_0():
    assert score([0, 1, 1], [0, 1, 1]).p_value == 1
    assert score([0, 1, 1, 1, 1], [0, 1, 1, 1, 0]).p_value == 0


@given(st.lists(st.floats(0, 1) | st.sampled_from([0, 1, 1e-12, 1 - 1e-12]), max_size=30))
def test_a_counts_chance_is_that_of_the_plain_recursion(chances):
    exact = np.ones(1)
    for chance in chances:
        exact = np.convolve(exact, [1 - chance, chance])
    found = [chance_of_at_least(count, np.array(chances, float)) for count in range(len(chances) + 2)]
    np.testing.assert_allclose(found, [*exact[::-1].cumsum()[::-1], 0], 1e-6, 1e-250)


@pytest.mark.parametrize("count", [1, 5900, 6100, 7500])
def test_a_counts_chance_keeps_its_precision_in_the_tail(count):
    expected = binom.sf(count - 1, 20_000, 0.3)
    assert chance_of_at_least(count, np.full(20_000, 0.3)) == pytest.approx(expected, rel=1e-8, abs=0)


@pytest.mark.parametrize("kind", ["small", "rare", "near 0 and 1", "sure, d = 10"])
def test_right_forecasts_seldom_raise_an_alarm(kind):
    """Of 50 runs at 5%, more than 7 raise one with a chance of 0.3%. The benchmark makes many more."""
    assert alarms(kind, 50).max() <= 7 / 50
