"""`calibgym stress`."""

import warnings
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from calibgym.cli import options
from calibgym.display.terminal import note, print_table, say

if TYPE_CHECKING:
    from calibgym.studies.stress.results import StressResult

_ROUNDING = 1e-9


def run(
    forecaster: Annotated[str, Argument(help=f"The forecaster: {options.PLAYER_FORMS}.")] = "hierarchical",
    n_outcomes: options.NOutcomes = None,
    horizon: options.Horizon = None,
    adversaries: Annotated[
        list[str] | None,
        Option("-a", "--adversary", help="One more attack, in the same forms. Repeat it for more."),
    ] = None,
    train: Annotated[bool, Option("--train", help="Also train an agent against this forecaster.")] = False,
    steps: Annotated[int | None, Option("--steps", help="Steps to train for. Default: as in train.")] = None,
    max_error: Annotated[
        float | None, Option("--max-error", help="Exit with status 1 if the worst error is above this.")
    ] = None,
    resolution: options.Resolution = None,
    metric: options.Metric = "dce",
    budget: Annotated[
        int | None,
        Option("--budget", help="Days to search. In all, the forecaster plays at most twice as many."),
    ] = None,
    compare: Annotated[bool, Option(help="Also play the built-in forecasters.")] = True,
    seed: options.Seed = 0,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    out: options.StudyOut = None,
    as_json: options.Json = False,
    attack_set: Annotated[
        int | None,
        Option("--attack-set", help="1 to 5. Default: 5, or the one that --out was begun with."),
    ] = None,
    attributes: options.Attributes = None,
) -> int:
    """Find how badly a forecaster can be made to do, and by what."""
    from calibgym.limits import real_number
    from calibgym.studies.stress import stress_test
    from calibgym.studies.stress.report.verdict import unsettled
    from calibgym.studies.stress.results import stress_document

    if max_error is not None:
        real_number("--max-error", max_error, 0, float("inf"))
    with options.prints_to_stderr(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the search had not settled")  # it is the last line instead
        result = stress_test(
            forecaster, n_outcomes, horizon, seed,
            adversaries=adversaries or (), train=train, steps=steps, metric=metric, resolution=resolution,
            budget=budget, compare=compare, out=out, jobs=jobs, executor=scheduler, progress=True,
            attack_set=attack_set, recheck=max_error is not None,
            attributes=options.attributes_from(attributes),
        )  # fmt: skip
    if as_json:
        options.print_json(stress_document(result))
    else:
        _show(result)
    for warning in result.warnings:
        note(f"warning: {warning}")
    if out is not None:
        note(f"the report is {out / 'report.html'}")
    if not result.settled:
        note(f"warning: {unsettled(result)}")
    too_high = max_error is not None and result.worst.error > max_error + _ROUNDING
    if too_high:
        note(f"failed: the worst {metric}, {result.worst.error:.6g}, is above --max-error {max_error:g}")
    return int(too_high or bool(result.failed))


def _show(result: "StressResult") -> None:
    from calibgym.studies.stress.report.verdict import game_line, headline, omissions, tables_of, verdict

    def say_each(*paragraphs: str) -> None:
        for paragraph in paragraphs:
            say(paragraph)
        say("")

    say_each(f"Stress test of {result.forecaster}", game_line(result))
    for table in tables_of(result).values():
        print_table(table.title, table.columns, table.rows)
        meanings = (
            f"  {row[0]}: {about}" for row, about in zip(table.rows, table.about, strict=True) if about
        )
        say_each(*meanings, table.note)
    if left_out := omissions(result):
        say_each(*left_out)
    say_each(f"{headline(result)}.")
    for heading, paragraph in verdict(result).items():
        say_each(f"{heading}: {paragraph}")
