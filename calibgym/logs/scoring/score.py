"""Scoring logged forecasts: how far off they are, on which rows, and whether that is chance."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from calibgym.errors import brief
from calibgym.game.grid import check_resolution
from calibgym.limits import true_or_false
from calibgym.logs.readers.log import Log, log_from_arrays
from calibgym.logs.readers.reading import Reading, Values, listing
from calibgym.logs.scoring.chances import cutoff_chance
from calibgym.logs.scoring.leaks import LeakGuard
from calibgym.logs.scoring.measures import Interval, measure, on_grid, worst_interval
from calibgym.logs.scoring.result import Score, Segment, worst_first
from calibgym.logs.scoring.summary import Finding, summarise
from calibgym.metrics.binned import DEFAULT_BINS, Binned
from calibgym.randomness.seeds import check_seed

# The modules that need pandas are imported on use: it takes longer to load than most logs do to score.
if TYPE_CHECKING:
    from calibgym.logs.readers.columns import Beside
    from calibgym.logs.scoring.groups import Attribute

_SORTED = "the rows are sorted by their outcome, or come in long runs of one"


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
    normalise: bool = False,
    groups: Any = None,
    features: Any = None,
    calibrate: bool = False,
    seed: int = 0,
) -> Score:
    """Score forecasts (n, d), or probabilities of outcome 1 (n,), or one forecast for every row.

    Both arguments may be arrays, lists, torch tensors or pandas objects. Outcomes are numbers from 0, True
    and False, one-hot rows, the forecast columns' names, or the `labels`, which name the outcomes in
    order. `edges` cut a numeric outcome into classes, and a value on an edge goes to the lower one.

    `percent`, `logits` and `odds` give the forecasts' scale, and `normalise` divides each by its sum. Rows
    with NaN, None or a `missing` value are left out. Each note on how the input was read is a warning.
    `resolution` first rounds the forecasts to multiples of 1/resolution. `bins` is for `confidence_ece`
    and `classwise_ece`.

    `groups` and `features` are each a DataFrame, a dict of columns or one column. Every value in `groups`
    is scored apart. `features` are searched for the `worst_segment`, with each row's place and forecast.
    `calibrate` also scores what a `Calibrator` would have said. `seed` fixes the search's halves and the
    p-values' redraws. The p-values assume independent rows.

    >>> result = score([0.25, 0.25, 0.25, 0.25, 0.5, 0.5], [0, 0, 0, 1, 1, 1])
    >>> result.n, round(result.ece, 4), round(result.brier, 4)
    (6, 0.3333, 0.4167)
    """
    scales: dict[str, Any] = {"percent": percent, "logits": logits, "odds": odds, "normalise": normalise}
    log = log_from_arrays(forecasts, outcomes, Reading(missing=missing, labels=labels, edges=edges, **scales))
    for title, given in {"groups": groups, "features": features}.items():
        if given is not None:
            from calibgym.logs.readers.columns import columns_from, copies_of

            columns: Any = columns_from(
                title, given, log.kept, {"forecasts": forecasts, "outcomes": outcomes}
            )
            own = copies_of(outcomes, columns, log.kept, by_name=title == "groups")
            log = replace(log, outcome_columns=(*log.outcome_columns, *own), **{title: columns})
    result = score_log(log, resolution, bins, calibrate, seed)
    log.warn()
    return result


def score_log(log: Log, resolution: int | None, bins: int, calibrate: bool = False, seed: int = 0) -> Score:
    """Notes on the log's groups and features are added to its own."""
    assert log.forecasts is not None
    true_or_false("calibrate", calibrate)
    resolution = None if resolution is None else check_resolution(resolution)
    scoring = _Scoring(resolution, Binned(bins), check_seed(seed))
    forecasts, segment = on_grid(log.forecasts, resolution), None
    groups, features = log.groups, log.features
    if beside := (groups or {}) | (features or {}):
        from calibgym.logs.readers.columns import notes_on_spelling

        log.notes.extend(notes_on_spelling(beside))
    if own := [name for name in beside if name in log.outcome_columns]:
        log.notes.append(f"left {_names(own)} out of the groups and features, as the outcome's own")
    if groups is not None:
        scoring.take_groups(log, forecasts, {name: groups[name] for name in groups if name not in own})
    if features is not None:
        segment = _search(
            log, forecasts, {name: features[name] for name in features if name not in own}, seed
        )
    mended = scoring.through_a_calibrator(log) if calibrate else None
    return replace(scoring.judge(log, forecasts, segment), calibrated=mended)


