"""The verdict and the tables that the terminal, Jupyter and the page all show. They define their terms."""

import math
import shlex
from typing import NamedTuple

from calibgym.attack.scripted import HINTING
from calibgym.display.terminal import format_cell, rounded_up
from calibgym.errors import counted, joined
from calibgym.game.definition import Game
from calibgym.game.ledger import is_running
from calibgym.metrics.registry import facts_of
from calibgym.players.registry import FORECASTERS, built_in
from calibgym.players.sizing import misfit
from calibgym.players.specs import batch_forecaster
from calibgym.studies.stress.attack_sets import what_it_does
from calibgym.studies.stress.results import (
    CALIBRATED,
    GUARDED,
    Attack,
    Comparison,
    CureResult,
    StressResult,
    continuous_in,
    cure_for,
    floor,
    lead_metric,
)

_NEARLY = 0.95  # a rule with this share of the worst error explains it

_CLEAR_GAIN = 0.95  # a figure has to fall below this share of another to count as lower
_IGNORES_OUTCOMES = (
    "Its forecasts stayed the same when the outcomes were changed. A forecaster that ignores outcomes loses "
    "to any attacker who picks them, however good it is on real data, and may rank below uniform, which "
    "gives equal chances. To judge its real predictions, run "
    "`calibgym score LOG.csv --forecast COLUMN --outcome COLUMN`."
)

REGRET = "brier regret"
HINT = "A hint, such as a classifier's output, is shown to the forecaster first. Here attacks write it."
BRIER = "the squared distance from a forecast to its outcome"
WRAPPERS = {
    CALIBRATED: "a wrapper that corrects the chances by the outcomes seen so far",
    GUARDED: "a wrapper that draws a nearby forecast at random from a grid, which may give a chance of 0",
}

_LOSSES = {
    "brier": f"{BRIER}, which measures accuracy",
    REGRET: f"{BRIER}, less that of the best constant forecast: a calibrated forecaster can still be useless",
}

_PROFILE_NOTE = (
    "Lower is better. A search tries many sequences of outcomes and keeps the worst, so a measure that had "
    "none may be further from its worst case. An interval is blank where luck had no part, or for one game."
)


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
    worst = worst_attacks(result)
    above = joined(f"the worst {each} may be well above {worst[each].error:.4f}" for each in result.searched)
    return f"the search had not settled, so {above}: give a larger budget, or use worst_case"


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


def next_steps(result: StressResult) -> str:
    lead = lead_of(result)
    flags = f"--metric {shlex.quote(lead)} " * (lead != "dce") + "--max-error X"
    cure, gate = _cure_step(result), f"To fail a later version that scores above X, stress it with `{flags}`."
    steps = [_IGNORES_OUTCOMES, cure] if result.ignores_outcomes else [cure, _rival_step(result), gate]
    return " ".join(filter(None, steps))


def _rival_step(result: StressResult) -> str:
    rivals = scripted_errors(result)
    if (own := rivals.pop(result.forecaster, None)) is None or not rivals:
        return ""
    best, lead_in = min(rivals, key=rivals.__getitem__), "Under the attacks that need no search,"
    if rivals[best] >= _CLEAR_GAIN * own:
        return f"{lead_in} no built-in forecaster that was compared does clearly better."
    return f"{lead_in} this forecaster scores {own:.4f}, and the built-in {best} only {rivals[best]:.4f}."


def _cure_step(result: StressResult) -> str:
    model, lead = result.forecaster, lead_of(result)
    name, is_spec = cure_for(lead), ":" in model or model.partition("(")[0] in FORECASTERS
    wrapped, about = f"{name}({repr(model) if is_spec else 'forecaster=...'})", f"{name}, {WRAPPERS[name]}"
    if cure := getattr(result, name):
        helps, effect = _effect(result, cure, lead)
        if not helps:
            return f"There is no reason to use {about}: it {effect}."
        elsewhere = ", or `calibgym.Calibrator` in your own program" * (name == CALIBRATED)
        return f"Consider {about}: it {effect}. Weigh its costs below, and use `{wrapped}`{elsewhere}."
    if for_groups := name == GUARDED and bool(result.attributes):
        name = "potential"
    game = Game(result.n_outcomes, result.horizon, attributes=result.attributes)
    if misfit([batch_forecaster(name)], game) or (
        model.lower().startswith(name) and "blind=True" not in model
    ):
        return ""
    if for_groups:
        return f"No wrapper here keeps {lead} low in every group. The built-in potential is made for that."
    return f"The cure for {lead} is {about}. It was not tested here: to see if it helps, stress `{wrapped}`."


