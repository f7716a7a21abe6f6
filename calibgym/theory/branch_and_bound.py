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

from calibgym.jit import inner_kernel, lean_kernel
from calibgym.players.forecasters.tree import Tree
from calibgym.theory.signs import Branching, Signs, Spans
from calibgym.theory.state_graph import Graph
from calibgym.theory.tree_programme import MAX_WORK, Programme, UnaffordableError, fits_a_key, most_rows

MET = 5e-13  # bounds this close differ by rounding
_CHEAP_PAIRS = 1_000_000

Case = TypeVar("Case")

_GraphCase = tuple[tuple[int, int, int], ...]  # buckets, each with an outcome and its bias's sign there
_LEAST_WORK = 50_000  # Python's share of a case, so that a small graph cannot fill memory with cases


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


def graph_brackets(graph: Graph, horizon: int, budget: int) -> Iterator[Bracket]:
    """Those of a graph of states, by longest paths. The case with no signs is bounded whatever the budget."""
    d, values = graph.points.shape[1], np.zeros(len(graph.children) + 1)
    work = d * (len(graph.weights) // 2 + 4 * len(graph.points)) + 100 * horizon + _LEAST_WORK

    def bound(case: _GraphCase, work_left: int) -> Bounded[_GraphCase] | None:
        if case and work > work_left:
            return None
        signs = np.zeros(graph.points.shape)
        for bucket, outcome, sign in case:
            signs[bucket, outcome] = sign
            if np.count_nonzero(signs[bucket] == sign) == d - 1:  # a bias adds up to 0
                signs[bucket, signs[bucket] == 0] = -sign
        errors = graph.points, graph.points - 1
        missed, hit = (np.where(signs == 0, np.abs(error), signs * error) for error in errors)
        scores = missed.sum(axis=1, keepdims=True) - missed + hit
        outcomes, parts = np.empty(horizon, np.int64), np.zeros((2, *signs.shape))
        mixtures = graph.starts, graph.weights, graph.buckets
        _longest_path(graph.children, *mixtures, graph.points, scores, values, outcomes, parts)
        cancelling = np.where(signs == 0, parts.min(axis=0), 0)
        bucket, outcome = divmod(int(cancelling.argmax()), d)
        cases: list[_GraphCase] = [(*case, (bucket, outcome, sign)) for sign in (1, -1) if cancelling.any()]
        blocks = (outcomes[:, None] == np.arange(d)).astype(np.int64)
        dce = np.abs(parts[0] - parts[1]).sum() / horizon
        return Bounded(values[0] / horizon, dce, blocks, work, lambda gap: (cases, 0))

    return tighten(list[_GraphCase]([()]), bound, budget)


@lean_kernel
def _longest_path(
    children: np.ndarray, starts: np.ndarray, weights: np.ndarray, buckets: np.ndarray, points: np.ndarray,
    scores: np.ndarray, values: np.ndarray, outcomes: np.ndarray, parts: np.ndarray,
) -> None:  # fmt: skip
    """Write each state's longest way on, the path's outcomes, and the + and − parts of its biases."""
    n_states, d = children.shape
    for state in range(n_states - 1, -1, -1):
        values[state] = _best_step(children, starts, weights, buckets, scores, values, state)[0]
    state = 0
    for day in range(len(outcomes)):
        outcomes[day] = outcome = _best_step(children, starts, weights, buckets, scores, values, state)[1]
        for entry in range(starts[state], starts[state + 1]):
            for i in range(d):
                error = weights[entry] * (points[buckets[entry], i] - (i == outcome))
                parts[int(error < 0), buckets[entry], i] += abs(error)
        state = children[state, outcome]


@inner_kernel
def _best_step(
    children: np.ndarray, starts: np.ndarray, weights: np.ndarray, buckets: np.ndarray, scores: np.ndarray,
    values: np.ndarray, state: int,
) -> tuple[float, int]:  # fmt: skip
    longest, best = -np.inf, 0
    for outcome in range(children.shape[1]):
        length = 0.0
        for entry in range(starts[state], starts[state + 1]):
            length += weights[entry] * scores[buckets[entry], outcome]
        length += values[children[state, outcome]]
        if length > longest:
            longest, best = length, outcome
    return longest, best
