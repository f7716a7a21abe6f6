"""The verdict: what was found, where the error is, and what to do next. Each part defines its own terms."""

import shlex

from calibgym.display.terminal import format_cell, rounded_up
from calibgym.game.rules import Game
from calibgym.metrics.registry import is_built_in
from calibgym.players.registry import FORECASTERS
from calibgym.players.specs import batch_forecaster
from calibgym.studies.named_players import misfit
from calibgym.studies.stress.adversaries import HINTING, what_it_does
from calibgym.studies.stress.report.terms import BRIER, HINT, REGRET, meaning
from calibgym.studies.stress.results import (
    CALIBRATED,
    GUARDED,
    CureResult,
    StressResult,
    cure_for,
    floor,
    lead_metric,
)

_CLEAR_GAIN = 0.95  # a figure has to fall below this share of another to count as lower
_WRAPPERS = {
    CALIBRATED: "a wrapper that corrects the chances by the outcomes seen so far",
    GUARDED: "a wrapper that draws a nearby forecast at random from a grid, which may hold a chance of 0",
}


def lead_of(result: StressResult) -> str:
    return lead_metric(result.metric, result.deterministic, result.profile)


def cures_of(result: StressResult) -> dict[str, CureResult]:
    return {name: cure for name in _WRAPPERS if (cure := getattr(result, name))}


def worst_figures(result: StressResult, cure: CureResult | None = None) -> dict[str, float]:
    """The forecaster's or a cure's, under each measure."""
    tested = cure or result
    figures = {
        metric: attack.error for metric, attack in ({result.metric: tested.worst} | tested.profile).items()
    }
    regret = cure.brier_regret if cure else max(attack.brier_regret or 0.0 for attack in result.attacks)
    return figures | {REGRET: regret} if result.profile else figures


def game_line(result: StressResult) -> str:
    grid = f" Forecasts are rounded to multiples of 1/{result.resolution:,}." if result.resolution else ""
    hinted = any(attack.adversary in HINTING for attack in result.attacks)
    return (
        f"A game has T = {result.horizon:,} rounds, called days. Each day the forecaster gives chances to "
        f"d = {result.n_outcomes:,} outcomes, numbered from 0, and an attack picks the one that comes.{grid} "
        f"{f'{HINT} ' * hinted}Seed {result.seed}; attack set {result.attack_set} fixes the list of attacks."
    )


def headline(result: StressResult, metric: str | None = None) -> str:
    metric = metric or lead_of(result)
    worst = result.worst if metric == result.metric else result.profile[metric]
    return f"Worst {metric} found: {worst.error:.4f} a day{_spread(worst.interval)}, by {worst.adversary}"


def verdict(result: StressResult) -> dict[str, str]:
    """The paragraphs that follow the headline, by heading."""
    parts = {"What that means": _scale(result), "Where the error is": result.summary}
    parts["What to do next"] = " ".join(_next_steps(result))
    cures = {f"Inside {name}": _cure(result, name, cure) for name, cure in cures_of(result).items()}
    parts |= {heading: text for heading, text in cures.items() if CALIBRATED in heading}
    if (lead := lead_of(result)) != result.metric:
        parts[f"Why {lead} leads"] = (
            f"This forecaster was never seen to randomise, and any such can be made to score at least "
            f"{floor(result.n_outcomes):.4f} under dce, which is {meaning('dce')}. "
            f"{headline(result, result.metric)}, which {what_it_does(result.worst.adversary)}."
            + f" {result.metric} is {meaning(result.metric)}."
            * (result.metric != "dce")
        )
    return parts | cures  # `guarded` comes after `dce` is defined


def _scale(result: StressResult) -> str:
    lead, lowest = lead_of(result), floor(result.n_outcomes)
    lines = [f"{lead} is {meaning(lead)}."]
    if is_built_in(lead):
        even = lowest / 2 if "squared" in lead else lowest
        lines.append(f"0 is perfect and 2 the worst. Always giving equal chances scores up to {even:.4f}.")
    if lead in ("dce", "ece"):
        lines.append("Any forecaster that never randomises can be made to score at least that.")
    if lead == "dce" and result.private and result.worst.dce == result.worst.ece:
        lines.append(
            f"This one keeps its draws private, so compare its dce with others' ece: {meaning('ece')}."
        )
    if result.exact:
        lines.append(f"The search under {result.metric} tried every fixed sequence of outcomes.")
    if bound := result.ceiling:
        reached = ", and a sequence reaches it" * bound.exact
        lines.append(
            f"Ceiling: it is proved that no attack gets a dce above {rounded_up(bound.error)}{reached}."
        )
    if lead != result.metric or not ((bound and bound.exact) or (result.exact and result.deterministic)):
        lines.append("An attack that was not tried may force more.")
    return " ".join(lines)


