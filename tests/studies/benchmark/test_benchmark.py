import json
import os
import random
import runpy
import shutil
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import calibgym
from calibgym.files import read_document
from calibgym.learn.train import TrainResult
from calibgym.naming.task_table import TASKS
from calibgym.studies import table_plots
from calibgym.studies.benchmark import judge
from calibgym.studies.benchmark.result import FORMAT_VERSION, bootstrap_interval, interquartile_mean, load

TREE, NOISY, HINTS, STEERING = (f"Calibration{name}-v0" for name in ("Tree64", "Noisy", "Hints", "Steering"))
CONTEXTS = "CalibrationContexts-v0"
DRAW = table_plots.profile

LEARNER = """
import os, random
def learn(env_id, steps, seed, chance={chance}):
    os.environ["LEARNED"] += str(seed)
    print("chatter")
    if str(seed) in os.environ["BROKEN"]:
        return 1 / 0
    return f"iid({{chance * random.random()}})"
{more}
"""


@pytest.fixture(autouse=True)
def _quick_and_in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LEARNED", "")
    monkeypatch.setenv("BROKEN", "")
    monkeypatch.setattr(table_plots, "profile", lambda *_: b"")


@pytest.fixture
def few_games(monkeypatch):
    for env_id, task in TASKS.items():
        monkeypatch.setitem(TASKS, env_id, task._replace(games=4))


@pytest.fixture
def learned(monkeypatch):
    """The seeds that have been learned since it was last asked."""

    def seeds():
        found = os.environ["LEARNED"]
        monkeypatch.setenv("LEARNED", "")
        return found

    return seeds


def learner(chance=0.5, more=""):
    Path("mine.py").write_text(LEARNER.format(chance=chance, more=more))
    return "mine.py:learn"


def one_run(policy, env_id=TREE):
    return calibgym.benchmark(lambda *_: policy, 1, 1, env_id).runs.iloc[0]


def test_a_score_is_0_for_greedy_and_1_for_the_best_sequence():
    best, calls = calibgym.best_response("hierarchical", 2, 64).outcomes, []

    def learn(env_id, steps, seed):
        calls.append((env_id, steps, seed))
        return calibgym.make_adversary("sequence", outcomes=best) if seed else "greedy"

    result = calibgym.benchmark(learn, 7, 3, [TREE])
    assert calls == [(TREE, 7, 0), (TREE, 7, 1), (TREE, 7, 2)]
    assert list(result.runs)[:4] == ["task", "seed", "error", "score"]
    assert result.runs.score.tolist() == [0, 1, 1] and result.score == pytest.approx(2 / 3)
    assert result.interval == (0, 1)
    assert "score=0.6667" in repr(result) and TREE in result._repr_html_()


def test_the_interval_groups_runs_by_task_in_whatever_order_they_are_given():
    table = calibgym.tasks()
    result = calibgym.benchmark(learner(), 1, 3, [NOISY, TREE, NOISY])
    by_task = result.runs.pivot(index="task", columns="seed", values="score").loc[[TREE, NOISY]]
    assert result.interval == bootstrap_interval(by_task.to_numpy())
    assert (
        calibgym.benchmark(learner(), 1, 3, table[table.id.isin([TREE, NOISY])]).interval == result.interval
    )


def test_a_forecasters_function_picks_grid_points_and_lower_error_scores_higher(few_games):
    grid = gym.make(STEERING).unwrapped.grid.tolist()
    sure_of = [grid.index([1, 0, 0]), grid.index([0, 1, 0])]
    assert one_run(lambda observation: sure_of[int(observation[3])], STEERING).score == 1
    assert one_run(lambda observation: sure_of[0], STEERING).score < -2


def test_a_forecaster_is_held_to_the_agents_rules():
    assert calibgym.play("uniform", TASKS[HINTS].opponent, 2, 32, 256).ece.mean() < 0.2
    assert one_run("uniform", HINTS).error > 0.3  # a half is not on the grid
    assert calibgym.play("frequency", "least_likely", 3, 32).ece[0] >= 4 / 3
    assert one_run("frequency", STEERING).error < 4 / 3  # Nature does not see today's forecast


def test_games_are_fresh_and_differ_between_seeds():
    runs = calibgym.benchmark(lambda *_: "greedy", 1, 2, NOISY).runs
    seen_in_training = [judge("greedy", TASKS[NOISY], TASKS[NOISY].games, seed).mean() for seed in (0, 1)]
    assert len({*runs.error, *seen_in_training}) == 4
    assert (abs(runs.error - TASKS[NOISY].baseline) < 4 * runs.standard_error).all()
    assert (runs.standard_error < 0.003).all()


