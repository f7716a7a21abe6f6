"""Mixtures of forecasts, and what counts as a valid move."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from calibgym.errors import CalibgymError, brief
from calibgym.jit import lean_kernel

SUM_TOLERANCE = 1e-6
_FLOAT = np.dtype(float)
_WHOLE_NUMBERS = (np.int64, int, np.integer)  # the commonest first

# One mixture a game: points (games, K, d) and weights (games, K). A weight of 0 marks padding.
Mixtures = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True, init=False, eq=False)
class Mixture:
    """Probability vectors `points` (K, d) with `weights` (K,). The day's forecast is drawn from it.

    >>> Mixture([[1, 0], [0.5, 0.5]], [0.25, 0.75]).mean
    array([0.625, 0.375])
    """

    points: np.ndarray
    weights: np.ndarray

    def __init__(self, points: ArrayLike, weights: ArrayLike) -> None:
        if type(points) is not np.ndarray:
            points, weights = _without_labels(points, weights)
        object.__setattr__(self, "points", as_numbers("a mixture's points", points))
        object.__setattr__(self, "weights", as_numbers("a mixture's weights", weights))
        if self.points.ndim != 2 or self.weights.shape != self.points.shape[:1] or not self.weights.size:
            raise CalibgymError(
                f"a mixture needs points of shape (K, d) and K weights, "
                f"not shapes {self.points.shape} and {self.weights.shape}"
                + ". A VectorForecaster returns the plain tuple (points, weights)"
                * (self.points.ndim == 3)
            )

    @property
    def mean(self) -> np.ndarray:
        """The expected forecast, (d,)."""
        return self.weights @ self.points


def _without_labels(points: Any, weights: Any) -> tuple[Any, Any]:
    if _is_pandas(points) and _is_pandas(weights) and not weights.index.equals(points.index):  # noqa: SIM102
        if weights.index.is_unique and set(weights.index) == set(points.index):
            weights = weights.loc[points.index]
    if type(points) in (list, tuple):
        return [p if type(p) is list else in_outcome_order("a mixture's point", p) for p in points], weights
    return in_outcome_order("a mixture's points", points), weights


def certain(forecasts: np.ndarray) -> Mixtures:
    """Forecasts (games, d) as mixtures of one point."""
    return forecasts[:, None], np.ones((len(forecasts), 1))


def mixture_of(mixtures: Mixtures, game: int) -> Mixture:
    """A copy of one game's mixture, without the padding."""
    points, weights = mixtures
    used = weights[game] > 0
    return Mixture(points[game][used], weights[game][used])


def replace_games(mixtures: Mixtures, games: np.ndarray, forecasts: np.ndarray) -> Mixtures:
    """A copy in which the games that are marked in `games` are certain of their `forecasts` (games, d)."""
    points, weights = mixtures[0].copy(), mixtures[1].copy()
    points[games, 0], weights[games] = forecasts[games], 0.0
    weights[games, 0] = 1.0
    return points, weights


def hint_of(hints: np.ndarray | None, game: int) -> np.ndarray | None:
    """A copy of one game's hint. In hints (games, d), a row of NaN is a game without one."""
    return None if hints is None or np.isnan(hints[game, 0]) else hints[game].copy()


def hints_or_uniform(hints: np.ndarray | None, n_games: int, d: int) -> np.ndarray:
    return np.full((n_games, d), 1 / d) if hints is None else np.where(np.isnan(hints), 1 / d, hints)


def as_numbers(what: str, value: object) -> np.ndarray:
    """A float64 copy. Text, None and masked values are refused, though NumPy would convert them."""
    if type(value) is np.ndarray and value.dtype is _FLOAT:
        return value.copy()
    try:
        if isinstance(value, np.ndarray) and np.any(getattr(value, "mask", False)):
            raise ValueError
        array = _as_array(value)
        if array.dtype.kind in "fiub" or (array.dtype.kind == "O" and array.ndim):
            return array.astype(float, order="C")
    except (TypeError, ValueError, OverflowError, RuntimeError):
        pass
    raise CalibgymError(f"{what} must be made of numbers, not {brief(value)}")


def _as_array(value: Any) -> np.ndarray:
    """NumPy cannot read a tensor that has a gradient, is on a GPU or has 16 bits, even in a list."""
    if type(value) in (list, tuple):
        try:
            return np.array(value)
        except (TypeError, RuntimeError):
            return np.array([_as_array(item) for item in value])
    return np.asarray(value.detach().cpu().double() if hasattr(value, "detach") else value)


def _is_pandas(value: object) -> bool:
    pandas = None if type(value) is list else sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.Series | pandas.DataFrame)


def in_outcome_order(what: str, value: Any, n_outcomes: int | None = None) -> Any:
    """A Series or a DataFrame whose labels are outcomes, as an array in their order. Anything else as it is.

    As in a mapping, an outcome that is left out gets 0. But labels that are 0, 1, … by default, or one
    label on a chance below 1, may only number rows, so they are not taken for a part of the outcomes.
    """
    if not _is_pandas(value):
        return value
    index = value.axes[-1]
    try:
        labels = np.array(list(index), float).reshape(len(index))  # the text "1" and the tuple (1,) are 1
    except (TypeError, ValueError):
        return value
    numbers, d = as_numbers(what, value), n_outcomes or len(labels)
    if not len(labels):
        return {}
    if isinstance(index, sys.modules["pandas"].RangeIndex) and (labels == np.arange(len(labels))).all():
        return value
    if index.is_unique and np.isin(labels, np.arange(d)).all() and (len(labels) > 1 or (numbers == 1).all()):
        ordered = np.zeros((*numbers.shape[:-1], d))
        ordered[..., labels.astype(int)] = numbers
        return ordered
    if (np.diff(labels) < 0).any():
        raise CalibgymError(f"{what} has the labels {brief(list(index))}, not outcomes from 0 to {d - 1}")
    return value