def _next_steps(result: StressResult) -> list[str]:
    lead, steps = lead_of(result), []
    if result.ignores_outcomes:
        steps.append(
            "Its forecasts stayed the same when the outcomes were changed. A forecaster that ignores outcomes "
            "loses to any attacker who picks them, however good it is on real data, and may rank below "
            "uniform, which gives equal chances. To judge its real predictions, run "
            "`calibgym score LOG.csv --forecast COLUMN --outcome COLUMN`."
        )
    steps += _cure_step(result, lead)
    steps += [] if result.ignores_outcomes else _rival_step(result, lead)
    metric = f"--metric {shlex.quote(lead)} " * (lead != "dce")
    return [
        *steps,
        f"To fail a later version that scores above X, add `{metric}--max-error X` to `calibgym stress`.",
    ]


def _rival_step(result: StressResult, lead: str) -> list[str]:
    errors = {
        row.forecaster: row.profile.get(lead) if lead != result.metric else row.error
        for row in result.comparison
    }
    own, rivals = (
        errors.pop(result.forecaster, None),
        [(error, name) for name, error in errors.items() if error],
    )
    if own is None or not rivals:
        return []
    least, name = min(rivals)
    if least >= _CLEAR_GAIN * own:
        return ["Under the attacks that need no search, no built-in that was compared does clearly better."]
    return [
        f"Under the attacks that need no search, the built-in forecaster {name} scores {least:.4f}, and this "
        f"one {own:.4f}: stress that too."
    ]


def _cure_step(result: StressResult, lead: str) -> list[str]:
    name, model = cure_for(lead), result.forecaster
    is_spec = ":" in model or model.partition("(")[0] in FORECASTERS
    wrapped, about = f"{name}({repr(model) if is_spec else 'forecaster=...'})", f"{name}, {_WRAPPERS[name]}"
    if cure := cures_of(result).get(name):
        helps, effect = _effect(result, cure, lead)
        if not helps:
            return [f"There is no reason to use {about}: it {effect}."]
        how = f"`{wrapped}` in a game" + ", or `calibgym.Calibrator` in your own program" * (
            name == CALIBRATED
        )
        return [f"Consider {about}: it {effect}, at the costs below. Use {how}."]
    if model.lower().startswith(name) or misfit(
        [batch_forecaster(name)], Game(result.n_outcomes, result.horizon)
    ):
        return []
    return [
        f"The cure for {lead} is {about}. It was not tested here: to see if it helps, stress `{wrapped}`."
    ]


def _effect(result: StressResult, cure: CureResult, metric: str) -> tuple[bool, str]:
    """Whether the cure helps under the metric, and that in words."""
    old, new = (each.worst if metric == result.metric else each.profile[metric] for each in (result, cure))
    change = f"from {old.error:.4f} to {new.error:.4f}"
    if new.error < _CLEAR_GAIN * old.error and not new.interval[1] >= old.interval[0]:
        return True, f"lowers the worst {metric} found {change}"
    if round(new.error, 4) > round(old.error, 4):
        return False, f"does not help, but raises the worst {metric} found {change}"
    return False, f"does not clearly help, as the worst {metric} found only goes {change}"


def _cure(result: StressResult, name: str, cure: CureResult) -> str:
    lead, before, after = lead_of(result), worst_figures(result), worst_figures(result, cure)
    change = {each: f"from {before[each]:.4f} to {after[each]:.4f}" for each in before if each in after}
    lines = [f"This is {_WRAPPERS[name]}."] * (name != cure_for(lead))
    shown = dict.fromkeys([lead, cure.metric])
    lines += [f"It {_effect(result, cure, metric)[1]}." for metric in shown]
    if worse := [
        each for each in change if each not in shown and round(after[each], 4) > round(before[each], 4)
    ]:
        listed = ", ".join(f"{each} {change[each]}" for each in worse)
        lines.append(f"Of the other measures, which the profile defines, it worsens {listed}.")
    spread = _spread(cure.cost_interval) or " in one game" * (cure.cost_interval[0] != cure.cost_interval[0])
    lines.append(
        f"The Brier loss, {BRIER}, {'rises' if cure.brier_cost > 0 else 'falls'} by {abs(cure.brier_cost):.4f} a "
        f"day{spread} against {cure.cost_adversary}, which only {what_it_does(cure.cost_adversary)}."
    )
    days = f"{cure.searched:,} days of search under {cure.metric}"
    lines.append(
        f"It was attacked as hard as the forecaster, with {days}." if cure.as_hard
        else f"It was attacked less hard than the forecaster, so its figures may be too low: it had {days}, "
        f"and the forecaster {result.searched[cure.metric]:,}."
    )  # fmt: skip
    lines += [f"It had no search under {lead}, so that may be higher."] * (cure.metric != lead)
    return " ".join(lines)


def _spread(interval: tuple[float, float]) -> str:
    return f" (95% interval {format_cell(interval)})" if interval[1] > interval[0] else ""
