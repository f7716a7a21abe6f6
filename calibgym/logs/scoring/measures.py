"""A log's measures, each with its noise: the game's own, and the usual ones beside them.

The smooth, cutoff and binned errors take one event at a time. An event's line is its distinct probabilities
in rising order, as `metrics.by_outcome` describes.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from calibgym.game.buckets import bucket_numbers
from calibgym.game.grid import round_to_grid
from calibgym.jit import kernel
from calibgym.logs.readers.log import Log
from calibgym.logs.readers.outcomes import brier_score
from calibgym.logs.scoring.result import Score
from calibgym.metrics.binned import Binned, bin_numbers
from calibgym.metrics.by_outcome import SAME, ByOutcome
from calibgym.metrics.cutoff import Cutoff
from calibgym.metrics.ece import Ece
from calibgym.metrics.smooth import Smooth
from calibgym.metrics.squared import Squared

_GROUPS = 256
_DRAWS = 400  # shared among the events that a measure averages over
_POINTS_AT_ONCE = 2**18
_ONE = np.uint64(1)

_NUMBERS_AT_ONCE = 2**15
_ROWS_FOR_A_FINE_GRID = 5000


class Figure(NamedTuple):
    """A measure, and its mean if the outcomes were drawn from the forecasts."""

    value: float
    if_calibrated: float


class Lines(NamedTuple):
    """`values`, their `counts` of rows and their summed biases are (events, B). `lengths` is (events,)."""

    values: np.ndarray
    counts: np.ndarray
    sums: np.ndarray
    lengths: np.ndarray


class Interval(NamedTuple):
    """The `n` rows that gave `outcome` a chance from `low` to `high`: its mean, and how often it came."""

    outcome: int
    low: float
    high: float
    n: int
    forecast: float
    frequency: float


def line_figures(
    chances: np.ndarray, outcomes: np.ndarray, metrics: Mapping[str, ByOutcome], bins: int
) -> dict[str, Figure]:
    """Each metric per row and event. Event i has `chances[:, i]`, and came where `outcomes` (n,) is i."""
    n, n_events = chances.shape
    rng, draws = np.random.default_rng(0), -(-_DRAWS // n_events)
    step = min(max(1, _POINTS_AT_ONCE // n), n_events)
    room = np.zeros((3, step, n))  # used again and again, as fresh memory costs as much as the sort
    totals = np.zeros((len(metrics), 2))
    for first in range(0, n_events, step):
        lines = _sorted_lines(chances[:, first : first + step], outcomes - first, room)
        for column, each in enumerate((lines, _redrawn(lines, bins, draws, rng))):
            totals[:, column] += [
                metric.line_totals(each.values, each.sums, each.lengths).sum() for metric in metrics.values()
            ]
    totals /= n * n_events * np.array([1, draws])
    return {name: Figure(*pair) for name, pair in zip(metrics, totals.tolist(), strict=True)}


def cutoff_figure(forecasts: np.ndarray, outcomes: np.ndarray, bins: int) -> Figure:
    """`cutoff_calibration` alone, as a score of these forecasts (n, d) has it."""
    first = int(forecasts.shape[1] == 2)
    return line_figures(forecasts[:, first:], outcomes - first, {"cutoff": Cutoff()}, bins)["cutoff"]


def worst_interval(forecasts: np.ndarray, outcomes: np.ndarray, outcome: int) -> Interval:
    """The interval of this outcome's probabilities that its cutoff error comes from."""
    lines = _sorted_lines(forecasts[:, outcome, None], outcomes - outcome, np.empty((3, 1, len(outcomes))))
    running = np.concatenate([[0], lines.sums[0].cumsum()])
    start, end = sorted([running.argmin(), running.argmax()])
    values, counts, sums = (array[0, start : max(end, start + 1)] for array in lines[:3])
    n, expected = int(counts.sum()), float(values @ counts)
    came = round(expected - sums.sum())
    return Interval(outcome, float(values[0]), float(values[-1]), n, expected / n, came / n)


