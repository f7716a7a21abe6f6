"""Training an agent, from settings to its folder."""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict
from pathlib import Path

from calibgym.errors import CalibgymError, require_extra
from calibgym.files import FolderInUseError, StrPath, as_path, check_new_folder, locked
from calibgym.game.definition import Attributes
from calibgym.learn.checkpoints import Checkpoint
from calibgym.learn.report import TrainResult as TrainResult
from calibgym.learn.report import report
from calibgym.learn.run import Run
from calibgym.learn.settings import STARTS, Request, is_one_forecaster, settle, settle_again, start_name
from calibgym.learn.start import load_start, settle_from
from calibgym.metrics.registry import MetricSpec
from calibgym.players.specs import PlayerSpec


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
    attributes: Attributes = None,
    hint_levels: int | None = None,
) -> TrainResult:
    """Train an agent, and save it in `out`, which is then a player like any other.

    For Nature it searches as `worst_case` does, teaches a network the best attack found, and goes on by PPO.
    `out` holds the best policy that the run has met, which may be that attack. `policy="rule"` only learns
    a rule. That, the default game and `start="scratch"` or "rule" are reinforcement learning alone.

    Lists of opponents, sizes or horizons train one network on every combination that fits. A setting
    left at None takes its default, or on `resume` the value in the checkpoint. The defaults train
    Nature against "hierarchical" for `dce` with seed 0, in a new folder under runs/.

    `steps` counts the days of the search or the rule, and the network's turns of `hold` days. The default
    is the search's own budget and a few million more, and then a run stops once its network has stalled.

    `start` says where the network begins: from "scratch", from imitating the "rule" or a "search", or from
    an agent's folder or "generalist", whose role, policy, action and game then become the defaults.

    With `attributes` and `hint_levels`, Nature chooses contexts and hints too, as in `Multicalibration-v0`.

    >>> result = train("uniform", n_outcomes=2, horizon=8, steps=20_000, out="runs/tiny")
    >>> calibgym.play("uniform", result.folder).dce.shape
    (1,)
    """
    if tensorboard:
        require_extra("train", "stable_baselines3")
        require_extra("train", "tensorboard")
    asked = Request(
        opponent=opponent, n_outcomes=n_outcomes, horizon=horizon, seed=seed, role=role, metric=metric,
        steps=steps, policy=policy, action=action, resolution=resolution, hold=hold, exploration=exploration,
        gae_lambda=gae_lambda, start=start_name(start), attributes=attributes, hint_levels=hint_levels,
    )  # fmt: skip
    with _held_folder(out, resume) as folder:
        run = (_reopen if resume else _begin)(folder, asked, progress)
        run.learn(tensorboard)
        return report(run)


def _begin(folder: Path, asked: Request, progress: bool) -> Run:
    check_new_folder(folder, "resume that run, or choose another folder")
    if asked.start in (None, *STARTS):
        settings, tasks = settle(asked)
    else:
        settings, tasks = settle_from(load_start(asked.start), asked)
    # The stretch policy's curve is flat for long spells before it climbs.
    may_stop = is_one_forecaster(settings.role, tasks) and settings.policy != "stretch"
    checkpoint = Checkpoint(asdict(settings), stops_early=may_stop and asked.steps is None)
    return Run(folder, settings, tasks, checkpoint, progress)


def _reopen(folder: Path, asked: Request, progress: bool) -> Run:
    checkpoint = Checkpoint.load(folder)
    settings, tasks = settle_again(asked, checkpoint.settings)
    if asked.steps is not None:
        if settings.steps < min(checkpoint.steps, checkpoint.settings["steps"]):
            raise CalibgymError(
                f"that run has already done {checkpoint.steps:,} steps, more than {settings.steps:,}"
            )
        checkpoint.stops_early = False
    checkpoint.settings = asdict(settings)
    return Run(folder, settings, tasks, checkpoint, progress)


@contextmanager
def _held_folder(out: StrPath | None, resume: bool) -> Iterator[Path]:
    """`out`; else the first free one of runs/ppo, runs/ppo-2 and so on, or to resume the one before it."""
    numbered = (Path("runs", "ppo" if number == 1 else f"ppo-{number}") for number in itertools.count(1))
    with ExitStack() as held:
        if out is not None or resume:
            latest = [Path("runs", "ppo"), *itertools.takewhile(Path.exists, numbered)][-1]
            folder = latest if out is None else as_path("out", out)
            held.enter_context(locked(folder))
        else:
            for folder in itertools.filterfalse(Path.exists, numbered):
                with suppress(FolderInUseError):  # another run took it at this very moment
                    held.enter_context(locked(folder))
                    break
        yield folder
