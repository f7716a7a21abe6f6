"""Every forecaster against every adversary, on one game."""

from concurrent.futures import Executor
from typing import Any, NamedTuple

import pandas as pd

from calibgym.files import StrPath, stamp
from calibgym.game.definition import Attributes
from calibgym.metrics.registry import MetricSpec
from calibgym.studies.named_players import Players
from calibgym.studies.options import Options
from calibgym.studies.pairings import DEFAULT_GAMES, Pairings, save_table, shown_errors

FORMAT_VERSION = 1


def tournament(
    forecasters: Players | None = None,
    adversaries: Players | None = None,
    n_outcomes: int | None = None,
    horizon: int | None = None,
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
    """Play every pair, and return one row a pair. A row's figures are those of `play` with this seed.

    Each side is a list of players or a mapping of names to players; None is all the built-in
    forecasters, or all the scripted adversaries. `error` is the mean of `metric`, with its 95% interval
    from `low` to `high`. `status` is "ok", "unfit" or "failed", and `message` says why.
    With `attributes`, the error is the worst group's, and `worst_group` names it.

    The adversary "worst" is the strongest of the scripted attacks, a learned rule and a search, which
    share `budget` days in each row. `attack` names the winner, and `settled` is false where the search
    was still climbing.

    Jobs run on `jobs` local processes, or on `executor`: a `concurrent.futures.Executor` or a Dask
    scheduler's address. `out` gets each job as it finishes, so that the same call resumes, and
    then the table, as JSON, CSV and LaTeX, and a heat map.

    >>> table = tournament(["uniform", "hierarchical"], ["least_likely", "cycle"], games=2)
    >>> table.groupby("forecaster").error.max().round(2).to_dict()
    {'hierarchical': 0.43, 'uniform': 1.5}
    """
    options = Options(seed, metric, attributes, budget, out, jobs, executor, progress)
    pairings = Pairings(forecasters, adversaries, games, options)
    game = pairings.common_game(n_outcomes, horizon)
    with pairings.played("tournament", {game: options.seed}) as (table, folder):
        if folder:
            from calibgym.studies.table_plots import heat_map

            picture = heat_map(table, [standing.forecaster for standing in rank(table)])
            save_table(folder, "tournament", table, tournament_document(table), picture, error_grid(table))
    return table


class Standing(NamedTuple):
    """A forecaster's worst job. `rank` is None where some of its jobs failed, or none was played."""

    rank: int | None
    forecaster: str
    adversary: str | None
    error: float | None
    interval: tuple[float, float] | None


def rank(table: pd.DataFrame) -> list[Standing]:
    """By worst case, best first. Equal errors share a rank."""
    complete: list[Standing] = []
    others: list[Standing] = []
    for name, rows in table.groupby("forecaster", sort=False):
        if not (rows.status == "ok").any():
            others.append(Standing(None, name, None, None, None))
            continue
        worst = rows.loc[rows.error.round(9).idxmax()]
        standing = Standing(None, name, worst.adversary, worst.error, (worst.low, worst.high))
        (others if (rows.status == "failed").any() else complete).append(standing)
    errors = [round(standing.error or 0.0, 9) for standing in complete]
    ranked = [
        standing._replace(rank=1 + sum(other < error for other in errors))
        for standing, error in zip(complete, errors, strict=True)
    ]
    return sorted(ranked, key=lambda standing: standing.rank or 0) + others


def error_grid(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each forecaster, best first, and a column for each adversary that fits any."""
    grid = table.assign(text=shown_errors(table)).pivot(
        index="forecaster", columns="adversary", values="text"
    )
    rows = [standing.forecaster for standing in rank(table)]
    return grid.loc[rows, table.adversary[table.status != "unfit"].unique()].reset_index(
        allow_duplicates=True
    )


def tournament_document(table: pd.DataFrame) -> dict[str, Any]:
    return {
        **stamp("tournament", FORMAT_VERSION),
        **table.attrs,
        "ranking": [standing._asdict() for standing in rank(table)],
        "cells": table.to_dict("records"),
    }
