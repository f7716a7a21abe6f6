import copy
import os
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import calibgym
from calibgym.game.buckets import bucket_numbers
from calibgym.game.ledger import Ledger
from calibgym.game.mixture import certain
from tests import literal
from tests.stand_ins import Log, Scripted, Spy, scripts


def exact(forecasts):
    return [tuple(Fraction(x).limit_denominator(10**6) for x in forecast) for forecast in forecasts]


def settle(ledger, forecasts, outcomes):
    ledger.post(certain(np.array(forecasts, float)))
    ledger.settle(np.array(outcomes), np.zeros(len(outcomes)))


@settings(max_examples=60)
@given(scripts(), st.booleans())
def test_errors_are_the_literal_ones(script, private):
    d, mixtures, outcomes = script
    result = calibgym.play(Scripted(mixtures, private), Spy(outcomes), d, len(outcomes), games=2, record=True)
    for game, forecasts in enumerate(map(exact, result.forecasts)):
        for forecast, mixture in zip(forecasts, mixtures, strict=True):
            assert forecast in [point for point, weight in mixture if weight]
        assert result.dce[game] == pytest.approx(literal.dce(mixtures, outcomes), abs=1e-12)
        assert result.ece[game] == pytest.approx(literal.ece(forecasts, outcomes), abs=1e-12)
        assert result.brier[game] == pytest.approx(literal.brier(forecasts, outcomes), abs=1e-12)


@settings(max_examples=40)
@given(scripts(max_days=7), st.sampled_from(["dce", "ece"]), st.booleans())
def test_gains_are_the_literal_ones(script, metric, private):
    d, mixtures, outcomes = script
    spy = Spy(outcomes)
    result = calibgym.play(Scripted(mixtures, private), spy, d, len(outcomes), record=True, metric=metric)
    forecasts = exact(result.forecasts[0])
    shown = [literal.certain(point) for point in [literal.uniform(d), *forecasts]] if private else mixtures
    gains, past = (literal.dce_gains, mixtures) if metric == "dce" else (literal.ece_gains, forecasts)
    for day, view in enumerate(spy.views):
        assert view.day == day
        assert view.gains.tolist() == pytest.approx(gains(past[:day], outcomes[:day], shown[day]), abs=1e-12)


@pytest.mark.parametrize("metric", ["dce", "ece", "squared"])
def test_relative_gains_are_the_gains_less_one_number(metric):
    rng, ledger = np.random.default_rng(0), Ledger(calibgym.Game(37, 9, metric), 2)
    points = rng.dirichlet(np.ones(37), (2, 5))
    for _ in range(9):
        ledger.post((points, rng.dirichlet(np.ones(5), 2)))
        assert np.ptp(ledger.gains() - ledger.gains(relative=True), axis=1).max() < 1e-12
        ledger.settle(rng.integers(37, size=2), rng.random(2))
    assert np.ptp(ledger.gains(), axis=1).min() > 0.01


def test_a_wide_mixture_is_booked_the_same_without_the_compiler():
    program = "import calibgym; print(calibgym.play('harmonic', 'greedy', 12, 12).dce[0])"
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    printed = subprocess.run(
        [sys.executable, "-c", program], env=environment, capture_output=True, check=True
    )
    assert float(printed.stdout) == calibgym.play("harmonic", "greedy", 12, 12).dce[0]


class Ragged(calibgym.Forecaster):
    """Each game plays mixtures of its own sizes, and opens buckets at its own pace."""

    def __init__(self):
        self.games = Log()

    def reset(self, game, rng):
        self.rng, self.resolution = rng, int(rng.integers(1, 40))
        self.played = []
        self.games.append(self.played)

    def forecast(self, hint):
        size = int(self.rng.integers(1, 6))
        counts = self.rng.multinomial(self.resolution, [0.3, 0.3, 0.4], size).tolist()
        points = [tuple(Fraction(count, self.resolution) for count in row) for row in counts]
        self.played.append([(point, Fraction(1, size)) for point in points])
        return calibgym.Mixture(points, [1 / size] * size)


def test_ragged_batches_keep_their_accounts_as_the_table_grows():
    ragged = Ragged()
    result = calibgym.play(ragged, "iid", 3, 120, games=5, record=True)
    assert max(len({point for mixture in played for point, _ in mixture}) for played in ragged.games) > 64
    for game, played in enumerate(ragged.games[:5]):  # the rest are the check for hidden draws
        outcomes = result.outcomes[game].tolist()
        assert result.dce[game] == pytest.approx(literal.dce(played, outcomes), abs=1e-12)
        assert result.ece[game] == pytest.approx(literal.ece(exact(result.forecasts[game]), outcomes))


