"""Putting the forecast columns in the outcomes' order, by their names and by how well they then fit."""

import math

import numpy as np

from calibgym.logs.readers.cells import Cells, spell, truth_of, value_of
from calibgym.logs.readers.outcomes import Outcomes
from calibgym.logs.readers.pairing import (
    Verdict,
    named_column,
    pair_by_condition,
    pair_by_direction,
    pair_lists,
    pair_two,
)
from calibgym.logs.readers.reading import Reading, listing

CLEAR_EVIDENCE = math.log(20)

_LEAST_CHANCE = 0.01  # so that one sure forecast that fails does not decide
_FAR_BETTER = 0.9
_MOST_OUTCOMES = 2000


def align(
    vectors: np.ndarray, outcomes: Outcomes, forecast_cells: Cells, outcome_cells: Cells, reading: Reading
) -> tuple[np.ndarray, Outcomes]:
    """The forecasts (n, d) and outcomes, paired by name where that differs from pairing by position."""
    names, lone = forecast_cells.names or [], forecast_cells.numbers.shape[1] == 1
    columns = ["" if place in forecast_cells.computed else name for place, name in enumerate(names)]
    one_hot, d = outcome_cells.numbers.shape[1] > 1, vectors.shape[1]
    verdict = None
    if any(columns) and not outcomes.by_name:
        verdict = _verdict(["", *columns] if lone else columns, outcomes, outcome_cells, reading)
    if verdict is None or verdict.order == list(range(d)):
        if one_hot and lone and names and verdict is None:
            event = f"the second outcome, in {outcome_cells.place(1)}"
            reading.notes.append(f"took {spell(names[0])} as the probability of {event}")
        reading.notes += filter(None, [outcomes.note])
        return vectors, outcomes
    events = _events(outcomes, outcome_cells, d, reading)
    if verdict.order is None:
        raise reading.error(
            f"the outcomes are in the order {listing(events)}, but the forecast columns are in the order "
            f"{listing(list(map(spell, names)))}: give both in one order"
        )
    order = np.array(verdict.order)
    if lone:
        by_name, by_position = (f"{spell(names[0])} as the probability of {event}" for event in events)
    else:
        pairs = (zip(places, events, strict=True) for places in (order, range(d)))
        by_name, by_position = (listing([f"{spell(names[i])} for {it}" for i, it in each]) for each in pairs)
    if not verdict.sure:
        evidence = evidence_for(order[outcomes.numbers], outcomes.numbers, vectors)
        if evidence < 0:
            reading.notes.append(f"took {by_position}, though the names could mean otherwise")
            return vectors, outcomes
        if evidence < CLEAR_EVIDENCE:
            advice = _advice(list(map(forecast_cells.term, range(len(names)))), order, reading)
            raise reading.error(f"the names suggest {by_name}, and the positions {by_position}: {advice}")
    if one_hot and not lone:
        reading.notes.append("the outcome columns were paired with the forecast columns by name")
        return vectors, outcomes._replace(numbers=order[outcomes.numbers])
    reading.notes.append(f"followed the names, not the positions, and took {by_name}")
    if outcomes.names == forecast_cells.names and not reading.label_names:
        outcomes = outcomes._replace(names=[names[place] for place in order])
    return np.ascontiguousarray(vectors[:, order]), outcomes


def _verdict(columns: list[str], outcomes: Outcomes, cells: Cells, reading: Reading) -> Verdict | None:
    """What the names say. A column of 0 and 1, or no and yes, has its own name for the second."""
    one_hot, d = cells.numbers.shape[1] > 1, len(columns)
    labels = cells.names if one_hot else reading.label_names
    if labels and (verdict := pair_lists(columns, labels)):
        return verdict
    name = "" if one_hot or not cells.names else cells.names[0]
    if d > 2:
        is_indicator = not labels and not reading.cuts and outcomes.numbers.max() <= 1
        if is_indicator and (place := named_column(columns, name)) is not None:
            raise reading.error(
                f"{cells.place(0)} tells only whether the outcome of {spell(columns[place])} came: give that "
                "forecast column alone, or an outcome column that tells all of them apart"
            )
        return None
    truths = [truth_of(value_of(label)) for label in labels or "01"]
    if labels and set(truths) != {0, 1}:
        return pair_two(columns, labels)
    if one_hot and not labels:
        return None
    if labels and (verdict := pair_two(columns, ["yes" if truth else "no" for truth in truths])):
        return verdict
    event = f"{name}>{reading.cuts[0]}" if reading.cuts else name or "yes"
    if verdict := pair_by_direction(columns, [event if truth else "" for truth in truths]):
        return verdict
    if cells.computed and not labels and (verdict := pair_by_condition(columns, name)):
        return verdict
    verdict = pair_two(columns, [(name or "yes") if truth else "" for truth in truths])
    # A condition, an edge or labels in reverse say what the user means more plainly than a name does.
    if verdict and (cells.computed or reading.cuts or (name and truths == [1, 0])):
        return verdict._replace(sure=False)
    return verdict


