"""What `score` returns, its tables for the terminal and for Jupyter, and how their entries are written."""

import datetime
import keyword
import math
from dataclasses import dataclass, field
from decimal import ROUND_UP, Context
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from calibgym.display.jupyter import ShortResult, html_table, html_text
from calibgym.errors import counted, joined

if TYPE_CHECKING:
    from pandas import DataFrame

_GROUPS_SHOWN = 20
_ROWS_A_BUCKET = 30  # with fewer, ece is mostly noise, and rewards overconfidence
_ON_EXACT_BUCKETS = ("ece", "squared_calibration", "refinement")

LEAST_SHOWN = 0.0001

_MOST_PLACES = 5


@dataclass(frozen=True, repr=False)
class Segment(ShortResult):
    """The `rows` where the `rule` holds, as a mask over the rows as given, and the `outcome`'s number.

    The rest is measured on the segment's `n` rows in the half that did not choose it: the outcome's mean
    `forecast`, its `frequency`, and the chance of so large a gap in the direction that the first half showed.
    """

    rule: str
    rows: np.ndarray = field(compare=False)
    outcome: int
    n: int
    forecast: float
    frequency: float
    p_value: float

    _shown = "rule", "outcome", "n", "forecast", "frequency", "p_value"


@dataclass(frozen=True, repr=False)
class Score(ShortResult):
    """Every measure is per row, and of the rounded forecasts if there is a `resolution`.

    Where most rows are alone in their bucket, `grid_ece` is the `ece` at `grid_resolution`; otherwise
    both are None. `if_calibrated` maps each calibration error's name to its mean when the outcomes are
    drawn from these same forecasts, which is the part that chance alone explains. `p_value` is the chance
    of so large a `cutoff_calibration` in such a draw, and `summary` says in a sentence what was found.

    `groups`, `worst_segment` and `calibrated` are None unless asked for.
    """

    n: int
    n_outcomes: int
    left_out: int
    resolution: int | None
    bins: int
    buckets: int
    ece: float
    grid_ece: float | None
    grid_resolution: int | None
    brier: float
    squared_calibration: float
    refinement: float
    log_loss: float
    confidence_ece: float
    classwise_ece: float
    smooth_calibration: float
    notes: tuple[str, ...]
    cutoff_calibration: float
    if_calibrated: dict[str, float] = field(hash=False)
    p_value: float = math.nan
    summary: str = ""
    groups: "DataFrame | None" = field(default=None, compare=False)
    worst_segment: Segment | None = None
    calibrated: "Score | None" = None

    def _facts(self) -> dict[str, object]:
        name, value, noise, _ = measure_rows(self)[0]
        return {"n": self.n, "d": self.n_outcomes, name: value, "if_calibrated": noise, "brier": self.brier}

    def _repr_html_(self) -> str:
        parts = [f"<p>{html_text(self.summary)}</p>", *(html_table(*table) for table in tables(self))]
        if self.calibrated:
            parts.append(f"<p>{html_text(calibrator_sentence(self))}</p>")
        if self.notes:
            parts.append(html_table("", ["notes"], [[note] for note in self.notes]))
        return "".join(parts)


class Table(NamedTuple):
    title: str
    columns: list[str]
    rows: list[list[Any]]


def tables(result: Score) -> list[Table]:
    """The measures, then the groups and the worst segment if there are any."""
    mended = result.calibrated
    beside = ["with a Calibrator"] * bool(mended)
    rows = [
        [name, value, noise, *([_mended(name, result, mended)] if mended else []), meaning]
        for name, value, noise, meaning in measure_rows(result)
    ]
    found = [Table(size_of(result), ["measure", "per row", "if calibrated", *beside, "meaning"], rows)]
    if result.groups is not None and len(result.groups):
        title, shown = shown_groups(result.groups)
        rows = [
            [row.group, row.n, row.cutoff_calibration, row.if_calibrated, spell_p(row.p_value)]
            for row in shown.itertuples()
        ]
        if mended and mended.groups is not None:
            rows = [
                [*row, x] for row, x in zip(rows, mended.groups.cutoff_calibration[shown.index], strict=True)
            ]
        columns = ["group", "n", "cutoff_calibration", "if calibrated", "p_value", *beside]
        found.append(Table(f"{title}; each p_value allows for all of them", columns, rows))
    if segment := result.worst_segment:
        facts = segment._facts() | {"p_value": spell_p(segment.p_value)}
        title = "The worst segment in one half of the rows, as measured in the other"
        found.append(Table(title, list(facts), [list(facts.values())]))
    return found


def size_of(result: Score) -> str:
    grid = f", resolution {result.resolution:,}" if result.resolution else ""
    return f"n = {result.n:,}, d = {result.n_outcomes:,}{grid}"


def worst_first(groups: "DataFrame") -> "DataFrame":
    """The groups from the least like chance, each with its rule as `group`."""
    rules = [condition(name, "==", value) for name, value in zip(groups.attribute, groups.value, strict=True)]
    excess = (groups.cutoff_calibration - groups.if_calibrated) * groups.n**0.5
    return groups.assign(group=rules).iloc[np.lexsort([-excess, groups.p_value])]