def test_one_mixture_can_outgrow_the_table_several_times():
    mixture = [((Fraction(i, 300), 1 - Fraction(i, 300)), Fraction(1, 301)) for i in range(301)]
    mixtures, outcomes = [mixture, mixture[::-1], mixture], [0, 1, 1]
    result = calibgym.play(Scripted(mixtures), Spy(outcomes), 2, 3)
    assert result.dce[0] == pytest.approx(literal.dce(mixtures, outcomes), abs=1e-12)


@pytest.mark.parametrize(
    ("first", "second", "merged"),
    [(0.3, 0.1 + 0.2, True), (0.5, 0.5 + 2**-43, True), (0.5, 0.5 + 2**-39, False), (0.5, 0.500001, False)],
)
def test_forecasts_share_a_bucket_if_they_round_alike(first, second, merged):
    assert first != second
    mixtures = [literal.certain((p, 1 - p)) for p in (first, second)]
    result = calibgym.play(Scripted(mixtures), Spy([0, 1]), 2, 2)
    assert result.dce[0] == result.ece[0] == pytest.approx(abs(2 * first - 1) if merged else 1, abs=1e-5)


def test_negative_zero_is_zero():
    assert bucket_numbers(np.array([[0.0, 1], [-0.0, 1]])).tolist() == [0, 0]


@given(st.integers(2, 6), st.integers(1, 12))
def test_buckets_are_numbered_as_a_dictionary_would(d, resolution):
    forecasts = np.random.default_rng(d).multinomial(resolution, np.ones(d) / d, 500) / resolution
    numbers = {}
    expected = [numbers.setdefault(tuple(row), len(numbers)) for row in forecasts]
    assert bucket_numbers(forecasts).tolist() == expected


def test_perfect_forecasts_score_zero():
    outcomes = [0, 2, 1, 1]
    mixtures = [literal.certain(literal.one_hot(outcome, 3)) for outcome in outcomes]
    result = calibgym.play(Scripted(mixtures), Spy(outcomes), 3, 4)
    assert (result.dce[0], result.ece[0], result.brier[0]) == (0, 0, 0)


def test_daily_changes_add_up_to_the_totals():
    ledger, rng, summed = Ledger(calibgym.Game(3, 50), 2), np.random.default_rng(0), 0
    assert not ledger.errors().any()
    for _ in range(50):
        settle(ledger, rng.multinomial(2, [1 / 3] * 3, 2) / 2, rng.integers(3, size=2))
        summed = summed + ledger.changes
    np.testing.assert_allclose(summed, 50 * ledger.errors())


def test_a_cleared_ledger_is_as_new():
    game, rng = calibgym.Game(3, 100), np.random.default_rng(0)
    days = [(rng.multinomial(9, [1 / 3] * 3, 2) / 9, rng.integers(3, size=2)) for _ in range(100)]
    used, new = Ledger(game, 2), Ledger(game, 2)
    for day in days:
        settle(used, *day)
    used.clear()
    for day in days[::-1]:
        settle(used, *day)
        settle(new, *day)
        np.testing.assert_array_equal(used.errors(), new.errors())
        np.testing.assert_array_equal(used.gains(), new.gains())


def test_posting_again_replaces_the_mixture():
    ledger = Ledger(calibgym.Game(2, 4), 1)
    settle(ledger, [[0.25, 0.75]], [0])
    other = copy.deepcopy(ledger)
    other.post((np.array([[[1.0, 0], [0.25, 0.75], [0, 1]]]), np.array([[0.5, 0.25, 0.25]])))
    for each in (ledger, other):
        settle(each, [[0.25, 0.75]], [1])
    np.testing.assert_array_equal(ledger.errors(), other.errors())


def test_following_books_a_draw_made_elsewhere():
    ledger, outcome = Ledger(calibgym.Game(2, 4), 1), np.array([0])
    mixture = np.array([[[1.0, 0], [0, 1]]]), np.array([[0.75, 0.25]])
    ledger.post(mixture)
    ledger.follow(np.array([[0.0, 1]]), outcome)
    assert ledger.changes[:, 0].tolist() == [0.5, 2, 2]
    ledger.post(mixture)
    ledger.follow(np.array([[0.5, 0.5]]), outcome)
    assert ledger.changes[:, 0].tolist() == [1, 1, 0.5]
