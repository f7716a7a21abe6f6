"""From cells to outcomes, numbered from 0, with the forecast columns put in the outcomes' order."""

import difflib
import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from calibgym.limits import MAX_OUTCOMES
from calibgym.logs.readers.cells import FIRST_WORD, Cells, Value, fold, is_marker, spell, truth_of, value_of
from calibgym.logs.readers.pairing import (
    LabelMap,
    Verdict,
    label_maps_for,
    named_column,
    pair_by_condition,
    pair_by_direction,
    pair_lists,
    pair_two,
    stems,
)
from calibgym.logs.readers.reading import Reading, check_quantities, listing

CLEAR_EVIDENCE = math.log(20)

_LEAST_CHANCE = 0.01  # so that one sure forecast that fails does not decide
_FAR_BETTER = 0.9
_MOST_OUTCOMES = 2000


class Outcomes(NamedTuple):
    """`by_name` if the forecast columns' names numbered them. The `note` holds unless they are reordered."""

    numbers: np.ndarray
    n_outcomes: int
    names: list[str] | None
    by_name: bool = False
    note: str | None = None


def read_outcomes(cells: Cells, d: int | None, columns: list[str] | None, reading: Reading) -> Outcomes:
    """`d` and the `columns`' names are the forecasts', if there are any."""
    if cells.numbers.shape[1] > 1:
        return _from_one_hot(cells, d, columns, reading)
    if d is not None and len(reading.label_names) not in (0, d):
        raise reading.error(f"{len(reading.label_names)} labels are given, for forecasts of {d} outcomes")
    if reading.cuts:
        return _from_edges(cells, d, columns, reading)
    labels, which = _distinct_labels(cells)
    if columns and set(labels) <= {0, 1} and not reading.label_names and _says_whether(cells, columns):
        return Outcomes(np.array(labels, np.int64)[which], 2, columns)
    label_map, numbers = _best_label_map(labels, which, d, columns, reading)
    if numbers.min() < 0:
        row = int((numbers < 0).argmax())
        label = labels[which[row]]
        unknown = [labels[place] for place in np.unique(which[numbers < 0])]
        known = [str(fold(labels[place])) for place in np.unique(which[numbers >= 0])]
        misspelt = isinstance(label, str) and difflib.get_close_matches(str(fold(label))[:100], known, 1, 0.8)
        stray = len(np.unique(numbers)) > (d or 2) and not misspelt  # every outcome has a label already
        advice = _advice(label, unknown, stray, cells, reading)
        raise reading.error(f"{spell(label)} in {cells.place(0)} is not {label_map.expects}{advice}", row)
    names = list(label_map.names) if label_map.names else None
    n_outcomes = d or max(2, len(names or ()), int(numbers.max()) + 1)
    if n_outcomes > MAX_OUTCOMES:
        raise reading.error(f"{cells.place(0)} has {n_outcomes:,} labels, past the limit of {MAX_OUTCOMES:,}")
    return Outcomes(numbers, n_outcomes, names, label_map.by_name, label_map.note)


def _says_whether(cells: Cells, columns: list[str]) -> bool:
    """The 1 in prob1_outcome says that prob1 came true, and is not the 1 of that name."""
    if len(columns) != 2 or not cells.names or set(map(truth_of, stems(columns))) == {0, 1}:
        return False
    [name] = cells.names
    return named_column(columns, name) is not None or bool(pair_by_direction(columns, ["", name]))


def _advice(label: Value, unknown: list[Value], stray: bool, cells: Cells, reading: Reading) -> str:
    """What to do about a `label` that is among the `unknown`. Leaving out a true outcome is no cure."""
    advice = []
    marks = is_marker(label) or (len(unknown) <= 2 and stray) or unknown == [0.5]
    if marks and not cells.computed:
        advice.append(reading.leave_out(label))
    whole = all(isinstance(each, str) or (each >= -1 and each.is_integer()) for each in unknown)
    if whole and not reading.label_names and not cells.computed:
        advice.append(f"to name the outcomes in order from 0, add {reading.option('labels', ['A', 'B'])}")
    if not (marks and advice) and all(isinstance(each, float) for each in unknown):
        advice.append(f"to cut a quantity into classes, give {reading.flag('edges')}")
    return ": " + "; ".join(advice) if advice else ""


