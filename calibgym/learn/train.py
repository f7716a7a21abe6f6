"""Training an agent, from settings to its folder."""

import importlib.metadata
import itertools
import os
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from calibgym.display.jupyter import ShortResult, html_table
from calibgym.display.terminal import note, progress_bar
from calibgym.errors import CalibgymError, brief, require_extra
from calibgym.files import FolderInUseError, StrPath, check_new_folder, locked
from calibgym.learn.checkpoints import Checkpoint
from calibgym.learn.curriculum import Task
from calibgym.learn.curve import save_curve
from calibgym.learn.evaluation import PlayerScore, evaluate, score_table
from calibgym.learn.settings import Settings, settle, settle_again
from calibgym.learn.start import load_start, settle_from, start_weights
from calibgym.learn.stretch.trainer import StretchTrainer
from calibgym.metrics.registry import MetricSpec, parse_metric
from calibgym.players.policies.agent_folder import save_agent
from calibgym.players.policies.networks import Weights
from calibgym.players.policies.trained import trained_player
from calibgym.players.specs import PlayerSpec
from calibgym.version import __version__

if TYPE_CHECKING:
    from calibgym.learn.ppo import Trainer

_SECONDS_BETWEEN_CHECKPOINTS = 10
_LIBRARIES = ("numpy", "numba", "gymnasium", "torch", "stable-baselines3")


@dataclass(frozen=True, repr=False)
class TrainResult(ShortResult):
    """`error` and its 95% `interval` are the agent's against its opponents, on fresh seeds.

    `scores` has the agent first, then the built-ins of its side, best first. Each forecaster's has
    `worst`, the worst of some quick attacks on it, and that is what ranks them.
    """

    folder: Path
    metric: str
    error: float
    interval: tuple[float, float]
    scores: list[PlayerScore]
    steps: int

    def _facts(self) -> dict[str, object]:
        facts = {"folder": str(self.folder), "steps": self.steps, "metric": self.metric, "error": self.error}
        return facts | ({"worst": worst.error} if (worst := self.scores[0].worst) else {})

    def _repr_html_(self) -> str:
        return html_table(*score_table(self.scores, self.metric, self.steps))


def train(
    opponent: PlayerSpec | Sequence[PlayerSpec] | None = None,
    n_outcomes: int | Sequence[int] | None = None,
    horizon: int | Sequence[int] | None = None,
    seed: int | None = None,
    *,
    role: str | None = None,
    metric: MetricSpec | None = None,
    steps: int | None = None,
    policy: str | None = None,
    action: str | None = None,
    resolution: int | None = None,
    hold: int | None = None,
    exploration: float | None = None,
    gae_lambda: float | None = None,
    start: StrPath | None = None,
    out: StrPath | None = None,
    resume: bool = False,
    tensorboard: bool = False,
    progress: bool = False,
) -> TrainResult:
    """Train an agent with PPO, and save it in `out`, which is then a player like any other.

    Lists of opponents, sizes or horizons train one agent on every combination that fits. A setting
    left at None takes its default, or on `resume` the value in the checkpoint. The defaults train
    Nature against "hierarchical" for `dce` with seed 0, in a new folder under runs/.

    `steps` counts turns of `hold` days. The default is 3 million, or under the "stretch" policy 16,384
    games if that is more.

    `start` is an agent's folder, or "generalist": training begins from its weights, and its role, policy,
    action and game become the defaults.

    >>> result = train("uniform", n_outcomes=2, horizon=8, steps=20_000, out="runs/tiny")
    >>> calibgym.play("uniform", result.folder).dce.shape
    (1,)
    """
    require_extra("train", "stable_baselines3")
    if tensorboard:
        require_extra("train", "tensorboard")
    given = {
        "opponent": opponent, "n_outcomes": n_outcomes, "horizon": horizon, "seed": seed, "role": role,
        "metric": metric, "steps": steps, "policy": policy, "action": action, "resolution": resolution,
        "hold": hold, "exploration": exploration, "gae_lambda": gae_lambda, "start": start,
    }  # fmt: skip
    given = {name: value for name, value in given.items() if value is not None}
    if start is not None and not isinstance(start, str | os.PathLike):
        raise CalibgymError(f"start must be an agent's folder, not {brief(start)}")
    with _held_folder(out, resume) as folder:
        run = _reopen(folder, given) if resume else _begin(folder, given)
        return _finish(run, folder, tensorboard, progress)


