"""Each sentence of a verdict is true of the figures beside it."""

import numpy as np
import pytest

import calibgym
from calibgym.metrics.registry import NAMES
from calibgym.studies.stress.report.verdict import meaning, verdict
from tests import users_players
from tests.studies.stress.quick import said, stress


class Fixed(calibgym.Forecaster):
    """It plays back confident predictions, as a wrapper round a classifier might."""

    def reset(self, game, rng):
        self.day, self.d, self.rng = 0, game.n_outcomes, rng

    def forecast(self, hint):
        return np.roll([0.9, 0.1] + [0] * (self.d - 2), self.day**2 // 3)

    def update(self, forecast, outcome):
        self.day += 1


class WithNoise(Fixed):
    private = True

    def forecast(self, hint):
        return 0.9 * super().forecast(hint) + 0.1 * self.rng.dirichlet(np.ones(self.d))


class CountsChanges(calibgym.Forecaster):
    """Swapping the two outcomes changes none of its forecasts."""

    def reset(self, game, rng):
        self.last, self.changes = None, 0

    def forecast(self, hint):
        return 1 / (3 + self.changes)

    def update(self, forecast, outcome):
        self.changes, self.last = self.changes + (self.last not in (None, outcome)), outcome


@pytest.mark.parametrize(
    ("forecaster", "options", "ignores"),
    [
        (Fixed, {}, True),
        (Fixed, {"n_outcomes": 3, "attack_set": 1}, True),
        (WithNoise, {"metric": "cutoff"}, True),
        ("truthful", {}, True),
        (CountsChanges, {}, False),
        ("platt", {}, False),
        ("hierarchical", {"horizon": 4}, False),
    ],
)
def test_one_that_ignores_outcomes_is_told_why_it_loses_and_sent_to_score(forecaster, options, ignores):
    result = stress(forecaster, **{"horizon": 16, "budget": 300} | options)
    step = verdict(result)["What to do next"]
    assert result.ignores_outcomes == ("ignores outcomes" in step) == ("calibgym score" in step) == ignores


def test_the_floor_is_not_passed_off_as_the_figure():
    result = stress("truthful")
    assert "at least 1.0000 under dce" in said(result) and "Worst dce found: 1.9800" in said(result)


@pytest.mark.parametrize("metric", ["dce", "squared", "pseudo_smooth", "binned(bins=4)"])
def test_the_scale_is_what_equal_chances_score(metric):
    even = calibgym.play("uniform", "constant", 3, 4, metric=metric).error[0]
    words = verdict(stress("harmonic", 3, 4, metric=metric, budget=100))["What that means"]
    assert words.startswith(f"{metric} is ") and f"equal chances scores up to {even:.4f}" in words


def test_every_metric_has_a_meaning_and_a_users_own_gets_no_scale():
    assert len({meaning(name) for name in NAMES}) == len(NAMES) - 1  # dce is pseudo_ece

    class Huge(calibgym.Metric):
        def total(self, points, masses, biases):
            return 100 * abs(biases).sum()

    words = said(stress(users_players.Hedger, horizon=4, metric=Huge, budget=100))
    assert "Huge is your own metric" in words and "never above" not in words


def test_a_ceiling_is_rounded_up():
    words = said(stress("hierarchical(levels=2, branching=3)", 3, None, budget=100))
    assert "no attack gets a dce above 1.0371" in words and "may force more" not in words
