"""`calibgym tournament`."""

from typing import Annotated

from typer import Option

from calibgym.cli import options
from calibgym.cli.pairings import finish
from calibgym.display.terminal import format_cell, print_table


def run(
    forecasters: Annotated[
        list[str] | None,
        Option(
            "-f", "--forecaster",
            help=f"A forecaster: {options.PLAYER_FORMS}. Repeat it for more. Default: every built-in.",
        ),
    ] = None,
    adversaries: Annotated[
        list[str] | None,
        Option("-a", "--adversary", help="An adversary, in the same way. Default: every scripted one."),
    ] = None,
    n_outcomes: options.NOutcomes = None,
    horizon: options.Horizon = None,
    games: options.Games = 64,
    seed: options.Seed = 0,
    metric: options.Metric = "dce",
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    out: options.StudyOut = None,
    as_json: options.Json = False,
) -> int:  # fmt: skip
    """Play every forecaster against every adversary, and rank the forecasters by their worst case."""
    from calibgym.studies.tournament import rank, tournament, tournament_document

    with options.prints_to_stderr():
        table = tournament(
            forecasters or None, adversaries or None, n_outcomes, horizon, games, seed,
            metric=metric, out=out, jobs=jobs, executor=scheduler, progress=True,
        )  # fmt: skip
    if as_json:
        options.print_json(tournament_document(table))
        return finish(table, out)
    ranking = rank(table)
    shown = table.assign(text=table.error.map(format_cell).where(table.status == "ok", table.status))
    grid = shown.pivot(index="forecaster", columns="adversary", values="text")
    columns = list(table.adversary[table.status != "unfit"].unique())
    print_table(
        f"Mean {metric} per day: d = {table.n_outcomes[0]:,}, T = {table.horizon[0]:,}, "
        f"{games:,} game{'s' * (games > 1)} each",
        ["forecaster", *columns],
        [(standing.forecaster, *grid.loc[standing.forecaster, columns]) for standing in ranking],
    )
    print_table(
        "Ranking by worst case",
        ["rank", "forecaster", "worst adversary", metric, "95% interval"],
        [standing for standing in ranking if standing.adversary is not None],
    )
    return finish(table, out)
