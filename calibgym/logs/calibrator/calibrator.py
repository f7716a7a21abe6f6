"""The calibrator that stands between a model and its users, and its file: an .npz with a JSON `header`."""

import json
import threading
from collections.abc import Hashable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from calibgym.errors import CalibgymError, cause_of, failing_as
from calibgym.files import (
    StrPath,
    as_path,
    pack_arrays,
    parse_document,
    stamp,
    unpack_arrays,
    write_atomically,
)
from calibgym.logs.calibrator.bets import COLUMNS, KNOTS, NONE, ROWS, SAVED, STAKE, WAITING, Bets
from calibgym.logs.calibrator.books import Books, Columns, Groups, Waiting, columns_of_many, columns_of_one
from calibgym.logs.calibrator.labels import Labels, from_json, plain, plain_column, read_many, read_one
from calibgym.logs.readers.arrays import check_same_index

KIND, VERSION = "calibrator", 1

# A header, and named arrays.
State = tuple[dict[str, Any], dict[str, np.ndarray]]


class Calibrator:
    """Mends a model's probabilities as the outcomes come in, overall and in each group.

    Give the number of outcomes, or their `labels` in the order of the model's columns. On any sequence
    and under any delays, its total log loss after T forecasts is at most the model's + `stake` + 0.1·√T.
    A row is dropped once `patience` later rows have been forecast, and then counts in neither loss.

    A call that is refused changes nothing, and one that Ctrl-C cuts short is taken back whole. Threads
    may share one: calls take turns, so give keys.

    >>> mend = Calibrator(labels=["dry", "rain"])
    >>> for day in range(400):  # the model says 90%, and it rains on half of the days
    ...     forecast = mend.forecast({"dry": 0.1, "rain": 0.9})
    ...     mend.update("rain" if day % 4 < 2 else "dry")
    >>> bool(forecast[1] < 0.65), mend.log_evidence > 100
    (True, True)
    """

    def __init__(
        self,
        n_outcomes: int | None = None,
        *,
        labels: Iterable[str | float] | None = None,
        stake: float = 5,
        patience: int | None = None,
    ) -> None:
        self._labels = Labels(n_outcomes, labels)
        d = self._labels.d
        self._books = Books(Bets(d, stake), Waiting(d, patience, 0, {}), Groups({}, {}))
        self._lock = threading.RLock()  # a signal's handler may call `save` in the middle of a call

    @property
    def labels(self) -> list[Any]:
        """The outcome that each column of a forecast stands for."""
        return list(self._labels.places)

    @property
    def log_evidence(self) -> float:
        """The log loss saved on the settled rows, in nats. A model's 0 counts as at most 1e-9."""
        with self._lock:
            return float(self._whole().bets.accounts[0, SAVED])

    def forecast(
        self, prediction: Any, groups: Mapping[Any, Any] | None = None, key: Hashable = None
    ) -> np.ndarray:
        """The mended forecast (d,) for one row, which then waits for its outcome under `key`.

        `prediction` is a vector, a dict from label to probability, or at d = 2 the probability of the
        second outcome. `groups` maps each attribute to the row's value, as {"region": "north"}.
        """
        models, columns = read_one(prediction, self._labels), columns_of_one(groups)
        return self._forecast(models, columns, [_as_key(key)])[0]

    def update(self, outcome: Any, key: Hashable = None) -> None:
        """Learn the outcome of the row with this `key`, or else of the oldest row that is waiting."""
        self._update([self._labels.outcome(outcome)], [_as_key(key)])

    def forecast_many(
        self, predictions: ArrayLike, groups: Any = None, keys: Iterable[Hashable] | None = None
    ) -> np.ndarray:
        """What `forecast` gives for each row in turn, (n, d).

        `predictions` are (n, d), or at d = 2 probabilities of the second outcome (n,): an array, a list,
        a tensor or a pandas object. `groups` is a DataFrame, a dict of columns or one column.
        """
        models = read_many(predictions, self._labels)
        columns = columns_of_many(groups, len(models), {"predictions": predictions, "keys": keys})
        return self._forecast(models, columns, _as_keys(keys, len(models), "predictions"))

    def update_many(self, outcomes: ArrayLike, keys: Iterable[Hashable] | None = None) -> None:
        """`update` for each outcome in turn. They may also be one-hot rows."""
        numbers = self._labels.outcomes(outcomes)
        check_same_index(len(numbers), [("outcomes", outcomes), ("keys", keys)])
        self._update(numbers, _as_keys(keys, len(numbers), "outcomes"))

    def is_waiting(self, key: Hashable) -> bool:
        """Whether `update` would take this key. It would not once `patience` has dropped its row."""
        with self._lock:
            return _as_key(key) in self._whole().waiting.rows_by_key

    def save(self, path: StrPath) -> None:
        """Write it to an .npz file, waiting rows and all. It replaces a file only with one that loads."""
        file = as_path("a calibrator's path", path)
        try:
            header, arrays = self.__getstate__()
            content = pack_arrays({"header": np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays})
            Calibrator._from_bytes(content, file)
        except (ValueError, RecursionError) as error:
            cause = cause_of(error.__cause__ or error)
            raise CalibgymError(f"{file} was not written, since it could not be loaded: {cause}") from error
        with failing_as(f"{file} cannot be written"):
            write_atomically(file, content)

    @classmethod
    def load(cls, path: StrPath) -> "Calibrator":
        """A calibrator that goes on as the saved one would."""
        if not (file := as_path("a calibrator's path", path)).is_file():
            raise CalibgymError(f"there is no file {file}")
        return cls._from_bytes(file.read_bytes(), file)

    @classmethod
    def _from_bytes(cls, content: bytes, file: Path) -> "Calibrator":
        damaged = f"{file} is damaged, or is not a calibrator's file"
        try:
            # Nothing is compressed, so a small file cannot unpack to fill the memory.
            arrays = unpack_arrays(content, most_bytes=len(content))
            text = arrays.pop("header").tobytes()
        except (ValueError, KeyError) as error:
            raise CalibgymError(f"{damaged} ({cause_of(error)})") from error
        state, calibrator = (parse_document(text, KIND, VERSION, file), arrays), cls.__new__(cls)
        try:
            calibrator.__setstate__(state)
        except (ValueError, TypeError, LookupError, RecursionError) as error:
            raise CalibgymError(f"{damaged} ({cause_of(error)})") from error
        return calibrator

    def __repr__(self) -> str:
        with self._lock:
            _, waiting, groups, _ = self._whole()
            return (
                f"<Calibrator n_outcomes={self._labels.d}, rows={waiting.next_row}, waiting="
                f"{len(waiting.queue)}, groups={len(groups.numbers)}, log_evidence={self.log_evidence:.4g}>"
            )

    def _replay(self, forecasts: np.ndarray, outcomes: np.ndarray, groups: Any = None) -> np.ndarray:
        """`forecast` and then `update` for each row of checked arrays (n, d) and (n,), in compiled code.

        It is for `score`, and no row may be waiting. `groups` is as in `forecast_many`.
        """
        (bets, waiting, known, _), n = self._books, len(outcomes)
        assert not waiting.queue
        known, members = known.with_rows(columns_of_many(groups, n, {}), n, self._labels.d)
        bets.make_room(1 + len(known.numbers), 1, members.shape[1])
        waiting.next_row += n
        self._books = Books(bets, waiting, known)
        steps = np.zeros((n, 3), np.int64)
        steps[:, 1], steps[:, 2] = NONE, outcomes
        return bets.forecast(np.require(forecasts, float, ("C", "A", "W")), members, steps)

    def _whole(self) -> Books:
        """The books, with any call that was cut short taken back. The caller holds the lock."""
        self._books = books = self._books.whole()
        return books

    def _forecast(self, models: np.ndarray, columns: Columns, keys: list[Hashable]) -> np.ndarray:
        if not keys:
            return models.copy()
        with self._lock:
            bets, waiting, groups, _ = books = self._whole()
            slots = waiting.slots_for(keys)
            groups, members = groups.with_rows(columns, len(keys), self._labels.d)
            bets.make_room(1 + len(groups.numbers), slots, members.shape[1])
            self._books = books.about_to_change(waiting.overdue(len(keys)), learning=False)
            forecasts = bets.forecast(models, members, waiting.admit(keys))
            self._books = Books(bets, waiting, groups)
        return forecasts

    def _update(self, outcomes: list[int], keys: list[Hashable]) -> None:
        with self._lock:
            books = self._whole()
            rows = books.waiting.find(keys, outcomes)
            self._books = books.about_to_change(list(rows), learning=True)
            books.bets.settle(books.waiting.settle(rows))
            self._books = books

    def __getstate__(self) -> State:
        with self._lock:
            return _state_of(self._labels, self._whole())

    def __setstate__(self, state: State) -> None:
        self._labels, self._books = _from_state(state)
        self._lock = threading.RLock()


