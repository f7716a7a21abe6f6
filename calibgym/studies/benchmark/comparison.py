"""Whether one learner did better than another."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from calibgym.display.jupyter import ShortResult
from calibgym.display.terminal import format_cell
from calibgym.errors import CalibgymError, brief
from calibgym.files import StrPath
from calibgym.studies.benchmark.result import BenchmarkResult, bootstrap_interval, load, scores_of


@dataclass(frozen=True, repr=False)
class Comparison(ShortResult):
    """`difference` is a's score less b's, and `interval` its 95% interval, which is NaN with one seed.

    `chance` is the probability that a run of a beats one of b on a random task. A tie counts half.
    """

    difference: float
    interval: tuple[float, float]
    chance: float

    def _facts(self) -> dict[str, object]:
        return vars(self) | {"interval": format_cell(self.interval) or "none"}


def compare(a: BenchmarkResult | StrPath, b: BenchmarkResult | StrPath) -> Comparison:
    """Compare two results of `benchmark`, or their folders. They need the same suite and the same tasks.

    Their steps and numbers of seeds may differ. The interval draws each one's seeds again, task by task.

    >>> greedy, cycle = (
    ...     calibgym.benchmark(lambda *_: name, seeds=2, tasks="CalibrationTree64-v0")
    ...     for name in ("greedy", "cycle")
    ... )
    >>> compare(greedy, cycle).chance
    1.0
    """
    a, b = _finished(a), _finished(b)
    if a.suite != b.suite:
        raise CalibgymError(
            f"{a.learner} ran on suite {a.suite} and {b.learner} on suite {b.suite}: "
            "run one of them again with the other's suite"
        )
    if unshared := set(a.runs.task) ^ set(b.runs.task):
        raise CalibgymError(f"both need the same tasks, but only one has {', '.join(sorted(unshared))}")
    scores = scores_of(a.runs), scores_of(b.runs)
    return Comparison(a.score - b.score, bootstrap_interval(*scores), chance_of_beating(*scores))


def chance_of_beating(scores: np.ndarray, others: np.ndarray) -> float:
    """The probability of improvement: the share of wins among a task's pairs of runs, ties as half."""
    return float(np.sign(scores[:, :, None] - others[:, None]).mean() + 1) / 2


def _finished(result: object) -> BenchmarkResult:
    if isinstance(result, str | os.PathLike):
        result = load(Path(result).expanduser())
    if not isinstance(result, BenchmarkResult):
        raise CalibgymError(f"compare takes a result of benchmark or its folder, not {brief(result)}")
    if np.isnan(result.score):
        raise CalibgymError(f"{result.learner} has no score, since a run failed: mend it and run it again")
    return result
