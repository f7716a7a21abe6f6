"""The largest span sum of a tree forecaster, by a max-plus dynamic programme.

A level holds one forecast p through each span. If the span has n days and outcome counts x, its error
is e = n·p − x. The span sum adds ‖e‖₁ over all spans of all levels, and dce ≤ that / (levels × days).
With `Signs`, an error that falls in a signed bucket counts as sign·e in place of |e|.

A stretch of days touches the terms outside it only through its counts, so it is enough to know the
best sum for each vector of counts. docs/theory.md has the whole argument.
"""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from calibgym.game.streams import scramble
from calibgym.jit import inner_kernel, kernel
from calibgym.players.forecasters.tree import Tree
from calibgym.theory.signs import Signs, forecasts

KEY_BITS = 62
_EMPTY = -1
_SPARE_SLOTS = 8  # slots a row, if that gives every possible key a slot of its own
_STRICTLY = 1 + 1e-9
_VALUES_AT_ONCE = 2**16

# A unit of work is one pair of count vectors joined.
MAX_WORK = 300_000_000
MAX_ROWS = 2_500_000
_MAX_TRACED_ROWS = 2 * MAX_ROWS  # in all the tables kept for tracing a sequence back
_WORK_PER_SPAN = 20_000
_WORK_PER_COUNT = 40  # tracing a block's count back, and finding the errors around it
_SLOPES_PER_WORK = 5
_MAX_PATTERN_BITS = 20


@dataclass(frozen=True, eq=False)
class Table:
    """Outcome counts (n, d) that a stretch of days can have, and the best sum (n,) inside it for each.

    A joined table has the two `parts` that it came from, and the rows of each in `sources` (n, 2).
    """

    counts: np.ndarray
    sums: np.ndarray
    parts: tuple["Table", "Table"] | None = None
    sources: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.sums)

    def take(self, rows: np.ndarray) -> "Table":
        sources = None if self.sources is None else self.sources[rows]
        return Table(self.counts[rows], self.sums[rows], self.parts, sources)


def most_rows(days: int, d: int) -> int:
    return math.comb(days + d - 1, d - 1)


def fits_a_key(days: int, d: int) -> bool:
    return d <= KEY_BITS and (days + 1) ** (d - 1) <= 2**KEY_BITS


def _join(before: Table, span: Table, expected: np.ndarray, signs: np.ndarray, best_only: bool) -> Table:
    """Append a span, in which each row of `before` forecasts the counts in that row of `expected` (n, d).

    An error e adds sign·e where `signs` (n, d) is ±1, and |e| where it is 0.
    """
    days, d = int(before.counts[0].sum() + span.counts[0].sum()), expected.shape[1]
    digits = np.zeros(d, np.int64) if best_only else _digits(days, d)
    slots = 1 if best_only else _slots(min(len(before) * len(span), most_rows(days, d)), days, d)
    keys, sums, sources = np.full(slots, _EMPTY), np.full(slots, -np.inf), np.empty((slots, 2), np.int32)
    _best_pairs(
        before.counts @ digits, before.sums, expected, signs,
        span.counts @ digits, span.sums, np.array(span.counts.T, float, order="C"),
        np.empty(len(span)), keys, sums, sources,
    )  # fmt: skip
    used = np.flatnonzero(keys != _EMPTY)
    sources = sources[used]
    counts = before.counts.take(sources[:, 0], axis=0) + span.counts.take(sources[:, 1], axis=0)
    return Table(counts, sums[used], (before, span), sources)


def _up_to_order(table: Table) -> Table:
    """Sort each row's counts, and keep the best row of those that then agree."""
    counts = np.sort(table.counts, axis=1)
    keys = counts @ _digits(int(counts[0].sum()), counts.shape[1])
    order = np.lexsort((-table.sums, keys))
    rows = order[np.unique(keys[order], return_index=True)[1]]
    return Table(counts[rows], table.sums[rows])


