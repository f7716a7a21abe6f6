"""The worst segment: chosen on one half of the rows, and measured on the other.

Only the first half's rows suggest conditions, show leaks and rank segments. So the other half's outcomes
are fresh, and one exact test on them is honest however many segments were tried.
"""

import contextlib
import math
import re
from collections.abc import Iterable, Iterator
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from calibgym.errors import CalibgymError
from calibgym.jit import lean_kernel
from calibgym.logs.readers.columns import Beside, numbered, plain
from calibgym.logs.readers.log import ROW
from calibgym.logs.scoring.chances import chance_of_at_least
from calibgym.logs.scoring.leaks import LeakGuard
from calibgym.logs.scoring.result import Segment, condition, spell_name
from calibgym.randomness.seeds import derive_seed

LEAST_SHARE = 0.02

_QUANTILES = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95)
_LEEWAY = 0.01  # of the rows: how far a cut may move from its quantile, to be a round number
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")

MAX_FEATURES = 500
MAX_CONDITIONS = 5000
FORECAST = "forecast"

_MOST_OUTCOMES = 10  # whose pairs of conditions are searched
_NUMBERS_AT_ONCE = 2**21
_OVERLAP = 0.8  # segments share rows, so the luckiest is less lucky than among independent ones


class Feature(NamedTuple):
    """Each row has one of L `levels` (n,), and each of C `conditions` holds at some: `members` is (C, L)."""

    name: str
    levels: np.ndarray
    conditions: list[str]
    members: np.ndarray

    def rows(self, number: int) -> np.ndarray:
        """(n,): where that condition holds."""
        return np.asarray(self.members[number][self.levels])


def feature_from(name: str, column: pd.Series, half: np.ndarray) -> tuple[Feature, np.ndarray]:
    """The conditions that the rows in `half` suggest, and those rows in the order of their values."""
    column = _as_dates(plain(column))
    missing = column.isna().to_numpy()
    least = max(2, math.ceil(LEAST_SHARE * len(half)))
    divide = _by_size if column.dtype.kind in "iufmM" else _by_value
    levels, n_levels, tests, order = divide(name, column, missing, half, least)
    levels[missing] = n_levels
    tests += [
        (condition(name, "==", None), [n_levels]),
        (f"{spell_name(name)} is not missing", range(n_levels)),
    ]

    sizes = np.bincount(levels[half], minlength=n_levels + 1)
    useful: dict[bytes, tuple[str, np.ndarray]] = {}  # the first of those that choose the same rows
    for text, chosen in tests:
        members = np.zeros(n_levels + 1, bool)
        members[list(chosen)] = True
        if least <= sizes[members].sum() < len(half):
            useful.setdefault(members[sizes > 0].tobytes(), (text, members))
    table = np.array([members for _, members in useful.values()], bool).reshape(-1, n_levels + 1)
    return Feature(name, levels, [text for text, _ in useful.values()], table), order


# The rows' levels, how many there are, each condition's text and levels, and the half in order.
_Division = tuple[np.ndarray, int, list[tuple[str, Any]], np.ndarray]


def _by_value(name: str, column: pd.Series, missing: np.ndarray, half: np.ndarray, least: int) -> _Division:
    """A level for each common value, and one for the rest."""
    numbers, values = numbered(column)
    common = np.flatnonzero(np.bincount(numbers[half[~missing[half]]]) >= least)
    level_of = np.full(len(values), len(common), np.uint8)
    level_of[common] = np.arange(len(common))
    tests = [(condition(name, "==", values[number]), [level]) for level, number in enumerate(common)]
    return level_of[numbers], len(common) + 1, tests, half[np.argsort(numbers[half], kind="stable")]


def _by_size(name: str, column: pd.Series, missing: np.ndarray, half: np.ndarray, least: int) -> _Division:
    """The marks are the cuts and the common values. Mark j is level 2j + 1, with even levels between."""
    present = column[~missing] if missing.any() else column
    if isinstance(present.dtype, pd.DatetimeTZDtype):
        present = present.dt.tz_localize(None)
    known = present.to_numpy()
    values = np.zeros(len(column), known.dtype)
    values[~missing] = known
    order = half[~missing[half]]
    order = order[np.argsort(values[order])]
    rising = values[order]
    ends = rising[least - 1 :]
    common = np.unique(ends[ends == rising[: len(ends)]])
    cuts = np.unique(np.array([_round_cut(rising, q) for q in _QUANTILES if len(rising)], values.dtype))
    marks = np.union1d(common, cuts)
    n_levels = 2 * len(marks) + 1
    tests: list[tuple[str, Any]] = [
        (condition(name, "==", value), [2 * marks.searchsorted(value) + 1]) for value in common
    ]
    for cut in cuts:
        above = 2 * marks.searchsorted(cut) + 2
        tests += [
            (condition(name, "<=", cut), range(above)),
            (condition(name, ">", cut), range(above, n_levels)),
        ]
    levels = np.zeros(len(values), np.uint8)
    for mark in marks:  # quicker than a binary search among so few
        levels += values >= mark
        levels += values > mark
    return levels, n_levels, tests, np.concatenate([order, half[missing[half]]])


