"""The words and rows that the terminal and the page both show."""

from typing import NamedTuple

from calibgym.display.terminal import format_cell
from calibgym.studies.stress.results import Attack, Comparison, StressResult, floor, lead_metric

_REGRET = "brier regret"


class Table(NamedTuple):
    title: str
    columns: list[str]
    rows: list[list[object]]


def game_line(result: StressResult) -> str:
    grid = f", forecasts rounded to multiples of 1/{result.resolution:,}" if result.resolution else ""
    return (
        f"d = {result.n_outcomes:,}, T = {result.horizon:,}{grid}, seed {result.seed}, "
        f"attack set {result.attack_set}"
    )


def lead_of(result: StressResult) -> str:
    return lead_metric(result.metric, result.deterministic, result.profile)


def verdict(result: StressResult) -> list[str]:
    """The worst error found, what forced it, how much worse it could be, and what would cure it."""
    lead, worst = lead_of(result), result.worst
    lines = [_found(lead, worst if lead == result.metric else result.profile[lead]), result.summary]
    lowest = f"{floor(result.n_outcomes):.4f}"
    if result.deterministic:
        lines.append(
            f"It never randomises, so its dce is at the known floor: every such forecaster can be made to "
            f"lose {lowest}. Compare it with others by smooth."
        )
    if lead != result.metric:
        lines.append(_found(result.metric, worst))
    if result.exact:
        lines.append("The search tried every fixed sequence of outcomes.")
    if bound := result.ceiling:
        reached = ", and a sequence reaches it" * bound.exact
        lines.append(f"Ceiling: no adversary gets more than {bound.error:.4f} ({bound.method}){reached}.")
    if not result.deterministic and result.metric in ("dce", "ece"):
        lines.append(
            f"Errors run from 0 to 2. A forecaster that never randomises can be made to lose {lowest}."
        )
        if result.private and worst.dce == worst.ece:
            lines.append("It is private, so its dce is its ece: compare that with the others' ece.")
    if guarded := result.guarded:
        lines.append(
            f"Inside guarded(forecaster=...), the worst {result.metric} found is {guarded.worst.error:.4f} "
            f"({guarded.searched:,} days of search), and the Brier loss against {guarded.cost_adversary} "
            f"changes by {guarded.brier_cost:+.4f} a day{_spread(guarded.cost_interval)}."
        )
    return lines


def _found(metric: str, attack: Attack) -> str:
    return f"Worst {metric} found: {attack.error:.4f} a day{_spread(attack.interval)}, by {attack.adversary}."


def _spread(interval: tuple[float, float]) -> str:
    return f" (95% interval {format_cell(interval)})" if interval[1] > interval[0] else ""


def profile_table(result: StressResult) -> Table:
    columns, guarded = (
        ["metric", "worst found", "95% interval", "by", _REGRET, "days of search"],
        result.guarded,
    )
    rows: list[list[object]] = [
        [
            metric,
            attack.error,
            attack.interval if attack.interval[1] > attack.interval[0] else None,
            attack.adversary,
            attack.brier_regret,
            f"{result.searched.get(metric, 0):,}",
            *([guarded.profile[metric].error] if guarded else []),
        ]
        for metric, attack in result.profile.items()
    ]
    return Table("Profile: the worst attack under each metric", columns + ["guarded"] * bool(guarded), rows)


def attack_table(result: StressResult) -> Table:
    return Table(
        f"Attacks, worst {result.metric} first",
        ["attack", *_figure_columns(result), "games"],
        [[attack.adversary, *_figures(attack, result), attack.games] for attack in result.attacks],
    )


def comparison_table(result: StressResult) -> Table:
    return Table(
        "Beside the built-in forecasters, by the scripted attacks alone (no search)",
        ["forecaster", *_figure_columns(result), "worst scripted attack"],
        [
            [
                row.forecaster + " (tested)" * (row.forecaster == result.forecaster),
                *_figures(row, result),
                row.adversary,
            ]
            for row in result.comparison
        ],
    )


def all_tables(result: StressResult) -> list[Table]:
    tables = attack_table(result), comparison_table(result), profile_table(result)
    return [table for table in tables if table.rows]


def omissions(result: StressResult) -> list[str]:
    """Those with one cause share a line."""
    lines: dict[tuple[str, str], list[str]] = {}
    groups = ("Failed", result.failed), ("Skipped", result.skipped), ("Not compared", result.not_compared)
    for heading, causes in groups:
        for name, cause in causes.items():
            lines.setdefault((heading, cause), []).append(name)
    return [f"{heading}: {', '.join(names)} ({cause})" for (heading, cause), names in lines.items()]


def _other_metrics(result: StressResult) -> list[str]:
    smooth = "smooth" in result.profile and result.metric != "smooth"
    return ["ece" if result.metric == "dce" else "dce"] + ["smooth"] * smooth


def _figure_columns(result: StressResult) -> list[str]:
    return [result.metric, "95% interval", *_other_metrics(result), _REGRET if result.profile else "brier"]


def _figures(row: Attack | Comparison, result: StressResult) -> list[object]:
    others = {"dce": row.dce, "ece": row.ece} | row.profile
    loss = row.brier_regret if result.profile else row.brier
    return [row.error, row.interval, *map(others.get, _other_metrics(result)), loss]
