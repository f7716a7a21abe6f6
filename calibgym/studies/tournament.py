"""Every forecaster against every adversary, as a table: on one game, or on the many of a scaling study."""

import contextlib
import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from calibgym.attack.attacks import Attack
from calibgym.attack.budget import study_budget
from calibgym.attack.target import probe
from calibgym.display.latex import latex_table
from calibgym.display.terminal import format_cell
from calibgym.errors import CalibgymError
from calibgym.files import StrPath, encodable, stamp, to_csv, to_json, write_atomically
from calibgym.game.batch import BatchPlayer
from calibgym.game.definition import Attributes, Game
from calibgym.jobs.runner import Runner, open_runner
from calibgym.jobs.saved import Job, Key, Record, stored_settings
from calibgym.limits import MAX_GAMES, MAX_STUDY_JOBS, whole_number
from calibgym.metrics.registry import MetricSpec
from calibgym.players.estimates import SAME_SCORE
from calibgym.players.registry import FIRST_FORECASTERS, FORECASTERS, SCRIPTED_ADVERSARIES
from calibgym.players.sizing import misfit
from calibgym.players.specs import batch_forecaster
from calibgym.players.users.original import UNREPEATABLE
from calibgym.studies.matchup import Matchup, digest_of, job_seed, worst_record
from calibgym.studies.named_players import (
    Players,
    Worst,
    build_named,
    common_game,
    originals_in,
    study_adversary,
    users_code,
)
from calibgym.studies.options import Options

FORMAT_VERSION = 1

DEFAULT_GAMES = 64
HIDDEN_DRAWS = "it draws at random without private = True, so it was played as private"

_FIGURES = ("error", "low", "high", "standard_error", "dce", "ece", "brier")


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

    The adversary "worst" is the strongest attack that the engine of `worst_case` finds, with
    `budget` days in each row. `attack` names the winner, and `settled` is as in `worst_case`.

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


class Cell(NamedTuple):
    """A row's place in the table, with which the keys of its jobs begin."""

    forecaster: str
    adversary: str
    n_outcomes: int
    horizon: int


class Pairings:
    """A side that is None is every built-in forecaster, or every scripted adversary."""

    def __init__(
        self, forecasters: Players | None, adversaries: Players | None, games: int, options: Options
    ) -> None:
        self.games, self.options = whole_number("games", games, 1, MAX_GAMES), options
        self.forecasters = build_named(
            _every_forecaster(options.out) if forecasters is None else forecasters,
            batch_forecaster,
            options.seed,
        )
        self.adversaries = build_named(
            SCRIPTED_ADVERSARIES if adversaries is None else adversaries, study_adversary, options.seed
        )
        if not self.forecasters or not self.adversaries:
            raise CalibgymError("at least one forecaster and one adversary are needed")
        self._searches = any(isinstance(each, Worst) for each in self.adversaries.values())
        if options.budget and not self._searches:
            raise CalibgymError("a budget is for the adversary worst, which is not in this study")
        self.check_size(1)
        self._chosen: list[BatchPlayer] = [
            *(() if forecasters is None else self.forecasters.values()),
            *(() if adversaries is None else self.adversaries.values()),
        ]

    def check_size(self, n_sizes: int) -> None:
        whole_number(
            "the number of jobs", len(self.forecasters) * len(self.adversaries) * n_sizes, 1, MAX_STUDY_JOBS
        )

    def common_game(self, n_outcomes: int | None, horizon: int | None) -> Game:
        sides = self.forecasters.values(), self.adversaries.values()
        return common_game(
            self._chosen, sides, n_outcomes, horizon, self.options.metric, self.options.attributes
        )

    @contextlib.contextmanager
    def played(self, study: str, seeds: Mapping[Game, int]) -> Iterator[tuple[pd.DataFrame, Path | None]]:
        """One row for each pair in each game of `seeds`, and the output folder, which is held meanwhile."""
        matchups = {
            Cell(*names, game.n_outcomes, game.horizon): Matchup(
                self.forecasters[names[0]], self.adversaries[names[1]], game, self.games, seed
            )
            for names in itertools.product(self.forecasters, self.adversaries)
            for game, seed in seeds.items()
        }
        misfits = {
            cell: misfit([each.forecaster, each.adversary], each.game) for cell, each in matchups.items()
        }
        if all(misfits.values()):
            raise CalibgymError(f"no pair of players fits: {next(iter(misfits.values()))}")
        fitting = {cell: each for cell, each in matchups.items() if not misfits[cell]}
        searched = {cell: each for cell, each in fitting.items() if isinstance(each.adversary, Worst)}

        def code_of(key: Key) -> list[object]:
            matchup = fitting[cell := Cell._make(key[:4])]
            return users_code(matchup.game, matchup.forecaster, *[matchup.adversary] * (cell not in searched))

        options = self.options
        players = {"forecasters": [*self.forecasters], "adversaries": [*self.adversaries]}
        settings = options.settings(study, seeds, self._searches) | {"games": self.games} | players
        with open_runner(settings, options.out, options.workers, options.progress, code_of) as runner:
            records = runner.run(
                study, {cell: each for cell, each in fitting.items() if cell not in searched}
            )
            records |= _play_worst(runner, searched, options.budget)
            _yield_to_stronger(records, searched, [*self.adversaries])
            if runner.saved:
                runner.saved.claim()
            for cell, record in records.items():
                for side in record.get("unrepeatable", ()):
                    for original in originals_in(getattr(matchups[cell], side))[:1]:
                        original.warn(getattr(cell, side), UNREPEATABLE)
            rows = [
                self._row(cell, each, records.get(cell, {}), misfits[cell]) for cell, each in matchups.items()
            ]
            yield self._table(rows, next(iter(seeds))), runner.saved.folder if runner.saved else None

    def _row(self, cell: Cell, matchup: Matchup, record: Record, refusal: str | None) -> dict[str, Any]:
        figures = record | dict(zip(("low", "high"), record.get("interval", ()), strict=False))
        row = {
            **cell._asdict(),
            **{name: figures.get(name) for name in _FIGURES},
            "games": matchup.games,
            "seed": matchup.seed,
            "private": record.get("private", False),
            "status": "unfit" if refusal else "failed" if "failure" in record else "ok",
            "message": refusal or record.get("failure") or _cautions(cell, record),
        }
        if self._searches:
            row |= {"attack": record.get("attack", ""), "settled": record.get("settled", True)}
        if matchup.game.attributes:
            row["worst_group"] = record.get("worst_group", "")
        return {name: encodable(value) if isinstance(value, str) else value for name, value in row.items()}

    def _table(self, rows: list[dict[str, Any]], game: Game) -> pd.DataFrame:
        table = pd.DataFrame(rows).astype(dict.fromkeys(_FIGURES, float))
        # Plain text, since pandas copies attrs at every step and a user's metric hangs on its name.
        table.attrs = {"metric": str(game.metric), "games": self.games, "seed": self.options.seed}
        if game.attributes:
            table.attrs["attributes"] = game.attributes
        return table


