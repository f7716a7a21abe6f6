import dataclasses
import json
import shutil
from functools import partial

import gymnasium as gym
import numpy as np
import pytest

import calibgym
from calibgym.attack.scripted import SCRIPTED
from calibgym.files import to_json
from calibgym.players.registry import SCRIPTED_ADVERSARIES
from calibgym.studies.stress.results import stress_document
from tests import users_players
from tests.studies.stress.quick import errors, stress, warned

PROFILE = ("dce", "ece", "squared", "binned", "cutoff", "smooth")


def replayed(forecaster, attack, n_outcomes=2, games=1):
    adversary = calibgym.make_adversary("sequence", outcomes=attack.outcomes)
    return calibgym.play(forecaster, adversary, n_outcomes, games=games, seed=99).dce


@pytest.fixture(scope="module")
def tiny():
    return calibgym.stress_test("hierarchical(levels=2)", 2, budget=2_000_000)


FIRST_SET = (
    "least_likely greedy hard_sequence sidestepping iid switching drift "
    "constant constant(1) cycle cycle(4) cycle(16) best_response"
)
SECOND_SET = "generalist early_switch late_switch"


@pytest.mark.parametrize(
    ("attack_set", "more"),
    [
        (1, ""),
        (2, SECOND_SET),
        (3, SECOND_SET),
        (4, f"{SECOND_SET} learned_rule"),
        (None, f"{SECOND_SET} learned_rule learned_phases"),
    ],
)
def test_an_attack_set_changes_only_with_its_number(attack_set, more):
    result = stress("treecal", horizon=12, attack_set=attack_set, metric="ece", budget=12_000)
    names = {attack.adversary for attack in result.attacks if "replayed" not in attack.adversary}
    assert set(SCRIPTED_ADVERSARIES) <= names | set(result.skipped) == set(f"{FIRST_SET} {more}".split())
    assert (result.attack_set, tuple(result.profile)) == (attack_set or 5, () if attack_set == 1 else PROFILE)


def test_it_finds_a_known_optimum_under_its_ceiling(tiny):
    assert (tiny.horizon, tiny.exact) == (16, True)
    assert errors(tiny)["best_response"] == tiny.worst.error
    assert tiny.worst.error == pytest.approx(71 / 96)
    assert tiny.ceiling.exact and tiny.ceiling.error == pytest.approx(71 / 96)
    assert list(tiny.skipped) == ["hard_sequence"] and not tiny.failed
    ranked = list(errors(tiny).values())
    assert ranked == sorted(ranked, reverse=True)


def test_each_attack_is_what_play_gives_and_its_worst_game_replays(tiny):
    for attack in tiny.attacks:
        specs = {name: name for name in (*SCRIPTED, "generalist")} | {"learned_rule": tiny.rule}
        adversary = specs.get(attack.adversary, f"sequence({attack.outcomes.tolist()})")
        played = calibgym.play(tiny.forecaster, adversary, 2, games=attack.games, seed=attack.seed)
        means = [played.dce.mean(), played.ece.mean(), played.brier.mean()]
        assert [attack.dce, attack.ece, attack.brier] == pytest.approx(means)
        assert attack.interval[0] <= attack.error == attack.dce <= attack.interval[1]
        assert replayed(tiny.forecaster, attack)[0] == pytest.approx(played.dce.max())


@pytest.mark.parametrize("metric", PROFILE)
def test_the_profile_is_the_worst_attack_under_each_metric(tiny, metric):
    worst = tiny.profile[metric]
    assert worst.error == max(attack.profile[metric] for attack in tiny.attacks)
    iid = next(attack for attack in tiny.attacks if attack.adversary == "iid")
    played = calibgym.play(
        tiny.forecaster, "iid", 2, games=iid.games, seed=iid.seed, metric=metric, record=True
    )
    assert iid.profile[metric] == pytest.approx(played.error.mean())
    share = played.outcomes.mean(axis=1)
    assert iid.brier_regret == pytest.approx((played.brier - 2 * share * (1 - share)).mean())
    if worst.interval[1] > worst.interval[0]:
        assert worst.remeasured
    else:
        again = calibgym.play(tiny.forecaster, f"sequence({worst.outcomes.tolist()})", 2, metric=metric)
        assert again.error[0] == pytest.approx(worst.error)


def test_a_forecaster_that_mixes_has_the_whole_search_on_its_metric(tiny):
    assert (tiny.deterministic, tiny.guarded, tiny.searched) == (False, None, {"dce": 2_000_000})


def test_the_worst_is_measured_again_on_more_games_with_another_seed(tiny):
    plain = tiny.attacks[-1]
    assert tiny.worst.remeasured and not plain.remeasured
    assert tiny.worst.seed != plain.seed and tiny.worst.games == 4 * plain.games


