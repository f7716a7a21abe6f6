"""What the engine is to try. Each caller's version of it is one line here."""

from collections.abc import Iterable
from typing import NamedTuple

from calibgym.attack.attacks import Attack
from calibgym.attack.scripted import QUICK_GREEDY, WHAT_IT_DOES, gives_hints, suited
from calibgym.attack.target import Target
from calibgym.players.sizing import misfit
from calibgym.search.run import METHODS


class Plan(NamedTuple):
    """It races the `scripted` attacks that suit the forecaster, may `prove` or `try_all`, and then runs
    the search's `methods`. With `only_sequences`, any other find serves just as a start.
    """

    scripted: tuple[str, ...] = tuple(WHAT_IT_DOES)
    prove: bool = True
    try_all: bool = True
    methods: tuple[str, ...] = METHODS
    only_sequences: bool = False


EVERYTHING = Plan()
SEQUENCES = Plan(scripted=(), only_sequences=True)
# For a caller that has learned its own rule, and has its own proof or wants none.
BESIDE_A_RULE = SEQUENCES._replace(prove=False, methods=tuple(name for name in METHODS if name != "rule"))
PHASES_ALONE = Plan(scripted=(), prove=False, try_all=False, methods=("phases",))
# For a game that is too long to search: it races the starts, these scripts and steady shares.
CARRIED_OVER = Plan(scripted=("least_likely", "greedy", QUICK_GREEDY, "lying_hints"), methods=())
OPENING = ("least_likely", "greedy", QUICK_GREEDY, "lying_hints", "fixed_hint+greedy", "sampled greedy")


def scripted_attacks(target: Target, names: Iterable[str]) -> list[Attack]:
    """Those of `names` that suit the forecaster and fit the game. They hint only where a search would."""
    forecaster, game, traits = target.forecaster, target.game, target.traits
    allowed = set(suited(forecaster, game, traits))
    if traits.reads_hints and not target.hints_optional:
        allowed = {name for name in allowed if gives_hints(name) == bool(target.choices.hint_levels)}
    attacks = [Attack("scripted", name) for name in names if name in allowed]
    return [each for each in attacks if not misfit([forecaster, each.adversary(forecaster)], game)]