def _sorted_lines(chances: np.ndarray, outcomes: np.ndarray, room: np.ndarray) -> Lines:
    """A probability's bits sort as it does. With whether the event came as one more bit, a plain sort
    serves, at a third of the cost of argsort."""
    values, counts, sums = room[:, : chances.shape[1]]
    keys = values.view(np.uint64)
    np.left_shift(chances.T.view(np.uint64), 1, out=keys)
    keys |= outcomes == np.arange(len(keys))[:, None]
    keys.sort()
    lengths = _pool(keys, values, counts, sums)
    values, counts, sums = (np.ascontiguousarray(a[:, : lengths.max()]) for a in (values, counts, sums))
    return Lines(values, counts, sums, lengths)


@kernel
def _pool(keys: np.ndarray, values: np.ndarray, counts: np.ndarray, sums: np.ndarray) -> np.ndarray:
    """Join equal values in place, and give the lengths. `keys` is the memory of `values`, as bits."""
    lengths = np.zeros(len(values), np.int64)
    for line in range(len(values)):
        last = -1
        for row in range(values.shape[1]):
            came = keys[line, row] & _ONE
            keys[line, row] >>= _ONE
            value = values[line, row]
            if last < 0 or value - values[line, last] > SAME:
                last += 1
                values[line, last], counts[line, last], sums[line, last] = value, 0, 0
            counts[line, last] += 1
            sums[line, last] += value - came
        lengths[line] = last + 1
    return lengths


def _redrawn(lines: Lines, bins: int, draws: int, rng: np.random.Generator) -> Lines:
    """`draws` copies of each line, with outcomes drawn from its own probabilities."""
    room = min(lines.values.shape[1], 2 * _GROUPS + bins + 2)
    groups = _group(lines.values, lines.counts, lines.lengths, bin_numbers(lines.values, bins), room)
    values, counts, lengths = (np.repeat(array, draws, axis=0) for array in groups)
    return Lines(values, counts, counts * values - rng.binomial(counts, values), lengths)