def test_the_comparison_gives_every_forecaster_the_same_attacks(tiny):
    rows = {row.forecaster: row for row in tiny.comparison}
    assert dataclasses.replace(rows[tiny.forecaster], forecaster="hierarchical") == rows["hierarchical"]
    assert rows["hierarchical"].error < tiny.worst.error  # it leaves out the search
    assert rows["uniform"].error == 1 and len(rows) == 18 and "multivalid" in rows


@pytest.mark.parametrize("d", [2, 5])
@pytest.mark.parametrize(
    "forecaster", ["moving_average", users_players.Counts(0.9), users_players.FalselyPrivate(0.9)]
)
def test_a_deterministic_forecaster_loses_the_floor_with_no_search_at_all(forecaster, d):
    result = stress(forecaster, d, 12, budget=1)
    assert result.worst.error >= 2 * (1 - 1 / d)
    assert replayed(forecaster, result.worst, d)[0] == pytest.approx(result.worst.error)
    assert not warned(result, "private") and warned(result, "budget was cut")


@pytest.mark.parametrize("forecaster", [users_players.DrawsFromNumpy, users_players.SeededInInit])
def test_a_sound_forecaster_that_draws_in_secret_is_not_framed(forecaster):
    result = stress(forecaster, horizon=48, budget=20_000)
    assert result.private and warned(result, "treated as private") and not warned(result, "same seed")
    assert result.worst.error < 0.7
    honest = replayed(users_players.Declared, result.worst, games=64)
    assert honest.mean() < 0.7


def test_randomness_that_no_seed_reaches_is_named():
    result = stress(users_players.DrawsUnseeded, horizon=48, budget=1)
    assert result.private and warned(result, "The same seed gave two different games")


class KeepsAList(calibgym.Forecaster):
    seen = []  # noqa: RUF012

    def forecast(self, hint):
        return (1 + sum(self.seen[-9:])) / 11

    def update(self, forecast, outcome):
        self.seen.append(outcome)


class ClearsItsList(KeepsAList):
    """One game alone repeats, but the games of a batch share the list."""

    def reset(self, game, rng):
        self.seen.clear()


class CountsOnItsClass(calibgym.Adversary):
    days = 0

    def choose(self, view):
        type(self).days += 1
        return self.days**2 // 7 % 2


@pytest.mark.filterwarnings("error", "ignore:the search had not settled")
@pytest.mark.parametrize(
    ("forecaster", "foes"), [(KeepsAList, ()), (ClearsItsList, ()), ("frequency", CountsOnItsClass)]
)
def test_state_that_games_share_is_warned_of_once(forecaster, foes):
    result = stress(forecaster, horizon=8, budget=4000, adversaries=foes)
    (warning,) = [each for each in result.warnings if "same seed" in each]
    assert ("CountsOnItsClass" in warning) == bool(foes)


def test_it_finds_a_flaw_that_one_run_of_outcomes_sets_off():
    trigger = [1, 1, 0, 1, 0, 0, 0, 1, 1, 1]
    result = stress(users_players.Flawed(trigger), horizon=48, budget=60_000)
    scripted = [attack.error for attack in result.attacks if attack.adversary in SCRIPTED]
    assert result.worst.error > 1.3 > 0.7 > max(scripted)
    assert str(trigger)[1:-1] in str(result.worst.outcomes.tolist())


def test_one_lucky_game_becomes_an_attack_of_its_own():
    result = stress(users_players.Flawed([1, 1, 0, 0, 0, 1, 0, 0]), horizon=48, budget=1, attack_set=1)
    assert result.worst.adversary.endswith("worst game, replayed")
    assert result.worst.error > result.attacks[1].error + 0.2


def test_distinct_forecasts_are_warned_of_and_a_resolution_cures_it():
    assert warned(stress("frequency", horizon=64), "--resolution 10")
    result = stress("frequency", horizon=64, resolution=10)
    assert not warned(result, "distinct") and result.worst.error >= 1
    assert next(attack for attack in result.attacks if attack.adversary == "iid").error < 0.6


def test_the_proofs_sequence_reaches_what_a_short_search_does_not():
    result = stress("hierarchical", horizon=64)
    assert result.worst.adversary == "branch_and_bound" and result.ceiling.exact
    assert result.worst.error == pytest.approx(result.ceiling.error)


def test_a_ceiling_is_given_only_for_what_it_bounds():
    assert stress("treecal", horizon=16).ceiling is not None
    assert stress("treecal", horizon=16, resolution=2).ceiling is None
    by_ece = stress("treecal", horizon=16, metric="ece")
    assert by_ece.ceiling is None and by_ece.worst.error == by_ece.worst.ece != by_ece.worst.dce


def test_added_adversaries_join_the_set_and_supply_the_size(tmp_path):
    (tmp_path / "log.csv").write_text("outcome\n0\n2\n1\n1\n0\n")
    log = f"replay({str(tmp_path / 'log.csv')!r}, outcome='outcome')"
    result = stress("uniform", None, None, adversaries={"log": log, "greedy": users_players.Coin})
    attacks = {attack.adversary: attack for attack in result.attacks}
    assert (result.n_outcomes, result.horizon) == (3, 5)
    assert attacks["log"].outcomes.tolist() == [0, 2, 1, 1, 0]
    assert attacks["greedy #2"].error < attacks["greedy"].error