def _as_key(key: object) -> Hashable:
    if (found := plain("a key", key)) is None and key is not None:
        raise CalibgymError("a key must not be NaN")
    return found


def _as_keys(keys: object, n: int, others: str) -> list[Hashable]:
    if keys is None:
        return [None] * n
    column = plain_column("keys", keys)
    if len(column) != n:
        raise CalibgymError(f"there are {n:,} {others} and {len(column):,} keys")
    if None in column:
        raise CalibgymError(f"row {column.index(None)}: a key must not be NaN or None")
    return column


def _state_of(labels: Labels, books: Books) -> State:
    bets, waiting, groups, _ = books
    slots = [slot for slot, _ in waiting.queue.values()]
    header = stamp(KIND, VERSION) | {
        "n_outcomes": labels.d,
        "labels": labels.given,
        "patience": waiting.patience,
        "groups": list(groups.numbers),
        "unrepeated": list(groups.unrepeated.items()),
        "keys": [key for _, key in waiting.queue.values()],
    }
    return header, {
        "account": bets.accounts[0].copy(),
        "curves": bets.curves[: 1 + len(groups.numbers)].copy(),
        "rows": np.array(list(waiting.queue), np.int64),
        "records": bets.records[slots],
        "members": bets.members[slots],
    }


def _from_state(state: State) -> tuple[Labels, Books]:
    header, arrays = state
    _check(header, arrays)
    labels, account = Labels(header["n_outcomes"], header["labels"]), arrays["account"]
    bets = Bets(labels.d, account[STAKE])
    bets.accounts[0] = account
    bets.curves, bets.records, bets.members = (
        np.array(arrays[name], order="C") for name in ("curves", "records", "members")
    )
    bets.peaks = np.abs(bets.curves).max(axis=(1, 2))
    rows = dict(zip(arrays["rows"].tolist(), enumerate(from_json(header["keys"])), strict=True))
    numbers = {group: number for number, group in enumerate(from_json(header["groups"]), 1)}
    groups = Groups(numbers, dict(from_json(header["unrepeated"])))
    return labels, Books(bets, Waiting(labels.d, header["patience"], int(account[ROWS]), rows), groups)


def _check(header: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
    """Refuse parts that do not fit together, since the kernel checks no bounds."""
    d, n_groups, n = header["n_outcomes"], 1 + len(header["groups"]), len(header["keys"])
    members, rows = arrays["members"], arrays["rows"]
    expected = {
        "account": (float, (len(COLUMNS),)),
        "curves": (float, (n_groups, d, KNOTS)),
        "rows": (np.int64, (n,)),
        "records": (float, (n, 2 * d + 2)),
        "members": (np.int64, (n, max(1, members.shape[1]))),
    }
    for name, (dtype, shape) in expected.items():
        if (arrays[name].dtype, arrays[name].shape) != (dtype, shape) or not np.isfinite(arrays[name]).all():
            raise CalibgymError(f"its {name} array does not fit its header")
    known = (members >= NONE).all() and (members < n_groups).all() and not members[:, 0].any()
    next_row = arrays["account"][ROWS]
    oldest = max(0, next_row - (header["patience"] or next_row))
    in_order = (np.diff([oldest - 1, *rows, next_row]) >= 1).all()
    if not (known and in_order and arrays["account"][WAITING] == n):
        raise CalibgymError("its waiting rows do not fit the rest")