def _play_worst(runner: Runner, matchups: Mapping[Cell, Matchup], budget: int | None) -> dict[Cell, Record]:
    """Each horizon's attacks start from those of the shorter ones. The winner then plays the row's games."""
    earlier: dict[Key, list[Record]] = defaultdict(list)
    records: dict[Cell, Record] = {}
    for horizon in sorted({cell.horizon for cell in matchups}):
        cells = {cell: each for cell, each in matchups.items() if cell.horizon == horizon}
        searches: dict[Key, Job] = {}
        for cell, each in cells.items():
            key: Key = (*cell, "search")
            while find := runner.earlier_record(key):  # it stays an attack, so that no figure falls
                earlier[cell[:3]] += [find["attack"], *find["found"]]
                key = (*key, "again")
            searches[key] = partial(_attack, each, budget, tuple(earlier[cell[:3]]))
        finds = runner.run(f"attacking at T = {horizon:,}", searches)
        measures: dict[Key, Job] = {}
        for cell, find in zip(cells, finds.values(), strict=True):
            if "failure" in find:
                records[cell] = find
                continue
            earlier[cell[:3]] += find["found"]
            records[cell] = {"attack": find["attack"]["name"], "settled": find["settled"]}
            adversary = Attack.from_record(find["attack"]).adversary(cells[cell].forecaster)
            measures[*cell, digest_of(find["attack"])] = replace(cells[cell], adversary=adversary)
        for key, record in runner.run(f"measuring at T = {horizon:,}", measures).items():
            records[Cell._make(key[:4])] |= record
    return records


def _attack(matchup: Matchup, budget: int | None, earlier: tuple[Record, ...]) -> Record:
    forecaster, game = matchup.forecaster, matchup.game
    target = probe(forecaster, game, job_seed(matchup.seed, "worst"))
    return worst_record(target, budget or study_budget(forecaster, game), earlier)


def _yield_to_stronger(records: dict[Cell, Record], searched: Iterable[Cell], adversaries: list[str]) -> None:
    """Where another adversary of the study beats `worst` beyond noise, that one is the worst case found."""
    for cell, rival in itertools.product(searched, adversaries):
        if "error" in (record := records.get(cell._replace(adversary=rival), {})):
            least = np.nanmin([record["error"], np.array(record["interval"], float)[0]])
            if least > records[cell].get("error", np.inf) + SAME_SCORE:
                records[cell] = record | {"attack": rival, "settled": False}


def _every_forecaster(out: StrPath | None) -> list[str]:
    """The built-ins, or those of the release that began the study in `out`."""
    names, stored = list(FORECASTERS), stored_settings(out).get("forecasters", [])
    return stored if stored in (names[:n] for n in range(len(FIRST_FORECASTERS), len(names))) else names


def _cautions(cell: Cell, record: Record) -> str:
    names = (getattr(cell, side) for side in record.get("unrepeatable", ()))
    unrepeatable = [f"one seed gave {name} two games, so this figure will not repeat" for name in names]
    return "; ".join([HIDDEN_DRAWS] * record["hidden_draws"] + unrepeatable)


def shown_errors(table: pd.DataFrame) -> pd.Series:
    """Each row's error as text, or its status where it has none. ≥ marks a search that had not settled."""
    errors = table.error.map(format_cell)
    if "settled" in table:
        errors = errors.where(table.settled, "≥ " + errors)
    return errors.where(table.status == "ok", table.status)


def save_table(
    folder: Path, study: str, table: pd.DataFrame, document: Record, picture: bytes,
    main: pd.DataFrame | None = None,
) -> None:  # fmt: skip
    """`main` is the table that a paper would print."""
    write_atomically(folder / f"{study}.json", to_json(document))
    write_atomically(folder / f"{study}.csv", to_csv(list(table), table.itertuples(index=False)))
    write_atomically(folder / f"{study}.png", picture)
    if main is not None:
        caveat = f"% {table.attrs['caveat']}\n" if "caveat" in table.attrs else ""
        write_atomically(folder / f"{study}.tex", latex_table(main) + caveat)
