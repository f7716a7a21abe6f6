import json
import random
import shutil
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch

import calibgym
from calibgym import CalibgymError
from calibgym.files import locked
from calibgym.learn.checkpoints import Checkpoint
from calibgym.learn.ppo import Trainer, borrowed_torch
from calibgym.learn.settings import Request, settle, settle_again
from calibgym.players.policies.trained import trained_player

TINY = {"opponent": "hierarchical(levels=2, branching=3)", "n_outcomes": 3}
ROLLOUT = 4096


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def network(folder):
    """The run's latest weights, whatever its best agent is."""
    return {name: array.tolist() for name, array in Checkpoint.load(Path(folder)).arrays.items()}


def card(folder):
    return json.loads((Path(folder) / "card.json").read_text())


def test_ppo_alone_finds_a_tiny_games_known_optimum():
    settings, tasks = settle(Request(**TINY, steps=80_000))
    with borrowed_torch():
        trainer = Trainer(settings, tasks, Checkpoint({}))
        while trainer.checkpoint.steps < settings.steps:
            trainer.train_one_rollout()
    best = trained_player(replace(settings.design(tasks), mode="argmax"), trainer.playing_weights(), "")
    assert calibgym.play(TINY["opponent"], best).dce[0] == pytest.approx(28 / 27)


def test_the_command_leaves_an_agent_a_curve_and_a_table(cli):
    done = cli("train", "uniform", "-d", 2, "-T", 8, "--steps", 2 * ROLLOUT, "--tensorboard")
    assert done.status == 0 and "100%" in done.err
    assert all(
        word in done.out
        for word in ("trained agent", "greedy", "rule(", "a short search", "runs/ppo/curve.png")
    )
    files = {"card.json", "weights.npz", "checkpoint.npz", "curve.csv", "curve.png", "tensorboard", "network"}
    assert {path.name for path in Path("runs/ppo").iterdir()} == files
    assert b"rollout/dce" in b"".join(contents("runs/ppo/tensorboard").values())
    stored = card("runs/ppo")
    assert Path("runs/ppo/curve.csv").read_text().split()[-1].startswith(f"{stored['steps']},")
    assert 2 * ROLLOUT <= stored["steps"] < 2 * ROLLOUT + 256 and stored["ppo"]["gamma"] == 1
    # A CUDA build's metadata leaves out the suffix.
    assert stored["versions"]["torch"] in (str(torch.__version__), torch.__version__.partition("+")[0])
    replayed = calibgym.play("uniform", "runs/ppo", games=4000).dce.mean()
    assert replayed == pytest.approx(stored["scores"][0]["error"], abs=0.06)

    before = contents("runs/ppo")
    again = json.loads(cli("train", "uniform", "-T", 8, "--steps", 1, "--json").out)
    assert set(again) == {
        "folder",
        "metric",
        "error",
        "interval",
        "scores",
        "steps",
        "rule",
        "search",
        "summary",
    }
    assert again["folder"] == "runs/ppo-2" and contents("runs/ppo") == before


def test_a_seed_decides_the_agent_and_leaves_the_global_generators_alone():
    states = random.getstate(), np.random.get_state()[1].tolist(), torch.get_rng_state().tolist()  # noqa: NPY002
    networks = [network(calibgym.train(**TINY, steps=1000, seed=seed).folder) for seed in (0, 0, 1)]
    assert networks[0] == networks[1] != networks[2]
    assert states == (random.getstate(), np.random.get_state()[1].tolist(), torch.get_rng_state().tolist())  # noqa: NPY002


@pytest.mark.parametrize("action", ["grid", "vector", "mixture"])
def test_a_forecaster_learns_to_match_a_constant_outcome(action, monkeypatch):
    monkeypatch.setattr("calibgym.learn.evaluation.FORECASTERS", [])
    result = calibgym.train("constant", 2, 4, role="forecaster", action=action, resolution=2, steps=ROLLOUT)
    assert result.error < 0.5  # an untrained one scores 1
    assert calibgym.make_forecaster(result.folder).private == (action != "mixture")


def test_an_agent_trained_on_a_mix_plays_any_size():
    folder = calibgym.train(["hedging", "treecal"], [2, 3], [8, 12], steps=1, metric="ece").folder
    assert (card(folder)["n_outcomes"], card(folder)["horizon"]) == (None, None)
    assert calibgym.play("uniform", folder, 9, 5, record=True).outcomes.shape == (1, 5)