def shown_groups(groups: "DataFrame") -> tuple[str, "DataFrame"]:
    """A title, and as many as a table or a picture has room for."""
    part = f"The worst {_GROUPS_SHOWN} of " * (len(groups) > _GROUPS_SHOWN)
    return part + counted(len(groups), "group"), worst_first(groups).head(_GROUPS_SHOWN)


def measure_rows(result: Score) -> list[tuple[str, float, float | None, str]]:
    """The measures that mean most for these forecasts come first."""
    p_value = spell_p(result.p_value, signed=True)
    pooled = {
        "smooth_calibration": "needs no bins",
        "classwise_ece": f"mean over the outcomes, in {result.bins} bins",
        "confidence_ece": f"of the likeliest outcome, in {result.bins} bins",
        "cutoff_calibration": f"on the worst interval of probabilities; p {p_value}",
    }
    exact = {
        "grid_ece": f"ece at resolution {result.grid_resolution}",
        "ece": f"the game's calibration error; distinct forecasts: {result.buckets:,}",
    }
    losses = {
        "brier": "squared distance to the outcome",
        "squared_calibration": "the calibration part of brier",
        "refinement": "the rest of brier",
        "log_loss": "in nats",
    }
    meanings = exact | pooled | losses
    if _is_continuous(result):
        meanings = (pooled | exact | losses) | {
            "ece": f"inflated, as few rows share a forecast; distinct forecasts: {result.buckets:,}",
            "squared_calibration": "inflated likewise, so no guide to calibration",
            "refinement": "the rest of brier, so too low",
        }
    return [
        (name, value, result.if_calibrated.get(name), meaning)
        for name, meaning in meanings.items()
        if (value := getattr(result, name)) is not None
    ]


def calibrator_sentence(result: Score) -> str:
    """What the Calibrator lowered and what it raised, to the four places that the tables show."""
    mended = result.calibrated
    assert mended is not None
    # Its forecasts are all distinct, so these three rise or fall for that alone.
    uneven = _ON_EXACT_BUCKETS if _is_continuous(mended) else ("refinement",)
    changes = {
        name: round(after, 4) - round(before, 4)
        for name, before, _, _ in measure_rows(result)
        if name not in uneven and (after := _mended(name, result, mended)) is not None
    }
    clauses = []
    for verb, sign in (("lowered", -1), ("raised", 1)):
        names = [name for name, change in changes.items() if sign * change > 0]
        if result.groups is not None and mended.groups is not None:
            steps = mended.groups.cutoff_calibration.round(4) - result.groups.cutoff_calibration.round(4)
            if count := int((sign * steps > 0).sum()):
                names.append(f"the error of {count:,} of {counted(len(steps), 'group')}")
        clauses += [f"{verb} {joined(names)}"] if names else []
    sentence = (
        f"A Calibrator, fed these rows in order, would have {'; and '.join(clauses) or 'changed little'}."
    )
    if _is_continuous(mended):
        sentence += " Few of its forecasts repeat, which inflates its ece and squared_calibration."
    return sentence


def _mended(name: str, result: Score, mended: Score) -> float | None:
    same_grid = name != "grid_ece" or mended.grid_resolution == result.grid_resolution
    return getattr(mended, name) if same_grid else None


def _is_continuous(result: Score) -> bool:
    n, buckets = result.n, result.buckets
    return 2 * buckets > n or (buckets > result.bins and _ROWS_A_BUCKET * buckets > n)


def condition(name: str, sign: str, value: Any) -> str:
    """As pandas' `query` would take it, but for a missing value."""
    return f"{spell_name(name)} {'is missing' if value is None else f'{sign} {spell_value(value)}'}"


def spell_name(name: str) -> str:
    return name if name.isidentifier() and not keyword.iskeyword(name) else f"`{name}`"


def spell_value(value: Any) -> str:
    if isinstance(value, np.datetime64 | np.timedelta64):
        import pandas as pd

        value = pd.Timestamp(value) if isinstance(value, np.datetime64) else pd.Timedelta(value)
    if isinstance(value, datetime.date | datetime.timedelta):
        return repr(str(value).removesuffix(" 00:00:00"))
    return str(value).removesuffix(".0") if isinstance(value, int | float | np.number) else repr(str(value))


def spell_p(p_value: float, signed: bool = False) -> str:
    """Rounded up, so that it never claims more than was found."""
    if p_value < LEAST_SHOWN:
        return f"< {LEAST_SHOWN}"
    return "= " * signed + f"{float(Context(2, ROUND_UP).create_decimal(f'{p_value:.10g}')):g}"


def percentages(*shares: float) -> list[str]:
    """With the fewest decimals that show the gap between them, and that tell each from 0% and 100%."""
    gap = max(shares) - min(shares)
    for_gap = next((k for k in range(_MOST_PLACES) if not 0 < gap < 5 * 10.0 ** (-2 - k)), _MOST_PLACES)
    return [_percentage(share, for_gap) for share in shares]


def _percentage(share: float, least_places: int) -> str:
    if share in (0, 1):
        return f"{share:.0%}"
    for places in range(least_places, _MOST_PLACES + 1):
        if min(share, 1 - share) >= 10.0 ** (-2 - places):
            return f"{share:.{places}%}"
    return f"almost {share:.0%}"
