"""The learned rule, chosen hints, and the metrics that no profile holds."""

import json
from dataclasses import replace

import pytest

import calibgym
from calibgym.attack.scripted import HINTING
from calibgym.studies.stress.report.verdict import verdict
from tests import users_players
from tests.studies.stress.quick import errors, said, stress

pytestmark = pytest.mark.usefixtures("no_page")


@pytest.mark.parametrize(("forecaster", "metric"), [("hedging", "dce"), ("frequency", "smooth")])
def test_the_rule_plays_to_its_figure_under_the_leading_metric(forecaster, metric):
    result = stress(forecaster, horizon=16, budget=20_000)
    played = calibgym.play(forecaster, result.rule, 2, 16, metric=metric)
    assert played.error[0] == pytest.approx(result.rule_error)


def test_the_sentence_is_given_only_where_the_rule_comes_near_the_worst():
    result = stress("hedging", horizon=16, budget=8000)
    near, far = (replace(result, rule_error=share * result.worst.error) for share in (0.96, 0.94))
    assert result.rule_sentence in said(near) and result.rule in said(near)
    assert result.rule_sentence not in said(far)


def test_a_budget_too_small_for_a_rule_goes_to_the_search():
    result = stress("hedging", budget=4000)
    assert result.rule is None and "too few days" in result.skipped["learned_rule"]
    assert result.searched == {"dce": 4000}


def test_chosen_hints_force_more_than_any_scripted_attacks_hints():
    result = stress("platt", 4, 32, metric="smooth", budget=20_000)
    assert result.worst.adversary == "best_response (chosen hints)"
    assert result.worst.error > max(errors(result)[name] for name in HINTING) + 0.02


@pytest.mark.parametrize("metric", ["vcdl", "vcal", "cdl", "ucal"])
def test_a_decision_measure_can_be_the_metric_and_joins_no_profile(metric):
    result = stress("hedging", horizon=3, metric=metric, budget=60)
    assert not result.failed and metric not in result.profile
    assert verdict(result)["What that means"].startswith(f"{metric} is ")
    constant = next(attack for attack in result.attacks if attack.adversary == "constant")
    played = calibgym.play("hedging", "constant", 2, 3, constant.games, constant.seed, metric=metric)
    assert constant.error == pytest.approx(played.error.mean())


def test_a_later_release_keeps_this_ones_finds_and_searches_again(tmp_path, monkeypatch):
    def run():
        return stress(users_players.Hedger, horizon=12, budget=8000, out=tmp_path)

    before = errors(run())
    monkeypatch.setattr("calibgym.jobs.runner.__version__", "99")
    monkeypatch.setattr("calibgym.jobs.saved.__version__", "99")
    monkeypatch.setattr("calibgym.studies.stress.searches.job_seed", lambda *_: 1)  # it searches otherwise
    after = errors(run())
    assert after.keys() - before.keys() == {
        f"{name} (again)" for name in ("best_response", "learned_rule", "learned_phases")
    }
    assert before.items() <= after.items() and errors(run()) == after
    assert json.loads((tmp_path / "stress.json").read_text())["worst"]["error"] == max(after.values())