def test_resuming_goes_on_with_the_runs_own_settings():
    first = calibgym.train(**TINY, seed=3, steps=ROLLOUT, policy="mlp")
    digest = card(first.folder)["weights_sha256"]
    assert calibgym.train(resume=True) == first and card(first.folder)["weights_sha256"] == digest
    more = calibgym.train(resume=True, steps=2 * ROLLOUT)
    checkpoint = Checkpoint.load(first.folder)
    rollouts = (more.steps - checkpoint.first_step) / 256
    assert 2 * ROLLOUT <= more.steps < 2 * ROLLOUT + 256 and more.rule == first.rule
    assert checkpoint.arrays["mlp_extractor.score.bias.step"] == rollouts * 3  # epochs
    assert len(checkpoint.curve) == rollouts and checkpoint.settings["seed"] == 3

    before = contents("runs")
    for keywords, message in [
        ({"resume": True, "seed": 4}, "has seed 3, not 4"),
        ({"resume": True, "opponent": "uniform"}, "has opponent"),
        ({"resume": True, "steps": 5}, f"already done {more.steps:,} steps"),
        ({"out": first.folder}, "not empty: resume that run"),
    ]:
        with pytest.raises(CalibgymError, match=message):
            calibgym.train(**keywords)
    assert contents("runs") == before


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_run_plays_as_it_stands_and_resumes(stop):
    program = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); "  # off in background jobs
        "import calibgym.cli, calibgym.learn.run as t; t._SECONDS_BETWEEN_CHECKPOINTS = 0; "
        "calibgym.cli.main(['train', 'uniform', '-T', '8', '--steps', '20480'])"
    )
    with subprocess.Popen([sys.executable, "-c", program], stderr=subprocess.PIPE, text=True) as run:
        next(line for line in run.stderr if "training  5" in line)
        run.send_signal(stop)
        assert "Traceback" not in run.stderr.read() and run.wait() != 0
    assert 0 < Checkpoint.load(Path("runs/ppo")).steps < 20480 and "scores" not in card("runs/ppo")
    assert calibgym.play("uniform", "runs/ppo").dce[0] == 1.5
    assert calibgym.train(resume=True).steps >= 20480


def test_a_version_1_checkpoint_opens_whole_and_resumes(root):
    folder = Path(shutil.copytree(root / "tests/formats/checkpoint-v1", "kept"))
    stored = Checkpoint.load(folder)
    trainer = Trainer(*settle_again(Request(), stored.settings), Checkpoint.load(folder))
    replace(trainer.checkpoint, arrays=trainer.arrays()).save(Path("copy"))
    np.testing.assert_equal(vars(Checkpoint.load(Path("copy"))), vars(stored))
    assert calibgym.train(out=folder, resume=True, steps=stored.steps + 1).steps > stored.steps


@pytest.mark.parametrize("damage", ["cut short", "lost an array"])
def test_a_damaged_checkpoint_is_refused_and_kept(root, damage):
    folder = Path(shutil.copytree(root / "tests/formats/checkpoint-v1", "kept"))
    checkpoint = Checkpoint.load(folder)
    checkpoint.arrays.popitem()
    checkpoint.save(folder)
    if damage == "cut short":
        (folder / "checkpoint.npz").write_bytes((folder / "checkpoint.npz").read_bytes()[:999])
    before = contents(folder)
    with pytest.raises(CalibgymError, match="is damaged"):
        calibgym.train(out=folder, resume=True)
    assert contents(folder) == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["hierarchcal"], "did you mean hierarchical"),
        (["hedging", "-d", 3], "needs d = 2"),
        (["--steps", 0], "steps must be at least 1"),
        (["--role", "judge"], "unknown role"),
        (["--policy", "cnn"], "unknown policy"),
        (["--action", "grid"], "role='forecaster'"),
        (["--role", "forecaster", "--policy", "equivariant"], "needs policy='mlp'"),
        (["--role", "forecaster", "--hold", 2], "role='nature'"),
        (["-d", 2, "-d", 3, "--policy", "mlp"], "several values of n_outcomes"),
        (["uniform", "-d", 5000, "--policy", "equivariant"], "past the limit"),
        (["--gae-lambda", 2], "gae_lambda must"),
        (["--role", "forecaster", "--action", "vector", "--policy", "shortlist"], "role='nature'"),
        (["--role", "forecaster", "--policy", "stretch"], "role='nature'"),
        (["-d", 2, "-d", 3, "--policy", "stretch"], "several values of n_outcomes"),
        (["uniform", "-T", 10**6, "--policy", "stretch"], "past the limit"),
        (["uniform", "-d", 2, "-T", 10_000, "--attributes", 500], "a search with"),
        (["uniform", "-d", 2, "-T", 10_000, "--attributes", 500, "--policy", "rule"], "a search with"),
        (["--role", "forecaster", "--policy", "rule"], "role='nature'"),
        (["uniform", "treecal", "--policy", "rule"], "one forecaster in one game"),
        (["-T", 8, "-T", 16, "--start", "search"], "one forecaster in one game"),
        (["--policy", "rule", "--start", "scratch"], "trains none"),
        (["--resume"], "nothing to resume"),
    ],
)
def test_a_mistake_is_one_line_and_writes_nothing(cli, arguments, message):
    done = cli("train", *arguments)
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1) and message in done.err
    assert not list(Path().iterdir())


