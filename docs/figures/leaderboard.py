"""Attack the built-in forecasters, add the results to leaderboard.csv, and redraw leaderboard.md's tables.

The CSV has a row for each attack that was run, and a table shows the highest. So a run can only raise a
figure. To start afresh, as after a forecaster has changed, delete its rows.
"""

import argparse
import itertools
import math
import sys
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd

import calibgym
from calibgym import Game
from calibgym.attack.budget import default_budget
from calibgym.attack.target import probe
from calibgym.display.terminal import rounded_up
from calibgym.files import write_atomically
from calibgym.game.grid import grid_size
from calibgym.players.estimates import estimate
from calibgym.players.forecasters.grid_biases import default_resolution
from calibgym.players.registry import FORECASTERS
from calibgym.players.sizing import misfit
from calibgym.players.specs import batch_forecaster

PAGE = Path(__file__).parents[1] / "leaderboard.md"
MARKER = "<!-- leaderboard.py writes everything below this line. -->"
METRICS = ("dce", "smooth", "vcdl", "vcal")
# For each number of outcomes and horizon, the days that an attack may play.
DAYS = {(2, 64): 1_000_000, (2, 256): 2_000_000, (4, 256): 1_000_000, (16, 256): 300_000}
OURS = ("potential", "guarded", "calibrated", "linear")  # made or tuned here, so they get twice the days
GROWTH_GAMES = 32  # fresh ones, on which `worst` is measured

GROWTH_METRICS, GROWTH_HORIZONS, GROWTH_DAYS = ("vcdl", "vcal"), (64, 256, 1024, 4096), 1_000_000
CELL = ["n_outcomes", "horizon", "forecaster", "metric"]


class Found(NamedTuple):
    """`margin` is half the 95% interval, `ece` is under the same attack, and an `exact` ceiling is met."""

    attack: str
    error: float
    margin: float
    ece: float = math.nan
    ceiling: float = math.nan
    exact: bool = False


def worst(name: str, game: Game, days: int, seed: int) -> Found:
    found = calibgym.worst_case(name, game.n_outcomes, game.horizon, seed, metric=game.metric, budget=days)
    attack = found.readable if found.readable_error == found.error else "worst_case"
    margin = (found.interval[1] - found.interval[0]) / 2
    return Found(attack, found.error, margin, ceiling=found.ceiling or math.nan, exact=found.exact)


