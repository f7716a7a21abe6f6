"""A forecaster's worst `dce`, bracketed by branch and bound on the signs of the buckets' biases.

`dce` is the largest, over a sign for each bucket and outcome, of the signed sum of the days' errors.
A case fixes some signs, and its bound covers every sequence that has them. docs/theory.md has the argument.
"""

import heapq
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from calibgym.players.forecasters.tree import Tree
from calibgym.theory.branching import Branching
from calibgym.theory.count_tables import fits_a_key, most_rows
from calibgym.theory.signs import Signs
from calibgym.theory.spans import Spans
from calibgym.theory.tree_programme import MAX_WORK, Programme, UnaffordableError

MET = 5e-13  # bounds this close differ by rounding
_CHEAP_PAIRS = 1_000_000

Case = TypeVar("Case")


@dataclass(frozen=True, eq=False)
class Bracket:
    """The worst `dce` is from `lower` to `upper`, which is infinite until every first case is bounded.

    `blocks` (blocks, d) has the outcome counts in each block of a sequence that reaches `lower`.
    """

    lower: float
    upper: float
    blocks: np.ndarray
    work: int

    @property
    def exact(self) -> bool:
        return self.upper <= self.lower + MET

    @property
    def outcomes(self) -> np.ndarray:
        """The sequence, (T,). The order of the days inside a block makes no difference."""
        count, d = self.blocks.shape
        return np.tile(np.arange(d, dtype=np.int64), count).repeat(self.blocks.ravel())


class Bounded(NamedTuple, Generic[Case]):
    """No sequence of a case gets more than `bound`. The one that scores most has these `dce` and `blocks`.

    `split` takes the gap that is left, and returns tighter cases that cover this one, if any, and its work.
    """

    bound: float
    dce: float
    blocks: np.ndarray
    work: int
    split: Callable[[float], tuple[list[Case], int]]


def tighten(
    first_cases: list[Case], bound: Callable[[Case, int], Bounded[Case] | None], budget: int
) -> Iterator[Bracket]:
    """A bracket after each case, highest bound first, until no case can tighten it or `budget` runs out.

    `bound` takes a case and the work that is left, and returns None if that is too little.
    """
    newest_first = itertools.count(0, -1)
    cases = [(-math.inf, next(newest_first), case) for case in first_cases]
    heapq.heapify(cases)
    lower, unsplit, work = -math.inf, -math.inf, 0
    while cases and -cases[0][0] > max(lower, unsplit) + MET:
        if (found := bound(heapq.heappop(cases)[2], budget - work)) is None:
            return
        if found.dce > lower:
            lower, best_blocks = found.dce, found.blocks
        parts, splitting = found.split(found.bound - lower) if found.bound > lower + MET else ([], 0)
        for part in parts:
            heapq.heappush(cases, (-found.bound, next(newest_first), part))
        work += found.work + (splitting if parts else 0)
        unsplit = unsplit if parts else max(unsplit, found.bound)
        yield Bracket(lower, max(lower, unsplit, -cases[0][0] if cases else lower), best_blocks, work)


def brackets(tree: Tree, d: int, horizon: int, budget: int) -> Iterator[Bracket]:
    """Those of a tree forecaster, whose cases the programme bounds."""
    if not fits_a_key(1, d):
        return
    branching = Branching(_first_level(tree, d, horizon, MAX_WORK // 2))
    cheap = _first_level(tree, d, horizon, _CHEAP_PAIRS)

    def bound(signs: Signs, work_left: int) -> Bounded[Signs] | None:
        programme = Programme(tree, d, horizon, min(MAX_WORK, work_left), signs)
        try:
            total, blocks = programme.best()
        except UnaffordableError:
            return None
        most, spans = total / (tree.levels * horizon), Spans(tree, blocks)

        def split(gap: float) -> tuple[list[Signs], int]:
            return branching.split(signs, spans, most, gap), branching.work

        return Bounded(most, spans.dce, blocks, programme.work, split)

    yield from tighten([Signs.of_uniform(d, k, cheap) for k in range(1, d)], bound, budget)


def _first_level(tree: Tree, d: int, horizon: int, most_pairs: int) -> int:
    """The coarsest level from which on an unpruned interval joins about `most_pairs` or fewer."""
    for level, span in reversed(list(enumerate(tree.spans))):
        days = min(span * tree.branching, horizon)
        last_join = most_rows(min(span, days), d) * most_rows(max(days - span, 0), d)
        if last_join * max(1, days // (span * d)) > most_pairs:
            return level + 1
    return 0
