"""The registered tasks, and the figures that their scores rest on."""

import copy
import functools
import json
import runpy
import subprocess
import sys
from collections import Counter

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env

import calibgym
from calibgym.naming.task_table import SUITES, TASKS
from calibgym.studies.benchmark import judge

every_task = pytest.mark.parametrize("env_id", TASKS)


@pytest.fixture(scope="module")
def values(root):
    return runpy.run_path(str(root / "docs/figures/task_values.py"))


def test_a_task_never_changes(root):
    kept = (root / "tests/studies/benchmark/tasks.jsonl").read_text("utf-8").splitlines()
    assert len(kept) >= 12
    for fields in map(json.loads, kept):
        assert TASKS[fields.pop("id")]._asdict() == {"attributes": 0} | fields


def test_a_suite_never_changes():
    names = {suite: " ".join(calibgym.tasks(suite).id).replace("Calibration", "") for suite in SUITES}
    trees, rest = "Tree16-v0 Tree64-v0 Tree256-v0 Tree1024-v0 Blocks-v0", "Noisy-v0 Hints-v0 Steering-v0"
    assert names == {1: f"{trees} Wide-v0 {rest}", 2: f"{trees} Wide-v1 Rounding-v0 Contexts-v0 {rest}"}
    assert calibgym.tasks().equals(calibgym.tasks(2))


def test_the_table_lists_what_is_registered():
    table = calibgym.tasks()
    assert (
        " ".join(table) == "id role opponent n_outcomes horizon metric baseline best proved tests attributes"
    )
    ours = {
        name
        for name, spec in gym.registry.items()
        if name.startswith("Calibration") and spec.reward_threshold is not None
    }
    assert {*table.id, *calibgym.tasks(1).id} == ours
    assert ((table.best > table.baseline) == (table.role == "nature")).all()


@every_task
def test_a_task_passes_the_checker_and_plays_in_a_batch(env_id):
    env, task = gym.make(env_id, array_info=True), TASKS[env_id]
    check_env(env.unwrapped, skip_render_check=True)
    assert EnvSpec.from_json(gym.spec(env_id).to_json()) == gym.spec(env_id)

    envs, returns = gym.make_vec(env_id, 2), np.zeros(2)
    assert envs.single_observation_space == env.observation_space
    envs.reset(seed=0)
    for _ in range(task.horizon):
        _, rewards, ended, _, infos = envs.step(envs.action_space.sample())
        returns += rewards
    assert ended.all()
    # The threshold is the return at which the score is 0.9.
    per_error = returns[0] / infos["error" if task.attributes else task.metric][0]
    assert task.score(env.spec.reward_threshold / per_error) == pytest.approx(0.9)


def test_the_ids_need_no_import_in_a_new_process():
    program = """
import gymnasium, sys
for name in sys.argv[1:]:
    print(gymnasium.make("calibgym:" + name).unwrapped.game.horizon)
"""
    printed = subprocess.run([sys.executable, "-c", program, *TASKS], capture_output=True, text=True).stdout
    assert printed.split() == [str(task.horizon) for task in TASKS.values()]


@pytest.mark.parametrize(
    "change", [{"horizon": 8}, {"opponent": "iid"}, {"metric": "dce"}, {"resolution": 4}, {"attributes": 1}]
)
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_a_tasks_game_cannot_be_changed(make, change):
    with pytest.raises(calibgym.CalibgymError, match="cannot be changed"):
        make("CalibrationHints-v0", **change)
    make("Calibration-v0", **gym.spec("CalibrationHints-v0").kwargs | change)


@every_task
def test_the_scripted_player_scores_0_and_random_play_less(env_id, values):
    task = TASKS[env_id]
    error, standard_error = values["baseline"](task, days=2**14)
    assert error == pytest.approx(task.baseline, abs=4 * standard_error + 1e-12)
    assert task.score(values["random_play"](task, 128 if task.horizon < 256 else 4).mean()) < -0.3


@pytest.mark.parametrize("env_id", [env_id for env_id in SUITES[2] if env_id not in SUITES[1]])
def test_no_constant_nor_random_play_scores_below_minus_3_on_a_new_task(env_id, values):
    task = TASKS[env_id]
    assert task.score(values["random_play"](task, 8).mean()) > -3
    for outcome in (0, task.n_outcomes - 1):
        move = np.squeeze([outcome] + [0] * task.attributes)
        constant = calibgym.from_policy(lambda _, move=move: move, attributes=task.attributes)
        assert -3 < task.score(judge(constant, task, 1, 0)[0]) < 0