def _pruned(table: Table, slope: float) -> Table:
    """Drop rows, keeping the maximum of sum + g(counts) for every convex g that is `slope`-Lipschitz in ℓ1.

    A row goes if it is on or below the chord between two others, or further below one than g can make up.
    Only rows that differ in two outcomes are compared.
    """
    days, d = int(table.counts[0].sum()), table.counts.shape[1]
    digits, slots = _digits(days, d), _slots(len(table), days, d)
    keys = table.counts @ digits
    keep = np.ones(len(table), bool)
    _mark_hulls(
        np.argsort(keys, kind="stable"), keys, digits, table.counts, table.sums, 2 * slope * _STRICTLY,
        np.empty(slots, np.int64), np.empty(slots, np.int64), np.empty(len(table), np.int64), keep,
    )  # fmt: skip
    return table.take(np.flatnonzero(keep))


def _best_rows(table: Table, slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each of the slopes (m, d), the row with the largest sum + slope·counts, and that value."""
    columns = np.vstack([table.counts.T, table.sums])
    weights = np.column_stack([slopes, np.ones(len(slopes))])
    chunks = np.array_split(weights, 1 + len(weights) * len(table) // _VALUES_AT_ONCE)
    rows = np.concatenate([(chunk @ columns).argmax(axis=1) for chunk in chunks])
    return rows, (weights * columns.T[rows]).sum(axis=1)


def _digits(days: int, d: int) -> np.ndarray:
    """A key's digits are the counts, so keys add as counts do. The first count follows from the others."""
    return np.append(0, (days + 1) ** np.arange(d - 1, dtype=np.int64))


def _slots(rows: int, days: int, d: int) -> int:
    keys = (days + 1) ** (d - 1)
    return 1 << int(keys if keys <= _SPARE_SLOTS * rows else 3 * rows // 2).bit_length()


@inner_kernel
def _slot_of(key: int, slot_keys: np.ndarray) -> int:
    """Find or claim the key's place in a hash table. Near keys get near slots, which is kind to the cache."""
    last = len(slot_keys) - 1
    slot = key & last
    while slot_keys[slot] != key:
        if slot_keys[slot] == _EMPTY:
            slot_keys[slot] = key
        else:
            slot = (slot + (int(scramble(np.uint64(key)) >> np.uint64(2)) | 1)) & last
    return slot


@kernel
def _best_pairs(
    keys: np.ndarray, sums: np.ndarray, expected: np.ndarray, signs: np.ndarray,
    span_keys: np.ndarray, span_sums: np.ndarray, span_counts: np.ndarray,
    totals: np.ndarray, slot_keys: np.ndarray, slot_sums: np.ndarray, slot_sources: np.ndarray,
) -> None:  # fmt: skip
    for row in range(len(keys)):
        for other in range(len(totals)):
            totals[other] = sums[row] + span_sums[other]
        for i in range(len(span_counts)):
            forecast, sign = expected[row, i], signs[row, i]
            for other in range(len(totals)):
                error = forecast - span_counts[i, other]
                totals[other] += sign * error if sign else abs(error)
        for other in range(len(totals)):
            slot = _slot_of(keys[row] + span_keys[other], slot_keys)
            if totals[other] > slot_sums[slot]:
                slot_sums[slot], slot_sources[slot, 0], slot_sources[slot, 1] = totals[other], row, other


@kernel
def _mark_hulls(
    order: np.ndarray, keys: np.ndarray, digits: np.ndarray, counts: np.ndarray, sums: np.ndarray,
    steepest: float, slot_keys: np.ndarray, slot_tops: np.ndarray, below: np.ndarray, keep: np.ndarray,
) -> None:  # fmt: skip
    """Andrew's monotone chain along every line that trades outcome j for i. Each line's stack is linked."""
    for i in range(len(digits)):
        for j in range(i):
            slot_keys[:], slot_tops[:] = _EMPTY, _EMPTY
            for row in order:
                slot = _slot_of(keys[row] - counts[row, i] * (digits[i] - digits[j]), slot_keys)
                top = slot_tops[slot]
                while top != _EMPTY:
                    rise = (sums[row] - sums[top]) / (counts[row, i] - counts[top, i])
                    if rise < -steepest:
                        keep[row] = False
                    first = below[top]
                    if rise <= steepest and (
                        first == _EMPTY
                        or rise < (sums[top] - sums[first]) / (counts[top, i] - counts[first, i])
                    ):
                        break
                    keep[top], top = False, first
                below[row], slot_tops[slot] = top, row


class UnaffordableError(Exception):
    """The programme would take too much work or memory."""


def largest_span_sum(tree: Tree, d: int, horizon: int) -> float | None:
    """The span sum's maximum over all sequences, per level and day. None past the limit of work."""
    unit = math.gcd(tree.block, horizon)  # the sum scales with the days, and small counts make small keys
    tree, horizon = replace(tree, block=tree.block // unit), horizon // unit
    try:
        return Programme(tree, d, horizon, MAX_WORK).unsigned_maximum() / (tree.levels * horizon)
    except UnaffordableError:
        return None


class Programme:
    """One run of the programme. It raises `UnaffordableError` rather than let `work` pass `most_work`."""

    def __init__(self, tree: Tree, d: int, horizon: int, most_work: int, signs: Signs | None = None) -> None:
        if not fits_a_key(1, d):
            raise UnaffordableError
        self._tree, self._spans, self._d, self._horizon = tree, tree.spans, d, horizon
        self._signs, self._most_work = signs, most_work
        self._tables: dict[tuple[int, int, bool, bool], Table] = {}
        self.work = self._traced_rows = 0

    def unsigned_maximum(self) -> float:
        """The last span needs no join. Its term is largest when its counts fall as the forecast rises,
        and then n·p − x changes sign once, so each place for that change is a separable problem."""
        done = (self._horizon - 1) // self._spans[0]
        days = self._horizon - done * self._spans[0]
        before, last = self._table(0, self._horizon - days, True, True), self._table(1, days, True, True)
        signs = np.where(np.arange(self._d)[:, None] < np.arange(self._d + 1), -1.0, 1.0)
        expected = days * forecasts(before.counts, done, self._spans[0], self._tree.prior)
        from_before = before.sums[:, None] + expected @ signs
        from_last = last.sums[:, None] - last.counts[:, ::-1] @ signs
        return float((from_before.max(axis=0) + from_last.max(axis=0)).max())

    def best(self) -> tuple[float, np.ndarray]:
        """The largest signed span sum, and the outcome counts (blocks, d) of a sequence that has it."""
        counts = self._d * -(-self._horizon // self._tree.block)
        self._keep(counts)
        self._charge(_WORK_PER_COUNT * counts)
        if found := self._best_by_patterns():
            return found
        whole = self._table(0, self._horizon, True, False)
        return float(whole.sums[0]), _blocks([(whole, 0)])

    def _best_by_patterns(self) -> tuple[float, np.ndarray] | None:
        """Do without the coarsest level's joins, which are the dearest. None where that is no quicker.

        ‖e‖₁ is the largest σ·e over patterns σ of signs. Once each of the level's spans has its pattern,
        their terms are linear in the counts, so every span can choose its row alone.
        """
        span, d, prior = self._spans[0], self._d, self._tree.prior
        starts = range(0, self._horizon, span)
        if not self._signs or not self._signs.first_level or d * max(1, len(starts) - 1) > _MAX_PATTERN_BITS:
            return None
        tables = [self._table(1, min(span, self._horizon - start), True, False) for start in starts]
        if (2**d - 2) ** (len(starts) - 1) > len(tables[0]):
            return None
        # For each choice of the later spans' patterns: their best sum, and its slope in the earlier counts.
        uniform = self._signs.values[:1]
        sums, slopes, choices = np.zeros(1), np.zeros((1, d)), []
        for done, table in reversed(list(enumerate(tables))):
            # An error adds up to 0, so no pattern has one sign throughout. The first span is uniform.
            patterns = np.array([*itertools.product((-1, 1), repeat=d)][1:-1]) if done else uniform
            self._charge(_WORK_PER_SPAN + len(sums) * len(patterns) * len(table) // _SLOPES_PER_WORK)
            rows, best = _best_rows(table, (slopes[:, None] - patterns).reshape(-1, d))
            days = int(table.counts[0].sum())
            without_counts = days * patterns @ forecasts(np.zeros((1, d)), done, span, prior)[0]
            sums = (sums[:, None] + without_counts).ravel() + best
            if done:
                slopes = (slopes[:, None] + patterns * days / (span * (done + prior))).reshape(-1, d)
            choices.append((table, rows))
        choice = int(sums.argmax())
        chosen = [(table, rows[choice * len(rows) // len(sums)]) for table, rows in reversed(choices)]
        return float(sums[choice]), _blocks(chosen)

    def _table(self, level: int, days: int, convex: bool, ascending: bool) -> Table:
        """For the first `days` of one of the level's intervals, with the terms of all finer levels.

        `convex` says that the terms outside it are convex in its counts, so that it may be pruned.
        With `ascending`, sorted counts stand for all their permutations.
        """
        key = level, days, convex, ascending
        if key not in self._tables:
            self._tables[key] = self._block(*key[1:]) if level == len(self._spans) else self._interval(*key)
        return self._tables[key]

    def _block(self, days: int, convex: bool, ascending: bool) -> Table:
        if convex:  # it then does best with a single outcome
            counts = days * np.eye(self._d, dtype=np.int64)[-1 if ascending else 0 :]
        else:
            self._charge_rows(most_rows(days, self._d), days)
            bars = np.array(list(itertools.combinations(range(days + self._d - 1), self._d - 1)))
            counts = np.diff(bars, axis=1, prepend=-1, append=days + self._d - 1) - 1
        return Table(counts, np.zeros(len(counts)))

    def _interval(self, level: int, days: int, convex: bool, ascending: bool) -> Table:
        span, d = self._spans[level], self._d
        signed = self._signs is not None and level >= self._signs.first_level
        table = Table(np.zeros((1, d), np.int64), np.zeros(1))
        starts = range(0, days, span)
        for done, start in enumerate(starts):
            end = min(start + span, days)
            # In a signed level the counts so far choose the next span's signs, which is not convex.
            prunable = convex and (not signed or end == days)
            inside = self._table(level + 1, end - start, prunable, ascending and not done)
            pairs, ends_game = len(table) * len(inside), not level and end == self._horizon
            self._charge_rows(
                1 if ends_game else min(pairs, most_rows(end, d)), end, pairs, len(starts) - done
            )
            points = forecasts(table.counts, done, span, self._tree.prior)
            signs = self._signs.of_spans(points, level, done) if self._signs else np.zeros(points.shape)
            table = _join(table, inside, (end - start) * points, signs, best_only=ends_game)
            if ascending:
                table = _up_to_order(table)
            if prunable and not ends_game:
                table = _pruned(table, self._slope(level, done + 1))
            if self._signs:
                self._keep(len(table))
            else:
                table = Table(table.counts, table.sums)
        return table

    def _slope(self, level: int, done: int) -> float:
        """The most that the outside terms change, per unit of ℓ1 change in the counts of `done` spans.

        The counts enter each later forecast of their interval, and so does each coarser span around them,
        which also has a term of its own.
        """
        coarser = sum(1 + self._later_weight(other, 1) for other in range(level))
        return coarser + self._later_weight(level, done)

    def _later_weight(self, level: int, done: int) -> float:
        """At least the sum of 1/(h + prior) over the spans h ≥ `done` of one of the level's intervals."""
        spans, prior = min(self._tree.branching, -(-self._horizon // self._spans[level])), self._tree.prior
        # 1/x is convex, so its integral over a unit is at least its value in the middle.
        return math.log1p((spans - done) / (done + prior - 0.5))

    def _charge_rows(self, rows: int, days: int, pairs: int = 0, times_to_come: int = 1) -> None:
        if rows > MAX_ROWS or not fits_a_key(days, self._d):
            raise UnaffordableError
        self._charge(_WORK_PER_SPAN + pairs + self._d**2 * rows, times_to_come)

    def _charge(self, work: int, times_to_come: int = 1) -> None:
        """Give up before the work is done, and early if more of the same would not fit."""
        if self.work + work * times_to_come > self._most_work:
            raise UnaffordableError
        self.work += work

    def _keep(self, rows: int) -> None:
        self._traced_rows += rows
        if self._traced_rows > _MAX_TRACED_ROWS:
            raise UnaffordableError


def _blocks(stretches: list[tuple[Table, int]]) -> np.ndarray:
    """Trace each table's row back to the counts of its blocks, in order."""

    @cache
    def of(table: Table, row: int) -> np.ndarray:
        if table.parts is None:
            return table.counts[row : row + 1]
        spans = []
        while table.parts is not None and table.sources is not None:
            row, span_row = table.sources[row]
            table, span = table.parts
            spans.append(of(span, span_row))
        return np.concatenate(spans[::-1])

    return np.concatenate([of(table, row) for table, row in stretches])