def _from_edges(cells: Cells, d: int | None, columns: list[str] | None, reading: Reading) -> Outcomes:
    """A value on an edge goes to the lower class."""
    edges, n_outcomes, cells = reading.cuts, len(reading.cuts) + 1, cells.as_written()
    for count, what in (d, "the forecasts have"), (len(reading.label_names) or None, "the labels name"):
        if count not in (None, n_outcomes):
            raise reading.error(f"the edges make {n_outcomes:,} classes, but {what} {count:,} outcomes")
    if n_outcomes > MAX_OUTCOMES:
        raise reading.error(f"the edges make {n_outcomes:,} classes, past the limit of {MAX_OUTCOMES:,}")
    reading.refuse(cells, np.isnan(cells.numbers), "a number")
    if not cells.computed:
        check_quantities(cells, False, reading)
    numbers = cells.fractions()[:, 0]
    spans = [f"up to {spell(edges[0])}", *(f"{spell(a)} to {spell(b)}" for a, b in pairwise(edges))]
    spans.append(f"above {spell(edges[-1])}")
    named = columns if columns and len(columns) > 1 else None
    pairs = [f"{spell(name)} is {span}" for name, span in zip(named or (), spans, strict=False)]
    note = f"in {cells.place(0)}, {listing(pairs)}" if pairs and reading.source else None
    return Outcomes(
        np.searchsorted(edges, numbers), n_outcomes, reading.label_names or named or spans, False, note
    )


def _distinct_labels(cells: Cells) -> tuple[list[Value], np.ndarray]:
    """The labels that occur, and which of them each row holds (n,)."""
    kinds, is_word = cells.kinds[:, 0], cells.kinds[:, 0] >= FIRST_WORD
    numbers = cells.fractions()[:, 0]
    which = np.empty(len(kinds), np.int64)
    distinct_numbers, which[~is_word] = np.unique(numbers[~is_word], return_inverse=True)
    distinct_kinds, which[is_word] = np.unique(kinds[is_word], return_inverse=True)
    which[is_word] += len(distinct_numbers)
    return distinct_numbers.tolist() + [cells.words[kind - FIRST_WORD] for kind in distinct_kinds], which


def _best_label_map(
    labels: list[Value], which: np.ndarray, d: int | None, columns: list[str] | None, reading: Reading
) -> tuple[LabelMap, np.ndarray]:
    """The first map that knows every label, else the one that knows most rows; −1 marks the rest."""
    counts = np.bincount(which)
    tried = []
    for label_map in label_maps_for(labels, d, columns, reading):
        outcomes = np.array(
            [-1 if (found := label_map.outcome_of(label)) is None else found for label in labels]
        )
        tried.append((counts[outcomes >= 0].sum(), label_map, outcomes))
        if outcomes.min() >= 0:
            break
    _, label_map, outcomes = max(tried, key=lambda trial: trial[0])
    return label_map, outcomes[which]


def _from_one_hot(cells: Cells, d: int | None, columns: list[str] | None, reading: Reading) -> Outcomes:
    width = cells.numbers.shape[1]
    if d not in (None, width):
        raise reading.error(f"the forecasts have {d} outcomes, but there are {width} one-hot outcome columns")
    if reading.label_names or reading.cuts:
        raise reading.error("labels and edges go with one outcome column, not with one-hot columns")
    ones = (cells.numbers == 1) | cells.words_that(lambda word: truth_of(word) == 1)
    zeros = (cells.numbers == 0) | cells.words_that(lambda word: truth_of(word) == 0)
    reading.refuse(
        cells,
        ~ones & ~zeros,
        "0 or 1, as one-hot outcomes are",
        lambda value: reading.advice_on(value, (0.5, -1)),
    )
    if (wrong := ones.sum(axis=1) != 1).any():
        row = int(wrong.argmax())
        raise reading.error(f"one-hot outcomes need exactly one 1, and this has {ones[row].sum()}", row)
    return Outcomes(ones.argmax(axis=1), width, columns if columns and len(columns) > 1 else cells.names)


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
    events = _events(outcome_cells, d, reading)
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
            advice = _advice_on_order(list(map(forecast_cells.term, range(len(names)))), order, reading)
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


def _events(cells: Cells, d: int, reading: Reading) -> list[str]:
    """Each outcome as a message calls it."""
    labels = cells.names if cells.numbers.shape[1] > 1 else reading.label_names
    return list(map(spell, labels)) if labels else [f"outcome {i} in {cells.place(0)}" for i in range(d)]


def _advice_on_order(terms: list[str], order: np.ndarray, reading: Reading) -> str:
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