def _round_cut(rising: np.ndarray, quantile: float) -> Any:
    """The shortest value that cuts near the quantile. The rule's text is then the very cut that was used."""
    low, middle, high = (rising[int((quantile + by) * (len(rising) - 1))] for by in (-_LEEWAY, 0, _LEEWAY))
    beyond = rising[min(rising.searchsorted(high, "right"), len(rising) - 1)]
    if rising.dtype.kind in "mM":
        rounded = [middle.astype(f"{rising.dtype.kind}8[{unit}]") for unit in "Dhms"]
    else:
        low, beyond = float(low), float(beyond)
        rounded = [0.0, *(float(f"{middle:.{digits}g}") for digits in range(1, 16))]
    return next((cut for cut in rounded if low <= cut < beyond), middle)


def _as_dates(column: pd.Series) -> pd.Series:
    """Periods, and text in which every value is a date such as 2024-05-17, as dates."""
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.dt.to_timestamp()
    if column.dtype.kind in "OU" and not isinstance(column.dtype, pd.CategoricalDtype):
        first = column.iloc[column.notna().argmax()]
        if isinstance(first, str) and _ISO_DATE.match(first):
            with contextlib.suppress(ValueError):
                return pd.to_datetime(column, format="ISO8601")
    return column


class _Choice(NamedTuple):
    merit: float
    rule: str
    rows: np.ndarray
    outcome: int
    too_high: bool
    features: tuple[Feature, Feature]


