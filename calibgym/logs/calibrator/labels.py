"""What users call a calibrator's outcomes, keys and groups, and their predictions in the outcomes' order."""

import datetime
import warnings
from collections.abc import Hashable, Mapping, Set
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np

from calibgym.errors import CalibgymError, brief
from calibgym.game.mixture import (
    Mixture,
    are_distributions,
    as_choice,
    as_distribution,
    as_vector,
    check_distributions,
)
from calibgym.limits import MAX_OUTCOMES, whole_number
from calibgym.logs.readers.arrays import as_columns, cells_from, one_a_row
from calibgym.logs.readers.forecasts import read_forecasts
from calibgym.logs.readers.pairing import pair_lists, pair_two
from calibgym.logs.readers.reading import Reading, listing

_ALREADY = frozenset({str, int, bool, type(None)})
_OTHER = "\0"  # heads the tuple that stands for a value of any other type


class Labels:
    """`places` maps the label of each of `d` outcomes to its number. Unless `given`, they are 0 to d − 1."""

    def __init__(self, n_outcomes: object, labels: object) -> None:
        if n_outcomes is None and labels is None:
            raise CalibgymError("give the number of outcomes, or their labels")
        self.given = None if labels is None else plain_column("labels", labels)
        if self.given is None:
            self.d = whole_number("n_outcomes", n_outcomes, 2, MAX_OUTCOMES)
        else:
            self.d = whole_number("the number of labels", len(self.given), 2, MAX_OUTCOMES)
        if n_outcomes is not None and whole_number("n_outcomes", n_outcomes, 2) != self.d:
            raise CalibgymError(f"n_outcomes is {brief(n_outcomes)}, but there are {self.d:,} labels")
        self.places = {label: place for place, label in enumerate(self.given or range(self.d))}
        if len(self.places) < self.d or not all(isinstance(label, str | Real) for label in self.places):
            raise CalibgymError(f"labels must be texts or numbers that all differ, not {brief(labels)}")

    def place(self, label: Hashable, what: str = "the outcome") -> int:
        if (place := self.places.get(label)) is not None:
            return place
        known = f"one of the labels {self._listed()}"
        if self.given is None:
            known = f"a whole number from 0 to {self.d - 1:,}: to use other names, give the calibrator labels"
        raise CalibgymError(f"{what} {'NaN or None' if label is None else spell(label)} is not {known}")

    def outcome(self, outcome: Any) -> int:
        if self.given is None and not isinstance(outcome, str | np.ma.MaskedArray):
            return as_choice("outcome", outcome, self.d)
        if getattr(outcome, "shape", None) == (1,):
            [outcome] = outcome
        return self.place(plain("an outcome", outcome))

    def outcomes(self, outcomes: Any) -> list[int]:
        """From labels (n,) or (n, 1), or one-hot rows (n, d)."""
        first = outcomes[0] if isinstance(outcomes, list | tuple) and outcomes else None
        is_nested = isinstance(first, list | tuple) or getattr(first, "ndim", 0) > 0
        if is_nested or (getattr(outcomes, "ndim", 1) == 2 and outcomes.shape[0]):
            if (numbers := cells_from("outcomes", outcomes).numbers).shape[1] > 1:
                return self._from_one_hot(self.in_order(numbers, outcomes))
            outcomes = np.asarray(outcomes if is_nested else as_columns("outcomes", outcomes), object)[:, 0]
        return list(map(self.place, plain_column("outcomes", outcomes)))

    def in_order(self, rows: np.ndarray, table: Any) -> np.ndarray:
        """(n, d) from the numbers (n, k) of a `table`, by its columns' names if they tell.

        A lone column is the second outcome's probability, unless it is named after the first.
        """
        names, width = _names_of(table), rows.shape[1]
        places = [self.places[name] for name in names if name in self.places]
        # River leaves out the classes that it has not seen. A lone column's number may only be its place.
        is_whole = width > 1 or (rows == 1).all()
        if len(set(places)) == width and is_whole:
            ordered = np.zeros((len(rows), self.d))
            ordered[:, places] = rows
            return ordered
        if width == 1 and self.d == 2:
            if is_whole and not names and np.ndim(table) == 2:
                raise CalibgymError(
                    "each row must have length 2: one column of ones is what predict_proba gives when it has "
                    "seen only one class, which may be the first"
                )
            rows = np.hstack([1 - rows, rows])
            names = ["", *names] if names and isinstance(names[0], str) else []
        elif width != self.d:
            raise CalibgymError(f"each row must have length {self.d:,}, one for each outcome, not {width:,}")
        return np.ascontiguousarray(rows[:, self._order_by_likeness(names)]) if names else rows

    def _order_by_likeness(self, names: list[Any]) -> list[int]:
        """As `score` pairs p_rain with rain. A doubt, which it settles by the outcomes, is refused."""
        columns, labels, straight = list(map(str, names)), list(map(str, self.places)), list(range(self.d))
        verdict = pair_lists(columns, labels)
        if verdict is None and self.d == 2:
            verdict = pair_two(columns, ["no", "yes"] if list(self.places) == [0, 1] else labels)
        shuffled = all(isinstance(name, Real) for name in names) and names != sorted(names)
        if (verdict and verdict.order == straight) or not (verdict or shuffled):
            return straight
        if verdict and verdict.order and verdict.sure:
            return verdict.order
        raise CalibgymError(
            f"the columns {listing([brief(name) for name in names if name != ''])} may not be in the order "
            f"of the outcomes {self._listed()}: name them after the outcomes, or give a plain array"
        )

    def _from_one_hot(self, rows: np.ndarray) -> list[int]:
        if not (valid := np.isin(rows, (0, 1)).all(axis=1) & (rows.sum(axis=1) == 1)).all():
            raise CalibgymError(f"row {valid.argmin()}: a one-hot outcome needs one 1, and 0 elsewhere")
        return list(rows.argmax(axis=1).tolist())

    def _listed(self) -> str:
        return listing(list(map(brief, self.places)))


