"""A case of a tree forecaster's proof: signs fixed for some buckets, and how to choose the next to fix."""

import itertools
from collections import deque
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from calibgym.game.buckets import bucket_numbers
from calibgym.players.forecasters.tree import Tree

_MAX_PERMUTED = 5  # outcomes; using fewer symmetries only makes more cases

_REMEMBERED = 100
_NEAR = 0.2  # of the gap between the bounds
_DEEPER = 10  # signs in one more level cost far more than one more sign, so they have to promise more
_NOTHING = 1e-15
_WORK_PER_SIGN = 15


def forecasts(counts: np.ndarray, done: int | np.ndarray, span: int, prior: float) -> np.ndarray:
    """A level's forecasts (n, d) once `done` spans of an interval have had these counts (n, d).

    The arithmetic is the player's own, bit for bit, so that each forecast gets the ledger's bucket.
    """
    d = counts.shape[1]
    if not np.any(done):
        return np.full(counts.shape, 1 / d)
    totals = np.where(done, (done + prior) * span * d, d)
    return np.asarray(np.where(done, counts * float(d) + prior * span, 1.0) / totals)


def takes_signs(first_level: int, level: int | np.ndarray, done: int | np.ndarray) -> bool | np.ndarray:
    """Signs apply in `first_level` and finer, and to every interval's first span, which is always uniform."""
    return (level >= first_level) | (done == 0)


@dataclass(frozen=True, eq=False)
class Signs:
    """A forecast from each signed bucket in `points` (k, d), uniform first, and its `values` (k, d).

    A value is +1, −1, or 0 where the sign is free. None of the uniform bucket's is free.
    """

    points: np.ndarray
    values: np.ndarray
    first_level: int

    @classmethod
    def of_uniform(cls, d: int, negative: int, first_level: int) -> Self:
        """The uniform bucket alone, with −1 for the first `negative` outcomes and +1 for the rest."""
        return cls(np.full((1, d), 1 / d), np.where(np.arange(d) < negative, -1.0, 1.0)[None], first_level)

    def of_spans(self, points: np.ndarray, level: int, done: int) -> np.ndarray:
        """The signs (n, d) of spans in that place with these forecasts (n, d)."""
        signed = takes_signs(self.first_level, level, done)
        return self.of_buckets(points) if signed else np.zeros(points.shape)

    def of_buckets(self, points: np.ndarray) -> np.ndarray:
        return np.vstack([self.values, np.zeros(points.shape[1])]).take(self._rows(points), axis=0)

    def split(self, point: np.ndarray, outcome: int, sign: int) -> list[Self]:
        """Cases that between them cover every sequence with these signs, up to a relabelling.

        Either some symmetric image of that free bucket and outcome has `sign`, and then relabelling
        gives it to this one, or all of them have the other sign strictly.
        """
        first, other = self._fixing(point, outcome, sign), self
        for order in self.symmetries():
            image, moved = point[order], int(np.flatnonzero(order == outcome)[0])
            if other.of_buckets(image[None])[0, moved] == sign:  # no bias has one strict sign throughout
                return [first]
            other = other._fixing(image, moved, -sign)
        return [first, other]

    def symmetries(self) -> np.ndarray:
        """Orders (n, d) of the outcomes that leave these signs as they are, starting with the identity."""
        d = self.points.shape[1]
        orders = np.array([*itertools.permutations(range(d))] if d <= _MAX_PERMUTED else [range(d)])
        moved = self.of_buckets(self.points[:, orders].reshape(-1, d)).reshape(-1, len(orders), d)
        return np.asarray(orders[(moved == self.values[:, orders]).all(axis=(0, 2))])

    def _fixing(self, point: np.ndarray, outcome: int, sign: int) -> Self:
        row, points, values = self._rows(point[None])[0], self.points, self.values.copy()
        if row == len(points):
            points, values = np.vstack([points, point]), np.vstack([values, np.zeros(len(point))])
        values[row, outcome] = sign
        # A bias adds up to 0, so d − 1 equal signs settle the last.
        if np.count_nonzero(values[row] == sign) == len(point) - 1:
            values[row, values[row] == 0] = -sign
        return replace(self, points=points, values=values)

    def _rows(self, points: np.ndarray) -> np.ndarray:
        """Each forecast's row in `values`, or k if its bucket has none."""
        known = len(self.points)
        return np.minimum(bucket_numbers(np.vstack([self.points, points]))[known:], known)


