"""How the error changes with the horizon and with the number of outcomes."""

import warnings
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from calibgym.display.terminal import format_cell
from calibgym.errors import CalibgymError, brief
from calibgym.files import StrPath, stamp
from calibgym.game.definition import Attributes
from calibgym.limits import MAX_HORIZON, MAX_OUTCOMES, whole_numbers
from calibgym.metrics.registry import MetricSpec
from calibgym.players.estimates import SAME_SCORE
from calibgym.studies.matchup import job_seed
from calibgym.studies.named_players import Players
from calibgym.studies.options import Options
from calibgym.studies.tournament import DEFAULT_GAMES, Pairings, save_table, shown_errors

FORMAT_VERSION = 2  # it added slope, exponent_settled and the caveat
DEFAULT_HORIZONS = (16, 64, 256, 1024, 4096)
SERIES = ["forecaster", "adversary", "n_outcomes"]
FIT = ["exponent", "exponent_low", "exponent_high"]
CAVEAT = (
    "A fit describes only the horizons played, {:,} to {:,}, and longer games may grow at another rate. "
    "To test a claimed rate, use check_bound or calibgym worst --bound."
)


def scaling(
    forecasters: Players,
    adversaries: Players,
    horizons: int | Iterable[int] = DEFAULT_HORIZONS,
    n_outcomes: int | Iterable[int] | None = None,
    games: int = DEFAULT_GAMES,
    seed: int = 0,
    *,
    metric: MetricSpec = "dce",
    out: StrPath | None = None,
    jobs: int = 1,
    executor: Executor | str | None = None,
    progress: bool = False,
    attributes: Attributes = None,
    budget: int | None = None,
) -> pd.DataFrame:
    """Play every pair at every horizon and every `n_outcomes`, and return one row a job.

    The arguments and columns are those of `tournament`. Each row also has the fit of its pair and
    `n_outcomes`: the *total* error, horizon × `error`, grows as horizon ** `exponent`, with a 95%
    interval from `exponent_low` to `exponent_high`. So 1 is no calibration at all. `slope` is the same
    from the horizon before to this one. A fit describes only the horizons played: to test a claimed rate,
    use `check_bound`. The attacks that "worst" finds at one horizon are its starting points at the next,
    and `exponent_settled` is false if any of those searches had not settled.

    One horizon is enough where `n_outcomes` has several sizes. There is then no exponent, and the
    picture in `out` is of the error per day against `n_outcomes`.

    >>> table = scaling("uniform", "constant", horizons=[8, 32, 128], games=2)
    >>> table.exponent.round(6).tolist()
    [1.0, 1.0, 1.0]
    """
    options = Options(seed, metric, attributes, budget, out, jobs, executor, progress)
    horizons = whole_numbers("horizon", horizons, 1, MAX_HORIZON)
    sizes = None if n_outcomes is None else whole_numbers("n_outcomes", n_outcomes, 2, MAX_OUTCOMES)
    pairings = Pairings(forecasters, adversaries, games, options)
    first = pairings.common_game(sizes[0] if sizes else None, horizons[0])
    sizes = sizes or [first.n_outcomes]
    if len(horizons) == len(sizes) == 1:
        raise CalibgymError("a scaling study needs at least two different horizons, or two different d")
    pairings.check_size(len(sizes) * len(horizons))
    if len(horizons) == 1 and horizons[0] <= sizes[0]:
        warnings.warn(
            f"there is no exponent, since only one horizon was given: T = {horizons[0]:,}, with d = "
            f"{brief(sizes)}. Unlike tournament, scaling takes the horizons before n_outcomes",
            stacklevel=2,
        )
    # The fit takes the horizons to be independent, so no two share a seed.
    seeds = {
        replace(first, n_outcomes=d, horizon=days): job_seed(options.seed, d, days)
        for d in sizes
        for days in horizons
    }
    with pairings.played("scaling", seeds) as (table, folder):
        table[[*FIT, "slope"]], table["exponent_settled"] = np.nan, True
        if len(horizons) > 1:
            table.attrs["caveat"] = CAVEAT.format(horizons[0], horizons[-1])
        for _, rows in table.groupby(SERIES):
            played = rows[rows.status == "ok"]
            columns = (played[name].to_numpy() for name in ("horizon", "error", "standard_error"))
            table.loc[rows.index, FIT] = fit_exponent(*columns)
            table.loc[played.index, "slope"] = slopes(played.horizon, played.error)
            table.loc[rows.index, "exponent_settled"] = "settled" not in played or played.settled.all()
        if folder:
            from calibgym.studies.table_plots import scaling_plot

            save_table(
                folder, "scaling", table, scaling_document(table), scaling_plot(table), error_grid(table)
            )
    return table


def error_grid(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each series, with its errors and its fit. With one horizon, a column for each d instead."""
    against_d, rows = table.horizon.nunique() == 1, []
    fixed, varied = ("horizon", "n_outcomes") if against_d else ("n_outcomes", "horizon")
    down, across = "Td" if against_d else "dT"
    for names, series in table.groupby(["forecaster", "adversary", fixed], sort=False):
        row = dict(zip(("forecaster", "adversary", down), names, strict=True))
        row |= zip((f"{across} = {size:,}" for size in series[varied]), shown_errors(series), strict=True)
        if not against_d:
            exponent, low, high = series[FIT].iloc[0]
            no_fit = "none: an error is 0" if (series.status == "ok").sum() > 1 else "none: too few horizons"
            mark = "" if series.exponent_settled.all() else " (unsettled)"
            row["exponent"] = format_cell(exponent) + mark if format_cell(exponent) else no_fit
            row["95% interval"] = low, high
            row["slopes"] = ", ".join("none" if np.isnan(x) else f"{x:.2f}" for x in series.slope.iloc[1:])
        rows.append(row)
    return pd.DataFrame(rows)


def scaling_document(table: pd.DataFrame) -> dict[str, Any]:
    return {
        **stamp("scaling", FORMAT_VERSION),
        **table.attrs,
        "fits": table.drop_duplicates(SERIES)[[*SERIES, *FIT, "exponent_settled"]].to_dict("records"),
        "cells": table.to_dict("records"),
    }


def fit_exponent(
    horizons: np.ndarray, errors: np.ndarray, standard_errors: np.ndarray
) -> tuple[float, float, float]:
    """The least-squares slope of log total error on log horizon, and the ends of its 95% interval.

    The interval is the wider of two: from the games' noise, and from the points' scatter about the
    line, which also counts an error that follows no power law. An error of 0 has no logarithm: NaN.
    """
    from scipy.special import ndtri, stdtrit

    if len(horizons) < 2 or errors.min() < SAME_SCORE:
        return np.nan, np.nan, np.nan
    x, y = (np.log(values) - np.log(values).mean() for values in (horizons, horizons * errors))
    slope = x @ y / (x @ x)
    margin = ndtri(0.975) * np.linalg.norm(x * standard_errors / errors) / (x @ x)
    if spare := len(x) - 2:
        scatter = np.linalg.norm(y - slope * x) / np.sqrt(spare * (x @ x))
        margin = np.fmax(margin, stdtrit(spare, 0.975) * scatter)
    return float(slope), float(slope - margin), float(slope + margin)


def slopes(horizons: pd.Series, errors: pd.Series) -> pd.Series:
    """Of log total error on log horizon, from each of the rising horizons' predecessor to itself."""
    totals = (horizons * errors).where(errors >= SAME_SCORE)
    return totals.transform("log").diff() / horizons.astype(float).transform("log").diff()