def _effect(result: StressResult, cure: CureResult, metric: str) -> tuple[bool, str]:
    """Whether the cure helps under the metric, and that in words."""
    old, new = worst_attacks(result)[metric], worst_attacks(result, cure)[metric]
    change = f"from {old.error:.4f} to {new.error:.4f}"
    if metric != cure.metric and new.error < old.error:  # a search might have closed the gap
        return (
            False,
            f"had no search under {metric}, so its worst {metric} found, {new.error:.4f}, may be too low",
        )
    if new.error < _CLEAR_GAIN * old.error and not new.interval[1] >= old.interval[0]:
        return True, f"lowers the worst {metric} found {change}"
    if round(new.error, 4) > round(old.error, 4):
        return False, f"does not help, but raises the worst {metric} found {change}"
    return False, f"does not clearly help, as the worst {metric} found goes {change}"


def cure_account(result: StressResult, name: str, cure: CureResult) -> str:
    """Its effect under the leading metric, all that it makes worse, and how hard it was attacked."""
    lead, old, new = lead_of(result), worst_figures(result), worst_figures(result, cure)
    shown = dict.fromkeys([lead, cure.metric])
    lines = [f"This is {WRAPPERS[name]}."] * (name != cure_for(lead))
    lines += [f"It {_effect(result, cure, metric)[1]}." for metric in shown]
    worse = [each for each in old if each not in shown and round(new.get(each, 0), 4) > round(old[each], 4)]
    if listed := ", ".join(f"{each} from {old[each]:.4f} to {new[each]:.4f}" for each in worse):
        lines.append(f"Of the other measures, which the profile defines, it worsens {listed}.")
    doubt = " in one game" if math.isnan(cure.cost_interval[0]) else spread(cure.cost_interval)
    lines.append(
        f"Against {cure.cost_adversary}, which only {what_it_does(cure.cost_adversary)}, it changes the "
        f"Brier loss ({BRIER}) by {cure.brier_cost:+.4f} a day{doubt}."
    )
    days, own = f"{cure.searched:,} days of search", result.searched[cure.metric]
    if cure.as_hard:
        lines.append(f"Under {cure.metric} it was attacked as hard as the forecaster, with {days}.")
    else:
        lines.append(f"It was attacked less hard ({days} against {own:,}), so its figures may be too low.")
    return " ".join(lines)


def meaning(measure: str) -> str:
    return _LOSSES.get(measure) or facts_of(measure).meaning


def spread(interval: tuple[float, float]) -> str:
    return f" (95% interval {format_cell(interval)})" if interval[1] > interval[0] else ""


def lead_of(result: StressResult) -> str:
    return lead_metric(result.metric, result.deterministic, result.profile)


def cures_of(result: StressResult) -> dict[str, CureResult]:
    return {name: cure for name in (CALIBRATED, GUARDED) if (cure := getattr(result, name))}


def worst_attacks(result: StressResult, cure: CureResult | None = None) -> dict[str, Attack]:
    """On the forecaster or on a cure, under each metric."""
    return {result.metric: (cure or result).worst} | (cure or result).profile


def worst_figures(result: StressResult, cure: CureResult | None = None) -> dict[str, float]:
    figures = {metric: attack.error for metric, attack in worst_attacks(result, cure).items()}
    regret = cure.brier_regret if cure else max(attack.brier_regret or 0.0 for attack in result.attacks)
    return figures | {REGRET: regret} if result.profile else figures


def scripted_errors(result: StressResult) -> dict[str, float]:
    """Each compared forecaster's, under the leading metric. One too large for that metric has none."""
    lead = lead_of(result)
    figures = {row.forecaster: row.profile | {result.metric: row.error} for row in result.comparison}
    return {name: errors[lead] for name, errors in figures.items() if lead in errors}