def _events(outcomes: Outcomes, cells: Cells, d: int, reading: Reading) -> list[str]:
    """Each outcome as a message calls it."""
    labels = cells.names if cells.numbers.shape[1] > 1 else reading.label_names
    return list(map(spell, labels)) if labels else [f"outcome {i} in {cells.place(0)}" for i in range(d)]


def _advice(terms: list[str], order: np.ndarray, reading: Reading) -> str:
    """An expression has no name to follow."""
    second = ",".join(f"({term})" for term in terms)
    first = f"1-{terms[0]}" if len(terms) == 1 else ",".join(f"({terms[place]})" for place in order)
    if reading.source is None or (len(terms) == 1 and (reading.logits or reading.odds or reading.percent)):
        return "rename the forecasts, to say which outcome each is the probability of"
    return f"give {reading.option('forecast', first)} for the first, or {reading.option('forecast', second)}"


def brier_score(forecasts: np.ndarray, outcomes: np.ndarray) -> float:
    chances = forecasts[np.arange(len(outcomes)), outcomes]
    others = np.einsum("ij,ij->i", forecasts, forecasts) - chances**2
    return float(np.mean(others + (1 - chances) ** 2))


def evidence_for(others: np.ndarray, outcomes: np.ndarray, forecasts: np.ndarray) -> float:
    """The log of how much likelier the forecasts (n, d) make the `others` (n,) than the `outcomes` (n,)."""
    rows = np.arange(len(outcomes))
    theirs, ours = (np.maximum(forecasts[rows, each], _LEAST_CHANCE) for each in (others, outcomes))
    return float(np.log(theirs / ours).sum())


def note_better_order(
    forecasts: np.ndarray, outcomes: np.ndarray, names: list[str] | None, reading: Reading
) -> None:
    """Say so if renumbering the outcomes cuts `brier` by a tenth, and chance does not explain it."""
    n, d = forecasts.shape
    if d > _MOST_OUTCOMES:
        return
    brier = brier_score(forecasts, outcomes)
    sums = np.column_stack([np.bincount(outcomes, column, d) for column in forecasts.T])  # a row an outcome
    needed = sums.trace() + (1 - _FAR_BETTER) * brier * n / 2
    if min(sums.max(axis=0).sum(), sums.max(axis=1).sum()) <= needed:
        return
    order = np.array([1, 0])
    if d > 2:  # SciPy takes longer to import than most logs do to score
        from scipy.optimize import linear_sum_assignment

        # An outcome that never came keeps its place where nothing is gained by moving it.
        order = linear_sum_assignment(sums + 1e-9 * np.eye(d), maximize=True)[1]
    moved = np.flatnonzero(order != np.arange(d))
    if sums[np.arange(d), order].sum() <= needed:
        return
    # Among many orders, one fits by luck more easily.
    orders = math.lgamma(len(moved) + 1) - math.log(2)
    if evidence_for(order[outcomes], outcomes, forecasts) < CLEAR_EVIDENCE + orders:
        return
    shown = [spell(name) for name in names] if names else [str(i) for i in range(d)]
    moves = listing([f"{shown[i]} as {shown[order[i]]}" for i in moved])
    change = "flipped" if d == 2 else f"reordered ({moves})"
    reading.notes.append(
        f"brier would be {brier_score(forecasts, order[outcomes]):.4f}, not {brier:.4f}, with the outcomes "
        f"{change}: check which outcome each forecast is the probability of"
    )
