"""`calibgym scaling`."""

from typing import Annotated

from typer import Option

from calibgym.cli import options
from calibgym.cli.pairings import finish
from calibgym.display.terminal import format_cell, print_table
from calibgym.errors import CalibgymError, brief


def run(
    forecasters: Annotated[
        list[str] | None,
        Option(
            "-f", "--forecaster",
            help=f"A forecaster: {options.PLAYER_FORMS}. Repeat it for more. Default: hierarchical.",
        ),
    ] = None,
    adversaries: Annotated[
        list[str] | None, Option("-a", "--adversary", help="An adversary, in the same way. Default: greedy.")
    ] = None,
    n_outcomes: Annotated[
        list[str] | None,
        Option("-d", "--n-outcomes", metavar="D,...", help="Outcomes. Default: a player's own, else 4."),
    ] = None,
    horizons: Annotated[
        list[str] | None,
        Option(
            "-T", "--horizon", metavar="T,T,...",
            help="Two or more, or one with several -d. Default: 16,64,256,1024,4096.",
        ),
    ] = None,
    games: options.Games = 64,
    seed: options.Seed = 0,
    metric: options.Metric = "dce",
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    out: options.StudyOut = None,
    as_json: options.Json = False,
) -> int:  # fmt: skip
    """Measure how the error grows with the horizon, and fit its exponent; or how it grows with d."""
    from calibgym.studies.scaling import DEFAULT_HORIZONS, FIT, SERIES, scaling, scaling_document

    with options.prints_to_stderr():
        table = scaling(
            forecasters or "hierarchical", adversaries or "greedy",
            _numbers("-T", horizons) or DEFAULT_HORIZONS, _numbers("-d", n_outcomes) or None, games, seed,
            metric=metric, out=out, jobs=jobs, executor=scheduler, progress=True,
        )  # fmt: skip
    if as_json:
        options.print_json(scaling_document(table))
        return finish(table, out)
    shown = table.assign(text=table.error.map(format_cell).where(table.status == "ok", table.status))
    against_d, names = table.horizon.nunique() == 1, ["forecaster", "adversary", "d"]
    fixed, varied = ("horizon", "n_outcomes") if against_d else ("n_outcomes", "horizon")
    down, across = "Td" if against_d else "dT"
    print_table(
        f"Mean {metric} per day, {games:,} game{'s' * (games > 1)} each",
        [*names[:2], down, *(f"{across} = {size:,}" for size in table[varied].unique())],
        [(*series, *rows.text) for series, rows in shown.groupby([*names[:2], fixed], sort=False)],
    )
    if not against_d:
        fits = [
            (*series, format_cell(exponent) or "none", (low, high))
            for *series, exponent, low, high in table.drop_duplicates(SERIES)[SERIES + FIT].to_numpy()
        ]
        print_table(f"The total {metric} grows as T^exponent", [*names, "exponent", "95% interval"], fits)
    return finish(table, out)


def _numbers(flag: str, texts: list[str] | None) -> list[int]:
    try:
        return [int(part) for text in texts or () for part in text.split(",")]
    except ValueError:
        raise CalibgymError(
            f"{flag} takes whole numbers with commas between, not {brief(' '.join(texts or ()))}"
        ) from None
