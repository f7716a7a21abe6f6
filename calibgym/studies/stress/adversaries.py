"""The scripted adversaries, and what each attack does in plain words."""

from dataclasses import dataclass

import numpy as np

from calibgym.game.batch import BatchAdversary, BatchForecaster
from calibgym.game.definition import Game
from calibgym.players.adversaries.drift import Drift
from calibgym.players.adversaries.false_hints import DistortedHints, EmptyHints, LyingHints
from calibgym.players.adversaries.generalist import Generalist
from calibgym.players.adversaries.least_likely import LeastLikely
from calibgym.players.adversaries.sampled_copies import SampledCopies
from calibgym.players.adversaries.sequence import Sequence
from calibgym.players.specs import batch_adversary
from calibgym.search.quick_greedy import QuickGreedy, affordable_greedy

_LEAST_LIKELY = "plays the outcome that the forecaster finds least likely"
_GREEDY = "plays the outcome that adds most to the error that day"
_FIXED_HINT, _RANDOM_HINTS = "always hints at outcome 0, and", "gives random hints, and"

SCRIPTED = {
    "least_likely": _LEAST_LIKELY,
    "greedy": _GREEDY,
    "hard_sequence": "draws from Peng's nested random distributions, built to defeat every forecaster",
    "sidestepping": "moves its distribution away from the forecasts made so far",
    "iid": "draws each outcome with the same chance",
    "switching": "draws from a distribution that jumps now and then",
    "drift": "draws from a distribution that wanders",
    "constant": "plays outcome 0 every day",
    "constant(1)": "plays outcome 1 every day",
    "cycle": "plays the outcomes in turn",
    "cycle(4)": "plays the outcomes in turn, 4 days each",
    "cycle(16)": "plays the outcomes in turn, 16 days each",
}
SWITCHES = {
    "early_switch": "plays outcome 0 for a third of the game, and then outcome 1",
    "late_switch": "plays outcome 0 for three quarters of the game, and then outcome 1",
}
HINTING = {
    "honest_hints": "draws from a distribution that wanders, and hints it truly",
    "overconfident_hints": "draws from a distribution that wanders, and hints it with too much confidence",
    "shifted_hints": "draws from a distribution that wanders, and hints it with too much on outcome 0",
    "lying_hints": "hints at one outcome and plays another",
    "late_lying_hints": "hints truly for half of the game, and then hints at one outcome and plays another",
    "fixed_hint+least_likely": f"{_FIXED_HINT} {_LEAST_LIKELY}",
    "fixed_hint+greedy": f"{_FIXED_HINT} {_GREEDY}",
    "random_hints+least_likely": f"{_RANDOM_HINTS} {_LEAST_LIKELY}",
    "random_hints+greedy": f"{_RANDOM_HINTS} {_GREEDY}",
}
GENERALIST, QUICK_GREEDY, SAMPLED = "generalist", "quick_greedy", "sampled "
SEARCH, TRAINED, BRANCH_AND_BOUND = "best_response", "ppo", "branch_and_bound"
RULE, GIVEN_HINTS, CHOSEN_HINTS = "learned_rule", f"{SEARCH} (hints)", f"{SEARCH} (chosen hints)"
LUCKIEST = "'s worst game, replayed"
PATTERNS = [name for name in SCRIPTED if name.startswith(("constant", "cycle"))]
NO_HINTS = "it gives no hints, and the forecaster needs them"
_REACTING = [name for name in (*SCRIPTED, *HINTING) if name.endswith(("least_likely", "greedy"))]
SAMPLING = {
    SAMPLED + name: f"{(SCRIPTED | HINTING)[name]}, going by copies of the forecaster" for name in _REACTING
}
WHAT_IT_DOES = SCRIPTED | SWITCHES | HINTING | SAMPLING
WHAT_IT_DOES[GENERALIST] = "follows a policy that was trained against many forecasters"
WHAT_IT_DOES[QUICK_GREEDY] = "plays the outcome that adds most that day to the error of identical forecasts"
WHAT_IT_DOES[BRANCH_AND_BOUND] = "plays the worst sequence that was met while proving the ceiling"


@dataclass(frozen=True)
class Traits:
    """`repeats` says that one seed gave one game, and `needs_hints` is what it raised without a hint."""

    private: bool = False
    repeats: bool = True
    reads_hints: bool = False
    needs_hints: str | None = None


def scripted_attacks(forecaster: BatchForecaster, game: Game, traits: Traits) -> dict[str, BatchAdversary]:
    """All that suit the forecaster. Where a game of `greedy` would be slow, `quick_greedy` stands in."""
    adversaries = {name: batch_adversary(name) for name in SCRIPTED}
    if isinstance(greedy := affordable_greedy(forecaster, game), QuickGreedy):
        del adversaries["greedy"]
        adversaries[QUICK_GREEDY] = greedy
    adversaries[GENERALIST] = Generalist()
    for name, share in zip(SWITCHES, (1 / 3, 3 / 4), strict=True):
        adversaries[name] = Sequence(np.arange(game.horizon) >= share * game.horizon)
    if traits.reads_hints:
        adversaries |= _hinting()
    if traits.private:
        reacting = {"greedy": QuickGreedy()} | adversaries
        adversaries |= {
            SAMPLED + name: SampledCopies(forecaster, reacting[name])
            for name in _REACTING
            if name in reacting
        }
    return adversaries


def what_it_does(name: str) -> str:
    """For an attack of any name, as the end of a sentence that starts with the name."""
    if name in WHAT_IT_DOES:
        return WHAT_IT_DOES[name]
    if LUCKIEST in name:
        return "repeats the one game of a random attack that did most harm"
    kind, _, aims = name.partition(" (")
    if kind == SEARCH:
        hints = ", choosing the hints too" if "chosen" in aims else ", with another attack's hints"
        return "plays the worst sequence that a search found" + hints * ("hints" in aims)
    if kind == RULE:
        return "follows a short rule that was learned against this forecaster"
    return "is an agent that was trained against this forecaster" if name == TRAINED else "is your own attack"


def gives_hints(name: str) -> bool:
    return name.removeprefix(SAMPLED) in (*HINTING, "hard_sequence")


def _hinting() -> dict[str, BatchAdversary]:
    return {
        "honest_hints": Drift(announce=True),
        "overconfident_hints": DistortedHints(scale=3),
        "shifted_hints": DistortedHints(shift=2),
        "lying_hints": LyingHints(),
        "late_lying_hints": LyingHints(honest_share=0.5),
        "fixed_hint+least_likely": EmptyHints(LeastLikely(), scattered=False),
        "fixed_hint+greedy": EmptyHints(QuickGreedy(), scattered=False),
        "random_hints+least_likely": EmptyHints(LeastLikely(), scattered=True),
        "random_hints+greedy": EmptyHints(QuickGreedy(), scattered=True),
    }