def _names_of(table: Any) -> list[Any]:
    """Its columns' names, if it has any. The 0, 1, … that pandas gives by default are none."""
    if not hasattr(table, "columns"):
        return [name] if isinstance(name := getattr(table, "name", None), str) else []
    if type(table.columns).__name__ == "RangeIndex" and list(table.columns[:2]) in ([0], [0, 1]):
        return []
    return [name if isinstance(name, str | Real | np.bool_) else str(name) for name in table.columns]


def read_one(prediction: Any, labels: Labels) -> np.ndarray:
    """(1, d), from any form that a forecaster may return. A mixture counts as its mean."""
    if isinstance(prediction, Mapping):
        rows = _from_mapping(prediction, labels)
    elif hasattr(prediction, "iloc") and prediction.size:  # a Series, or a DataFrame of one row
        table = prediction.to_frame().T if prediction.ndim == 1 else prediction
        if len(table) != 1:
            raise CalibgymError(f"the prediction has {len(table):,} rows: call forecast_many")
        return read_many(table, labels)
    elif isinstance(prediction, np.ma.MaskedArray) and np.ma.is_masked(prediction):
        raise CalibgymError("the prediction holds a masked value")
    elif isinstance(prediction, Mixture):
        check_distributions("the mixture's weights", weights := prediction.weights[None].copy())
        return np.asarray(weights @ read_many(prediction.points, labels))
    else:
        rows = as_distribution("the prediction", prediction, labels.d)[None]
    with suppress(CalibgymError):  # it allows for 16 bits without a word
        check_distributions("the prediction", rows)
        return rows
    return _read(rows, labels)


def read_many(predictions: Any, labels: Labels) -> np.ndarray:
    """(n, d), from any form that `score` takes, or from a list of dicts."""
    if type(predictions) is np.ndarray and predictions.dtype.kind == "f" and predictions.ndim == 2:
        rows = np.require(predictions, float, ("C", "A", "W"))
        if rows.shape[1] == labels.d and are_distributions(rows):
            return rows
    is_list = isinstance(predictions, list | tuple)
    if (is_list and not predictions) or getattr(predictions, "shape", ())[:1] == (0,):
        return np.empty((0, labels.d))
    if getattr(predictions, "shape", ())[1:] == (0,):  # as from a model that has seen nothing yet
        return np.full((predictions.shape[0], labels.d), 1 / labels.d)
    if is_list and any(isinstance(row, Mapping) or hasattr(row, "iloc") for row in predictions):
        return np.concatenate([read_one(row, labels) for row in predictions])
    return _read(predictions, labels)