class _Run(NamedTuple):
    """`start` is the weights to begin from, if no step has been taken."""

    settings: Settings
    tasks: list[Task]
    checkpoint: Checkpoint
    start: Weights | None


def _begin(folder: Path, given: Mapping[str, Any]) -> _Run:
    check_new_folder(folder, "resume that run, or choose another folder")
    start = given.get("start")
    settings, tasks = settle(given) if start is None else settle_from(load_start(start), given)
    return _Run(settings, tasks, Checkpoint(asdict(settings)), _weights_to_start(settings))


def _reopen(folder: Path, given: Mapping[str, Any]) -> _Run:
    checkpoint = Checkpoint.load(folder)
    settings, tasks = settle_again(checkpoint.settings, given)
    if "steps" in given and settings.steps < min(checkpoint.steps, checkpoint.settings["steps"]):
        raise CalibgymError(
            f"that run has already done {checkpoint.steps:,} steps, more than {settings.steps:,}"
        )
    checkpoint.settings = asdict(settings)
    return _Run(settings, tasks, checkpoint, None if checkpoint.steps else _weights_to_start(settings))


def _weights_to_start(settings: Settings) -> Weights | None:
    return None if settings.start is None else start_weights(settings.start, max(settings.n_outcomes))


@contextmanager
def _trainer(run: _Run) -> Iterator["Trainer | StretchTrainer"]:
    if run.settings.policy == "stretch":
        yield StretchTrainer(*run)
        return
    from calibgym.learn.ppo import Trainer, borrowed_torch

    with borrowed_torch():
        yield Trainer(*run)


def _finish(run: _Run, folder: Path, tensorboard: bool, progress: bool) -> TrainResult:
    settings, tasks, checkpoint, _ = run
    with _trainer(run) as trainer:
        trainer.save(folder)
        if tensorboard:
            from stable_baselines3.common.logger import configure

            trainer.logger = configure(str(folder / "tensorboard"), ["tensorboard"])
        if progress:
            note(f"Training in {folder}. If it stops, go on with: calibgym train --resume --out {folder}")
        with progress_bar("training", settings.steps, progress) as report:
            saved_at = time.monotonic()
            while checkpoint.steps < settings.steps:
                trainer.train_one_rollout()
                steps, error = checkpoint.curve[-1] if checkpoint.curve else (0, 0.0)
                report(checkpoint.steps, f"{settings.metric} {error:.4f}" if steps else "")
                if trainer.logger:
                    if steps == checkpoint.steps:
                        trainer.logger.record(f"rollout/{settings.metric}", error)
                    trainer.logger.dump(checkpoint.steps)
                if time.monotonic() - saved_at > _SECONDS_BETWEEN_CHECKPOINTS:
                    trainer.save(folder)
                    saved_at = time.monotonic()
        trainer.save(folder)
        if trainer.logger:
            trainer.logger.close()

    design, weights = settings.design(tasks), trainer.playing_weights()
    scores = evaluate(trained_player(design, weights, str(folder)), settings, tasks)
    save_curve(folder, checkpoint.curve, settings, scores)
    history = {
        "settings": asdict(settings),
        "ppo": trainer.hyperparameters,
        "steps": checkpoint.steps,
        "cpu_seconds": round(checkpoint.cpu_seconds),
        "versions": {"calibgym": __version__}
        | {name: importlib.metadata.version(name) for name in _LIBRARIES},
        "scores": [asdict(score) for score in scores],
    }
    save_agent(folder, design, weights, history)
    return TrainResult(
        folder,
        parse_metric(settings.metric).for_results,
        scores[0].error,
        scores[0].interval,
        scores,
        checkpoint.steps,
    )


@contextmanager
def _held_folder(out: StrPath | None, resume: bool) -> Iterator[Path]:
    """`out`; else the first free one of runs/ppo, runs/ppo-2 and so on, or to resume the one before it."""
    numbered = (Path("runs", "ppo" if number == 1 else f"ppo-{number}") for number in itertools.count(1))
    with ExitStack() as held:
        if out is not None or resume:
            latest = [Path("runs", "ppo"), *itertools.takewhile(Path.exists, numbered)][-1]
            folder = latest if out is None else Path(out).expanduser()
            held.enter_context(locked(folder))
        else:
            for folder in itertools.filterfalse(Path.exists, numbered):
                with suppress(FolderInUseError):  # another run took it at this very moment
                    held.enter_context(locked(folder))
                    break
        yield folder