@kernel
def _group(
    values: np.ndarray, counts: np.ndarray, lengths: np.ndarray, bins: np.ndarray, room: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Join neighbours, so that a draw costs the same however long the log: (means, rows, lengths).

    A group lies in one bin, is at most 1/_GROUPS wide, and closes at 1/_GROUPS of the line's variance.
    """
    means, rows = np.zeros((len(values), room)), np.zeros((len(values), room), np.int64)
    n_groups = np.zeros_like(lengths)
    for line in range(len(values)):
        share = 0.0
        for j in range(lengths[line]):
            share += counts[line, j] * values[line, j] * (1 - values[line, j]) / _GROUPS
        group, start, variance = 0, 0, 0.0
        for j in range(lengths[line]):
            value = values[line, j]
            wide = bins[line, j] != bins[line, start] or (value - values[line, start]) * _GROUPS > 1
            if (wide or variance > share) and group + 1 < room:
                group, start, variance = group + 1, j, 0.0
            variance += counts[line, j] * value * (1 - value)
            means[line, group] += counts[line, j] * value
            rows[line, group] += int(counts[line, j])
        n_groups[line] = group + 1
    longest = n_groups.max()
    means = np.minimum(means[:, :longest] / np.maximum(rows[:, :longest], 1), 1.0)
    return means, rows[:, :longest].copy(), n_groups


def measure(log: Log, forecasts: np.ndarray, resolution: int | None, binned: Binned) -> Score:
    """`forecasts` are the log's, on the grid of `resolution`."""
    assert log.forecasts is not None
    outcomes, notes = log.outcomes, list(log.notes)
    n, d = forecasts.shape
    counts, ece, squared = bucket_figures(forecasts, outcomes)
    errors = {"ece": ece, "squared_calibration": squared} | _line_errors(forecasts, outcomes, binned)
    chances = forecasts[np.arange(n), outcomes]
    brier = brier_score(forecasts, outcomes)

    grid_resolution = None
    if 2 * (alone := int((counts == 1).sum())) > n:
        notes.append(
            f"most forecasts are distinct ({alone:,} of {n:,} rows are alone in their bucket), "
            "and for those ece and squared_calibration are only distances to the outcome and refinement is "
            "0, however well calibrated they are"
        )
        coarser = 100 if d == 2 and n >= _ROWS_FOR_A_FINE_GRID else 10
        if resolution is None or resolution > coarser:
            grid = bucket_figures(on_grid(log.forecasts, coarser), outcomes)
            grid_resolution, errors["grid_ece"] = coarser, grid.ece
            notes[-1] += (
                f"; at resolution {coarser} ece is {grid.ece.value:.4f}, with {len(grid.counts):,} buckets"
            )
    if surprises := int((chances == 0).sum()):
        notes.append(f"log_loss is infinite: the outcome had probability 0 in {surprises:,} of the rows")

    values: dict[str, Any] = {"grid_ece": None} | {name: figure.value for name, figure in errors.items()}
    return Score(
        n=n,
        n_outcomes=d,
        left_out=log.left_out,
        resolution=resolution,
        bins=binned.bins,
        buckets=len(counts),
        grid_resolution=grid_resolution,
        brier=brier,
        refinement=max(0.0, brier - squared.value),
        log_loss=np.inf if surprises else abs(float(np.log(chances).mean())),
        notes=tuple(notes),
        if_calibrated={name: figure.if_calibrated for name, figure in errors.items()},
        **values,
    )


def on_grid(forecasts: np.ndarray, resolution: int | None) -> np.ndarray:
    """The forecasts (n, d), rounded if there is a resolution. In pieces, as rounding makes many copies."""
    if resolution is None:
        return forecasts
    rounded, step = np.empty_like(forecasts), max(1, _NUMBERS_AT_ONCE // forecasts.shape[1])
    for start in range(0, len(forecasts), step):
        rounded[start : start + step] = round_to_grid(forecasts[start : start + step], resolution)
    return rounded


def _line_errors(forecasts: np.ndarray, outcomes: np.ndarray, binned: Binned) -> dict[str, Figure]:
    unbinned = {"smooth_calibration": Smooth(), "cutoff_calibration": Cutoff()}
    classwise, bins = {"classwise_ece": binned}, binned.bins
    if forecasts.shape[1] > 2:
        errors = line_figures(forecasts, outcomes, unbinned | classwise, bins)
    else:  # outcome 0's line mirrors outcome 1's, which only the bins' edges can tell
        errors = line_figures(forecasts[:, 1:], outcomes - 1, unbinned, bins)
        errors |= line_figures(forecasts, outcomes, classwise, bins)
    likeliest = forecasts.argmax(axis=1)
    confidences = np.take_along_axis(forecasts, likeliest[:, None], axis=1)
    return errors | line_figures(confidences, outcomes - likeliest, {"confidence_ece": binned}, bins)


class BucketFigures(NamedTuple):
    counts: np.ndarray  # each bucket's rows
    ece: Figure
    squared: Figure


def bucket_figures(forecasts: np.ndarray, outcomes: np.ndarray) -> BucketFigures:
    """Per row, for forecasts (n, d) and outcomes (n,)."""
    buckets = bucket_numbers(forecasts)
    counts = np.bincount(buckets)
    rows, biases = np.zeros(len(counts), np.int64), np.zeros((len(counts), forecasts.shape[1]))
    rows[buckets] = np.arange(len(buckets))  # any row of a bucket stands for it
    for i, chances in enumerate(forecasts.T):
        biases[:, i] = np.bincount(buckets, chances - (outcomes == i))
    totals, step = np.zeros((2, 2)), max(1, _NUMBERS_AT_ONCE // forecasts.shape[1])
    for start in range(0, len(counts), step):  # both are sums over buckets, and pieces save memory
        piece = slice(start, start + step)
        points = forecasts.take(rows[piece], axis=0)
        totals[:, 0] += [metric.total(points, counts[piece], biases[piece]) for metric in (Ece(), Squared())]
        totals[:, 1] += _totals_if_calibrated(points, counts[piece])
    return BucketFigures(counts, *(Figure(*pair) for pair in (totals / len(buckets)).tolist()))


@kernel
def _totals_if_calibrated(points: np.ndarray, counts: np.ndarray) -> tuple[float, float]:
    """Exact. An outcome's count in a bucket is binomial, and de Moivre gave its mean absolute deviation."""
    ece = squared = 0.0
    for bucket in range(len(counts)):
        m = counts[bucket]
        for i in range(points.shape[1]):
            p = points[bucket, i]
            squared += p * (1 - p)
            if m == 1:
                ece += 2 * p * (1 - p)
            elif 0 < p < 1:
                k = min(int(m * p) + 1, m)
                ways = math.lgamma(m + 1) - math.lgamma(k + 1) - math.lgamma(m - k + 1)
                ece += 2 * k * math.exp(ways + k * math.log(p) + (m - k + 1) * math.log1p(-p))
    return ece, squared