def play(attack: str, name: str, game: Game, days: int, seed: int) -> Found:
    """One given adversary, for as many games as the days allow."""
    games = max(2, days // game.horizon)
    played = calibgym.play(name, attack, game.n_outcomes, game.horizon, games, seed, metric=game.metric)
    error, (low, high) = estimate(played.error)
    return Found(attack, error, (high - low) / 2, played.ece.mean())


def guarantee(name: str, game: Game) -> float:
    """The bounds that the docs prove and `ceiling` does not give, where they say anything."""
    d, horizon, bound = game.n_outcomes, game.horizon, math.inf
    if (name, game.metric) == ("defensive", "smooth"):
        bound = math.sqrt(2 * (d - 1 + 0.002 * d) / horizon)
    elif (name, game.metric) == ("one_step_ahead", "smooth"):
        m = round(math.sqrt(horizon))
        bound = 4 / m + 2 * (m - 1) / horizon
    elif (name, game.metric) == ("potential", "dce"):
        m = default_resolution(d, horizon, base=1)
        bound = d / (2 * m) + 3 * math.sqrt((d - 1) * grid_size(d, m) / horizon)
    return bound if bound < 2 else math.nan


def attacks(
    method: str, names: list[str], metrics: list[str], days: dict[tuple[int, int], int], seed: int
) -> Iterator[pd.DataFrame]:
    for size, metric, name in itertools.product(days, metrics, names):
        if misfit([batch_forecaster(name)], game := Game(*size, metric)):
            continue
        budget = days[size] or default_budget(probe(batch_forecaster(name), game, seed))
        budget *= 2 if name in OURS else 1
        found = (worst if method == "worst" else partial(play, method))(name, game, budget, seed)
        if math.isnan(found.ceiling):
            found = found._replace(ceiling=guarantee(name, game))
        print(f"{game}, {name}: {metric} {found.error:.4f}, by {found.attack}", file=sys.stderr)
        row = dict(zip(CELL, (*size, name, metric), strict=True))
        row |= {"method": method, "version": calibgym.__version__, "searched_days": budget, "seed": seed}
        yield pd.DataFrame([row | found._asdict()])


def growth(names: list[str], metrics: list[str], days: int) -> Iterator[pd.DataFrame]:
    """One `scaling` study for each forecaster and metric, with two outcomes."""
    columns = ["forecaster", "horizon", "error", "low", "high", "attack", "settled"]
    for name, metric in itertools.product(names, metrics):
        budget = days * (2 if name in OURS else 1)
        study = calibgym.scaling(
            name, "worst", GROWTH_HORIZONS, 2, GROWTH_GAMES, metric=metric, budget=budget
        )
        print(f"{name}: {metric} grows as T^{study.exponent[0]:.2f}", file=sys.stderr)
        study = study[study.status == "ok"][[*columns, "exponent", "exponent_low", "exponent_high"]]
        yield study.assign(metric=metric, version=calibgym.__version__, searched_days=budget)


def shown(rows: pd.DataFrame) -> str:
    """One cell, from all the attacks on it. A ceiling is rounded up, so that it stays true."""
    error, ceiling = rows.error.max(), rows.ceiling.min()
    if (rows.error - rows.margin).max() > ceiling + 1e-6:
        raise SystemExit(f"an attack is above a proved ceiling:\n{rows}")
    if math.isnan(ceiling):
        return f"{error:.3f}"
    if rows.exact.any() and error >= ceiling - 1e-6:
        return f"**{error:.3f}**"
    return f"{error:.3f} (≤{rounded_up(ceiling, 3)})"


def markdown(heading: str, cells: pd.DataFrame) -> str:
    lines = [["Forecaster", *cells.columns], ["---"] * (1 + cells.shape[1])]
    lines += [[f"`{name}`", *row] for name, row in cells.fillna("").iterrows()]
    return f"## {heading}\n\n" + "\n".join(f"| {' | '.join(line)} |" for line in lines)


def error_table(metric: str, rows: pd.DataFrame) -> str:
    """A forecaster a line, ranked by the first game."""
    cells = {
        f"d={d}, T={horizon}": {name: shown(each) for name, each in game.groupby("forecaster")}
        for (d, horizon), game in rows.groupby(CELL[:2])
    }
    highest = rows.groupby(CELL[:3]).error.max().reset_index()
    ranked = highest.sort_values([*CELL[:2], "error"], kind="stable").forecaster.unique()
    return markdown(f"`{metric}`", pd.DataFrame(cells).loc[ranked])


def growth_table(rows: pd.DataFrame) -> str:
    """Each series' last row, since all of them have its fit."""
    last, cells = rows.drop_duplicates(["forecaster", "metric"], keep="last"), {}
    for metric, series in last.set_index("forecaster").groupby("metric", sort=False):
        cells[f"`{metric}`: exponent"] = series.apply(
            "{0.exponent:.2f} ({0.exponent_low:.2f} to {0.exponent_high:.2f})".format, axis=1
        )
        cells[f"`{metric}`: total/√T"] = (series.error * series.horizon**0.5).map("{:.1f}".format)
    ranked = last.sort_values("exponent").query("metric == @last.metric.iloc[-1]").forecaster
    return markdown("Growth with the horizon", pd.DataFrame(cells).loc[ranked])


def add_rows(path: Path, new: Iterator[pd.DataFrame], key: list[str]) -> None:
    """Saved as they come, so that an interrupted run loses nothing. A repeated run replaces its rows."""
    for rows in new:
        rows = pd.concat([pd.read_csv(path), rows]) if path.exists() else rows
        write_atomically(path, rows.drop_duplicates(key, keep="last").round(6).to_csv(index=False))


def redraw(page: Path) -> None:
    rows, growth_csv = pd.read_csv(page.with_suffix(".csv")), page.with_name("growth.csv")
    highest = rows.loc[rows.groupby(CELL).error.idxmax()]
    parts = [MARKER, f"The widest 95% interval of an error below is ±{highest.margin.max():.3f}."]
    parts += [error_table(name, rows[rows.metric == name]) for name in METRICS if name in set(rows.metric)]
    parts += [growth_table(pd.read_csv(growth_csv))] if growth_csv.exists() else []
    write_atomically(page, page.read_text("utf-8").partition(MARKER)[0] + "\n\n".join(parts) + "\n")


def main(page: Path, arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    methods = "worst, growth, or an adversary to play; with none, it only redraws"
    parser.add_argument("method", nargs="?", help=methods)
    parser.add_argument("--forecasters", nargs="+", default=list(FORECASTERS))
    parser.add_argument("--metrics", nargs="+")
    parser.add_argument("--size", nargs=2, type=int, metavar=("D", "T"), help="one game, in place of all")
    parser.add_argument(
        "--days", type=int, help="what an attack may play, or 0 for its default; ours get twice this"
    )
    parser.add_argument("--seed", type=int, default=0, help="of the attacks; growth always has 0")
    asked = parser.parse_args(arguments)
    if asked.method == "growth":
        studies = growth(asked.forecasters, asked.metrics or GROWTH_METRICS, asked.days or GROWTH_DAYS)
        add_rows(page.with_name("growth.csv"), studies, ["forecaster", "metric", "horizon"])
    elif asked.method:
        sizes = [tuple(asked.size)] if asked.size else DAYS
        days = {size: DAYS[size] if asked.days is None else asked.days for size in sizes}
        found = attacks(asked.method, asked.forecasters, asked.metrics or METRICS, days, asked.seed)
        add_rows(page.with_suffix(".csv"), found, [*CELL, "method", "version", "searched_days", "seed"])
    redraw(page)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*had not settled")  # the page says that every figure is a lower bound
    main(PAGE, sys.argv[1:])
