"""Scoring a learning algorithm on the tasks: each run learns one, and is judged on fresh games."""

import inspect
import os
import threading
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from calibgym.errors import CalibgymError, brief, cause_of, place_of
from calibgym.files import StrPath
from calibgym.game.protocol import Player
from calibgym.jobs.executors import Workers
from calibgym.jobs.runner import open_runner
from calibgym.jobs.saved import Record, stored_settings
from calibgym.learn.train import TrainResult
from calibgym.limits import one_of, whole_number
from calibgym.naming.spec_text import parse_spec
from calibgym.naming.task_table import DEFAULT_SUITE, SUITES, TASKS, Task
from calibgym.naming.user_code import load
from calibgym.players.play import play_games
from calibgym.players.policies.agent_folder import CARD, load_agent
from calibgym.players.policies.from_policy import from_policy
from calibgym.players.rounded import rounded
from calibgym.players.sizing import choose_game
from calibgym.players.specs import PlayerSpec, batch_adversary, batch_forecaster
from calibgym.randomness.generators import seeded_globals
from calibgym.randomness.seeds import derive_seed
from calibgym.studies.benchmark.comparison import compare as compare
from calibgym.studies.benchmark.result import BenchmarkResult, save, summarise

DEFAULT_STEPS, DEFAULT_SEEDS = 200_000, 5
MAX_STEPS, MAX_SEEDS = 10**11, 1000

_COLUMNS = (
    "role", "opponent", "n_outcomes", "horizon", "metric", "baseline", "best", "proved", "tests", "attributes"
)  # fmt: skip

Learn = Callable[[str, int, int], Any]

# Learners seed the global generators, so the runs in one process take turns with them. The players' lock
# would not do, since a learner's own threads need that one to play a game.
_one_run_at_a_time = threading.RLock()


def tasks(suite: int = DEFAULT_SUITE) -> pd.DataFrame:
    """A table with a row for each task of the suite. `tasks().id` holds the ids that `gymnasium.make` takes.

    A score is 0 at the error `baseline`, a good scripted player's, and 1 at the error `best`. `proved`
    says that no player's mean error beats `best`. `tests` names the difficulty.

    >>> tasks().set_index("id").best.round(4)["CalibrationTree64-v0"].item()
    0.6502
    """
    rows = [(env_id, *(getattr(TASKS[env_id], name) for name in _COLUMNS)) for env_id in _ids_in(suite)]
    return pd.DataFrame(rows, columns=["id", *_COLUMNS])


def benchmark(
    learn: Learn | str,
    steps: int = DEFAULT_STEPS,
    seeds: int = DEFAULT_SEEDS,
    tasks: str | Iterable[str] | pd.DataFrame | None = None,
    *,
    suite: int | None = None,
    out: StrPath | None = None,
    jobs: int = 1,
    executor: Executor | str | None = None,
    progress: bool = False,
) -> BenchmarkResult:
    """Call `learn(env_id, steps, seed)` for each task and each seed below `seeds`, and judge what it returns.

    `learn` is a function or "file.py:function". It returns anything that `from_policy` takes, a player,
    an agent's folder or `train`'s result. A model or a folder takes its likeliest action, and a player
    plays as it is. `tasks` holds ids, or rows of `calibgym.tasks()`; None is all of the suite.
    `suite` is by default that of a resumed folder, and otherwise the newest that has all of `tasks`.

    `out`, `jobs` and `executor` are as in `tournament`. A run that fails stops no other, and leaves the
    benchmark without a score until it is mended.

    >>> def learn(env_id, steps, seed):
    ...     return lambda observation: 0
    >>> benchmark(learn, seeds=2, tasks=["CalibrationTree64-v0"]).score
    0.0
    """
    workers, (suite, env_ids) = Workers(jobs, executor), _chosen(tasks, _resumed_suite(suite, out))
    steps, seeds = whole_number("steps", steps, 1, MAX_STEPS), whole_number("seeds", seeds, 1, MAX_SEEDS)
    function, name = _learner(learn)
    settings = {"study": "benchmark", "learner": name, "steps": steps, "seeds": seeds, "tasks": env_ids}
    if suite > 1:  # the folders of suite 1 were released without it
        settings["suite"] = suite
    runs = {
        (env_id, seed): partial(learn_and_judge, function, env_id, steps, seed)
        for env_id in env_ids
        for seed in range(seeds)
    }
    with open_runner(settings, out, workers, progress, lambda key: [function]) as runner:
        if runner.resumer and (changed := runner.resumer.count_changed(runs)):
            what = ", ".join(runner.resumer.files.changed()) or f"{name}, or a value that it uses,"
            warnings.warn(
                f"{what} has changed since {changed} of these runs were saved: "
                "they are learned again, and the folder is refused if one comes out differently",
                stacklevel=2,
            )
        result = summarise(name, suite, steps, runner.run("benchmark", runs))
        if runner.saved and (result.runs.status == "ok").any():
            save(result, runner.saved.folder)
    return result