def test_a_missing_extra_is_named(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "stable_baselines3", None)
    monkeypatch.setitem(sys.modules, "pettingzoo", None)
    assert 'pip install ".[train]"' in cli("train", "treecal").err and not list(Path().iterdir())
    for policy in ("rule", "stretch"):
        assert cli("train", "-T", 16, "--steps", 2000, "--policy", policy).status == 0
    for needs_one, extra in ((calibgym.sb3_env, "train"), (calibgym.parallel_env, "multiagent")):
        with pytest.raises(ImportError, match=f"'{extra}' extra"):
            needs_one()


@pytest.mark.parametrize(
    ("given", "policy"),
    [
        ({}, "stretch"),
        ({"opponent": "hierarchical(block=4)", "n_outcomes": 2, "horizon": 1024}, "stretch"),
        ({"opponent": "hierarchical(branching=5)"}, "mlp"),
        ({"opponent": "treecal"}, "mlp"),
        ({"n_outcomes": 16}, "mlp"),
        ({"horizon": 4096}, "mlp"),
        ({"metric": "ece"}, "mlp"),
        ({"opponent": "hedging"}, "mlp"),
        ({"opponent": ["hierarchical", "treecal"]}, "mlp"),
        ({"n_outcomes": 17}, "shortlist"),
        ({"n_outcomes": [2, 4]}, "equivariant"),
        ({"role": "forecaster"}, "mlp"),
        ({"role": "forecaster", "action": "vector"}, "equivariant"),
    ],
)
def test_the_default_policy_suits_the_game(given, policy):
    assert settle(Request(**given))[0].policy == policy


class Largest(calibgym.Metric):
    pseudo = True

    def total(self, points, masses, biases):
        return float(np.abs(biases).max(initial=0))


@pytest.mark.parametrize("metric", ["squared", "pseudo_binned(bins=5)", "cutoff", "smooth", Largest])
def test_it_trains_for_any_metric(metric):
    result = calibgym.train("frequency", 2, 4, steps=1, metric=metric)
    played = calibgym.play("frequency", result.folder, games=512, metric=metric)
    assert result.error == pytest.approx(played.error.mean(), abs=0.05)
    noise = next(score.error for score in result.scores if score.player == "iid")
    assert noise < calibgym.play("frequency", "iid", 2, 4, 512).dce.mean() - 0.1
    assert result.metric in repr(result)
    if metric is Largest:
        with pytest.raises(CalibgymError, match="pass it again"):
            calibgym.train(resume=True)
        assert calibgym.train(resume=True, metric=Largest) == result


def test_a_menu_forecaster_learns_to_follow_the_outcome_and_plays_any_d(monkeypatch):
    monkeypatch.setattr("calibgym.learn.evaluation.FORECASTERS", [])
    result = calibgym.train("constant", 8, 4, role="forecaster", steps=ROLLOUT)
    assert card(result.folder)["action"] == "menu" and result.error < 0.9  # uniform scores 1.75
    assert calibgym.play(result.folder, "constant(70)", 100, games=16).dce.mean() < 1.1


def test_a_menu_forecaster_explores_more_against_a_mix():
    mix, one = (
        settle(Request(opponent=opponent, n_outcomes=8, role="forecaster"))[0].exploration
        for opponent in (["greedy", "iid"], "greedy")
    )
    assert mix > 10 * one


def test_a_folder_that_another_run_holds_is_refused_or_passed_over(cli):
    with locked(Path("runs/ppo")):
        for more in ([], ["--resume"]):
            done = cli("train", "uniform", "--out", "runs/ppo", "--steps", 1, *more)
            assert done.status == 2 and "in use by another run" in done.err
        assert calibgym.train(**TINY, steps=1).folder == Path("runs/ppo-2")


def test_out_may_be_in_the_home_folder(monkeypatch, tmp_path):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    result = calibgym.train(**TINY, steps=1, gae_lambda=0.5, out="~/run")
    assert card(tmp_path / "home/run")["ppo"]["gae_lambda"] == 0.5 and not Path("~").exists()
    assert "<td>greedy</td>" in result._repr_html_()


@pytest.mark.parametrize(("steps", "games"), [(50_000, 8), (10**6, 128)])
def test_a_short_run_has_small_rollouts(steps, games):
    with borrowed_torch():
        assert Trainer(*settle(Request(policy="mlp", steps=steps)), Checkpoint({})).model.n_envs == games
