"""The attack that is trained against the forecaster."""

import shutil
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from calibgym.jobs.runner import Runner
from calibgym.jobs.saved import Record
from calibgym.players.specs import batch_adversary
from calibgym.studies.matchup import job_seed
from calibgym.studies.stress.attack_sets import NO_HINTS, TRAINED
from calibgym.studies.stress.attacks import Attacks
from calibgym.studies.stress.target import Target


def play_trained(attacks: Attacks, runner: Runner, steps: int | None) -> Attacks:
    """Train here and not on a worker, whose disk may be another machine's."""
    if attacks.traits.needs_hints:
        return attacks.skipping([TRAINED], NO_HINTS)
    with nullcontext(runner.saved.folder) if runner.saved else TemporaryDirectory() as place:
        folder = Path(place) / "-".join(map(str, ("agent", *attacks.target.prefix)))
        if runner.saved:
            runner.saved.claim()
        job = partial(_train, attacks.target, steps, folder, runner.progress)
        record = runner.run_here(("train", *attacks.target.prefix), job)
        if "failure" in record:
            return attacks.failing(TRAINED, record)
        return attacks.play(runner, {TRAINED: batch_adversary(folder)})


def _train(target: Target, steps: int | None, folder: Path, progress: bool) -> Record:
    from calibgym.learn.train import train

    if folder.exists():  # ours, from a run that was cut off; starting again gives the undisturbed result
        shutil.rmtree(folder)
    train(
        target.as_played, target.game.n_outcomes, target.game.horizon, job_seed(target.seed, "train"),
        metric=target.game.metric, steps=steps, out=folder, progress=progress,
        attributes=target.game.attributes,
    )  # fmt: skip
    return {"agent": folder.name}
