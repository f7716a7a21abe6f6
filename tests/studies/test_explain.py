"""`calibgym.explain`, and its command."""

import json
import warnings

import numpy as np
import pytest

import calibgym
from calibgym import CalibgymError, PlayerError
from calibgym.files import read_document
from calibgym.game.loop import DailyLoop
from calibgym.metrics.registry import NAMES
from calibgym.search.rules import FoundRule, learn_rule
from calibgym.studies.explain.result import FORMAT_VERSION


def test_the_rule_plays_to_its_errors():
    found = calibgym.explain("foster_vohra", 2, 32, terms=2, budget=10_000)
    assert found.horizons.horizon.tolist() == [32, 128, 512]
    replayed = [calibgym.play("foster_vohra", found.rule, 2, days).error[0] for days in (32, 128, 512)]
    assert found.horizons.error.tolist() == pytest.approx(replayed, abs=1e-12)
    assert found.interval == (found.error, found.error) == (replayed[0], replayed[0])
    assert found.attack_error >= found.error > calibgym.play("foster_vohra", "greedy", 2, 32).error[0]
    assert found.rule in repr(found) and "forecaster" in found._repr_html_()


def test_agreement_counts_the_days_of_the_attack():
    found = calibgym.explain("uniform", attack="sequence([0, 1, 0, 0, 1, 0, 0, 0])", terms=1, budget=1)
    assert (found.n_outcomes, found.horizon, found.error, found.attack_error) == (2, 8, 1, 0.5)
    assert (found.agreement, "whole story" in found.sentence) == (0.75, False)


def test_a_rule_that_falls_short_says_so():
    best = calibgym.best_response("hierarchical(levels=3)", 2)
    attack = calibgym.make_adversary("sequence", outcomes=best.outcomes)
    found = calibgym.explain("hierarchical(levels=3)", attack=attack, terms=1, budget=2000)
    assert found.attack_error == pytest.approx(best.error)
    assert f"is not the whole story: it forces {found.error:.3f}, and sequence forces 0.650" in found.sentence


@pytest.mark.parametrize("metric", [name for name in NAMES if not name.startswith("pseudo")])
def test_every_metric_with_a_private_forecaster(metric):
    found = calibgym.explain("perturbed_leader", 2, 2, metric=metric, attack="cycle", budget=40)
    assert found.interval[0] <= found.error <= found.interval[1] and found.metric == metric
    assert np.isfinite(found.horizons.error).all()


def test_contexts_and_hints():
    found = calibgym.explain("truthful", 2, 8, attributes=1, hint_levels=3, budget=2000)
    assert found.error == calibgym.play("truthful", found.rule, 2, 8, attributes=1).error[0] > 1.97
    assert "int at" in found.sentence


def test_a_long_game_is_learned_in_short_ones_first(monkeypatch):
    calls = []

    def learn(forecaster, game, **keywords):
        calls.append((game.horizon, keywords.get("starts"), learn_rule(forecaster, game, **keywords)))
        return calls[-1][-1]

    monkeypatch.setattr("calibgym.studies.explain.learn_rule", learn)
    calibgym.explain("hierarchical(levels=5, branching=4)", 2, 1024, attack="cycle", budget=1)
    (short, _, first), (long, starts, _) = calls
    assert (short, long, starts) == (256, 1024, [first.spec])


class Tires(calibgym.Forecaster):
    def reset(self, game, rng):
        self.days = iter(range(20))

    def forecast(self, hint):
        return [0.5, 0.5] if next(self.days, None) is not None else None


def test_a_failure_in_a_longer_game_loses_only_that_row():
    with pytest.warns(UserWarning, match="64 days is left out, since Tires failed on day 20"):
        assert calibgym.explain(Tires, 2, 4, budget=50).horizons.horizon.tolist() == [4, 16]
    with pytest.raises(PlayerError, match="day 20"):
        calibgym.explain(Tires, 2, 32, budget=50)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"terms": 0}, "terms must be at least 1"),
        ({"terms": 9}, "limit of 8"),
        ({"budget": 0.5}, "budget must be a whole number"),
        ({"hint_levels": 1}, "hint_levels"),
        ({"attack": "potential"}, "is a forecaster"),
    ],
)
def test_bad_input_is_refused(keywords, cause):
    with pytest.raises(CalibgymError, match=cause):
        calibgym.explain("uniform", **keywords)


def test_the_command_shows_saves_and_draws(cli, root, tmp_path):
    arguments = "explain", "hierarchical", "-d", 2, "-T", 16, "--budget", 2000
    shown, as_json = cli(*arguments, "--out", tmp_path), json.loads(cli(*arguments, "--json").out)
    assert as_json == read_document(tmp_path / "explain.json", "explain", FORMAT_VERSION)
    assert all(
        text in shown.out for text in (as_json["rule"], as_json["sentence"], f"{as_json['error']:.4f}")
    )
    assert "learning a rule" in shown.err
    assert (tmp_path / "explain.png").read_bytes().startswith(b"\x89PNG")
    assert "not empty" in cli(*arguments, "--out", tmp_path).err

    for version in 1, 2:
        stored = read_document(root / f"tests/formats/explain-v{version}/explain.json", "explain", version)
        assert stored.keys() <= as_json.keys()
        for spec, error in [("rule", "error"), ("readable", "readable_error")][:version]:
            played = calibgym.play(stored["forecaster"], stored[spec], 2, stored["horizon"])
            assert played.error[0] == pytest.approx(stored[error])


def test_phases_lead_where_they_force_more():
    found = calibgym.explain("hedging", 2, 16, terms=1, attack="cycle", budget=15_000)
    assert found.readable.startswith("phases(") and " days, then " in found.sentence
    assert found.error < found.readable_error == calibgym.play("hedging", found.readable, 2, 16).error[0]


def test_a_game_too_large_to_search_is_refused_before_any_is_played(monkeypatch):
    monkeypatch.setattr(DailyLoop, "start", None)
    with pytest.raises(CalibgymError, match=r"a search with .* past the limit"):
        calibgym.explain("uniform", 2, 10_000, attributes=500)


def test_a_forecaster_that_reads_hints_is_warned_of_unless_they_are_chosen():
    with pytest.warns(UserWarning, match="reads hints") as caught:
        calibgym.explain("truthful", 2, 4, budget=50)
    assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        calibgym.explain("truthful", 2, 4, budget=50, hint_levels=2)


class StartsBadly(calibgym.Forecaster):
    """It is sure of outcome 1 for its first 8 days, and then repeats yesterday's outcome."""

    def reset(self, game, rng):
        self.seen = []

    def forecast(self, hint):
        return 1.0 if len(self.seen) < 8 else float(self.seen[-1])

    def update(self, forecast, outcome):
        self.seen.append(outcome)


def test_a_rule_that_fades_is_said_to_show_no_safety(monkeypatch):
    fixed = FoundRule("rule(favour=[1])", 2.0, (2.0, 2.0), 0)
    monkeypatch.setattr("calibgym.studies.explain.learn_rule", lambda *_, **__: fixed)
    found = calibgym.explain(StartsBadly, 2, 8, attack="cycle", budget=1)
    assert found.horizons.error.tolist() == [2, 0.5, 0.125]
    assert "forces only 0.125. That does not show that the forecaster is safe" in found.sentence
