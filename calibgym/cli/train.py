"""`calibgym train`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from calibgym.cli import options
from calibgym.display.terminal import print_table, say

_SEVERAL = "Repeat it to train on several."


def run(
    opponents: Annotated[
        list[str] | None,
        Argument(
            help=f"One or more, each {options.PLAYER_FORMS}. Default: hierarchical, or a mix of adversaries."
        ),
    ] = None,
    n_outcomes: Annotated[
        list[int] | None,
        Option("-d", "--n-outcomes", help=f"Outcomes. Default: a player's own, else 4. {_SEVERAL}"),
    ] = None,
    horizon: Annotated[
        list[int] | None,
        Option("-T", "--horizon", help=f"Days. Default: a player's own, else 256. {_SEVERAL}"),
    ] = None,
    seed: Annotated[
        int | None, Option("--seed", help="The same seed gives the same agent. Default: 0.")
    ] = None,
    role: Annotated[
        str | None, Option("--role", help="The agent's side: nature (default) or forecaster.")
    ] = None,
    metric: Annotated[
        str | None,
        Option("--metric", help="The error played for, such as dce (default), ece, smooth or file.py:Class."),
    ] = None,
    steps: Annotated[
        int | None,
        Option("--steps", help="Days to search and learn from. Default: about two minutes' worth."),
    ] = None,
    policy: Annotated[
        str | None,
        Option(
            "--policy",
            help="rule (stop at the rule), stretch (default against the default tree), mlp (default for one "
            "small d), equivariant (plays any d) or shortlist (quick at large d).",
        ),
    ] = None,
    action: Annotated[
        str | None,
        Option(
            "--action", help="The forecaster's: grid (default up to d = 3), menu (above), vector or mixture."
        ),
    ] = None,
    resolution: Annotated[
        int | None, Option("--resolution", help="The forecaster's grid. Default: 10.")
    ] = None,
    hold: Annotated[
        int | None,
        Option(
            "--hold",
            help="Days that Nature keeps an outcome. Default: the forecaster's beat, or 1 under stretch.",
        ),
    ] = None,
    exploration: Annotated[
        float | None,
        Option("--exploration", help="The bonus for trying other actions. Default: mostly 0.02."),
    ] = None,
    gae_lambda: Annotated[
        float | None,
        Option(
            "--gae-lambda", help="PPO's lambda. Lower learns faster from noisy rewards. Default: mostly 0.99."
        ),
    ] = None,
    start: Annotated[
        str | None,
        Option(
            "--start",
            help="Where the network begins: search, scratch, rule, generalist or an agent's folder.",
        ),
    ] = None,
    out: Annotated[
        Path | None, Option("--out", help="The agent's folder. Default: a new one in runs/.")
    ] = None,
    resume: Annotated[bool, Option("--resume", help="Go on from the checkpoint, with its settings.")] = False,
    tensorboard: Annotated[bool, Option("--tensorboard", help="Write logs to OUT/tensorboard.")] = False,
    as_json: options.Json = False,
    attributes: options.Attributes = None,
    hint_levels: Annotated[
        int | None, Option("--hint-levels", help="Let Nature choose hints, among this many confidences.")
    ] = None,
) -> None:
    """Learn an attack, or a forecaster, save it, and set it beside the built-in players."""
    from calibgym.learn.evaluation import score_table
    from calibgym.learn.train import train

    with options.prints_to_stderr():
        result = train(
            opponents or None, n_outcomes or None, horizon or None, seed, role=role, metric=metric,
            steps=steps, policy=policy, action=action, resolution=resolution, hold=hold,
            exploration=exploration, gae_lambda=gae_lambda, start=start, out=out, resume=resume,
            tensorboard=tensorboard, progress=True, attributes=options.attributes_from(attributes),
            hint_levels=hint_levels,
        )  # fmt: skip
    if as_json:
        options.print_json(asdict(result) | {"folder": str(result.folder)})
        return
    print_table(*score_table(result.scores, result.metric, result.steps, result.search))
    if result.summary:
        say(result.summary)
    say(f"The agent is saved in {result.folder}, and its learning curve is {result.folder / 'curve.png'}")