class Table(NamedTuple):
    """`about` says what each row's name means."""

    title: str
    columns: list[str]
    rows: list[list[object]]
    about: list[str]
    note: str


def tables_of(result: StressResult) -> dict[str, Table]:
    tables = {"profile": _profile(result), "attacks": _attacks(result), "comparison": _comparison(result)}
    return {name: table for name, table in tables.items() if table.rows}


def _profile(result: StressResult) -> Table:
    own, attacks = worst_figures(result), worst_attacks(result)
    cures = {name: worst_figures(result, cure) for name, cure in cures_of(result).items()}
    measures = sorted(own, key=lambda measure: measure != lead_of(result)) if result.profile else []
    rows: list[list[object]] = []
    for measure in measures:
        attack = attacks.get(measure) or max(result.attacks, key=lambda attack: attack.brier_regret or 0.0)
        found = [own[measure], _interval(attack) if measure in attacks else None, attack.adversary]
        found += [attack.worst_group if measure in attacks else None] * bool(result.attributes)
        inside = [cure.get(measure) for cure in cures.values()]
        rows.append([measure, *found, f"{result.searched.get(measure, 0):,}", *inside])
    columns = [
        "measure",
        "worst found",
        "95% interval",
        "by",
        *["worst group"] * bool(result.attributes),
        "days of search",
    ]
    columns += [f"inside {name}" for name in cures]
    title = "Profile: the worst error a day under each measure"
    return Table(title, columns, rows, list(map(meaning, measures)), _PROFILE_NOTE)


def _attacks(result: StressResult) -> Table:
    undefined = "".join(f" {name} is {meaning(name)}." for name in _measures(result) if not result.profile)
    return Table(
        f"Attacks, worst {result.metric} first",
        ["attack", result.metric, "95% interval", *_measures(result)[1:], "games"],
        [[attack.adversary, *_figures(attack, result), attack.games] for attack in result.attacks],
        [what_it_does(attack.adversary) for attack in result.attacks],
        f"Each figure is a mean over the games.{undefined}",
    )


def _comparison(result: StressResult) -> Table:
    errors, tested = scripted_errors(result), result.forecaster
    rows = sorted(result.comparison, key=lambda row: errors.get(row.forecaster, 2))
    names = {row.forecaster: row.forecaster + " (tested)" * (row.forecaster == tested) for row in rows}
    unmet = sorted({row.adversary for row in rows} - {attack.adversary for attack in result.attacks})
    return Table(
        f"Beside the built-ins, by the attacks that need no search, best {lead_of(result)} first",
        ["forecaster", result.metric, "95% interval", *_measures(result)[1:], f"worst {result.metric} by"],
        [[names[row.forecaster], *_figures(row, result), row.adversary] for row in rows],
        ["" if name == tested else str(built_in(name).__doc__).splitlines()[0] for name in names],
        f"{HINT} A mixture is a random choice of forecast."
        + "".join(f" {x} {what_it_does(x)}." for x in unmet),
    )


def omissions(result: StressResult) -> list[str]:
    """Those with one cause share a line."""
    lines: dict[tuple[str, str], list[str]] = {}
    groups = ("Failed", result.failed), ("Skipped", result.skipped), ("Not compared", result.not_compared)
    for heading, causes in groups:
        for name, cause in causes.items():
            lines.setdefault((heading, cause), []).append(name)
    return [f"{heading}: {', '.join(names)} ({cause})" for (heading, cause), names in lines.items()]


def _measures(result: StressResult) -> list[str]:
    other, loss = "ece" if result.metric == "dce" else "dce", REGRET if result.profile else "brier"
    return list(dict.fromkeys([result.metric, other, continuous_in(result.profile) or other, loss]))


def _figures(row: Attack | Comparison, result: StressResult) -> list[object]:
    others = {"dce": row.dce, "ece": row.ece, "brier": row.brier, REGRET: row.brier_regret} | row.profile
    return [row.error, _interval(row), *map(others.get, _measures(result)[1:])]


def _interval(row: Attack | Comparison) -> tuple[float, float] | None:
    return row.interval if row.interval[1] > row.interval[0] else None
