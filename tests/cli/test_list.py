import json

import numpy as np

import calibgym
from calibgym.game.protocol import Player
from calibgym.players.registry import ADVERSARIES, FORECASTERS


def settings(player):
    """Its attributes, with those of any player that it holds."""
    return {
        name: settings(value) if isinstance(value, Player) else value for name, value in vars(player).items()
    }


def test_the_json_lists_the_registry(cli):
    run = cli("list", "--json")
    listing = json.loads(run.out)
    assert run.status == 0
    assert {side: [player["name"] for player in players] for side, players in listing.items()} == {
        "forecasters": list(FORECASTERS),
        "adversaries": list(ADVERSARIES),
    }
    hedging = listing["forecasters"][list(FORECASTERS).index("hedging")]
    assert list(hedging) == ["name", "arguments", "fits", "summary"]
    assert (hedging["arguments"], hedging["fits"]) == ("resolution=None", "d = 2")


def test_the_listed_arguments_can_be_pasted_into_a_spec(cli):
    needs_arguments = "sequence", "replay", "label_shift", "phases"
    listing = json.loads(cli("list", "--json").out)
    for side, make in [("forecasters", calibgym.make_forecaster), ("adversaries", calibgym.make_adversary)]:
        for player in listing[side]:
            if player["name"] not in needs_arguments:
                pasted, plain = make("{name}({arguments})".format(**player)), make(player["name"])
                np.testing.assert_equal(settings(pasted) | {"name": player["name"]}, settings(plain))


def test_every_player_is_shown_with_its_arguments_and_the_games_it_fits(cli):
    run = cli("list")
    lines = [line.strip() for line in run.out.splitlines()]
    assert run.status == 0 and not run.err
    assert {line.split("(")[0] for line in lines} >= {*FORECASTERS, *ADVERSARIES}
    assert lines[lines.index("hard_sequence(levels=3, blocks=None)") + 2] == "Fits: d ≥ 8"
