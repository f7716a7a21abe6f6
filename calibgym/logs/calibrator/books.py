"""What a calibrator has learnt, with its groups and waiting rows, kept so that a call can be taken back."""

from collections import Counter, OrderedDict
from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from calibgym.errors import CalibgymError, brief
from calibgym.limits import whole_number
from calibgym.logs.calibrator.bets import NONE, ROWS, Backup, Bets
from calibgym.logs.calibrator.labels import plain, plain_column, spell
from calibgym.logs.readers.arrays import named_columns

MAX_ATTRIBUTES = 100
MAX_GROUPS = 10_000
MAX_CURVES = 5_000_000  # groups × outcomes
IDS_AFTER = 1000  # an attribute whose first rows all differ holds ids

Columns = dict[Hashable, list[Hashable]]

MAX_WAITING = 1_000_000
MAX_WAITING_NUMBERS = 50_000_000  # rows × outcomes

Rows = Mapping[int, tuple[int, Hashable]]


class Groups(NamedTuple):
    """`numbers` maps (attribute, value) to its group, and group 0 is everybody. Neither dict is ever changed.

    `unrepeated` counts each attribute's rows for as long as no value has come twice, and is 0 from then on.
    """

    numbers: dict[tuple[Hashable, Hashable], int]
    unrepeated: dict[Hashable, int]

    def with_rows(self, columns: Columns, n: int, n_outcomes: int) -> tuple["Groups", np.ndarray]:
        """The groups once n more rows are in, and each of those rows' groups, (n, 1 + attributes)."""
        members, limit = np.zeros((n, 1 + len(columns)), np.int64), min(MAX_GROUPS, MAX_CURVES // n_outcomes)
        if len(columns) > MAX_ATTRIBUTES:
            raise CalibgymError(f"groups has {len(columns):,} attributes, past the limit of {MAX_ATTRIBUTES}")
        numbers, unrepeated = self
        for place, (attribute, values) in enumerate(columns.items(), 1):
            if unrepeated.get(attribute) != 0:
                unrepeated = unrepeated | {attribute: self._count_unrepeated(attribute, values)}
            if new := [value for value in dict.fromkeys(values) if (attribute, value) not in numbers]:
                numbers = numbers | {(attribute, value): at for at, value in enumerate(new, len(numbers) + 1)}
            if len(numbers) > limit:
                [(widest, _)] = Counter(attribute for attribute, _ in numbers).most_common(1)
                raise CalibgymError(
                    f"the groups pass the limit of {limit:,}, and the attribute {spell(widest)} has the most "
                    "values: leave it out if it holds unique ids, or merge its values"
                )
            members[:, place] = [numbers[attribute, value] for value in values]
        return Groups(numbers, unrepeated), members

    def _count_unrepeated(self, attribute: Hashable, values: list[Hashable]) -> int:
        before = self.unrepeated.get(attribute, 0)
        first = values[: IDS_AFTER - before]
        if len(set(first)) < len(first) or any((attribute, value) in self.numbers for value in first):
            return 0
        if before + len(first) == IDS_AFTER:
            raise CalibgymError(
                f"the attribute {spell(attribute)} looks like unique ids: its first {IDS_AFTER:,} rows all "
                "differ, and a group of one row teaches nothing. Give ids as keys, and cut a quantity "
                "into bands"
            )
        return before + len(first)


def columns_of_one(groups: Any) -> Columns:
    """From a dict or a Series, from attribute to value."""
    if groups is None:
        return {}
    if type(groups) is not dict and not hasattr(groups, "items"):
        raise CalibgymError(f"groups must be a dict from attribute to value, not {brief(groups)}")
    return {plain("an attribute", name): [plain("a group's value", value)] for name, value in groups.items()}


def columns_of_many(groups: Any, n: int, others: Mapping[str, Any]) -> Columns:
    """From any form that `score` takes. `others` are the arguments whose rows these go with."""
    named = {} if groups is None else groups
    columns = named_columns("groups", named, n, others, partial(plain, "an attribute"))
    return {name: plain_column(f"groups[{spell(name)}]", values) for name, values in columns.items()}


class Waiting:
    """`queue` maps each row's number to its slot and its key, oldest first. A key of None is no key.

    `admit` and `settle` give the steps (n, 3) that `Bets` takes. The other methods change nothing.
    """

    def __init__(self, n_outcomes: int, patience: int | None, next_row: int, rows: Rows) -> None:
        self.limit = min(MAX_WAITING, MAX_WAITING_NUMBERS // n_outcomes)
        self.patience = None if patience is None else whole_number("patience", patience, 1)
        self.next_row = next_row
        self.queue = OrderedDict(sorted(rows.items()))
        self.rows_by_key = {key: row for row, (_, key) in rows.items() if key is not None}
        slots = {slot for slot, _ in rows.values()}
        self._free_slots = [slot for slot in range(max(slots, default=0)) if slot not in slots]

    def slots_for(self, keys: Sequence[Hashable]) -> int:
        """How many slots these new rows may need. It refuses rows that `admit` must not be given."""
        slots = min(len(self.queue) + len(keys), self.patience or 2**62)
        if slots > self.limit:
            raise CalibgymError(
                f"{slots:,} rows would wait for their outcomes, past the limit of {self.limit:,}: "
                "give their outcomes sooner, or set patience if some never come"
            )
        new: dict[Hashable, int] = {}
        for row, key in enumerate(keys, self.next_row):
            if key is not None:
                earlier = new.get(key, self.rows_by_key.get(key))
                if earlier is not None and not (self.patience and row - earlier >= self.patience):
                    raise CalibgymError(f"the key {spell(key)} is repeated: another waiting row has it")
                new[key] = row
        return slots

    def overdue(self, n: int) -> list[int]:
        """The waiting rows that n new ones will drop."""
        first = self.next_row - (self.patience or 0)
        return [row for row in range(first, first + n) if row in self.queue] if self.patience else []

    def admit(self, keys: Sequence[Hashable]) -> np.ndarray:
        steps: list[int] = []
        for row, key in enumerate(keys, self.next_row):
            dropped = NONE
            if self.patience and row - self.patience in self.queue:
                dropped = self._remove(row - self.patience)
            slot = self._free_slots.pop() if self._free_slots else len(self.queue)
            self.queue[row] = slot, key
            if key is not None:
                self.rows_by_key[key] = row
            steps += slot, dropped, NONE
        self.next_row += len(keys)
        return np.array(steps, np.int64).reshape(-1, 3)

    def find(self, keys: Sequence[Hashable], outcomes: Sequence[int]) -> dict[int, int]:
        """The row that each outcome is for, with that outcome."""
        rows: dict[int, int] = {}
        oldest = iter(self.queue)
        for key, outcome in zip(keys, outcomes, strict=True):
            if key is not None:
                row = self.rows_by_key.get(key)
            else:
                while (row := next(oldest, None)) in rows:
                    pass
            if row is None or row in rows:
                raise CalibgymError(self._why_not(key, row, len(keys)))
            rows[row] = outcome
        return rows

    def settle(self, outcomes: dict[int, int]) -> np.ndarray:
        steps: list[int] = []
        for row, outcome in outcomes.items():
            steps += self._remove(row), NONE, outcome
        return np.array(steps, np.int64).reshape(-1, 3)

    def _remove(self, row: int) -> int:
        slot, key = self.queue.pop(row)
        self.rows_by_key.pop(key, None)
        self._free_slots.append(slot)
        return slot

    def _why_not(self, key: Hashable, row: int | None, n: int) -> str:
        if row is not None:
            return f"the key {spell(key)} is repeated: its row has an outcome already"
        dropped = f", or was dropped after {self.patience:,} later rows" if self.patience else ""
        if key is not None:
            return f"no waiting row has the key {spell(key)}: it is unknown, has its outcome already{dropped}"
        if not self.queue:
            return "no row is waiting for an outcome: call forecast before update"
        return f"there are {n:,} outcomes, and only {len(self.queue):,} of the rows are waiting"


class Books(NamedTuple):
    """While a call changes `bets` and `waiting` in place, `undo` holds what it may overwrite or remove.

    A call begins and ends by putting other Books in their place, and Ctrl-C cannot split an assignment.
    """

    bets: Bets
    waiting: Waiting
    groups: Groups
    undo: tuple[Backup, Rows] | None = None

    def about_to_change(self, leaving: list[int], learning: bool) -> "Books":
        """`leaving` are the waiting rows that the call will settle or drop."""
        bets, waiting, groups, _ = self
        rows = {row: waiting.queue[row] for row in leaving}
        return Books(
            bets, waiting, groups, (bets.backup([slot for slot, _ in rows.values()], learning), rows)
        )

    def whole(self) -> "Books":
        """As they were before any call that has not ended. That call's own are left as they are."""
        if self.undo is None:
            return self
        bets, left = self.bets.restored(self.undo[0]), self.undo[1]
        next_row, d = int(bets.accounts[0, ROWS]), bets.curves.shape[1]
        rows = {row: entry for row, entry in self.waiting.queue.items() if row < next_row}
        return Books(bets, Waiting(d, self.waiting.patience, next_row, {**rows, **left}), self.groups)
