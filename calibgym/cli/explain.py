"""`calibgym explain`."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from calibgym.cli import options
from calibgym.display.terminal import note, print_table, say
from calibgym.files import check_new_folder, to_json, write_atomically

if TYPE_CHECKING:
    from calibgym.studies.explain.result import Explanation


def run(
    forecaster: Annotated[str, Argument(help=f"The forecaster: {options.PLAYER_FORMS}.")] = "hierarchical",
    n_outcomes: options.NOutcomes = None,
    horizon: options.Horizon = None,
    metric: options.Metric = "dce",
    terms: Annotated[int, Option("--terms", help="The most terms that the rule may have.")] = 3,
    attack: Annotated[
        str | None,
        Option("--attack", help="An adversary to judge the rule against. Default: a short search."),
    ] = None,
    budget: Annotated[
        int | None, Option("--budget", help="Days to learn for. Default: up to about 8,000 games.")
    ] = None,
    attributes: options.Attributes = None,
    hint_levels: options.HintLevels = 0,
    seed: options.Seed = 0,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Learn a short rule that breaks a forecaster, and say in words what it does."""
    from calibgym.studies.explain import explain
    from calibgym.studies.explain.result import document

    if out is not None:
        check_new_folder(out)
    with options.prints_to_stderr():
        result = explain(
            forecaster, n_outcomes, horizon, seed,
            metric=metric, terms=terms, attack=attack, budget=budget, progress=True,
            attributes=options.attributes_from(attributes), hint_levels=hint_levels,
        )  # fmt: skip
    if as_json:
        options.print_json(document(result, seed))
    else:
        _show(result)
    if out is not None:
        from calibgym.studies.game_picture import picture

        write_atomically(out / "explain.json", to_json(document(result, seed), indent=2))
        write_atomically(out / "explain.png", picture(result))
        note(f"the picture is {out / 'explain.png'}")


def _show(result: "Explanation") -> None:
    metric = f"the worst group's {result.metric}" if result.attributes else result.metric
    say(f"Against {result.forecaster}, at d = {result.n_outcomes:,} and T = {result.horizon:,}:")
    error = f"{result.readable_error:.4f} a day{options.spread(result._readable_interval)}"
    for line in "", f"  {result.readable}", f"  forces {metric} to {error}.", "", result.sentence, "":
        say(line)
    if result.readable != result.rule:
        say(f"The best rule, {result.rule}, forces {result.error:.4f}{options.spread(result.interval)}.")
        say("")
    print_table(
        "The same rule in longer games",
        ["horizon", result.metric],
        [(f"{horizon:,}", error) for horizon, error in result.horizons.itertuples(index=False)],
    )
    say("These are lower bounds. A low one does not show that the forecaster is safe in that game.")
    say(
        f"For comparison, {result.attack} forces {result.attack_error:.4f}. The rule would have played the "
        f"same outcome on {result.agreement:.0%} of its days."
    )
