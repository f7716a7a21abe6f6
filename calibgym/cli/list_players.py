"""`calibgym list`."""

import inspect

from calibgym.cli.options import Json, print_json
from calibgym.display.terminal import say


def run(as_json: Json = False) -> None:
    """List the built-in players, with their arguments and the games that they fit."""
    from calibgym.players.registry import ADVERSARIES, FORECASTERS

    sides = {
        "forecasters": [_describe(name, "forecaster") for name in FORECASTERS],
        "adversaries": [_describe(name, "nature") for name in ADVERSARIES],
    }
    if as_json:
        print_json(sides)
        return
    for side, players in sides.items():
        say(side.capitalize())
        for player in players:
            arguments = f"({player['arguments']})" if player["arguments"] else ""
            say(f"  {player['name']}{arguments}")
            say(f"      {player['summary']}")
            say(f"      Fits: {player['fits']}")
        say("")
    say("Tournaments and scaling also take worst: the strongest attack that worst_case's engine finds.")


def _describe(name: str, role: str) -> dict[str, str]:
    from calibgym.players.registry import built_in

    player = built_in(name, role)
    arguments = [
        str(parameter.replace(annotation=parameter.empty))
        for parameter in inspect.signature(player).parameters.values()
    ]
    summary = (player.__doc__ or "").splitlines()[0]
    return {"name": name, "arguments": ", ".join(arguments), "fits": player.fits, "summary": summary}
