"""Which cures a stress test tries, how hard, and within what budget."""

from dataclasses import replace

import pytest

import calibgym
from calibgym.studies.matchup import job_seed
from calibgym.studies.stress import comparison, searches
from calibgym.studies.stress.report.verdict import verdict
from tests import users_players
from tests.studies.stress.quick import counted, said, stress
from tests.studies.stress.test_second_set import TrustsAfterAWhile

pytestmark = pytest.mark.usefixtures("no_page")


@pytest.fixture(scope="module")
def cured(tmp_path_factory):
    """A moving average under each set that has cures."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("calibgym.studies.stress.report.save_report", lambda *_: None)
        options = {"horizon": 64, "budget": 200_000}
        return {
            number: stress("moving_average", **options, attack_set=number, out=tmp_path_factory.mktemp("out"))
            for number in (2, 4)
        }


@pytest.mark.parametrize(("name", "metric"), [("calibrated", "smooth"), ("guarded", "dce")])
def test_a_cures_figures_are_those_of_play(cured, name, metric):
    cure, spec = getattr(cured[4], name), f"{name}('moving_average')"
    worst = cure.profile[metric]
    played = calibgym.play(spec, f"sequence({worst.outcomes.tolist()})", 2, metric=metric).error[0]
    assert cure.metric == metric and worst.error <= played + 1e-9 and played < 0.45
    games = next(attack.games for attack in cured[4].attacks if attack.adversary == "switching")
    before, after = (
        calibgym.play(each, "switching", 2, 64, games, job_seed(0, "cost")).brier.mean()
        for each in ("moving_average", spec)
    )
    assert (cure.cost_adversary, cure.brier_cost) == ("switching", pytest.approx(after - before))


@pytest.mark.parametrize("number", [2, 4])
def test_guarded_is_judged_by_the_leading_metric_first_and_its_short_search_is_owned(cured, number):
    result = cured[number]
    old, new = result.profile["smooth"].error, result.guarded.profile["smooth"].error
    words = verdict(result)["Inside guarded"]
    assert words.index(f"raises the worst smooth found from {old:.4f} to {new:.4f}") < words.index("dce")
    assert not result.guarded.as_hard and "attacked less hard" in words
    assert ("It was not tested here" in said(result)) == (result.calibrated is None) == (number == 2)


def test_a_cure_gets_no_credit_under_a_metric_that_it_had_no_search_for(cured):
    guarded = cured[4].guarded
    lower = guarded.profile | {"smooth": replace(guarded.profile["smooth"], error=0.0, interval=(0.0, 0.0))}
    words = verdict(replace(cured[4], guarded=replace(guarded, profile=lower)))["Inside guarded"]
    assert "no search under smooth" in words and "lowers the worst smooth" not in words


def test_all_that_a_cure_makes_worse_is_listed(cured):
    result = cured[4]
    words, cure = verdict(result)["Inside calibrated"], result.calibrated
    changes = {name: (attack.error, cure.profile[name].error) for name, attack in result.profile.items()}
    changes["brier regret"] = max(attack.brier_regret for attack in result.attacks), cure.brier_regret
    del changes["smooth"]
    listed = {name: f"{name} from {old:.4f} to {new:.4f}" in words for name, (old, new) in changes.items()}
    assert any(listed.values()) and listed == {name: new > old + 1e-4 for name, (old, new) in changes.items()}
    assert f"by {cure.brier_cost:+.4f} a day" in words


@pytest.mark.parametrize(
    ("share", "doubt", "words"),
    [(0.5, 0, "Consider"), (0.5, 1, "not clearly help"), (0.99, 0, "not clearly help"), (1.1, 0, "not help")],
)
def test_a_cure_is_advised_only_for_a_clear_gain(cured, share, doubt, words):
    result = cured[4]
    error = share * result.profile["smooth"].error
    worst = replace(result.profile["smooth"], error=error, interval=(error - doubt, error + doubt))
    cure = replace(result.calibrated, profile=result.calibrated.profile | {"smooth": worst})
    step = verdict(replace(result, calibrated=cure))["What to do next"]
    assert words in step and ("Consider" in step) == (words == "Consider")


@pytest.mark.parametrize(
    ("forecaster", "metric", "name"),
    [
        ("frequency", "dce", "calibrated"),
        (users_players.Hedger, "dce", "guarded"),
        (users_players.Hedger, "smooth", "calibrated"),
    ],
)
def test_with_no_budget_the_leading_metrics_cure_meets_every_attack(
    forecaster, metric, name, tmp_path, monkeypatch
):
    monkeypatch.setattr(searches, "standard_days", lambda player, game: 1000)
    monkeypatch.setattr(comparison, "standard_days", lambda player, game: 640)  # a wrapper is slower
    result = stress(forecaster, horizon=8, metric=metric, budget=None, adversaries="cycle(3)", out=tmp_path)
    cure = getattr(result, name)
    assert cure.as_hard and cure.searched == result.searched[cure.metric]
    cells = "".join(path.read_text() for path in (tmp_path / "cells").iterdir())
    for attack in result.attacks:
        played = [f'["{name}", "attack", "{prefix}{attack.adversary}"]' for prefix in ("", "the model's ")]
        assert any(key in cells for key in played)


@pytest.mark.parametrize(("kind", "games"), [(users_players.Counts, 800), (TrustsAfterAWhile, 1400)])
def test_both_cures_keep_within_twice_the_budget(kind, games, tmp_path, monkeypatch):
    days = counted(kind, monkeypatch)
    result = stress(kind, horizon=24, budget=24 * games, out=tmp_path)
    assert result.guarded and result.calibrated.searched == result.searched["smooth"]
    assert 1.5 * result.budget < len(days) <= 2 * result.budget


@pytest.mark.parametrize(
    ("forecaster", "d", "budget", "name", "cause"),
    [
        ("uniform", 40, 10**4, "guarded", "guarded does not fit"),
        ("uniform", 2, 100, "guarded", "too few days"),
        ("uniform", 2, 100, "calibrated", "too few days"),
        ("calibrated('frequency')", 2, 100, "calibrated", "already"),
    ],
)
def test_a_cure_that_is_not_tested_says_why(tmp_path, forecaster, d, budget, name, cause):
    result = stress(forecaster, d, 8, budget=budget, out=tmp_path)
    assert getattr(result, name) is None and cause in result.not_compared[f"{forecaster}, {name}"]