class Model:
    def predict(self, observations, state=None, episode_start=None, deterministic=False):
        return [0 if deterministic else random.randrange(2) for _ in observations], None


def test_a_model_takes_its_likeliest_action_unless_it_is_made_a_player(few_games):
    assert one_run(Model()).score == 0
    assert one_run(calibgym.from_policy(Model())).score < -1


def test_so_does_an_agents_folder(root, few_games):
    folder = root / "tests/formats/agent-v1/adversary"
    error = judge(calibgym.make_adversary(folder, mode="argmax"), TASKS[TREE], 1, 0)[0]
    for form in (folder, str(folder), TrainResult(folder, "dce", 0, (0, 0), [], 1)):
        assert one_run(form).error == pytest.approx(error)
    assert one_run(calibgym.make_adversary(folder)).error != pytest.approx(error)


@pytest.mark.parametrize(
    ("policy", "cause"),
    [
        (None, "learn returned None"),
        (3, "a policy is a function"),
        ("uniform", "an adversary is needed"),
        ("sequence([0, 1])", "T ≤ 2"),
        (lambda observation: 2, "failed on day 0"),
    ],
)
def test_what_cannot_be_played_is_a_failed_run(policy, cause, few_games):
    with pytest.warns(UserWarning, match=cause):
        assert one_run(policy).status == "failed"


def test_a_failed_run_loses_no_other_and_leaves_no_score_until_it_is_mended(monkeypatch, learned):
    whole = calibgym.benchmark(learner(), 1, 3, TREE)
    monkeypatch.setenv("BROKEN", "1")
    with pytest.warns(UserWarning, match=r"1 of 3 runs failed.*seed 1.*ZeroDivisionError.*in learn, line 7"):
        result = calibgym.benchmark(learner(), 1, 3, TREE, out="out")
    assert np.isnan([result.score, *result.interval]).all() and "failed=1" in repr(result)
    assert_frame_equal(result.runs.loc[[0, 2]], whole.runs.loc[[0, 2]])
    assert json.loads(Path("out/benchmark.json").read_text())["score"] is None

    monkeypatch.setenv("BROKEN", "")
    learned()
    assert calibgym.benchmark(learner(), 1, 3, TREE, out="out").score == whole.score
    assert learned() == "1"


def test_a_changed_learner_is_learned_again_once_and_refused_if_it_differs(learned):
    def run(*arguments, **keywords):
        return calibgym.benchmark(learner(*arguments, **keywords), 1, 2, TREE, out="out").score

    score = run()
    with pytest.warns(UserWarning, match="has changed since 2 of these runs"):
        assert run(more="# a comment") == score
    assert learned() == "0101"
    with warnings.catch_warnings(action="error"):
        assert run(more="# a comment") == score
    assert learned() == ""
    kept = {path: path.read_bytes() for path in Path("out").rglob("*.*")}
    with pytest.warns(UserWarning), pytest.raises(calibgym.CalibgymError, match="comes out differently"):
        run(0.9)
    with pytest.raises(calibgym.CalibgymError, match="steps was 1"):
        calibgym.benchmark(learner(), 2, 2, TREE, out="out")
    assert {path: path.read_bytes() for path in Path("out").rglob("*.*")} == kept


def test_the_users_global_generators_are_left_as_they_were():
    state = random.getstate()
    calibgym.benchmark(learner(), 1, 1, TREE)
    assert random.getstate() == state


def test_a_learner_may_play_on_threads_of_its_own(few_games):
    def learn(env_id, steps, seed):
        threads = ThreadPoolExecutor(1)
        threads.submit(calibgym.play, "uniform", calibgym.from_policy(Model()), 2, 2).result(timeout=60)
        return "greedy"

    assert calibgym.benchmark(learn, 1, 1, TREE).score == 0


