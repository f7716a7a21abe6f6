"""A benchmark's result, and its files.

Many runs get one score, as Agarwal and others advise (arXiv 2108.13264). `scores` is (tasks, seeds).
"""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from calibgym.display.jupyter import ShortResult, html_table
from calibgym.display.terminal import format_cell
from calibgym.errors import failing_as
from calibgym.files import read_document, stamp
from calibgym.jobs.saved import Record
from calibgym.naming.task_table import TASKS
from calibgym.studies.tournament import save_table

FORMAT_VERSION = 2  # version 1 had no suite and no worst task, and is of suite 1

_DISCRETE_ONLY = (
    ". This task's action is a MultiDiscrete. If your learner takes only a Discrete, as DQN does, flatten "
    "the action as in the guide 'Use your own RL algorithm', or pass suite=1 (--suite 1)"
)

RESAMPLES = 10_000
_AT_ONCE = 100  # resamples, which bounds the memory


@dataclass(frozen=True, eq=False, repr=False)
class BenchmarkResult(ShortResult):
    """`runs` has a row a run: task, seed, error, score, the error's standard_error, status and message.

    `score` is the interquartile mean of the runs' scores, and `interval` its 95% interval by a bootstrap
    within each task. That mean leaves out the lowest quarter, so `worst_task` names the task with the lowest
    mean score, which is `worst_score`. If a run failed these are NaN or None. One seed gives no interval.
    """

    learner: str
    steps: int
    runs: pd.DataFrame
    score: float
    interval: tuple[float, float]
    suite: int = 1
    worst_task: str | None = None
    worst_score: float = np.nan

    def _facts(self) -> dict[str, object]:
        facts = {"learner": self.learner, "suite": self.suite, "steps": self.steps, "runs": len(self.runs)}
        if failed := (self.runs.status == "failed").sum():
            return facts | {"failed": failed}
        facts |= {"score": self.score, "interval": format_cell(self.interval) or "none"}
        return facts | {"worst_task": self.worst_task, "worst_score": self.worst_score}

    def _repr_html_(self) -> str:
        return super()._repr_html_() + html_table("", *task_rows(self))


def summarise(
    learner: str, suite: int, steps: int, records: Mapping[tuple[str, int], Record]
) -> BenchmarkResult:
    """`records` go task by task. Each kind of failure gives a warning."""
    runs = pd.DataFrame([_row(*key, record) for key, record in records.items()])
    failed = runs[runs.status == "failed"]
    for message, rows in failed.groupby("message", sort=False):
        first = f"{rows.task.iloc[0]}, seed {rows.seed.iloc[0]}{', and others' * (len(rows) > 1)}"
        cause = message + _DISCRETE_ONLY * all(TASKS[env_id].attributes for env_id in rows.task)
        warnings.warn(
            f"{len(rows)} of {len(runs)} runs failed ({first}), so there is no score: {cause}", stacklevel=3
        )
    return result_of(learner, suite, steps, runs)


def result_of(learner: str, suite: int, steps: int, runs: pd.DataFrame) -> BenchmarkResult:
    if (runs.status == "failed").any():
        return BenchmarkResult(learner, steps, runs, np.nan, (np.nan, np.nan), suite)
    scores, means = scores_of(runs), runs.groupby("task", sort=False).score.mean()
    score, interval = float(interquartile_mean(scores)), bootstrap_interval(scores)
    return BenchmarkResult(learner, steps, runs, score, interval, suite, means.idxmin(), float(means.min()))


def scores_of(runs: pd.DataFrame) -> np.ndarray:
    """(tasks, seeds)."""
    return np.asarray(runs.score, float).reshape(runs.task.nunique(), -1)


def _row(env_id: str, seed: int, record: Record) -> dict[str, Any]:
    error = record.get("error", np.nan)
    return {
        "task": env_id,
        "seed": seed,
        "error": error,
        "score": TASKS[env_id].score(error),
        "standard_error": record.get("standard_error", np.nan),
        "status": "failed" if "failure" in record else "ok",
        "message": record.get("failure", ""),
    }


def task_rows(result: BenchmarkResult) -> tuple[list[str], list[tuple[object, ...]]]:
    """The columns and rows of a table with a line a task. A task with a failed run has no mean."""
    rows: list[tuple[object, ...]] = []
    for env_id, runs in result.runs.groupby("task", sort=False):
        task, failed = TASKS[env_id], (runs.status == "failed").sum()
        spread = f"{failed} of {len(runs)} failed" if failed else (runs.score.min(), runs.score.max())
        error, score = (runs[name].mean(skipna=False) for name in ("error", "score"))
        best = format_cell(task.best) + ("" if task.proved else ", a record")
        rows.append((env_id, score, spread, error, task.baseline, best))
    return ["task", "score", "range", "error", "baseline", "best"], rows


def document(result: BenchmarkResult) -> Record:
    return {**stamp("benchmark", FORMAT_VERSION), **vars(result), "runs": result.runs.to_dict("records")}


def load(folder: Path) -> BenchmarkResult:
    stored = read_document(path := folder / "benchmark.json", "benchmark", FORMAT_VERSION)
    with failing_as(f"{path} is damaged"):
        runs = pd.DataFrame(stored["runs"])
        return result_of(stored["learner"], stored.get("suite", 1), stored["steps"], runs)


def save(result: BenchmarkResult, folder: Path) -> None:
    from calibgym.studies.table_plots import profile

    picture = profile({result.learner: result.runs}, result.steps)
    columns, rows = task_rows(result)
    rows.append(("interquartile mean, 95% interval", result.score, result.interval, None, None, None))
    save_table(
        folder, "benchmark", result.runs, document(result), picture, pd.DataFrame(rows, columns=columns)
    )


def interquartile_mean(scores: np.ndarray) -> np.ndarray:
    """The mean without the lowest and highest quarters, rounded down, over the last two axes."""
    ranked = np.sort(scores.reshape(*scores.shape[:-2], -1))
    cut = ranked.shape[-1] // 4
    return np.asarray(ranked[..., cut : ranked.shape[-1] - cut].mean(axis=-1))


def bootstrap_interval(scores: np.ndarray, others: np.ndarray | None = None) -> tuple[float, float]:
    """The 95% percentile interval, with each task's seeds drawn again. One seed gives none: NaN.

    With `others` it is that of the difference between two learners, whose runs are drawn independently.
    """
    rng = np.random.default_rng(0)
    means = _resampled(scores, rng) - (0 if others is None else _resampled(others, rng))
    low, high = np.percentile(means, [2.5, 97.5])
    return float(low), float(high)


def _resampled(scores: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    n_tasks, n_seeds = scores.shape
    if n_seeds < 2:
        return np.full(RESAMPLES, np.nan)
    rows = np.arange(n_tasks)[:, None]
    means = [
        interquartile_mean(scores[rows, rng.integers(n_seeds, size=(_AT_ONCE, n_tasks, n_seeds))])
        for _ in range(RESAMPLES // _AT_ONCE)
    ]
    return np.concatenate(means)