def _ids_in(suite: object) -> tuple[str, ...]:
    return SUITES[whole_number("suite", suite, 1, max(SUITES))]


def _resumed_suite(suite: int | None, out: StrPath | None) -> int | None:
    if suite is not None:
        _ids_in(suite)
    if (stored := stored_settings(out)).get("study") != "benchmark":
        return suite
    begun: int = stored.get("suite", 1)
    if suite not in (None, begun):
        raise CalibgymError(f"cannot resume {out}, which was run on suite {begun}: choose another folder")
    return begun


def _chosen(tasks: object, suite: int | None) -> tuple[int, list[str]]:
    """The suite and the ids. They are in its order, so that the interval does not depend on the user's."""
    if tasks is None:
        return int(suite or DEFAULT_SUITE), list(_ids_in(suite or DEFAULT_SUITE))
    tasks = [tasks] if isinstance(tasks, str) else getattr(tasks, "id", tasks)
    if not isinstance(tasks, Iterable):
        raise CalibgymError(f"tasks must be a list of ids, not {brief(tasks)}")
    if not (wanted := {one_of("task", env_id, TASKS) for env_id in tasks}):
        raise CalibgymError("at least one task is needed")
    for each in [suite] if suite else sorted(SUITES, reverse=True):
        if not (missing := wanted.difference(_ids_in(each))):
            return int(each), [env_id for env_id in _ids_in(each) if env_id in wanted]
    raise CalibgymError(f"the tasks must all be of one suite, and suite {each} has no {min(missing)}")


def _learner(learn: object) -> tuple[Learn, str]:
    """The function and its name."""
    if isinstance(learn, str) and (call := parse_spec(learn)) and call.place:
        learn = load(call.place, call.name, "function")
        learn = partial(learn, *call.args, **call.kwargs) if call.args or call.kwargs else learn
    if not callable(learn):
        raise CalibgymError(f"learn must be a function or 'file.py:function', not {brief(learn)}")
    inner = learn.func if isinstance(learn, partial) else learn
    name = getattr(inner, "__name__", type(inner).__name__).strip("<>")
    try:
        inspect.signature(learn).bind("env_id", "steps", "seed")
    except (TypeError, ValueError) as error:
        raise CalibgymError(f"{name} cannot be called with (env_id, steps, seed): {error}") from None
    return learn, name


def learn_and_judge(learn: Learn, env_id: str, steps: int, seed: int) -> Record:
    task = TASKS[env_id]
    with seeded_globals(derive_seed(seed, "learn", env_id), _one_run_at_a_time):
        try:
            learned = learn(env_id, steps, seed)
        except (Exception, SystemExit) as error:
            raise CalibgymError(f"learn raised {cause_of(error)}{place_of(error)}") from error
        errors = judge(_as_player(learned, task), task, task.games, derive_seed(seed, "judge", env_id))
    return {"error": errors.mean(), "standard_error": errors.std(ddof=1) / np.sqrt(task.games)}


def judge(player: PlayerSpec, task: Task, games: int, seed: int) -> np.ndarray:
    """Each game's error. A forecaster is held to the agent's rules: on the grid, and unseen by Nature."""
    if task.role == "nature":
        forecaster, adversary = batch_forecaster(task.opponent), batch_adversary(player, seed)
    else:
        forecaster = rounded(batch_forecaster(player, seed), task.resolution)
        adversary = batch_adversary(task.opponent)
    game = choose_game([forecaster, adversary], task.n_outcomes, task.horizon, task.metric, task.attributes)
    return play_games(forecaster, adversary, game, games, seed, private=task.role == "forecaster")["error"]


def _as_player(learned: Any, task: Task) -> PlayerSpec:
    if learned is None:
        raise CalibgymError("learn returned None: return the policy that it learned")
    if isinstance(learned, TrainResult):
        learned = learned.folder
    if isinstance(learned, str | os.PathLike):
        folder = Path(learned).expanduser()
        return load_agent(folder, mode="argmax") if os.path.isfile(folder / CARD) else learned  # noqa: PTH113
    if isinstance(learned, Player | type):
        return learned
    mode = "argmax" if hasattr(learned, "predict") else "sample"
    return from_policy(
        learned, task.role, task.keywords.get("action"), task.resolution, mode, attributes=task.attributes
    )