def test_greedys_ties_give_the_first_rung_its_baseline():
    task, env = TASKS["CalibrationTree16-v0"], gym.make("CalibrationTree16-v0").unwrapped

    def mean_error(past):
        observation, _ = env.reset(seed=0)
        for outcome in past:
            observation, *_, info = env.step(outcome)
        if len(past) == task.horizon:
            return info["dce"]
        gains = observation[[0, 40]]
        return np.mean([mean_error([*past, best]) for best in np.flatnonzero(gains > gains.max() - 1e-6)])

    assert mean_error([0]) == pytest.approx(task.baseline, abs=1e-12)


@pytest.mark.parametrize("name", ["Tree16", "Tree64", "Tree256", "Blocks", "Hints", "Steering"])
def test_the_cheap_optima_come_out_again(name, values):
    env_id = f"Calibration{name}-v0"
    assert values["METHODS"][env_id](TASKS[env_id]) == pytest.approx(TASKS[env_id].best, abs=1e-11)


@pytest.mark.parametrize("name", ["Wide-v0", "Wide-v1", "Rounding-v0", "Contexts-v0"])
def test_a_record_has_a_sequence_and_is_not_called_proved(name, values):
    task = TASKS[f"Calibration{name}"]
    assert task.score(values["by_record"](task)) == 1 and not task.proved


def test_the_expectimax_is_that_of_the_whole_game_tree(values):
    task = TASKS["CalibrationNoisy-v0"]._replace(horizon=6)

    def value(forecaster, days):
        if len(days) == task.horizon:
            return total_error(days)
        mixture, means = forecaster.forecast(None), []
        for outcome in (0, 1):
            means.append(0)
            for point, weight in zip(mixture.points, mixture.weights, strict=True):
                if weight > 0:
                    twin = copy.deepcopy(forecaster)
                    twin.update(point, outcome)
                    means[-1] += weight * value(twin, [*days, (point[1], outcome)])
        return max(means)

    forecaster = calibgym.make_forecaster(task.opponent)
    forecaster.reset(calibgym.Game(2, task.horizon, "ece"), np.random.default_rng(0))
    assert values["by_expectimax"](task) == pytest.approx(value(forecaster, []) / task.horizon)


def total_error(days):
    biases = Counter()
    for forecast, outcome in days:
        biases[forecast] += forecast - outcome
    return 2 * sum(map(abs, biases.values()))


def test_the_hints_programme_is_what_a_literal_planner_gets_in_play(values):
    task = TASKS["CalibrationHints-v0"]._replace(horizon=4)
    chances = (np.arange(2000) + 0.5) / 2000

    def costs(days, chance):
        after = [[value(tuple(sorted([*days, (k / 3, outcome)]))) for outcome in (0, 1)] for k in range(4)]
        return np.array(after) @ [1 - chance, chance]

    @functools.cache
    def value(days):
        return total_error(days) if len(days) == task.horizon else costs(days, chances).min(axis=0).mean()

    class Planner(calibgym.Forecaster):
        days = ()

        def forecast(self, hint):
            p = costs(self.days, hint[1]).argmin() / 3
            return [1 - p, p]

        def update(self, forecast, outcome):
            self.days += ((round(3 * forecast[1]) / 3, outcome),)

    best = values["by_programme"](task)
    assert best == pytest.approx(value(()) / task.horizon, abs=1e-6)
    errors = judge(Planner, task, 600, 0)
    assert errors.mean() == pytest.approx(best, abs=3 * errors.std() / np.sqrt(len(errors)))


def test_the_script_says_when_the_table_is_wrong(values, monkeypatch):
    env_id = "CalibrationTree64-v0"
    values["main"]([env_id], days=256)
    for wrong in ({"best": 0.65}, {"baseline": 0.52}):
        with monkeypatch.context() as patch, pytest.raises(SystemExit, match=env_id):
            patch.setitem(TASKS, env_id, TASKS[env_id]._replace(**wrong))
            values["main"]([env_id], days=256)
