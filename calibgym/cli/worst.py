"""`calibgym worst`."""

from textwrap import wrap
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from calibgym.cli import options
from calibgym.display.terminal import note, print_table, say
from calibgym.errors import BoundError, CalibgymError
from calibgym.files import stamp

if TYPE_CHECKING:
    from calibgym.studies.options import Options

BOUND_FORMAT_VERSION = 1
_WIDTH = 100


def run(
    forecaster: Annotated[str, Argument(help=f"The forecaster: {options.PLAYER_FORMS}.")],
    n_outcomes: options.NOutcomes = None,
    horizons: Annotated[
        list[str] | None,
        Option(
            "-T", "--horizon", metavar="T,...",
            help="Days. Default: a player's own, else 256. With --bound, a list, by default 16 to 65536.",
        ),
    ] = None,
    metric: options.Metric = "dce",
    bound: Annotated[
        str | None,
        Option("--bound", help="A claimed error per day, such as '2*T**(-1/3)'. Exit with 1 if it is false. "
               "It does not go with --out or --start."),
    ] = None,
    budget: Annotated[
        int | None, Option("--budget", help="Days that the forecaster may play. Default: about a minute's.")
    ] = None,
    starts: Annotated[
        list[str] | None,
        Option("--start", help="An adversary or an earlier --out to climb from. Repeat it for more."),
    ] = None,
    attributes: options.Attributes = None,
    hint_levels: Annotated[
        int | None,
        Option("--hint-levels", help="Confidences of hints, or 0 for none. Default: any, if it reads them."),
    ] = None,
    seed: options.Seed = 0,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    out: options.StudyOut = None,
    as_json: options.Json = False,
) -> int:  # fmt: skip
    """Find how bad a forecaster can get, or test a claimed bound on that."""
    from calibgym.studies.options import Options
    from calibgym.studies.worst_case import worst_case
    from calibgym.studies.worst_case.result import document

    days, groups = options.numbers_from("-T", horizons), options.attributes_from(attributes)
    if bound is not None:
        if starts or out or hint_levels is not None:
            raise CalibgymError("--start, --hint-levels and --out do not go with --bound")
        checked = Options(seed, metric, groups, budget, None, jobs, scheduler, True)
        return _check(forecaster, bound, n_outcomes, days or None, checked, as_json)
    if len(days) > 1:
        raise CalibgymError("several horizons go with --bound: for a table of them, use scaling -a worst")
    with options.prints_to_stderr():
        result = worst_case(
            forecaster, n_outcomes, days[0] if days else None, seed,
            metric=metric, attributes=groups, hint_levels=hint_levels, budget=budget, start=starts or (),
            out=out, jobs=jobs, executor=scheduler, progress=True,
        )  # fmt: skip
    if as_json:
        options.print_json(document(result))
    else:
        _show(result.summary, result.readable)
    if out is not None:
        note(f"the picture is {out / 'worst.png'}, and the folder {out} now plays as an adversary")
        if not result.settled:
            note(
                f"to go on from it, run again with --budget {4 * result.budget} --start {out} and a new --out"
            )
    return 0


def _show(summary: str, spec: str | None) -> None:
    """The spec gets a line of its own, so that it can be copied."""
    for paragraph in summary.split("\n"):
        say("")
        before, found, after = paragraph.partition(spec or "\n")
        for line in (*wrap(before, _WIDTH), *[f"    {found}"] * bool(found), *wrap(after[2:], _WIDTH)):
            say(line)


def _check(
    forecaster: str, bound: str, n_outcomes: int | None, horizons: list[int] | None, checked: "Options",
    as_json: bool,
) -> int:  # fmt: skip
    from calibgym.studies.check_bound import Row, judge, warn_of_unsettled

    rows, refutation = [], None
    try:
        with options.prints_to_stderr():
            for row in judge(forecaster, bound, n_outcomes, horizons, checked):
                rows.append(row)
    except BoundError as error:
        refutation = str(error)
    if as_json:
        asked = {"forecaster": forecaster, "bound": bound, "metric": checked.metric, "seed": checked.seed}
        found = {"rows": [row._asdict() for row in rows], "refutation": refutation}
        options.print_json(stamp("bound", BOUND_FORMAT_VERSION) | asked | found)
    else:
        print_table(f"The claim: {checked.metric} is at most {bound} a day", Row._fields, rows)
    if refutation:
        note(f"failed: {refutation}")
    else:
        warn_of_unsettled(rows, stacklevel=2)
    return int(bool(refutation))