def _from_mapping(chances: Mapping[Any, Any], labels: Labels) -> np.ndarray:
    rows = np.zeros((1, labels.d))
    places = [labels.place(plain("a label", label), "the prediction's key") for label in chances]
    rows[0, places] = as_vector("the prediction's values", list(chances.values()), len(places))
    return rows if rows.any() else rows + 1 / labels.d  # as from a model that has seen nothing yet


def _read(predictions: Any, labels: Labels) -> np.ndarray:
    """As `score` reads them, but a row with a blank is refused."""
    cells = cells_from("the predictions", predictions)
    if (blank := np.isnan(cells.numbers).any(axis=1)).any():
        raise CalibgymError(f"row {blank.argmax()}: the prediction holds NaN, a blank or a word")
    reading = Reading(places=np.arange(len(cells.numbers)))
    try:
        rows = read_forecasts(cells, False, reading)[:, -cells.numbers.shape[1] :]
    except CalibgymError as error:  # after the row and the fault comes advice on keywords of score's
        raise CalibgymError(": ".join(str(error).split(": ")[:2])) from None
    rows = np.ascontiguousarray(labels.in_order(rows, predictions))
    for note in reading.notes:
        warnings.warn(note, stacklevel=4)
    return rows


def plain(what: str, value: Any) -> Hashable:
    """Text, a number, None or a tuple of them, which compares as the value does and which JSON can hold.

    NaN and its like are None.
    """
    if type(value) in _ALREADY:
        return value
    if isinstance(value, str):
        return str.__str__(value)
    if isinstance(value, float):
        return float(value) if value == value else None
    if isinstance(value, int):
        return int(value)
    if isinstance(value, tuple):
        return tuple(plain(what, part) for part in value)
    if isinstance(value, datetime.date | np.datetime64):
        return _moment(value)
    if type(value).__name__ in ("NAType", "MaskedConstant"):
        return None
    if getattr(value, "ndim", None) == 0 and type(item := value.item()) is not type(value):
        return plain(what, item)
    if type(value).__hash__ in (None, object.__hash__) or isinstance(value, Set) or hasattr(value, "detach"):
        raise CalibgymError(f"{what} must be text, a number, a date or a tuple of them, not {brief(value)}")
    return _OTHER, type(value).__name__, str(value)  # such as a UUID or an interval


def _moment(value: datetime.date | np.datetime64) -> Hashable:
    """A date is its midnight."""
    import pandas as pd

    if (moment := pd.Timestamp(value)) is pd.NaT:
        return None
    return _OTHER, "datetime", (moment.tz_convert("UTC") if moment.tz else moment).isoformat()


def plain_column(what: str, values: Any) -> list[Hashable]:
    """One value a row, from a list, an array, a Series, an Index or a tensor."""
    values = one_a_row(what, values)
    is_time = isinstance(values, np.ndarray) and values.dtype.kind == "M"  # its tolist may give integers
    column = values.tolist() if hasattr(values, "tolist") and not is_time else list(values)
    return column if set(map(type, column)) <= _ALREADY else [plain(f"each of {what}", one) for one in column]


def from_json(values: list[Any]) -> list[Any]:
    """Stored values. Older files tell a date from its midnight, and one that holds both goes on doing so."""

    def restored(value: Any, merge: bool) -> Any:
        if not isinstance(value, list | tuple):  # a pickle keeps its tuples
            return value
        if merge and [*value[:2]] == [_OTHER, "date"]:
            return _moment(datetime.date.fromisoformat(value[2]))
        return tuple(restored(part, merge) for part in value)

    merged, apart = ([restored(value, merge) for value in values] for merge in (True, False))
    return merged if len(set(merged)) == len(set(apart)) else apart


def spell(value: Hashable) -> str:
    return brief(value[2] if isinstance(value, tuple) and value[:1] == (_OTHER,) else value)
