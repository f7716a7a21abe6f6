"""Rebuild leaderboard.md and leaderboard.csv from stress tests of the built-in forecasters."""

import argparse
import math
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import calibgym
from calibgym import Game
from calibgym.display.terminal import rounded_up
from calibgym.files import to_csv, write_atomically
from calibgym.game.grid import grid_size
from calibgym.players.forecasters.grid_biases import default_resolution
from calibgym.players.registry import FORECASTERS
from calibgym.players.specs import batch_forecaster
from calibgym.search.sequences import default_budget
from calibgym.studies.named_players import misfit
from calibgym.studies.stress import LATEST_ATTACK_SET
from calibgym.studies.stress.results import StressResult

PAGE = Path(__file__).with_suffix(".md")
MARKER = "<!-- leaderboard.py writes everything below this line. -->"
# The days searched under each metric, for every forecaster.
SEARCHED_DAYS = {
    Game(2, 64): 2_000_000,
    Game(2, 256): 2_000_000,
    Game(4, 256): 1_000_000,
    Game(16, 256): 300_000,
}
METRICS = ("dce", "smooth")
LONGER = 40  # times those days, for a second search where a bias matrix makes it cheap


class Row(NamedTuple):
    """`margin` is half the 95% interval, `ece` is under the same attack, and an `exact` ceiling is met."""

    n_outcomes: int
    horizon: int
    forecaster: str
    metric: str
    attack: str
    searched_days: int
    error: float
    margin: float
    ece: float
    ceiling: float | None
    exact: bool


def measure(name: str, game: Game, days: int, attack_set: int) -> list[Row]:
    def stress(metric: str, budget: int) -> StressResult:
        result = calibgym.stress_test(
            name, *size, metric=metric, budget=budget, compare=False, attack_set=attack_set
        )
        if result.failed:
            raise SystemExit(f"attacks on {name} failed: {result.failed}")
        return result

    size = game.n_outcomes, game.horizon
    # The search of a forecaster that never randomises is split between the two metrics.
    shared = stress("dce", 2 * days) if stress("dce", 1).deterministic else None
    rows = []
    for metric in METRICS:
        result = shared or stress(metric, days)
        if (searched := result.searched.get(metric, 0)) != days:
            raise SystemExit(f"{name} was searched for {searched:,} days under {metric}, not {days:,}")
        worst, bound = result.profile[metric], result.ceiling if metric == "dce" else None
        ceiling = bound.error if bound else guarantee(name, metric, game)
        if ceiling is not None and worst.interval[0] > ceiling:
            raise SystemExit(f"{name} is above its proved {metric}")
        figures = worst.error, (worst.interval[1] - worst.interval[0]) / 2, worst.ece, ceiling
        figures = (None if figure is None else round(figure, 6) for figure in figures)
        row = Row(*size, name, metric, worst.adversary, days, *figures, bool(bound and bound.exact))
        rows.append(
            searched_longer(row, game) if metric == "dce" and attack_set == LATEST_ATTACK_SET else row
        )
    return rows


def searched_longer(row: Row, game: Game) -> Row:
    player, size = batch_forecaster(row.forecaster), (game.n_outcomes, game.horizon)
    if player.bias_matrix(game) is None:
        return row
    days = min(LONGER * row.searched_days, default_budget(player, game))
    found = calibgym.best_response(row.forecaster, *size, budget=days)
    if (error := round(found.error, 6)) <= row.error:
        return row
    replayed = calibgym.play(
        row.forecaster, calibgym.make_adversary("sequence", outcomes=found.outcomes), *size, 64
    )
    ece = round(float(replayed.ece.mean()), 6)
    return row._replace(attack="best_response", searched_days=days, error=error, margin=0.0, ece=ece)


def guarantee(name: str, metric: str, game: Game) -> float | None:
    """The bounds that the docs prove and `ceiling` does not give, where they say anything."""
    d, horizon, bound = game.n_outcomes, game.horizon, math.inf
    if (name, metric) == ("defensive", "smooth"):
        bound = math.sqrt(2 * (d - 1 + 0.002 * d) / horizon)
    elif (name, metric) == ("potential", "dce"):
        m = default_resolution(d, horizon, base=1)
        bound = d / (2 * m) + 3 * math.sqrt((d - 1) * grid_size(d, m) / horizon)
    return bound if bound < 2 else None


def worst_rows(entry: tuple[str, Game, int]) -> list[Row]:
    # Above d = 2 the two sets' searches start from different sequences, and either may find more.
    sets = (LATEST_ATTACK_SET, 2) if entry[1].n_outcomes > 2 else (LATEST_ATTACK_SET,)
    found = zip(*(measure(*entry, attack_set) for attack_set in sets), strict=True)
    rows = [max(alike, key=lambda row: row.error) for alike in found]
    print(f"{entry[1]}, {entry[0]}:", *(f"{row.metric} {row.error:.4f}" for row in rows), file=sys.stderr)
    return rows


def shown(row: Row) -> str:
    """A ceiling is rounded up, so that it stays true."""
    if row.ceiling is None:
        return f"{row.error:.3f}"
    if row.exact and row.error == row.ceiling:
        return f"**{row.error:.3f}**"
    return f"{row.error:.3f} (≤{rounded_up(row.ceiling, 3)})"


def table(metric: str, games: list[Game], rows: list[Row]) -> str:
    """A forecaster a line, ranked by the first game."""
    cells = {
        (row.forecaster, row.n_outcomes, row.horizon): shown(row) for row in rows if row.metric == metric
    }
    ranked = sorted(rows, key=lambda row: (games.index(Game(row.n_outcomes, row.horizon)), row.error))
    lines = [("Forecaster", *(f"d={game.n_outcomes}, T={game.horizon}" for game in games))]
    lines += [("---",) * (1 + len(games))]
    for name in dict.fromkeys(row.forecaster for row in ranked if row.metric == metric):
        lines.append((f"`{name}`", *(cells.get((name, game.n_outcomes, game.horizon), "") for game in games)))
    return f"## `{metric}`\n\n" + "\n".join(f"| {' | '.join(line)} |" for line in lines)


def main(page: Path, searched_days: dict[Game, int], jobs: int) -> None:
    entries = [
        (name, game, days)
        for game, days in searched_days.items()
        for name in FORECASTERS
        if not misfit([batch_forecaster(name)], game)
    ]
    with ProcessPoolExecutor(jobs) as pool:
        results = list((pool.map if jobs > 1 else map)(worst_rows, entries))
    rows = [row for each in results for row in each]
    tables = [table(metric, list(searched_days), rows) for metric in METRICS]
    made_with = (
        f"Made with calibgym {calibgym.__version__}, attack sets 2 and {LATEST_ATTACK_SET}, and seed 0. "
        "The columns' searches have "
        f"{', '.join(f'{days:,}' for days in searched_days.values())} days. "
        f"The widest 95% interval is ±{max(row.margin for row in rows):.3f}."
    )
    introduction = page.read_text("utf-8").partition(MARKER)[0]
    write_atomically(page.with_suffix(".csv"), to_csv(Row._fields, rows))
    write_atomically(page, introduction + "\n\n".join([MARKER, made_with, *tables]) + "\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=1, help="forecasters to test at once")
    main(PAGE, SEARCHED_DAYS, parser.parse_args().jobs)
