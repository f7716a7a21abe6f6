"""What the user has said about a log, and what is said back while it is read."""

import csv
import math
import shlex
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass, field, fields
from operator import index
from typing import Any, SupportsIndex

import numpy as np

from calibgym.errors import CalibgymError, brief
from calibgym.files import StrPath
from calibgym.limits import true_or_false
from calibgym.logs.readers.cells import PERCENTAGE, Cells, Value, is_marker, key_of, spell

# One value, or several.
Values = str | float | Iterable[str | float] | None
Column = str | int
# One column, a list of them, or their names parted by commas.
Columns = Column | Iterable[Column] | None

# The end of a message on a value.
Advice = Callable[[Value], str]

_MOST_LISTED = 30

_SMALL_MARKERS = (-1.0, -0.01)


@dataclass(eq=False, repr=False)
class LogOptions:
    """What `score`, `replay` and `label_shift` can be told about a log. docs/scoring.md explains each."""

    path: StrPath
    outcome: Columns = None
    forecast: Columns = None
    missing: Values = None
    labels: Values = None
    percent: bool = False
    _: KW_ONLY
    logits: bool = False
    odds: bool = False
    edges: Values = None
    outcomes_file: StrPath | None = None
    on: Columns = None
    by: Columns = None
    classes: Column | None = None
    normalise: bool = False
    groups: Columns = None

    def options(self) -> dict[str, Any]:
        return {option.name: getattr(self, option.name) for option in fields(LogOptions)}


@dataclass(eq=False, kw_only=True)
class Reading(LogOptions):
    """`source` is the file, or None for arrays. Habits such as labels from 1 are inferred in files only.

    `places` (n,) holds each row's line or row number, and `rows` picks the rows that are not left out.
    `for_command` is for `calibgym score`, which needs forecasts, and whose advice names flags.
    """

    path: StrPath = field(default="", kw_only=False)
    features: Columns = None
    for_command: bool = False
    source: str | None = None
    has_columns: bool = False  # so that advice may offer an expression
    if_all_blank: str = ""
    unit: str = "row"
    noun: str = "row"
    joined: "Reading | None" = None  # the second file's, with the places of the same rows
    places: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))
    rows: np.ndarray | slice = field(default_factory=lambda: slice(None))
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        scales = {"percent": self.percent, "logits": self.logits, "odds": self.odds}
        for name, chosen in (scales | {"normalise": self.normalise}).items():
            true_or_false(name, chosen)
        if len(options := [self.option(name) for name in scales if scales[name]]) > 1:
            raise CalibgymError(f"give only one of {' and '.join(options)}")
        self.cuts = _as_edges(self.edges)
        self.missing_keys = {key_of(value) for value in as_list(self.missing)}
        self.missing_numbers = [
            float(key) for key in self.missing_keys if isinstance(key, float) or key in ("inf", "-inf")
        ]
        self.label_names = [str(label) for label in split_list(self.labels)]
        keys = set(map(key_of, self.label_names))
        if self.labels is not None and not 2 <= len(keys) == len(self.label_names):
            raise CalibgymError(f"labels must be a list of two or more that differ, not {brief(self.labels)}")

    def flag(self, name: str) -> str:
        return f"--{name}" if self.for_command else name

    def option(self, name: str, value: Value | Sequence[str] | None = None) -> str:
        """How the user would give this option."""
        if value is None:
            return f"--{name}" if self.for_command else f"{name}=True"
        if not isinstance(value, str | float):
            return f"--{name} {','.join(value)}" if self.for_command else f"{name}={list(value)}"
        if self.for_command:
            return f"--{name} {shlex.quote(value[:60]) if isinstance(value, str) else spell(value)}"
        return f"{name}={spell(value)}"

    def leave_out(self, value: Value) -> str:
        return f"to leave such rows out, add {self.option('missing', value)}"

    def advice_on(self, value: Value, codes: Sequence[float] = ()) -> str:
        """On what is no number, or is among the `codes`. Leaving out rows with <1% would be a bias."""
        harmless = is_marker(value) or (isinstance(value, str) and not any(map(str.isdigit, value)))
        return f": {self.leave_out(value)}" if harmless or value in codes else ""

    def note_rows(self, rows: np.ndarray, note: str, ending: object = "") -> None:
        """If any rows (n,) are marked, the note with their count and the first one's place for its {}."""
        if rows.any():
            count = count_from(int(rows.sum()), f"{self.unit} {self.places[rows.argmax()]}", self.noun)
            self.notes.append(f"{note.replace('{}', count, 1)}{ending}")

    def keep(self, rows: np.ndarray) -> None:
        for each in filter(None, (self, self.joined)):
            each.places, each.rows = each.places[rows], slice(None) if rows.all() else rows

    def error(self, message: str, row: SupportsIndex | None = None) -> CalibgymError:
        place = self.source
        if row is not None:
            readings = filter(None, (self, self.joined))
            lines = ([each.source, f"{each.unit} {each.places[index(row)]}"] for each in readings)
            place = " with ".join(", ".join(filter(None, line)) for line in lines)
        return CalibgymError(f"{place}: {message}" if place else message)

    def refuse(self, cells: Cells, invalid: np.ndarray, wanted: str, advice: Advice | None = None) -> None:
        """Stop at the first of the `invalid` cells (n, k), if there is one."""
        if invalid.any():
            row, column = divmod(int(invalid.argmax()), invalid.shape[1])
            value, sign = cells.value(row, column), "%" * int(cells.kinds[row, column] == PERCENTAGE)
            ending = (advice or self.advice_on)(value)
            raise self.error(f"{spell(value)}{sign} in {cells.place(column)} is not {wanted}{ending}", row)

    @contextmanager
    def blaming(self, fault: str) -> Iterator[None]:
        """For a library that has no one error for a damaged file."""
        try:
            yield
        except (CalibgymError, MemoryError):
            raise
        except Exception as error:
            raise self.error(f"{fault} ({error})") from error