class Spans:
    """Each span's error and bucket in one sequence, from the outcome counts (blocks, d) of each block.

    Errors are per level and day, as `dce` is. `points` (buckets, d) has a forecast from each bucket, and
    `span_sum` lets no error cancel.
    """

    def __init__(self, tree: Tree, blocks: np.ndarray) -> None:
        running = np.vstack([np.zeros_like(blocks[0]), blocks.cumsum(axis=0)])
        parts = []
        for level, span in enumerate(tree.spans):
            step = min(span // tree.block, len(blocks))
            starts = np.arange(0, len(blocks), step)
            done = np.arange(len(starts)) % tree.branching
            counts = running[np.minimum(starts + step, len(blocks))] - running[starts]
            before = running[starts] - running[starts - done * step]
            points = forecasts(before, done[:, None], span, tree.prior)
            errors = counts.sum(axis=1, keepdims=True) * points - counts
            parts.append((np.full(len(starts), level), done, points, errors))
        self._levels, self._done, points, errors = map(np.concatenate, zip(*parts, strict=True))
        self._errors = errors / (tree.levels * int(running[-1].sum()))
        self._buckets = bucket_numbers(points)
        self.points = points[np.unique(self._buckets, return_index=True)[1]]
        self.span_sum = float(np.abs(self._errors).sum())
        self.dce = float(np.abs(self._by_bucket(self._errors)).sum())

    def parts(self, first_level: int) -> tuple[np.ndarray, np.ndarray]:
        """Each bucket's positive errors, and its negative ones in size, (buckets, d) each.

        Only spans that take signs from `first_level` on are counted.
        """
        counted = takes_signs(first_level, self._levels[:, None], self._done[:, None])
        errors = self._errors * counted
        return self._by_bucket(errors.clip(min=0)), -self._by_bucket(errors.clip(max=0))

    def _by_bucket(self, values: np.ndarray) -> np.ndarray:
        return np.column_stack([np.bincount(self._buckets, column) for column in values.T])


class _Rival(NamedTuple):
    """A sequence that was best in some case: its span sum, and its buckets as in `Spans.parts`."""

    span_sum: float
    points: np.ndarray
    positive: np.ndarray
    negative: np.ndarray


class Branching:
    """Splits cases, with signs in no level coarser than `coarsest`. `work` is what the last split took.

    Any choice is sound; a good one brings the bound down sooner.
    """

    def __init__(self, coarsest: int) -> None:
        self._coarsest = coarsest
        self._rivals: deque[_Rival] = deque(maxlen=_REMEMBERED)
        self.work = 0

    def split(self, signs: Signs, best: Spans, bound: float, gap: float) -> list[Signs]:
        """Tighter cases in place of `signs`, whose `best` sequence scores `bound`; none if there are none."""
        fixed, self.work = signs.of_buckets(best.points), 0
        positive, negative = best.parts(signs.first_level)
        cancelling = np.where(fixed == 0, np.minimum(positive, negative), 0)
        deepest = best.parts(self._coarsest)
        hidden = _losses(fixed, *deepest) - _losses(fixed, positive, negative)
        if hidden.max() > _DEEPER * cancelling.max() + _NOTHING:
            return [replace(signs, first_level=signs.first_level - 1)]
        if cancelling.max() <= _NOTHING:
            return []
        for order in Signs(signs.points[:1], signs.values[:1], 0).symmetries():
            self._rivals.append(_Rival(best.span_sum, *(part[:, order] for part in (best.points, *deepest))))
        merits = np.where(cancelling > _NOTHING, self._merits(signs, best.points, bound, _NEAR * gap), -1)
        bucket, outcome = divmod(int(merits.argmax()), merits.shape[1])
        sign = 1 if positive[bucket, outcome] > negative[bucket, outcome] else -1
        return signs.split(best.points[bucket], outcome, sign)

    def _merits(self, signs: Signs, points: np.ndarray, bound: float, near: float) -> np.ndarray:
        """For these buckets (n, d), how far +1 would set back the rivals near the bound, times −1's share.

        A sign that hurts only the best sequence is soon dodged by one that is nearly as good.
        """
        span_sums, *parts = zip(*self._rivals, strict=True)
        owners = np.arange(len(span_sums)).repeat([len(each) for each in parts[0]])
        their_points, positive, negative = map(np.concatenate, parts)
        self.work = _WORK_PER_SIGN * their_points.size
        fixed = signs.of_buckets(their_points)
        losses = np.where(fixed == 0, 0, _losses(fixed, positive, negative)).sum(axis=1)
        scores = np.array(span_sums) - 2 * np.bincount(owners, losses)
        weights = np.exp(np.minimum(scores - bound, 0) / near)[owners, None]
        buckets = np.minimum(bucket_numbers(np.vstack([points, their_points]))[len(points) :], len(points))
        setbacks = np.zeros((2, len(points) + 1, points.shape[1]))
        for setback, lost in zip(setbacks, (negative, positive), strict=True):
            np.add.at(setback, buckets, weights * -np.expm1(-2 * lost / near))
        return np.asarray(setbacks.prod(axis=0)[:-1])


def _losses(fixed: np.ndarray, positive: np.ndarray, negative: np.ndarray) -> np.ndarray:
    """Half of what each bucket and outcome loses of the span sum; with the better sign where it is free."""
    return np.where(fixed == 0, np.minimum(positive, negative), np.where(fixed > 0, negative, positive))
