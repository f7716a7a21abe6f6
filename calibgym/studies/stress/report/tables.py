"""The terms, figures and tables that the terminal, Jupyter and the page all show."""

from typing import NamedTuple

from calibgym.display.terminal import format_cell
from calibgym.metrics.registry import facts_of
from calibgym.players.registry import built_in
from calibgym.studies.stress.attack_sets import what_it_does
from calibgym.studies.stress.results import (
    CALIBRATED,
    GUARDED,
    Attack,
    Comparison,
    CureResult,
    StressResult,
    continuous_in,
    lead_metric,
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