def test_failed_attacks_are_named_and_the_rest_finish():
    result = stress(users_players.Raises(after=20), budget=20_000)
    assert result.failed["constant(1)"].startswith("Raises failed on day 20: RuntimeError: out of ideas (in")
    assert "best_response" in result.failed and warned(result, "attacks failed")
    assert result.worst.error >= 1 and result.failed.keys().isdisjoint(a.adversary for a in result.attacks)
    with pytest.raises(calibgym.PlayerError, match="every attack failed: Raises failed on day 0"):
        stress(users_players.Raises)


def test_a_run_that_was_cut_off_resumes_to_the_same_result(tmp_path, monkeypatch):
    monkeypatch.setattr("calibgym.studies.stress.report.save_report", lambda *_: None)
    whole = to_json(stress_document(stress(users_players.DrawsFromRng, horizon=8, out=tmp_path)))
    for path in sorted((tmp_path / "cells").iterdir())[::2]:
        path.unlink()
    assert to_json(stress_document(stress(users_players.DrawsFromRng, horizon=8, out=tmp_path))) == whole
    for change in (
        {"budget": 5},
        {"resolution": 4},
        {"adversaries": "cycle(3)"},
        {"attack_set": 1},
        {"attributes": 1},
    ):
        with pytest.raises(calibgym.CalibgymError, match=f"cannot resume.*{next(iter(change))} was"):
            stress(users_players.DrawsFromRng, horizon=8, out=tmp_path, **change)


def test_a_folder_resumes_under_the_set_that_it_was_begun_with(tmp_path, monkeypatch, cli):
    monkeypatch.setattr("calibgym.studies.stress.report.save_report", lambda *_: None)
    command = ("stress", "treecal", "-d", 2, "-T", 4, "--no-compare", "--json", "--out", tmp_path)
    first = cli(*command, "--attack-set", 1).out
    assert json.loads(first)["attack_set"] == 1 and cli(*command).out == first


def test_a_users_policy_attacks_and_is_attacked():
    sb3 = pytest.importorskip("stable_baselines3")
    model = sb3.PPO("MlpPolicy", gym.make("Calibration-v0", n_outcomes=2, horizon=6), seed=0)
    foes = {"model": model, "ones": calibgym.from_policy(lambda observation: 1)}
    mine = calibgym.from_policy(lambda observation: 1, role="forecaster", action="grid", resolution=4)
    result = stress(mine, horizon=6, adversaries=foes)
    attacks = {attack.adversary: attack for attack in result.attacks}
    assert not result.failed and attacks["ones"].error == attacks["constant(1)"].error
    assert result.worst.error == attacks["sampled least_likely"].error == 1.5
    played = calibgym.play(mine, model, 2, 6, games=attacks["model"].games, seed=attacks["model"].seed)
    assert played.dce.mean() == pytest.approx(attacks["model"].error)


def test_ppo_is_trained_against_the_forecaster_as_it_is_played(tmp_path, monkeypatch, root):
    pytest.importorskip("stable_baselines3")
    monkeypatch.setattr("calibgym.studies.stress.report.save_report", lambda *_: None)
    result = stress(users_players.DrawsFromRng, horizon=8, train=True, steps=1, out=tmp_path)
    assert not result.failed
    attack = next(attack for attack in result.attacks if attack.adversary == "ppo")
    played = calibgym.play(
        users_players.Declared, tmp_path / "agent", 2, 8, games=attack.games, seed=attack.seed
    )
    assert np.isclose(played.dce.mean(), attack.error)

    # The agent is a player like any other, and a study notices when its weights change.
    study = partial(calibgym.tournament, "uniform", tmp_path / "agent", games=2, out=tmp_path / "study")
    assert study().equals(study())
    shutil.rmtree(tmp_path / "agent")
    shutil.copytree(root / "tests/release/0.1.0/finished/train", tmp_path / "agent")
    with pytest.raises(calibgym.CalibgymError, match="has changed"):
        study()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"adversaries": "hard_sequence"}, "needs d ≥ 8"),
        ({"horizon": 2_000_000}, "past the limit of 1,000,000"),
        ({"n_outcomes": 100_000, "horizon": 1_000_000}, "past the limit of 4 GiB"),
        ({"steps": 10}, "goes with train"),
        ({"resolution": 0}, "at least 1"),
        ({"attack_set": 6}, "attack_set is 6, past the limit of 5"),
        ({"budget": 0.5}, "whole number"),
    ],
)
def test_bad_input_is_refused_and_writes_nothing(tmp_path, options, cause):
    with pytest.raises(calibgym.CalibgymError, match=cause):
        stress("uniform", **options, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
