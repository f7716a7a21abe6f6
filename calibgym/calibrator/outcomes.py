"""A calibrator's outcomes, and reading users' predictions and outcomes in their terms."""

import warnings
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from calibgym.calibrator.plain import plain, plain_column, spell
from calibgym.errors import CalibgymError, brief
from calibgym.game.mixture import SUM_TOLERANCE, as_choice, as_distribution, as_vector
from calibgym.jit import lean_kernel
from calibgym.limits import MAX_OUTCOMES, whole_number
from calibgym.readers.arrays import cells_from
from calibgym.readers.forecasts import read_forecasts
from calibgym.readers.pairing import pair_lists, pair_two
from calibgym.readers.reading import Reading, listing


class Outcomes:
    """`d` outcomes. Without `labels` they are called 0 to d − 1."""

    def __init__(self, n_outcomes: object, labels: object) -> None:
        if n_outcomes is None and labels is None:
            raise CalibgymError("give the number of outcomes, or their labels")
        self.labels = None if labels is None else tuple(plain_column("labels", labels))
        if self.labels is None:
            self.d = whole_number("n_outcomes", n_outcomes, 2, MAX_OUTCOMES)
        else:
            self.d = whole_number("the number of labels", len(self.labels), 2, MAX_OUTCOMES)
        if n_outcomes is not None and whole_number("n_outcomes", n_outcomes, 2) != self.d:
            raise CalibgymError(f"n_outcomes is {brief(n_outcomes)}, but there are {self.d:,} labels")
        self._places = {label: place for place, label in enumerate(self.labels or range(self.d))}
        if len(self._places) < self.d or not all(
            isinstance(label, str | int | float) for label in self._places
        ):
            raise CalibgymError(f"labels must be texts or numbers that all differ, not {brief(labels)}")

    def prediction(self, prediction: Any) -> np.ndarray:
        """One row, as (1, d)."""
        if type(prediction) is np.ndarray or type(prediction) is list:
            row = as_distribution("the prediction", prediction, self.d)
        elif isinstance(prediction, Mapping):
            row = self._from_mapping(prediction)
        elif hasattr(prediction, "iloc") and prediction.size:  # a Series, or a DataFrame of one row
            table = prediction.to_frame().T if prediction.ndim == 1 else prediction
            if len(table) != 1:
                raise CalibgymError(f"the prediction has {len(table):,} rows: call forecast_many")
            return self.predictions(table)
        else:
            row = as_distribution("the prediction", prediction, self.d)
        rows = row[None]
        return rows if _are_distributions(rows) else _read(rows, None)

    def predictions(self, predictions: Any) -> np.ndarray:
        """Rows (n, d)."""
        if (
            type(predictions) is np.ndarray
            and predictions.dtype == float
            and predictions.shape[1:] == (self.d,)
        ):
            rows = np.require(predictions, requirements="CAW")
            if _are_distributions(rows):
                return rows
        if isinstance(predictions, list | tuple) and any(
            isinstance(row, Mapping) or hasattr(row, "iloc") for row in predictions[:1]
        ):
            return np.concatenate([self.prediction(row) for row in predictions])
        if getattr(predictions, "shape", (1,))[:1] == (0,) or (
            isinstance(predictions, list) and not predictions
        ):
            return np.empty((0, self.d))
        return _read(predictions, self)

    def outcome(self, outcome: Any) -> int:
        if self.labels is None:
            return as_choice("outcome", outcome, self.d)
        if getattr(outcome, "shape", None) == (1,):
            [outcome] = outcome
        return self._place(plain("an outcome", outcome))

    def outcomes(self, outcomes: Any) -> list[int]:
        """From labels (n,) or (n, 1), or one-hot rows (n, d)."""
        is_nested = isinstance(outcomes, list) and outcomes and np.ndim(outcomes[0]) == 1
        if is_nested or getattr(outcomes, "ndim", 1) == 2:
            cells = cells_from("outcomes", outcomes)
            if cells.numbers.shape[1] > 1:
                return self._from_one_hot(cells.numbers, outcomes)
            outcomes = np.asarray(outcomes, object)[:, 0]
        return list(map(self._place, plain_column("outcomes", outcomes)))

    def in_order(self, rows: np.ndarray, table: Any, lone: bool = False) -> np.ndarray:
        """Rows (n, d) from the `table`'s rows (n, k), by its columns' names if they tell.

        A `lone` column comes as the second of two.
        """
        names = list(table.columns) if hasattr(table, "columns") else [getattr(table, "name", None)]
        places = [self._places.get(plain("a column's name", name)) for name in names]
        unnamed = names in ([None], list(range(len(names))))
        if None not in places and len(set(places)) == len(places) and (not unnamed or len(places) == self.d):
            if lone and self.d == 2:
                return rows if places == [1] else rows[:, ::-1].copy()
            if not lone or rows[:, 1].min() == 1:  # river leaves out the classes that it has not seen
                full = np.zeros((len(rows), self.d))
                full[:, places] = rows[:, -len(places) :]
                return full
        if rows.shape[1] != self.d:
            width = 1 if lone else rows.shape[1]
            raise CalibgymError(
                f"each row must have length {self.d:,}, the number of outcomes, not {width:,}"
            )
        if lone and np.ndim(table) == 2 and unnamed and rows[:, 1].min() == 1:
            raise CalibgymError(
                "each row must have length 2: one column of ones is what predict_proba gives when it has "
                "seen only one class, which may be the first"
            )
        return rows if unnamed else self._by_likeness(rows, [""] * lone + list(map(str, names)))

    def _by_likeness(self, rows: np.ndarray, names: list[str]) -> np.ndarray:
        """As `score` pairs p_rain with rain. A doubt, which it settles by the outcomes, is refused."""
        labels = list(map(str, self._places))
        verdict = pair_lists(names, labels)
        if verdict is None and self.d == 2:
            verdict = pair_two(names, ["no", "yes"] if list(self._places) == [0, 1] else labels)
        if verdict is None or verdict.order == list(range(self.d)):
            return rows
        if verdict.order is None or not verdict.sure:
            raise CalibgymError(
                f"the columns {listing([brief(name) for name in names if name])} may not be in the order of "
                f"the outcomes {self._listed()}: name them after the outcomes, or give a plain array"
            )
        return np.ascontiguousarray(rows[:, verdict.order])

    def _from_mapping(self, chances: Mapping[Any, Any]) -> np.ndarray:
        row = np.zeros(self.d)
        places = [self._place(plain("a label", label), "the prediction's key") for label in chances]
        row[places] = as_vector("the prediction's values", list(chances.values()), len(places))
        return row if row.any() else row + 1 / self.d  # as from a model that has seen nothing yet

    def _from_one_hot(self, rows: np.ndarray, table: Any) -> list[int]:
        rows = self.in_order(rows, table)
        if not (valid := np.isin(rows, (0, 1)).all(axis=1) & (rows.sum(axis=1) == 1)).all():
            raise CalibgymError(f"row {valid.argmin()}: a one-hot outcome needs one 1, and 0 elsewhere")
        return list(rows.argmax(axis=1).tolist())

    def _place(self, label: Hashable, what: str = "the outcome") -> int:
        if (place := self._places.get(label)) is not None:
            return place
        known = f"one of the labels {self._listed()}"
        if self.labels is None:
            known = f"a whole number from 0 to {self.d - 1:,}: to use other names, give the calibrator labels"
        raise CalibgymError(f"{what} {'NaN or None' if label is None else spell(label)} is not {known}")

    def _listed(self) -> str:
        return listing(list(map(brief, self._places)))


def _read(predictions: Any, outcomes: Outcomes | None) -> np.ndarray:
    """As `score` reads them, but a row with a blank is refused. They are put in the `outcomes`' order."""
    cells = cells_from("the predictions", predictions)
    if (blank := np.isnan(cells.numbers).any(axis=1)).any():
        raise CalibgymError(f"row {blank.argmax()}: the prediction holds NaN, a blank or a word")
    reading = Reading(None, places=np.arange(len(cells.numbers)))
    try:
        rows = np.ascontiguousarray(read_forecasts(cells, False, reading))
    except CalibgymError as error:  # after the row and the fault comes advice on keywords of score's
        raise CalibgymError(": ".join(str(error).split(": ")[:2])) from None
    if outcomes:
        rows = outcomes.in_order(rows, predictions, lone=cells.numbers.shape[1] == 1)
    for note in reading.notes:
        warnings.warn(note, stacklevel=4)
    return rows


@lean_kernel
def _are_distributions(rows: np.ndarray) -> bool:
    for row in range(len(rows)):
        total = 0.0
        for i in range(rows.shape[1]):
            total += rows[row, i] if rows[row, i] >= 0 else np.inf
        if not abs(total - 1) <= SUM_TOLERANCE:
            return False
    return True
