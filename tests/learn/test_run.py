"""A whole run: its rule, its teacher, and the best policy that its folder holds."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import calibgym
from calibgym import CalibgymError
from calibgym.learn import preparation, run
from calibgym.learn.checkpoints import Checkpoint
from calibgym.learn.imitation import watch
from calibgym.learn.ppo import Trainer, borrowed_torch
from calibgym.learn.settings import Request, settle, start_name
from calibgym.players.policies import agent_folder
from calibgym.players.policies.trained import Design, trained_player
from calibgym.players.specs import batch_adversary
from tests.learn.test_train import card
from tests.yardsticks import Recent

GRID = {"opponent": "potential", "n_outcomes": 2, "horizon": 16}


def errors_of(result):
    return {score.player: score.error for score in result.scores}


def test_a_rule_is_an_agent_that_plays_to_its_error_and_can_be_extended():
    result = calibgym.train(**GRID, policy="rule", steps=4000)
    stored, errors = card(result.folder), errors_of(result)
    assert (stored["format_version"], stored["policy"], stored["plays"]) == (3, "rule", result.rule)
    assert result.error == errors[result.rule] > errors["greedy"] and "plays the rule." in result.summary
    assert result.search >= result.error - 1e-12 and ("short of" in result.summary) != (
        "long one" in result.summary
    )
    for player in (result.rule, calibgym.make_adversary(result.folder, mode="argmax")):
        assert calibgym.play("potential", player, 2, 16).dce[0] == pytest.approx(result.error)
    assert calibgym.train(resume=True) == result
    more = calibgym.train(resume=True, steps=8000)
    assert more.steps >= 8000 and more.error >= result.error - 1e-3


def test_a_run_too_short_to_learn_saves_a_scripted_adversary_and_says_how_short_it_falls():
    result = calibgym.train("hierarchical", 2, 16, steps=200)
    assert result.rule is None and card(result.folder)["plays"] in errors_of(result)
    assert result.error < result.search <= 71 / 96 + 1e-9
    assert f"falls {1 - result.error / result.search:.1%} short" in result.summary
    assert "a short search" in result._repr_html_() and "short of" in result._repr_html_()


@pytest.mark.parametrize(
    ("given", "teacher"),
    [
        ({}, "rule(share=-1, favour=[0.25])"),
        ({"n_outcomes": 20, "policy": "shortlist"}, "rule(favour=[1])"),
        ({"attributes": (2, 3)}, "rule(yesterday=-1, context=['plan', 2])"),
        (
            {"opponent": "truthful", "hint_levels": 3},
            "rule(yesterday=-1, hint='other', level=1, hint_levels=3)",
        ),
    ],
)
def test_a_network_imitates_its_teacher_to_the_very_error(given, teacher, monkeypatch):
    monkeypatch.setattr("calibgym.learn.ppo._LESSON_EPOCHS", 60)
    settings, tasks = settle(
        Request(**{"opponent": "frequency", "n_outcomes": 2, "horizon": 8} | given, steps=2**13)
    )
    with borrowed_torch():
        trainer = Trainer(settings, tasks, Checkpoint({}))
        assert trainer.imitate(batch_adversary(teacher)) == 32 * 8
    design = Design(**vars(settings.design(tasks)) | {"mode": "argmax"})
    pupil = calibgym.play(settings.opponent[0], trained_player(design, trainer.playing_weights(), ""))
    lesson = watch(batch_adversary(teacher), tasks[0], settings, 1)
    assert pupil.error[0] * 8 == pytest.approx(lesson.totals[0])


@pytest.mark.parametrize(("opponent", "began_from"), [("potential", "search"), ("uniform", "scratch")])
def test_ppo_imitates_only_a_teacher_that_beats_the_scripts(opponent, began_from):
    assert card(calibgym.train(opponent, 2, 16, steps=6000).folder)["began_from"] == began_from


def test_help_from_a_search_is_admitted_and_handed_on():
    result = calibgym.train(Recent, 2, 24, steps=12_000)
    stored, errors = card(result.folder), errors_of(result)
    assert 6000 <= stored["searched_steps"] < 12_000 <= stored["steps"] < 12_000 + 256
    found = errors["the searched sequence"]
    assert result.search + 1e-9 >= found > 1.02 * errors["greedy"]
    assert min(result.error, stored["network"]["error"]) > 0.97 * found
    played = calibgym.play(Recent, result.folder / "network", games=256).dce.mean()
    assert played == pytest.approx(stored["network"]["error"], abs=0.02)
    heir = calibgym.train(Recent, steps=100, start=result.folder)
    assert heir.error > 0.97 * found
    for each in (result, heir):
        assert "not reinforcement learning alone" in each.summary and card(each.folder)["helped_by_search"]


def test_a_network_that_ends_below_its_teacher_is_not_the_agent_and_both_are_named():
    result = calibgym.train("hierarchical", 2, 64, steps=2000, start="search")
    network = errors_of(result)["the network"]
    assert network < result.error == max(errors_of(result).values())
    assert f"network forces {network:.4f}" in result.summary and card(result.folder)["plays"]


@pytest.mark.parametrize("given", [{}, GRID | {"start": "rule"}, GRID | {"start": "scratch"}])
def test_some_runs_are_reinforcement_learning_alone(given):
    result = calibgym.train(**{"horizon": 16} | given, steps=600)
    stored = card(result.folder)
    assert "is reinforcement learning alone" in result.summary
    assert not stored["helped_by_search"] and stored["searched_steps"] == 0


def test_it_warns_of_hints_that_it_does_not_choose():
    with pytest.warns(UserWarning, match="reads hints") as caught:
        result = calibgym.train("truthful", 2, 4, steps=1, policy="rule")
    assert caught[0].filename == __file__ and card(result.folder)["hint_levels"] == 0


def test_a_users_agent_is_not_hidden_by_the_name_of_a_start(root):
    assert (start_name("rule"), start_name(Path("rule"))) == ("rule", "./rule")
    shutil.copytree(root / "tests/formats/agent-v3/rule", "search")
    stored = card(calibgym.train("potential", steps=1, start="search").folder)
    assert (stored["settings"]["start"], stored["began_from"]) == ("./search", "rule")
    assert stored["plays"] == card("search")["plays"] and not stored["helped_by_search"]


def test_an_extended_run_never_saves_a_worse_agent(monkeypatch):
    first = calibgym.train("hierarchical", 2, 64, steps=4000, start="search")
    monkeypatch.setattr(run.StretchTrainer, "_learn", lambda trainer, *_, **__: trainer._build_networks())
    more = calibgym.train(resume=True, steps=6000)
    assert Checkpoint.load(more.folder).curve[-1][1] < 0.9 * first.error and more.error >= first.error


@pytest.mark.parametrize(
    ("merits", "stalled"),
    [([0.9, 0.5, 0.5, 0.5], False), ([0.9, 0.5, 0.6, 0.7, 0.8], False), ([0.9, 0.5, 0.51, 0.5, 0.52], True)],
)
def test_a_network_has_stalled_if_its_pace_will_not_take_it_past_the_best(merits, stalled, monkeypatch):
    monkeypatch.setattr(run.Best, "merit", 0.9)
    going = run.Run(Path(), *settle(Request(steps=1000)), Checkpoint({}, steps=500), False)
    going.network_merits = merits
    assert going._has_stalled(100) == stalled


def test_only_a_run_that_was_given_no_steps_stops_early(monkeypatch):
    monkeypatch.setattr("calibgym.learn.settings._default_steps", lambda *_: 6000)
    monkeypatch.setattr(run, "_FEWEST_STEPS_A_TRIAL", 1)
    stopped = calibgym.train("uniform", 2, 4)
    assert stopped.steps < 6000 and "stopped early" in stopped.summary
    assert calibgym.train(resume=True).steps == stopped.steps
    assert calibgym.train(resume=True, steps=7000).steps >= 7000


def test_a_run_interrupted_in_its_rule_plays_the_best_script(monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(preparation, "learn_rule", interrupt)
        calibgym.train("uniform", 2, 8, policy="rule", steps=1000, out="run")
    assert calibgym.play("uniform", "run").dce[0] == 1
    assert calibgym.train(out="run", resume=True).rule.startswith("rule(")


class Tiring(Recent):
    """It interrupts the run as soon as the search has saved a sequence."""

    interrupts = True

    def begin(self, n):
        if self.interrupts and Path("run/card.json").exists() and card("run")["plays"] == "sequence":
            raise KeyboardInterrupt
        super().begin(n)


def test_a_run_interrupted_in_its_search_plays_its_find_and_resumes(monkeypatch):
    with pytest.raises(KeyboardInterrupt):
        calibgym.train(Tiring, 2, 24, steps=12_000, out="run")
    found, greedy = (calibgym.play(Recent, each, 2, 24, 64).dce.mean() for each in ("run", "greedy"))
    assert found > greedy and 0 < card("run")["searched_steps"] < 6000 and card("run")["helped_by_search"]
    monkeypatch.setattr(Tiring, "interrupts", False)
    result = calibgym.train(Tiring, out="run", resume=True)
    assert result.error >= found - 1e-9 and 6000 <= card("run")["searched_steps"] < 7000


@pytest.mark.parametrize("writes", [0, 1, 2])
def test_a_kill_while_an_agent_is_replaced_leaves_the_old_one_or_the_new(root, writes, monkeypatch):
    old, new = (root / "tests/formats" / name for name in ("agent-v1/adversary", "agent-v2"))
    folder, agent, left = (
        Path(shutil.copytree(old, "agent")),
        agent_folder.load_agent(new),
        iter(range(writes)),
    )
    write = agent_folder.write_atomically
    monkeypatch.setattr(agent_folder, "write_atomically", lambda *file: (next(left), write(*file)))
    with pytest.raises(StopIteration):
        agent_folder.save_agent(folder, agent.design, agent.weights, {})
    expected = agent_folder.load_agent(new if writes == 2 else old)
    np.testing.assert_equal(agent_folder.load_agent(folder).weights, expected.weights)


@pytest.mark.parametrize("role", ["nature", "forecaster"])
def test_it_trains_with_contexts(role, cli, monkeypatch):
    monkeypatch.setattr("calibgym.learn.evaluation.FORECASTERS", [])
    opponent, more = ("truthful", ["--hint-levels", 2]) if role == "nature" else ("iid", [])
    done = cli(
        "train",
        opponent,
        "-d",
        2,
        "-T",
        8,
        "--role",
        role,
        "--attributes",
        "2,3",
        "--steps",
        1000,
        "--json",
        *more,
    )
    result = json.loads(done.out)
    sides = (opponent, result["folder"])[:: 1 if role == "nature" else -1]
    played = calibgym.play(*sides, games=512)
    assert played.error.mean() == pytest.approx(result["error"], abs=0.05) and len(played.groups) == 6
    assert role == "forecaster" or result["error"] > 1.7  # only false hints force more than 1
    assert calibgym.train(resume=True, steps=1300).steps >= 1300


def test_a_rule_plays_for_its_own_metric_in_any_game():
    design = Design("nature", "rule", "ece", 2, 32, None, None, 1, plays="rule(gain=1)")
    agent_folder.save_agent(Path("agent"), design, {}, {})
    own, in_dce, for_dce = (
        calibgym.play("hedging", player, 2, 32, 8, record=True, metric=metric).outcomes.tolist()
        for player, metric in (("rule(gain=1)", "ece"), ("agent", "dce"), ("rule(gain=1)", "dce"))
    )
    assert own == in_dce != for_dce


def test_an_agent_plays_a_smaller_game_than_its_rule_names():
    design = Design("nature", "rule", "dce", 3, 8, None, None, 1, plays="rule(favour=[0, 1, 2])")
    agent_folder.save_agent(Path("agent"), design, {}, {})
    assert [calibgym.play("uniform", "agent", d, record=True).outcomes.min() for d in (2, 3, 4)] == [1, 2, 2]


@pytest.mark.parametrize(
    "plays",
    [
        {"plays": "sequence", "sequence": {"outcomes": [0, 2, 1, 1], "hints": [[1, 0, 0]] * 4}},
        {"plays": "phases([[0, 2, 1, 1]], [1])"},
    ],
)
def test_a_searched_agent_plays_any_size_as_a_network_does(plays):
    design = Design("nature", plays["plays"].partition("(")[0], "dce", 3, 4, None, None, 1, **plays)
    agent_folder.save_agent(Path("agent"), design, {}, {})
    games = [calibgym.play("uniform", "agent", *size, record=True) for size in ((), (2, 6), (5, 2))]
    assert [game.outcomes[0].tolist() for game in games] == [[0, 2, 1, 1], [0, 0, 1, 1, 0, 0], [0, 2]]
    assert card("agent")["format_version"] == 4


@pytest.mark.parametrize(
    "plays", ["mine.py:Mine", "replay('log.csv')", "rule(gain='much')", "sequence", "phases(1)", "", 3]
)
def test_a_card_can_play_only_an_attack_that_is_data(plays):
    agent_folder.save_agent(
        Path("agent"), Design("nature", "rule", "dce", 2, 8, None, None, 1, plays=plays), {}, {}
    )
    with pytest.raises(CalibgymError, match="is damaged"):
        calibgym.make_adversary("agent")


@pytest.mark.parametrize(("name", "forecaster"), [("rule", "potential"), ("contexts", "truthful")])
def test_a_version_3_agent_plays_as_it_did(root, name, forecaster):
    kept = root / "tests/formats/agent-v3"
    expected = json.loads((kept / "games.json").read_text())[name]
    assert calibgym.play(forecaster, kept / name, games=4).error.tolist() == pytest.approx(expected, abs=1e-9)


def test_a_version_3_checkpoint_opens_whole_and_resumes(root):
    folder = Path(shutil.copytree(root / "tests/formats/checkpoint-v3", "kept"))
    stored = Checkpoint.load(folder)
    assert 0 < stored.first_step < stored.steps and stored.began_from == "rule"
    result = calibgym.train(out=folder, resume=True, steps=stored.steps + 1)
    assert result.steps > stored.steps and result.rule == stored.rule


def test_a_version_4_agent_plays_as_it_did_and_its_checkpoint_resumes(root):
    kept, folder = (
        root / "tests/formats/agent-v4",
        Path(shutil.copytree(root / "tests/formats/checkpoint-v4", "kept")),
    )
    error, stored = card(kept)["scores"][0]["error"], Checkpoint.load(folder)
    assert calibgym.play("potential", kept).dce[0] == pytest.approx(error)
    result = calibgym.train(out=folder, resume=True, steps=stored.steps + 1)
    assert result.steps > stored.steps and result.error >= error - 1e-9
    assert card(folder)["searched_steps"] == stored.searched_steps > 0

    stored.sequence = {"days": 3}
    stored.save(folder)
    with pytest.raises(CalibgymError, match="the checkpoint is damaged"):
        calibgym.train(out=folder, resume=True)