def _as_edges(given: Values) -> list[float]:
    edges = [key_of(edge) for edge in split_list(given)]
    numbers = [edge for edge in edges if isinstance(edge, float) and math.isfinite(edge)]
    if given is not None and not (numbers and numbers == edges == sorted(set(numbers))):
        raise CalibgymError(f"edges must be finite numbers in rising order, not {brief(given)}")
    return numbers


def as_list(values: Values) -> list[str | float]:
    if values is None:
        return []
    return list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]


def split_list(values: Values) -> list[str | float]:
    """As `as_list`, but a string such as a,b,"c, d" is parted at its commas."""
    if not isinstance(values, str):
        return as_list(values)
    parts = next(csv.reader([" ".join(values.splitlines())], skipinitialspace=True), [])
    return [part.strip() for part in parts]


def count_from(count: int, first: str, noun: str = "row") -> str:
    return f"1 {noun} ({first})" if count == 1 else f"{count:,} {noun}s (the first is {first})"


def listing(items: Sequence[str]) -> str:
    more = len(items) - _MOST_LISTED
    return ", ".join(items[:_MOST_LISTED]) + (f" and {more:,} more" if more > 0 else "")


def check_quantities(cells: Cells, is_forecast: bool, reading: Reading) -> None:
    """For columns that may hold any number, where a misread would not show as an invalid value.

    An expression or an edge would turn a marker such as −999 into a valid value.
    """
    for column in cells.in_thousands:
        reading.notes.append(f"took the commas in {cells.place(column)} as decimal commas, so 1,250 is 1.25")
    for column, numbers in enumerate(cells.numbers.T):
        for marker in _markers_in(numbers):
            rows, place = numbers == marker, f"{spell(marker)} in {cells.place(column)}"
            advice = reading.leave_out(marker)
            others = numbers[~rows]
            among_probabilities = is_forecast and others.min() >= 0 and others.max() <= 1
            if (marker <= -99 or among_probabilities) and not (is_forecast and reading.logits):
                raise reading.error(f"{place} looks like a missing value: {advice}", int(rows.argmax()))
            reading.note_rows(rows, f"took {place} as a true value, in {{}}: ", advice)


def _markers_in(numbers: np.ndarray) -> list[float]:
    """The least value and the greatest, where they are markers that stand apart from the rest."""
    numbers = numbers[np.isfinite(numbers)]
    if not len(numbers) or (least := float(numbers.min())) == (greatest := float(numbers.max())):
        return []
    above, below = numbers[numbers > least].min(), numbers[numbers < greatest].max()
    low = (least in _SMALL_MARKERS and above >= 0) or (is_marker(least) and least < min(3 * above, 0))
    high = is_marker(greatest) and greatest >= 99 and greatest > 5 * below
    return [least] * bool(low) + [greatest] * bool(high)