def halves(n: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows that choose, in random order, and a mask (n,) of those that measure."""
    choosing = np.random.default_rng(derive_seed(seed, "halves")).permutation(n)[: (n + 1) // 2]
    measuring = np.ones(n, bool)
    measuring[choosing] = False
    return choosing, measuring


class SegmentSearch:
    """Making one checks the limits. `leaks` names the features that it leaves out."""

    def __init__(
        self, forecasts: np.ndarray, outcomes: np.ndarray, columns: Beside, kept: np.ndarray, seed: int
    ) -> None:
        if len(columns) > MAX_FEATURES:
            raise CalibgymError(f"there are {len(columns):,} features, past the limit of {MAX_FEATURES:,}")
        self._forecasts, self._outcomes, self._kept = forecasts, outcomes, kept
        self._half, self._measuring = halves(len(outcomes), seed)
        self._features: list[Feature] = []
        self.leaks: list[str] = []
        self._guard, n_conditions = LeakGuard(forecasts, outcomes, self._half), 0
        named = [
            (f"{name} (column)" if name in (ROW, FORECAST) else name, each) for name, each in columns.items()
        ]
        for name, column in [*named, (ROW, pd.Series(np.flatnonzero(kept)))]:
            feature, order = feature_from(name, column, self._half)
            if (n_conditions := n_conditions + len(feature.conditions)) > MAX_CONDITIONS:
                raise CalibgymError(
                    f"the features give more conditions than the limit of {MAX_CONDITIONS:,}: give fewer. "
                    "A number gives about 22, and a category one for each common value"
                )
            if self._guard.gives_away(order, None if name == ROW else feature.levels):
                self.leaks.append(name)
            elif feature.conditions:
                self._features.append(feature)

    def worst(self) -> Segment | None:
        """None if no condition parts the rows."""
        while choices := [choice for outcome in self._suspects() if (choice := self._choose(outcome))]:
            choice = max(choices, key=lambda choice: choice.merit)
            if not (leaks := self._leaks_together(*choice.features)):
                return self._measure(choice)
            self.leaks += leaks
            self._features = [feature for feature in self._features if feature.name not in leaks]
        return None

    def _leaks_together(self, first: Feature, second: Feature) -> list[str]:
        """Two teams' scores give the winner away, though neither does alone."""
        cells = first.levels.astype(np.uint16) * 256 + second.levels
        order = self._half[np.argsort(cells[self._half], kind="stable")]
        if first is second or not self._guard.gives_away(order, cells):
            return []
        return [feature.name for feature in (first, second) if feature.name not in (ROW, FORECAST)]

    def _measure(self, choice: _Choice) -> Segment:
        fresh = choice.rows & self._measuring
        chances, came = self._forecasts[fresh, choice.outcome], self._outcomes[fresh] == choice.outcome
        # The first half chose the direction too, so the test is one-sided.
        count, each = ((~came).sum(), 1 - chances) if choice.too_high else (came.sum(), chances)
        rows = np.zeros(len(self._kept), bool)
        rows[self._kept] = choice.rows
        figures = float(chances.mean()), float(came.mean()), chance_of_at_least(int(count), each)
        return Segment(choice.rule, rows, choice.outcome, len(came), *figures)

    def _choose(self, outcome: int) -> _Choice | None:
        own, _ = feature_from(FORECAST, pd.Series(self._forecasts[:, outcome]), self._half)
        features = self._features + [own] * bool(own.conditions)
        levels = [feature.levels[self._half] for feature in features]
        members = [feature.members.astype(float) for feature in features]
        terms = np.column_stack(self._terms(slice(outcome, outcome + 1)))
        n_conditions, best = sum(map(len, members)), None
        for a, b in combinations_with_replacement(range(len(features)), 2):
            table = np.zeros((members[a].shape[1], members[b].shape[1], 3))
            _tally(levels[a], levels[b], terms, table)
            sums = members[a] @ table.transpose(2, 0, 1) @ members[b].T
            merits = self._merits(sums, n_conditions**2 / 2)
            if a == b:  # a condition with itself is that condition alone
                np.fill_diagonal(merits, self._merits(sums.diagonal(0, 1, 2), n_conditions))
            for i, j in _above(merits, best.merit if best else -np.inf):
                rows = features[a].rows(i) & features[b].rows(j)
                if rows.mean() >= LEAST_SHARE and rows[self._measuring].any():
                    rule = " and ".join(dict.fromkeys([features[a].conditions[i], features[b].conditions[j]]))
                    best = _Choice(
                        merits[i, j], rule, rows, outcome, sums[1, i, j] > 0, (features[a], features[b])
                    )
                    break
        return best

    def _suspects(self) -> list[int]:
        """The outcomes to search. Of many, those that are worst under one condition."""
        d = self._forecasts.shape[1]
        if d <= _MOST_OUTCOMES:
            return [1] if d == 2 else list(range(d))
        from scipy.sparse import csc_array

        n, step = len(self._half), max(1, _NUMBERS_AT_ONCE // len(self._half))
        tests = 2 + sum(len(feature.conditions) for feature in self._features)
        worst = np.full(d, -np.inf)
        for first in range(0, d, step):
            piece = slice(first, first + step)
            terms, chances = self._terms(piece), self._forecasts[self._half, piece]
            high = chances * chances.sum(axis=0) > (chances**2).sum(axis=0) / 2
            sums = [[(term * side).sum(axis=0, keepdims=True) for term in terms] for side in (high, ~high)]
            for feature in self._features:
                entries = np.ones(n), feature.levels[self._half], np.arange(n + 1)
                by_level = csc_array(entries, (feature.members.shape[1], n))
                sums.append([feature.members @ (by_level @ term) for term in terms])
            worst[piece] = np.max([self._merits(each, tests).max(axis=0) for each in sums], axis=0)
        return np.argsort(-worst, kind="stable")[:_MOST_OUTCOMES].tolist()

    def _terms(self, outcomes: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each (rows that choose, outcomes): 1, the bias and its variance.

        The variance is half the forecast's and half the observed, so that one rare event looks like noise.
        """
        chances = self._forecasts[self._half, outcomes]
        biases = chances - (self._outcomes[self._half, None] == outcomes.start + np.arange(chances.shape[1]))
        return np.ones_like(biases), biases, (chances * (1 - chances) + biases**2) / 2

    def _merits(self, sums: Iterable[np.ndarray], tried: float) -> np.ndarray:
        """|Mean bias|, less as many standard errors as the luckiest of so many segments would show.

        `sums` are those of the three terms. Below 0 it is in standard errors, or rows that are too sure to
        have any bias would rank first.
        """
        counts, biases, variances = sums
        noise = np.sqrt(variances) + 1e-12
        excess = np.abs(biases) - _OVERLAP * math.sqrt(2 * math.log(max(tried, 2))) * noise
        merits = excess / np.where(excess > 0, counts, noise)
        return np.where(counts >= LEAST_SHARE * len(self._half), merits, -np.inf)


def _above(merits: np.ndarray, floor: float) -> Iterator[tuple[int, int]]:
    """The places of the merits above the floor, best first."""
    firsts, seconds = np.nonzero(merits > floor)
    for place in np.argsort(-merits[firsts, seconds], kind="stable"):
        yield firsts[place], seconds[place]


@lean_kernel
def _tally(first: np.ndarray, second: np.ndarray, terms: np.ndarray, table: np.ndarray) -> None:
    """Sum the rows' terms (n, 3) by two features' levels, from which every pair of conditions follows."""
    for row in range(len(terms)):
        for k in range(3):
            table[first[row], second[row], k] += terms[row, k]
