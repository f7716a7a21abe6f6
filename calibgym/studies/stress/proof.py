"""What is proved about the forecaster: its ceiling, and the best sequence that the proof met."""

from calibgym.players.adversaries.sequence import Sequence
from calibgym.studies.stress.attack_sets import BRANCH_AND_BOUND
from calibgym.studies.stress.attacks import Attacks
from calibgym.studies.stress.target import Target
from calibgym.theory.ceiling import DEFAULT_BUDGET, Ceiling, bracket_for, ceiling_for

_WORK_PER_DAY, _LEAST_WORK = 100, 10**7


def ceiling_of(attacks: Attacks) -> Ceiling | None:
    target = attacks.target
    bound = ceiling_for(target.forecaster, target.game, _work(attacks)) if _applies(target) else None
    return bound if bound and bound.error < 2 else None


def proofs_sequence(attacks: Attacks) -> dict[str, Sequence]:
    target = attacks.target
    wanted = BRANCH_AND_BOUND in target.attack_set.attacks and _applies(target)
    bracket = wanted and bracket_for(target.forecaster, target.game, _work(attacks))
    return {BRANCH_AND_BOUND: Sequence(bracket.outcomes)} if bracket else {}


def _applies(target: Target) -> bool:
    """A ceiling bounds the `dce` of forecasts as they were made."""
    return target.game.metric == "dce" and target.resolution is None


def _work(attacks: Attacks) -> int:
    budget = attacks.allowance.budget
    return DEFAULT_BUDGET if budget is None else min(max(_LEAST_WORK, _WORK_PER_DAY * budget), DEFAULT_BUDGET)
