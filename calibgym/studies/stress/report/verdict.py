"""The verdict: what was found, where the error is, and what to do next. It defines its own terms."""

from calibgym.attack.scripted import HINTING
from calibgym.display.terminal import rounded_up
from calibgym.errors import counted, joined
from calibgym.game.ledger import is_running
from calibgym.metrics.registry import facts_of
from calibgym.studies.stress.attack_sets import what_it_does
from calibgym.studies.stress.report.advice import cure_account, next_steps
from calibgym.studies.stress.report.figures import cures_of, lead_of, worst_attacks
from calibgym.studies.stress.report.terms import HINT, meaning, spread
from calibgym.studies.stress.results import CALIBRATED, StressResult, floor

_NEARLY = 0.95  # a rule with this share of the worst error explains it


def game_line(result: StressResult) -> str:
    grid = f" Forecasts are rounded to multiples of 1/{result.resolution:,}." if result.resolution else ""
    groups = f" {_groups_line(result)}" if result.attributes else ""
    hints = f" {HINT}" * any(attack.adversary in HINTING for attack in result.attacks)
    return (
        f"A game has T = {result.horizon:,} rounds, called days. Each day the forecaster gives chances to "
        f"d = {result.n_outcomes:,} outcomes, numbered from 0, and an attack picks the one that comes.{grid}"
        f"{groups}{hints} This is attack set {result.attack_set}, a fixed list of attacks, with seed "
        f"{result.seed}."
    )


def _groups_line(result: StressResult) -> str:
    return (
        "Each day starts with a context, which the forecaster sees. It gives a value to each of "
        f"{counted(len(result.attributes), 'attribute')}, with {joined(result.attributes)} values. An attack "
        "that does not choose the context gets a random one. The days that share a value form a group, and "
        "everybody is a group too. An error is the worst group's total, divided by T. Brier losses are "
        "everybody's."
    )


def headline(result: StressResult, metric: str | None = None) -> str:
    worst = worst_attacks(result)[metric := metric or lead_of(result)]
    group = f" (worst group: {worst.worst_group})" * bool(worst.worst_group)
    return (
        f"Worst {metric} found: {worst.error:.4f} a day{spread(worst.interval)}, by {worst.adversary}{group}"
    )


def unsettled(result: StressResult) -> str:
    return (
        f"the search had not settled, so the worst {result.metric} may be well above "
        f"{result.worst.error:.4f}: give a larger budget, or use worst_case"
    )


def verdict(result: StressResult) -> dict[str, str]:
    """The paragraphs that follow the headline, by heading."""
    parts = {"What that means": _scale(result), "Where the error is": result.summary}
    parts |= {"A short rule": words} if (words := _rule(result)) else {}
    parts["What to do next"] = next_steps(result)
    cures = {f"Inside {name}": cure_account(result, name, cure) for name, cure in cures_of(result).items()}
    parts |= {heading: text for heading, text in cures.items() if CALIBRATED in heading}
    if (lead := lead_of(result)) != result.metric:
        parts[f"Why {lead} leads"] = (
            "This forecaster was never seen to randomise. Every such forecaster can be made to score at "
            f"least {floor(result.n_outcomes):.4f} under dce, which is {meaning('dce')}. "
            f"{headline(result, result.metric)}, which {what_it_does(result.worst.adversary)}."
            + f" {result.metric} is {meaning(result.metric)}."
            * (result.metric != "dce")
        )
    return parts | cures  # `guarded` comes after `dce` is defined


def _rule(result: StressResult) -> str:
    lead = lead_of(result)
    if result.rule_error is None or result.rule_error < _NEARLY * worst_attacks(result)[lead].error:
        return ""
    return f"`{result.rule}` forces {result.rule_error:.4f} under {lead}. {result.rule_sentence}"


def _scale(result: StressResult) -> str:
    lead, bound = lead_of(result), result.ceiling
    facts, lines = facts_of(lead), [f"{lead} is {meaning(lead)}."]
    if (highest := facts.highest(result.n_outcomes)) is not None:
        even = facts.uniform_error(result.n_outcomes)
        lines.append(
            f"0 is perfect, and it is never above {highest:.4g}. "
            f"Always giving equal chances scores up to {even:.4f}."
        )
    if is_running(facts):
        lines.append("Any forecaster that never randomises can be made to score at least that.")
    if lead == "dce" and result.private and result.worst.dce == result.worst.ece:
        lines.append("This one keeps its draws private, so compare it with others' ece, which counts draws.")
    if result.exact:
        lines.append(f"The search under {result.metric} tried every fixed sequence of outcomes.")
    if bound:
        reached = ", and a sequence reaches it" * bound.exact
        lines.append(
            f"Ceiling: no attack gets a dce above {rounded_up(bound.error)}. That is proved{reached}."
        )
    if lead != result.metric or not ((bound and bound.exact) or (result.exact and result.deterministic)):
        lines.append("An attack that was not tried may force more.")
    if not result.settled:
        lines.append("The search had not settled, so a larger budget would probably find more.")
    return " ".join(lines)
