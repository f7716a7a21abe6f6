"""`calibgym play`."""

from typing import Annotated

from typer import Argument, Option

from calibgym.cli import options
from calibgym.display.terminal import print_table, say
from calibgym.errors import CalibgymError, counted
from calibgym.files import check_new_folder, json_pieces, stamp, write_atomically

FORMAT_VERSION = 2  # a game without attributes is still written as version 1


def run(
    forecaster: Annotated[str, Argument(help=f"The forecaster: {options.PLAYER_FORMS}.")] = "hierarchical",
    adversary: Annotated[str, Argument(help="The adversary, in the same forms.")] = "greedy",
    n_outcomes: options.NOutcomes = None,
    horizon: options.Horizon = None,
    games: options.Games = 1,
    seed: options.Seed = 0,
    metric: options.Metric = "dce",
    attributes: options.Attributes = None,
    record: Annotated[bool, Option("--record", help="Put outcomes and forecasts in the JSON.")] = False,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Play a forecaster against an adversary, and show the errors per day."""
    from calibgym.game.definition import Game
    from calibgym.players.estimates import estimate
    from calibgym.players.play import play

    if record and out is None and not as_json:
        raise CalibgymError("--record has nowhere to go: add --json or --out")
    if out is not None:
        check_new_folder(out)
    with options.prints_to_stderr():
        result = play(
            forecaster, adversary, n_outcomes, horizon, games, seed, record,
            metric=metric, attributes=options.attributes_from(attributes),
        )  # fmt: skip
    settings = {
        "forecaster": forecaster,
        "adversary": adversary,
        "games": games,
        "seed": seed,
    }
    document = stamp("play", FORMAT_VERSION if result.attributes else 1) | settings
    document |= {name: value for name, value in vars(result).items() if not name.startswith("_")}
    if result.attributes:
        groups = result.groups.astype(object)
        document |= {
            "worst_group": result.worst_group,
            "groups": groups.where(groups.notna(), None).to_dict("records"),
        }
    if out is not None:
        write_atomically(out / "play.json", json_pieces(document))
    if as_json:
        options.print_json(document)
        return
    game = Game(result.n_outcomes, result.horizon, result.metric)
    columns = ["per day", "mean", "95% interval"][: 2 + (games > 1)]
    name = f"{result.metric} of the worst group" if result.attributes else result.metric
    errors = {"dce": result.dce, "ece": result.ece, name: result.error, "brier": result.brier}
    print_table(
        f"{forecaster} against {adversary}: d = {result.n_outcomes:,}, T = {result.horizon:,}, "
        f"{counted(games, 'game')}",
        columns,
        [
            (name, *estimate(row, game if row is result.error else None))[: len(columns)]
            for name, row in errors.items()
        ],
    )
    if result.attributes:
        say(f"The worst group{' on average' * (games > 1)} is {result.worst_group}.")
