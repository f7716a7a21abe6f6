"""Bounding the sequences of a graph of states that have some signs. docs/theory.md has the argument."""

from collections.abc import Iterator

import numpy as np

from calibgym.jit import inner_kernel, lean_kernel
from calibgym.theory.branch_and_bound import Bounded, Bracket, tighten
from calibgym.theory.state_graph import Graph

Case = tuple[tuple[int, int, int], ...]  # buckets, each with an outcome and the sign of its bias there
_LEAST_WORK = 50_000  # Python's share of a case, so that a small graph cannot fill memory with cases


def graph_brackets(graph: Graph, horizon: int, budget: int) -> Iterator[Bracket]:
    """The case with no signs is bounded whatever the budget."""
    d, values = graph.points.shape[1], np.zeros(len(graph.children) + 1)
    work = d * (len(graph.weights) // 2 + 4 * len(graph.points)) + 100 * horizon + _LEAST_WORK

    def bound(case: Case, work_left: int) -> Bounded[Case] | None:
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
        cases: list[Case] = [(*case, (bucket, outcome, sign)) for sign in (1, -1) if cancelling.any()]
        blocks = (outcomes[:, None] == np.arange(d)).astype(np.int64)
        dce = np.abs(parts[0] - parts[1]).sum() / horizon
        return Bounded(values[0] / horizon, dce, blocks, work, lambda gap: (cases, 0))

    return tighten(list[Case]([()]), bound, budget)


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