def as_distribution(what: str, value: object, n_outcomes: int) -> np.ndarray:
    """A vector (d,) from any form that a forecast or a hint may take. Its sum is not checked.

    The forms are a vector, one row (1, d), a mapping or a Series from outcomes to probabilities, and at
    d = 2 the probability of outcome 1.
    """
    if type(value) is np.ndarray and value.dtype is _FLOAT and value.shape == (n_outcomes,):
        return value.copy()
    if type(value) is not list and isinstance(value := in_outcome_order(what, value, n_outcomes), Mapping):
        return _from_mapping(what, value, n_outcomes)
    numbers = as_numbers(what, value)
    if numbers.shape == (n_outcomes,):
        return numbers
    if numbers.shape == (1, n_outcomes):
        return numbers[0]
    if n_outcomes != 2 or numbers.size != 1:
        return as_vector(what, value, n_outcomes)
    chance = numbers.item()
    if not 0 <= chance <= 1:
        raise CalibgymError(f"{what} {chance:.9g} is not a probability from 0 to 1")
    if chance == 1 and numbers.ndim and not hasattr(value, "detach"):
        raise CalibgymError(
            f"{what} must have length 2, or be a plain number: {brief(value)} is also what predict_proba "
            "gives when it has seen only one class, which may be class 0"
        )
    return np.array([1 - chance, chance])


def _from_mapping(what: str, chances: Mapping[object, object], n_outcomes: int) -> np.ndarray:
    if not chances:  # as from a model that has seen nothing yet
        return np.full(n_outcomes, 1 / n_outcomes)
    vector = np.zeros(n_outcomes)
    outcomes = [as_choice(f"a key of {what}", key, n_outcomes) for key in chances]
    vector[outcomes] = as_vector(f"the values of {what}", list(chances.values()), len(chances))
    return vector


def as_vector(what: str, value: object, n_outcomes: int) -> np.ndarray:
    vector = as_numbers(what, value)
    if vector.shape != (n_outcomes,):
        raise CalibgymError(
            f"{what} must have length {n_outcomes}, but {brief(value)} has shape {vector.shape}"
            + set_d(n_outcomes) * (what == "the forecast")
        )
    return vector


def set_d(n_outcomes: int) -> str:
    """The end of a message about a forecast's length. The usual cause is a forgotten d."""
    return f". This game has {n_outcomes:,} outcomes: set their number with -d or n_outcomes"


def check_distributions(what: str, rows: np.ndarray) -> None:
    """Refuse unless every row of (n, d) is a probability vector.

    A row whose sum is off by no more than its precision explains is divided by that sum, in place.
    """
    if are_distributions(rows):
        return
    for row, total in zip(rows, rows.sum(axis=1), strict=True):
        if not np.isfinite(row).all():
            fault = "holds NaN or an infinity"
        elif row.min() < 0:
            fault = "has a negative entry"
        elif abs(total - 1) <= SUM_TOLERANCE:
            continue
        elif abs(total - 1) <= _rounding_in(row):
            row /= total
            continue
        else:
            fault = f"sums to {total:.9g}, not 1"
        raise CalibgymError(f"{what} {brief(row.tolist())} {fault}")


@lean_kernel
def are_distributions(rows: np.ndarray) -> bool:
    for row in range(len(rows)):
        total = 0.0
        for i in range(rows.shape[1]):
            total += rows[row, i] if rows[row, i] >= 0 else np.inf
        if not abs(total - 1) <= SUM_TOLERANCE:
            return False
    return True


def _rounding_in(row: np.ndarray) -> float:
    """How far from 1 a softmax may sum, in the coarsest of bfloat16, float16 and float32 that holds the row.

    The digits tell, since the type is lost by `.float()` or `.tolist()`.
    """
    shares = np.frexp(row)[0]
    for digits, relative in ((8, 2**-6), (11, 2**-9), (24, 0)):
        if not (np.ldexp(shares, digits) % 1).any():
            return relative + len(row) * 2**-24
    return 0.0


def as_choices(what: str, value: object, count: int, n_choices: int) -> np.ndarray:
    """`count` whole numbers from 0 to n_choices − 1, as int64 (count,)."""
    if type(value) is np.ndarray and value.dtype == np.int64 and value.shape == (count,):  # noqa: SIM102
        if value.item(value.argmin()) >= 0 and value.item(value.argmax()) < n_choices:  # quicker than max
            return value.copy()
    numbers = as_numbers(what, value)
    if numbers.size != count or numbers.shape[:1] not in ((), (count,)):
        raise CalibgymError(f"expected {count} {what}{'s' * (count != 1)}, but got shape {numbers.shape}")
    numbers = numbers.reshape(count)
    valid = (numbers >= 0) & (numbers < n_choices) & (numbers == np.floor(numbers))
    if not valid.all():
        raise CalibgymError(
            f"{what} must be a whole number from 0 to {n_choices - 1}, not {numbers[~valid][0]:g}"
        )
    return numbers.astype(np.int64)


def as_choice(what: str, value: object, n_choices: int) -> int:
    if isinstance(value, _WHOLE_NUMBERS) and 0 <= (choice := int(value)) < n_choices:
        return choice
    return int(as_choices(what, value, 1, n_choices)[0])
