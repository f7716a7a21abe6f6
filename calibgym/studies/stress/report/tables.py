"""The tables that the terminal, Jupyter and the page all show."""

from typing import NamedTuple

from calibgym.players.registry import built_in
from calibgym.studies.stress.adversaries import what_it_does
from calibgym.studies.stress.report.terms import HINT, REGRET, meaning
from calibgym.studies.stress.report.verdict import cures_of, lead_of, worst_figures
from calibgym.studies.stress.results import Attack, Comparison, StressResult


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
    own, cures = (
        worst_figures(result),
        {name: worst_figures(result, each) for name, each in cures_of(result).items()},
    )
    worst = {result.metric: result.worst} | result.profile
    measures = sorted(own, key=lambda measure: measure != lead_of(result)) if result.profile else []
    rows: list[list[object]] = []
    for measure in measures:
        attack = worst.get(measure) or max(result.attacks, key=lambda attack: attack.brier_regret or 0.0)
        inside = (figures.get(measure) for figures in cures.values())
        interval = _interval(attack) if measure in worst else None
        rows.append(
            [
                measure,
                own[measure],
                interval,
                *inside,
                attack.adversary,
                f"{result.searched.get(measure, 0):,}",
            ]
        )
    return Table(
        "Profile: the worst error a day under each measure",
        ["measure", "worst found", "95% interval", *(f"inside {name}" for name in cures), "by", "days of search"],
        rows, list(map(meaning, measures)),
        "Lower is better. A search tries many sequences of outcomes and keeps the worst: a measure that had none "
        "may be further from its true worst case. An interval is blank where luck had no part, or in one game.",
    )  # fmt: skip


def _attacks(result: StressResult) -> Table:
    undefined = [name for name in _measures(result) if not result.profile]
    return Table(
        f"Attacks, worst {result.metric} first",
        ["attack", result.metric, "95% interval", *_measures(result)[1:], "games"],
        [[attack.adversary, *_figures(attack, result), attack.games] for attack in result.attacks],
        [what_it_does(attack.adversary) for attack in result.attacks],
        " ".join(
            ["Each figure is a mean over the games.", *(f"{name} is {meaning(name)}." for name in undefined)]
        ),
    )


def _comparison(result: StressResult) -> Table:
    lead, tested = lead_of(result), result.forecaster
    rows = sorted(
        result.comparison, key=lambda row: row.error if lead == result.metric else row.profile.get(lead, 2)
    )
    unmet = sorted({row.adversary for row in rows} - {attack.adversary for attack in result.attacks})
    return Table(
        f"Beside the built-in forecasters, by the attacks that need no search, best {lead} first",
        ["forecaster", result.metric, "95% interval", *_measures(result)[1:], f"worst {result.metric} by"],
        [
            [row.forecaster + " (tested)" * (row.forecaster == tested), *_figures(row, result), row.adversary]
            for row in rows
        ],
        [
            "" if row.forecaster == tested else str(built_in(row.forecaster).__doc__).splitlines()[0]
            for row in rows
        ],
        " ".join(
            [
                HINT,
                "A mixture is a random choice of forecast.",
                *(f"{name} {what_it_does(name)}." for name in unmet),
            ]
        ),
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
    smooth = ["smooth"] * ("smooth" in result.profile and result.metric != "smooth")
    return [
        result.metric,
        "ece" if result.metric == "dce" else "dce",
        *smooth,
        REGRET if result.profile else "brier",
    ]


def _figures(row: Attack | Comparison, result: StressResult) -> list[object]:
    others = {"dce": row.dce, "ece": row.ece, "brier": row.brier, REGRET: row.brier_regret} | row.profile
    return [row.error, _interval(row), *map(others.get, _measures(result)[1:])]


def _interval(row: Attack | Comparison) -> tuple[float, float] | None:
    return row.interval if row.interval[1] > row.interval[0] else None
