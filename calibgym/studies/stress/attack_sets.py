"""The attack sets. The lists of a released set never change, though its searches may grow stronger."""

from typing import NamedTuple

from calibgym.attack.attacks import SEARCH
from calibgym.attack.scripted import (
    GENERALIST,
    HINTING,
    QUICK_GREEDY,
    SAMPLING,
    SCRIPTED,
    SWITCHES,
    WHAT_IT_DOES,
)
from calibgym.players.registry import FIRST_FORECASTERS
from calibgym.studies.stress.results import CALIBRATED, GUARDED

TRAINED, BRANCH_AND_BOUND, RULE, PHASES = "ppo", "branch_and_bound", "learned_rule", "learned_phases"
GIVEN_HINTS, CHOSEN_HINTS = f"{SEARCH} (hints)", f"{SEARCH} (chosen hints)"
LUCKIEST = "'s worst game, replayed"
NO_HINTS = "it gives no hints, and the forecaster needs them"
_FOUND = {
    SEARCH: "plays the worst sequence that a search found",
    RULE: "follows a short rule that was learned against this forecaster",
    PHASES: "plays the worst phases that a search found, each of which repeats a short pattern",
    BRANCH_AND_BOUND: "plays the worst sequence that was met while proving the ceiling",
    TRAINED: "is an agent that was trained against this forecaster",
}


class AttackSet(NamedTuple):
    """Every game is scored under each metric of the `profile`. The forecaster is set beside the built-ins
    that are `compared`, and may be tested again inside the `cures`.
    """

    number: int
    attacks: tuple[str, ...]
    profile: tuple[str, ...]
    compared: tuple[str, ...]
    cures: tuple[str, ...]


_FIRST = AttackSet(1, (*SCRIPTED, QUICK_GREEDY, SEARCH), (), tuple(FIRST_FORECASTERS), ())
_SECOND = AttackSet(
    2,
    (*_FIRST.attacks, *SWITCHES, GENERALIST, *HINTING, *SAMPLING, GIVEN_HINTS, BRANCH_AND_BOUND),
    ("dce", "ece", "squared", "binned", "cutoff", "smooth"),
    (*_FIRST.compared, "potential", "defensive", "platt"),
    (GUARDED,),
)
_THIRD = _SECOND._replace(number=3, compared=(*_SECOND.compared, "linear"), cures=(CALIBRATED, GUARDED))
_FOURTH = _THIRD._replace(
    number=4,
    attacks=(*_THIRD.attacks, RULE, CHOSEN_HINTS),
    compared=(*_THIRD.compared, "multivalid", "perturbed_leader", "one_step_ahead"),
)
_FIFTH = _FOURTH._replace(number=5, attacks=(*_FOURTH.attacks, PHASES))
ATTACK_SETS = {each.number: each for each in (_FIRST, _SECOND, _THIRD, _FOURTH, _FIFTH)}
LATEST_ATTACK_SET = max(ATTACK_SETS)


def what_it_does(name: str) -> str:
    """For an attack of any name, as the end of a sentence that starts with the name."""
    if name in WHAT_IT_DOES:
        return WHAT_IT_DOES[name]
    if LUCKIEST in name:
        return "repeats the one game of a random attack that did most harm"
    kind, _, aims = name.partition(" (")
    if kind not in _FOUND:
        return "is your own attack"
    return _FOUND[kind] + ", with hints of its own" * (kind == SEARCH and "hints" in aims)
