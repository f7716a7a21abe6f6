"""Scoring logged forecasts with the game's own measures, and the usual ones beside them."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from calibgym.display.jupyter import ShortResult, html_table
from calibgym.game.grid import check_resolution, round_to_grid
from calibgym.metrics.binned import DEFAULT_BINS, Binned
from calibgym.metrics.cutoff import Cutoff
from calibgym.metrics.smooth import Smooth
from calibgym.readers.log import Log, log_from_arrays
from calibgym.readers.order import brier_score
from calibgym.readers.reading import Reading, Values
from calibgym.scoring.by_bucket import bucket_figures
from calibgym.scoring.lines import Figure, line_figures
from calibgym.scoring.table import COLUMNS, measure_rows, size_of

_ROUNDED_AT_ONCE = 2**18
_ROWS_FOR_A_FINE_GRID = 5000


@dataclass(frozen=True, repr=False)
class Score(ShortResult):
    """Every measure is per row, and of the rounded forecasts if there is a `resolution`.

    Where most rows are alone in their bucket, `grid_ece` is the `ece` at `grid_resolution`; otherwise
    both are None. `if_calibrated` maps each calibration error's name to its mean when the outcomes are
    drawn from these same forecasts, which is the part that chance alone explains.
    """

    n: int
    n_outcomes: int
    left_out: int
    resolution: int | None
    bins: int
    buckets: int
    ece: float
    grid_ece: float | None
    grid_resolution: int | None
    brier: float
    squared_calibration: float
    refinement: float
    log_loss: float
    confidence_ece: float
    classwise_ece: float
    smooth_calibration: float
    notes: tuple[str, ...]
    cutoff_calibration: float
    if_calibrated: dict[str, float] = field(hash=False)

    def _facts(self) -> dict[str, object]:
        name, value, noise, _ = measure_rows(self)[0]
        return {"n": self.n, "d": self.n_outcomes, name: value, "if_calibrated": noise, "brier": self.brier}

    def _repr_html_(self) -> str:
        notes = html_table("", ["notes"], [[note] for note in self.notes]) if self.notes else ""
        return html_table(size_of(self), COLUMNS, measure_rows(self)) + notes


def score(
    forecasts: ArrayLike,
    outcomes: ArrayLike,
    resolution: int | None = None,
    *,
    bins: int = DEFAULT_BINS,
    missing: Values = None,
    labels: Values = None,
    percent: bool = False,
    logits: bool = False,
    odds: bool = False,
    edges: Values = None,
) -> Score:
    """Score forecasts (n, d), or probabilities of outcome 1 (n,), or one forecast for every row.

    Both arguments may be arrays, lists, torch tensors or pandas objects. Outcomes are numbers from 0, True
    and False, one-hot rows, the forecast columns' names, or the `labels`, which name the outcomes in
    order. `edges` cut a numeric outcome into classes, and a value on an edge goes to the lower one.

    `percent`, `logits` and `odds` (decimal odds) give the forecasts' scale. Rows with NaN, None or a
    `missing` value are left out. Each note on how the input was read is a warning. `resolution` first
    rounds the forecasts to multiples of 1/resolution. `bins` is for `confidence_ece` and `classwise_ece`.

    >>> result = score([0.25, 0.25, 0.25, 0.25, 0.5, 0.5], [0, 0, 0, 1, 1, 1])
    >>> result.n, round(result.ece, 4), round(result.brier, 4)
    (6, 0.3333, 0.4167)
    """
    reading = Reading(None, missing, labels, percent, logits=logits, odds=odds, given_edges=edges)
    log = log_from_arrays(forecasts, outcomes, reading)
    result = score_log(log, resolution, bins)
    log.warn()
    return result


def score_log(log: Log, resolution: int | None, bins: int) -> Score:
    assert log.forecasts is not None
    resolution, binned = None if resolution is None else check_resolution(resolution), Binned(bins)
    forecasts, outcomes, notes = on_grid(log.forecasts, resolution), log.outcomes, list(log.notes)
    n, d = forecasts.shape
    counts, ece, squared = bucket_figures(forecasts, outcomes)
    errors = {"ece": ece, "squared_calibration": squared} | _line_errors(forecasts, outcomes, binned)
    chances = forecasts[np.arange(n), outcomes]
    brier = brier_score(forecasts, outcomes)

    grid_resolution = None
    if 2 * (alone := int((counts == 1).sum())) > n:
        notes.append(
            f"most forecasts are distinct ({alone:,} of {n:,} rows are alone in their bucket), "
            "and for those ece is only the distance to the outcome"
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

    return Score(
        n=n,
        n_outcomes=d,
        left_out=log.left_out,
        resolution=resolution,
        bins=binned.bins,
        buckets=len(counts),
        ece=ece.value,
        grid_ece=errors["grid_ece"].value if grid_resolution else None,
        grid_resolution=grid_resolution,
        brier=brier,
        squared_calibration=squared.value,
        refinement=max(0.0, brier - squared.value),
        log_loss=np.inf if surprises else abs(float(np.log(chances).mean())),
        confidence_ece=errors["confidence_ece"].value,
        classwise_ece=errors["classwise_ece"].value,
        smooth_calibration=errors["smooth_calibration"].value,
        notes=tuple(notes),
        cutoff_calibration=errors["cutoff_calibration"].value,
        if_calibrated={name: figure.if_calibrated for name, figure in errors.items()},
    )


def on_grid(forecasts: np.ndarray, resolution: int | None) -> np.ndarray:
    """The forecasts (n, d), rounded if there is a resolution. In pieces, as rounding makes many copies."""
    if resolution is None:
        return forecasts
    pieces = np.array_split(forecasts, forecasts.size // _ROUNDED_AT_ONCE + 1)
    return np.concatenate([round_to_grid(piece, resolution) for piece in pieces])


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
