"""A whole log's measures: the game's own, and the usual ones beside them."""

import math
from typing import Any, NamedTuple

import numpy as np

from calibgym.game.buckets import bucket_numbers
from calibgym.game.grid import round_to_grid
from calibgym.jit import kernel
from calibgym.logs.readers.alignment import brier_score
from calibgym.logs.readers.log import Log
from calibgym.logs.scoring.lines import Figure, line_figures
from calibgym.logs.scoring.result import Score
from calibgym.metrics.binned import Binned
from calibgym.metrics.cutoff import Cutoff
from calibgym.metrics.ece import Ece
from calibgym.metrics.smooth import Smooth
from calibgym.metrics.squared import Squared

_ROUNDED_AT_ONCE = 2**15
_ROWS_FOR_A_FINE_GRID = 5000

_NUMBERS_AT_ONCE = 2**15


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
    rounded, step = np.empty_like(forecasts), max(1, _ROUNDED_AT_ONCE // forecasts.shape[1])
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
