"""The scripted attacks by name, what each does in plain words, and which of them suit a forecaster."""

from collections.abc import Callable
from functools import partial

from calibgym.attack.target import Traits
from calibgym.game.batch import BatchAdversary, BatchForecaster
from calibgym.game.definition import Game
from calibgym.players.adversaries.drift import Drift
from calibgym.players.adversaries.false_hints import DistortedHints, EmptyHints, LyingHints
from calibgym.players.adversaries.least_likely import LeastLikely
from calibgym.players.adversaries.phases import Phases
from calibgym.players.adversaries.sampled_copies import SampledCopies
from calibgym.players.specs import batch_adversary
from calibgym.search.quick_greedy import QuickGreedy, affordable_greedy

_LEAST_LIKELY = "plays the outcome that the forecaster finds least likely"
_GREEDY = "plays the outcome that adds most to the error that day"
_FIXED_HINT, _RANDOM_HINTS = "always hints at outcome 0, and", "gives random hints, and"

PATTERNS = {
    "constant": "plays outcome 0 every day",
    "constant(1)": "plays outcome 1 every day",
    "cycle": "plays the outcomes in turn",
    "cycle(4)": "plays the outcomes in turn, 4 days each",
    "cycle(16)": "plays the outcomes in turn, 16 days each",
}
_REACTING = {"least_likely": _LEAST_LIKELY, "greedy": _GREEDY}
SCRIPTED = {
    **_REACTING,
    "hard_sequence": "draws from Peng's nested random distributions, built to defeat every forecaster",
    "sidestepping": "moves its distribution away from the forecasts made so far",
    "iid": "draws each outcome with the same chance",
    "switching": "draws from a distribution that jumps now and then",
    "drift": "draws from a distribution that wanders",
    **PATTERNS,
}
SWITCHES = {
    "early_switch": "plays outcome 0 for a third of the game, and then outcome 1",
    "late_switch": "plays outcome 0 for three quarters of the game, and then outcome 1",
}
_REACTING_TO_HINTS = {
    "fixed_hint+least_likely": f"{_FIXED_HINT} {_LEAST_LIKELY}",
    "fixed_hint+greedy": f"{_FIXED_HINT} {_GREEDY}",
    "random_hints+least_likely": f"{_RANDOM_HINTS} {_LEAST_LIKELY}",
    "random_hints+greedy": f"{_RANDOM_HINTS} {_GREEDY}",
}
HINTING = {
    "honest_hints": "draws from a distribution that wanders, and hints it truly",
    "overconfident_hints": "draws from a distribution that wanders, and hints it with too much confidence",
    "shifted_hints": "draws from a distribution that wanders, and hints it with too much on outcome 0",
    "lying_hints": "hints at one outcome and plays another",
    "late_lying_hints": "hints truly for half of the game, and then hints at one outcome and plays another",
    **_REACTING_TO_HINTS,
}
GENERALIST, QUICK_GREEDY, SAMPLED = "generalist", "quick_greedy", "sampled "
SAMPLING = {
    SAMPLED + name: f"{words}, going by copies of the forecaster"
    for name, words in (_REACTING | _REACTING_TO_HINTS).items()
}
WHAT_IT_DOES = SCRIPTED | SWITCHES | HINTING | SAMPLING
WHAT_IT_DOES[GENERALIST] = "follows a policy that was trained against many forecasters"
WHAT_IT_DOES[QUICK_GREEDY] = "plays the outcome that adds most that day to the error of identical forecasts"

_WITHOUT_A_SPEC: dict[str, Callable[[], BatchAdversary]] = {
    QUICK_GREEDY: QuickGreedy,
    "early_switch": partial(Phases, [[0], [1]], [1 / 3, 2 / 3]),
    "late_switch": partial(Phases, [[0], [1]], [3 / 4, 1 / 4]),
    "honest_hints": partial(Drift, announce=True),
    "overconfident_hints": partial(DistortedHints, scale=3),
    "shifted_hints": partial(DistortedHints, shift=2),
    "lying_hints": LyingHints,
    "late_lying_hints": partial(LyingHints, honest_share=0.5),
    "fixed_hint+least_likely": lambda: EmptyHints(LeastLikely(), scattered=False),
    "fixed_hint+greedy": lambda: EmptyHints(QuickGreedy(), scattered=False),
    "random_hints+least_likely": lambda: EmptyHints(LeastLikely(), scattered=True),
    "random_hints+greedy": lambda: EmptyHints(QuickGreedy(), scattered=True),
}


def suited(forecaster: BatchForecaster, game: Game, traits: Traits) -> list[str]:
    """Where a game of `greedy` would be slow, `quick_greedy` stands in."""
    names = [*SCRIPTED, QUICK_GREEDY, GENERALIST, *SWITCHES, *(HINTING if traits.reads_hints else ())]
    names += [name for name in SAMPLING if traits.private and name.removeprefix(SAMPLED) in names]
    names.remove("greedy" if isinstance(affordable_greedy(forecaster, game), QuickGreedy) else QUICK_GREEDY)
    return names


def scripted_adversary(name: str, forecaster: BatchForecaster) -> BatchAdversary:
    if (reacting := name.removeprefix(SAMPLED)) != name:
        greedy = reacting == "greedy"  # the copies' mixture is scored by `ece`
        return SampledCopies(
            forecaster, QuickGreedy() if greedy else scripted_adversary(reacting, forecaster)
        )
    return batch_adversary(spec) if (spec := spec_of(name)) else _WITHOUT_A_SPEC[name]()


def spec_of(name: str) -> str | None:
    """If it has one. With brackets, no folder of the user's is taken for it."""
    return None if name in _WITHOUT_A_SPEC or name in SAMPLING else name + "()" * ("(" not in name)


def gives_hints(name: str) -> bool:
    return name.removeprefix(SAMPLED) in (*HINTING, "hard_sequence")