@dataclass
class _Scoring:
    """What a log's score and its Calibrator's have in common. `leaks` are among the `attributes`."""

    resolution: int | None
    binned: Binned
    seed: int
    attributes: "dict[str, Attribute] | None" = None
    leaks: list[str] = field(default_factory=list)

    def take_groups(self, log: Log, forecasts: np.ndarray, columns: "Beside") -> None:
        from calibgym.logs.scoring.groups import attributes_from, leaking

        self.attributes = attributes_from(columns)
        self.leaks = leaking(forecasts, log.outcomes, self.attributes)
        if self.leaks:
            log.notes.append(
                f"the groups of {_names(self.leaks)} predict the outcome almost perfectly, so neither the "
                "summary nor a Calibrator uses them: their errors are real only if they were known before it"
            )

    def through_a_calibrator(self, log: Log) -> Score:
        from calibgym.logs.calibrator.calibrator import Calibrator

        assert log.forecasts is not None
        rows = np.arange(len(log.outcomes))
        if LeakGuard(log.forecasts, log.outcomes, rows).gives_away(rows):
            log.notes.append(f"{_SORTED}, which flatters a Calibrator unless the outcomes really came so")
        fed = {name: each.numbers for name, each in (self.attributes or {}).items() if name not in self.leaks}
        said = Calibrator(log.n_outcomes)._replay(log.forecasts, log.outcomes, fed)
        return self.judge(replace(log, forecasts=said, notes=[]), on_grid(said, self.resolution), None)

    def judge(self, log: Log, forecasts: np.ndarray, segment: Segment | None) -> Score:
        """`forecasts` are the log's, on the grid."""
        outcomes, groups = log.outcomes, []
        p_value, outcome = cutoff_chance(forecasts, outcomes, self.seed)
        result = measure(log, forecasts, self.resolution, self.binned)
        result = replace(result, p_value=p_value, worst_segment=segment)
        if self.attributes is not None:
            from calibgym.logs.scoring.groups import group_table

            table = group_table(forecasts, outcomes, self.attributes, self.binned.bins, self.seed)
            result = replace(result, groups=table)
            for row in worst_first(table[~table.attribute.isin(self.leaks)]).itertuples():
                locate = partial(self._locate, forecasts, outcomes, self.attributes[row.attribute], row.value)
                stands_out = row.cutoff_calibration - 2 * row.if_calibrated > result.cutoff_calibration
                groups.append(Finding(row.p_value, locate, row.group, stands_out))
        whole = Finding(p_value, partial(worst_interval, forecasts, outcomes, outcome))
        stands_out = segment is not None and _stands_out(segment, forecasts, outcomes)
        return replace(result, summary=summarise(result, whole, groups, stands_out, log.names))

    def _locate(
        self, forecasts: np.ndarray, outcomes: np.ndarray, attribute: "Attribute", value: Any
    ) -> Interval:
        rows = attribute.numbers == attribute.values.index(value)
        group = forecasts[rows], outcomes[rows]
        return worst_interval(*group, cutoff_chance(*group, self.seed).worst_outcome)


def _stands_out(segment: Segment, forecasts: np.ndarray, outcomes: np.ndarray) -> bool:
    """Whether its bias passes the whole log's by two standard errors."""
    bias = segment.forecast - segment.frequency
    overall = forecasts[:, segment.outcome].mean() - (outcomes == segment.outcome).mean()
    error = np.sqrt(segment.frequency * (1 - segment.frequency) / segment.n)
    return bool(np.sign(bias) * (bias - overall) > 2 * error)


def _search(log: Log, forecasts: np.ndarray, columns: "Beside", seed: int) -> Segment | None:
    from calibgym.logs.scoring.segments import ROW, SegmentSearch

    search = SegmentSearch(forecasts, log.outcomes, columns, log.kept, seed)
    segment = search.worst()
    if leaks := [name for name in search.leaks if name != ROW]:
        log.notes.append(
            f"left {_names(leaks)} out of the search: what predicts the outcome almost perfectly may not "
            "have been known before it. If it was, the model should use it"
        )
    if ROW in search.leaks:
        log.notes.append(f"left {ROW} out of the search: {_SORTED}, and the p-values need independent rows")
    if segment is None:
        log.notes.append("there is no worst segment: no condition parts these rows")
    elif _is_too_clean(segment):
        log.notes.append(
            f"in the worst segment the outcome almost {'always' if segment.frequency > 0.5 else 'never'} "
            "came: check that its rule could be known before the outcome"
        )
    return segment


def _is_too_clean(segment: Segment) -> bool:
    """As a column is that gives the outcome away on some rows only, such as the date of a refund."""
    gap = abs(segment.frequency - segment.forecast)
    return min(segment.frequency, 1 - segment.frequency) < gap / 20 and segment.p_value < 0.001


def _names(names: list[str]) -> str:
    return listing([brief(name) for name in names])