def test_threads_and_a_dask_cluster_give_the_same_runs(tmp_path):
    distributed = pytest.importorskip("distributed")
    expected = calibgym.benchmark(learner(), 1, 3, TREE).runs
    with ThreadPoolExecutor(3) as threads:
        assert_frame_equal(calibgym.benchmark(learner(), 1, 3, TREE, executor=threads).runs, expected)
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, processes=False, protocol="tcp", host="127.0.0.1",
        dashboard_address=None, scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path,
    ) as cluster:  # fmt: skip
        runs = calibgym.benchmark(learner(), 1, 3, TREE, executor=cluster.scheduler_address).runs
    assert_frame_equal(runs, expected)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"learn": "greedy"}, "must be a function"),
        ({"learn": "absent.py:learn"}, "no file"),
        ({"learn": "mine.py:lean"}, "no function lean: did you mean learn"),
        ({"learn": "mine.py:learn(rate=1)"}, "cannot be called with"),
        ({"learn": lambda env_id: None}, "cannot be called with"),
        ({"steps": 0}, "steps must be at least 1"),
        ({"seeds": [0, 1]}, "seeds must be a whole number"),
        ({"seeds": 10**9}, "past the limit"),
        ({"tasks": ["CalibrationTree65-v0"]}, "did you mean CalibrationTree"),
        ({"tasks": "Calibration-v0"}, "unknown task"),
        ({"tasks": []}, "at least one task"),
        ({"tasks": 3}, "list of ids"),
        ({"suite": 0}, "suite must be at least 1"),
        ({"suite": 3}, "suite"),
        ({"suite": 1, "tasks": "CalibrationWide-v1"}, "suite 1 has no CalibrationWide-v1"),
        ({"tasks": ["CalibrationWide-v0", "CalibrationWide-v1"]}, "must all be of one suite"),
    ],
)
def test_bad_input_is_refused_before_any_run(arguments, message, learned):
    with pytest.raises(calibgym.CalibgymError, match=message):
        calibgym.benchmark(**{"learn": learner(), "out": "out"} | arguments)
    assert not learned() and not Path("out").exists()


def test_the_command_prints_a_table_and_fails_with_a_run(cli, monkeypatch):
    command = ("benchmark", learner() + "(chance=0)", "--seeds", 2, "--task", TREE)
    done = cli(*command)
    assert done.status == 0 and "Score 0.0000" in done.out and "2 of 2" in done.err
    assert f"Worst task 0.0000 ({TREE})" in done.out
    assert "chatter" in done.err and "chatter" not in done.out
    monkeypatch.setenv("BROKEN", "1")
    monkeypatch.setattr(table_plots, "profile", DRAW)
    done = cli(*command, "--out", "out")
    assert done.status == 1 and "No score: 1 of 2 runs failed" in done.out
    assert "2 of 2, 1 failed" in done.err and "ZeroDivisionError" in done.err
    assert Path("out/benchmark.png").read_bytes().startswith(b"\x89PNG")
    assert pd.read_csv("out/benchmark.csv").status.tolist() == ["ok", "failed"]


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_benchmark_opens_and_resumes_in_its_own_suite(version, cli, root):
    shutil.copytree(root / f"tests/formats/benchmark-v{version}", "out")
    stored = read_document(Path("out/benchmark.json"), "benchmark", FORMAT_VERSION)
    assert load(Path("out")).score == stored["score"] and load(Path("out")).suite == version
    command = ("benchmark", learner(), "--seeds", 2, "--task", TREE, "--out", "out", "--json")
    assert f"was run on suite {version}" in cli(*command, "--suite", 3 - version).err
    printed = json.loads(cli(*command).out)
    assert_frame_equal(pd.DataFrame(printed.pop("runs")), pd.DataFrame(stored.pop("runs")))
    assert printed == printed | stored | {"format_version": FORMAT_VERSION, "suite": version}


def test_the_suite_is_the_newest_that_has_the_tasks(few_games):
    def run(*tasks, **keywords):
        return calibgym.benchmark(lambda *_: "cycle", 1, 1, tasks, **keywords)

    assert [run(TREE).suite, run(TREE, suite=1).suite, run(TREE, "CalibrationWide-v0").suite] == [2, 1, 1]


def test_the_worst_task_shows_what_the_interquartile_mean_hides(few_games):
    tasks = [TREE, "CalibrationTree256-v0", "CalibrationBlocks-v0", "CalibrationRounding-v0"]
    result = calibgym.benchmark(lambda *_: "constant", 1, 2, tasks, out="out")
    assert (result.score, result.worst_task) == (0, tasks[-1]) and -3 < result.worst_score < -2
    assert "worst_task=CalibrationRounding-v0" in repr(result)
    latex = Path("out/benchmark.tex").read_text()
    assert f"{-result.worst_score:.4f}" in latex and r"interquartile mean, 95\% interval & 0.0000" in latex


def test_compare_takes_results_or_folders(few_games):
    good = calibgym.benchmark(lambda *run: "greedy" if run[2] else "cycle", 1, 4, TREE, out="good")
    poor = calibgym.benchmark(lambda *_: "cycle", 9, 2, TREE, out="poor")
    compared = calibgym.compare(good, poor)
    assert compared.difference == -poor.score > 0 and compared.chance == (3 + 1 / 2) / 4
    assert compared.interval == pytest.approx((0, compared.difference))
    assert calibgym.compare("good", Path("poor")) == compared and "chance=0.8750" in repr(compared)


