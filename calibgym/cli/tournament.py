"""`calibgym tournament`."""

from typing import Annotated, Any

from calibgym.cli import options
from calibgym.display.terminal import print_table


@options.study_command
def run(
    forecasters: Annotated[list[str] | None, options.forecasters_option("every built-in")] = None,
    adversaries: Annotated[list[str] | None, options.adversaries_option("every scripted one")] = None,
    n_outcomes: options.NOutcomes = None,
    horizon: options.Horizon = None,
    games: options.Games = 64,
    *,
    as_json: bool,
    **keywords: Any,
) -> int:
    """Play every forecaster against every adversary, and rank the forecasters by their worst case."""
    from calibgym.studies.tournament import error_grid, rank, tournament, tournament_document

    with options.prints_to_stderr():
        table = tournament(forecasters or None, adversaries or None, n_outcomes, horizon, games, **keywords)
    if as_json:
        options.print_json(tournament_document(table))
    else:
        size = f"d = {table.n_outcomes[0]:,}, T = {table.horizon[0]:,}"
        options.print_frame(f"{options.errors_title(table)}: {size}", error_grid(table))
        print_table(
            "Ranking by worst case",
            ["rank", "forecaster", "worst adversary", keywords["metric"], "95% interval"],
            [standing for standing in rank(table) if standing.adversary is not None],
        )
        options.print_worst_cases(table)
    return options.finish(table, keywords["out"])
