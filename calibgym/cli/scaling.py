"""`calibgym scaling`."""

from typing import Annotated, Any

from typer import Option

from calibgym.cli import options
from calibgym.display.terminal import say


@options.study_command
def run(
    forecasters: Annotated[list[str] | None, options.forecasters_option("hierarchical")] = None,
    adversaries: Annotated[list[str] | None, options.adversaries_option("greedy")] = None,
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
    *,
    as_json: bool,
    **keywords: Any,
) -> int:  # fmt: skip
    """Measure how the error grows with the horizon, and fit its exponent; or how it grows with d."""
    from calibgym.studies.scaling import DEFAULT_HORIZONS, error_grid, scaling, scaling_document

    sizes = (
        options.numbers_from("-T", horizons) or DEFAULT_HORIZONS,
        options.numbers_from("-d", n_outcomes) or None,
    )
    with options.prints_to_stderr():
        table = scaling(forecasters or "hierarchical", adversaries or "greedy", *sizes, games, **keywords)
    if as_json:
        options.print_json(scaling_document(table))
    else:
        grid = error_grid(table)
        fit = grid.columns.intersection(["exponent", "95% interval", "slopes"])
        options.print_frame(options.errors_title(table), grid.drop(columns=fit))
        if len(fit):
            options.print_frame(
                f"The total {keywords['metric']} grows as T^exponent", grid[[*grid.columns[:3], *fit]]
            )
            say(table.attrs["caveat"])
        options.print_worst_cases(table)
    return options.finish(table, keywords["out"])