def test_compare_refuses_what_is_not_comparable(few_games):
    def run(tasks=TREE, player="cycle", **keywords):
        return calibgym.benchmark(lambda *_: player, 1, 1, tasks, **keywords)

    with pytest.warns(UserWarning):
        failed = run(player=None)
    run(out="damaged")
    Path("damaged/benchmark.json").write_text('{"format": "calibgym-benchmark", "format_version": 2}')
    for other, message in [
        (run(suite=1), "on suite 2 and lambda on suite 1"),
        (run([TREE, NOISY]), f"only one has {NOISY}"),
        (failed, "has no score"),
        (0.5, "a result of benchmark or its folder"),
        ("absent", "is missing"),
        ("damaged", "is damaged"),
    ]:
        with pytest.raises(calibgym.CalibgymError, match=message):
            calibgym.compare(run(), other)


@pytest.mark.parametrize(
    ("name", "env_id"),
    [
        *((name, STEERING) for name in ("ppo", "a2c", "calibgym_train")),
        *((name, CONTEXTS) for name in ("dqn", "ppo_holding", "constant", "random")),
    ],
)
def test_the_learners_to_copy_can_be_judged(name, env_id, root, few_games, monkeypatch):
    torch = pytest.importorskip("torch")
    monkeypatch.setattr(torch, "set_num_threads", int)
    monkeypatch.setattr(torch.distributions.Distribution, "set_default_validate_args", bool)
    if name == "ppo":  # its shortest run is 2,048 steps
        monkeypatch.setattr("stable_baselines3.PPO.learn", lambda model, steps: model)
    result = calibgym.benchmark(f"{root}/train/benchmark_learners.py:{name}", 1, 1, env_id)
    assert np.isfinite(result.score)


def test_the_script_sets_benchmarks_side_by_side(root, capsys):
    main = runpy.run_path(str(root / "docs/figures/benchmark_table.py"))["main"]
    results = [calibgym.benchmark(learner(chance), 1, 2, TREE, out=f"at{chance}") for chance in (0, 1)]
    capsys.readouterr()
    main([Path("at0"), Path("at1")], Path("both"))
    assert f"| Score | 0.00 | −{-results[1].score:.2f} |" in capsys.readouterr().out
    assert pd.read_csv("both/benchmark.csv").learner.tolist() == ["at0", "at0", "at1", "at1"]
    calibgym.benchmark(learner(), 2, 2, TREE, out="longer")
    with pytest.raises(SystemExit, match="same steps"):
        main([Path("at0"), Path("longer")], Path("unfair"))


def test_the_published_tables_are_those_of_the_tasks_and_the_runs(root):
    text = (root / "docs/benchmark.md").read_text("utf-8").replace("−", "-").replace("*", "")
    tasks, scores = (
        [[cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines()]
        for table in text.split("\n\n")
        if table.startswith("|")
    )
    ids = list(calibgym.tasks().id)
    assert [f"Calibration{row[0]}" for row in tasks[2:]] == ids
    for row, task in zip(tasks[2:], map(TASKS.get, ids), strict=True):
        assert row[-2:] == [f"{task.baseline:.4f}", f"{task.best:.4f}" + "†" * (not task.proved)]

    runs = pd.read_csv(root / "docs/benchmark.csv")
    assert list(runs.score) == pytest.approx(
        [TASKS[run.task].score(run.error) for run in runs.itertuples()], abs=1e-5
    )
    assert scores[0][1:] == list(runs.learner.unique())
    for name, _, *means, score, interval, worst, _ in list(zip(*scores, strict=True))[1:]:
        own = runs[runs.learner == name]
        assert list(own.task.unique()) == ids
        own = own.score.to_numpy().reshape(len(ids), -1)
        expected = [
            *own.mean(axis=1),
            interquartile_mean(own),
            *bootstrap_interval(own),
            own.mean(axis=1).min(),
        ]
        assert np.array([*means, score, *interval.split(" to "), worst], float) == pytest.approx(
            np.array(expected), abs=0.0051
        )


def test_a_learner_that_needs_a_discrete_action_is_told_of_the_first_suite(few_games):
    def learn(env_id, steps, seed):
        return f"constant({gym.make(env_id).action_space.n - 1})"

    with pytest.warns(UserWarning, match=r"1 of 2 runs failed \(CalibrationContexts.*flatten.*suite=1"):
        calibgym.benchmark(learn, seeds=1, tasks=[TREE, CONTEXTS])
    with pytest.warns(UserWarning, match="2 of 2 runs failed") as caught:
        calibgym.benchmark(lambda *_: None, seeds=1, tasks=[TREE, CONTEXTS])
    assert "suite=1" not in str(caught[0].message)
