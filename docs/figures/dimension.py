"""Draw images/dimension.png: the worst `dce` found against d and against T, for each kind of forecaster."""

import argparse
import heapq
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

from matplotlib.axes import Axes

import calibgym
from calibgym import Game
from calibgym.attack.budget import standard_days
from calibgym.display.charts import BLUE, GREY, ORANGE, new_figure, to_png
from calibgym.files import to_csv, write_atomically
from calibgym.players.sizing import misfit
from calibgym.players.specs import batch_adversary, batch_forecaster
from calibgym.search.costs import day_nanoseconds, move_nanoseconds
from calibgym.search.matrix_search import is_linear
from calibgym.search.off_grid import off_grid_adversaries

PICTURE = Path(__file__).parents[1] / "images" / "dimension.png"
AGAINST_D = [Game(2**power, 1024) for power in range(1, 11)]
AGAINST_T = [Game(8, 4**power) for power in range(2, 8)]

TREES = [f"{tree}(branching={h})" for tree in ("hierarchical", "treecal") for h in (2, 3, 4, 6, 8, 16, 32)]
# A line is the best of its forecasters at each size.
LINES = {
    "foster_vohra": ["foster_vohra"],
    "potential": ["potential"],
    "harmonic": ["harmonic"],
    "tree": TREES,
    "linear": ["linear"],
}
SCRIPTED = ("greedy", "least_likely", "generalist")
ATTACKS = (*SCRIPTED, "off-grid", "short search", "search")  # cheapest first
FLOOR = "hard_sequence"
STYLES = {
    "foster_vohra": ("foster_vohra (grid)", "s", ORANGE),
    "potential": ("potential (grid)", "D", "#b3367a"),
    "harmonic": ("harmonic", "^", "#1b9e77"),
    "tree": ("best tree", "o", BLUE),
    "linear": ("linear", "v", "black"),
}

NANOSECONDS = {"short search": 10**9, "search": 8 * 10**9, FLOOR: 3 * 10**8}
FEWEST_SEARCHED_GAMES, MOST_GAMES = 24, 8
TRUSTED_GAMES, TRUSTED_MOVES = 4, 1000  # played, or made on the bias matrix, for each day of the game


class Point(NamedTuple):
    dce: float
    forecaster: str
    attack: str
    well_searched: bool | None


def searched_games(attack: str, forecaster: str, game: Game) -> int:
    player = batch_forecaster(forecaster)
    if attack == "search" and is_linear(player):  # whose default takes seconds
        return standard_days(player, game) // game.horizon
    return NANOSECONDS[attack] // (game.horizon * day_nanoseconds(player, game))


def is_well_searched(forecaster: str, game: Game) -> bool:
    player, games = batch_forecaster(forecaster), searched_games("search", forecaster, game)
    moves = 0.0
    if matrix := player.bias_matrix(game):
        nanoseconds = games * game.horizon * day_nanoseconds(player, game)
        moves = (1 if is_linear(player) else 0.1) * nanoseconds / move_nanoseconds(matrix)
    return games >= TRUSTED_GAMES * game.horizon or moves >= TRUSTED_MOVES * game.horizon


def error_under(attack: str, forecaster: str, game: Game) -> float:
    """No mixture here depends on a draw, so Nature can force a game's error by repeating its outcomes."""
    size = game.n_outcomes, game.horizon
    if attack in SCRIPTED:
        return float(calibgym.play(forecaster, attack, *size).dce[0])
    if attack == "off-grid":
        adversaries = off_grid_adversaries(batch_forecaster(forecaster), game, seed=0)
        return max((calibgym.play(forecaster, each, *size).dce[0] for each in adversaries), default=0.0)
    games = searched_games(attack, forecaster, game)
    if attack == FLOOR:
        return float(calibgym.play(forecaster, attack, *size, min(max(1, games), MOST_GAMES)).dce.mean())
    if games < FEWEST_SEARCHED_GAMES and not (attack == "search" and is_well_searched(forecaster, game)):
        return 0.0
    # With few outcomes there are many summits of nearly one height, and with two a tree's can be proved.
    seeds = range(3 if attack == "search" and game.n_outcomes <= 4 else 1)
    keywords = {"budget": max(1, games) * game.horizon, "exact": None if game.n_outcomes == 2 else False}
    return max(calibgym.best_response(forecaster, *size, seed, **keywords).error for seed in seeds)


def best_of(forecasters: list[str], game: Game) -> Point:
    """The one with the least worst error. The leader meets its next attack until it has met them all."""
    queue = [(0.0, forecaster, "", 0) for forecaster in sorted(forecasters)]
    while True:
        error, forecaster, worst, met = heapq.heappop(queue)
        if met == len(ATTACKS):
            return Point(round(error, 4), forecaster, worst, is_well_searched(forecaster, game))
        if (found := error_under(ATTACKS[met], forecaster, game)) > error:
            error, worst = found, ATTACKS[met]
        heapq.heappush(queue, (error, forecaster, worst, met + 1))


def measure(game: Game) -> dict[str, Point]:
    fitting = {line: names for line, names in LINES.items() if not misfit([batch_forecaster(names[0])], game)}
    points = {line: best_of(names, game) for line, names in fitting.items()}
    if not misfit([batch_adversary(FLOOR)], game):
        # It announces each day's distribution, so the forecasters that read hints get their chance.
        tried = [point.forecaster for point in points.values()] + ["uniform", "truthful", "calibeating"]
        points[FLOOR] = min(
            Point(round(error_under(FLOOR, name, game), 4), name, FLOOR, None) for name in tried
        )
    print(f"measured {game}", file=sys.stderr)
    return points


def draw_panel(axes: Axes, measured: dict[int, dict[str, Point]]) -> None:
    for line, (name, marker, colour) in STYLES.items():
        points = {size: each[line] for size, each in measured.items() if line in each}
        axes.plot(list(points), [point.dce for point in points.values()], color=colour, label=name)
        for size, point in points.items():
            filling = colour if point.well_searched else "white"
            axes.plot(size, point.dce, marker, color=colour, markerfacecolor=filling, markersize=5)
    floors = {size: points[FLOOR].dce for size, points in measured.items() if FLOOR in points}
    axes.plot(list(floors), list(floors.values()), ":", color=GREY, label="least error against hard_sequence")
    axes.plot(
        [], [], "o", color=GREY, markerfacecolor="white", label="little search: may be well below the truth"
    )
    axes.set(xscale="log", ylim=(0, 2.05))
    axes.set_xticks(list(measured), [f"{size:,}" for size in measured])
    axes.minorticks_off()
    axes.grid(axis="y", alpha=0.25)


def main(picture: Path, against_d: list[Game], against_t: list[Game], jobs: int) -> None:
    games = list(dict.fromkeys(against_d + against_t))
    with ProcessPoolExecutor(jobs) as pool:
        measured = dict(zip(games, (pool.map if jobs > 1 else map)(measure, games), strict=True))
    figure = new_figure(10, 4.5)
    left, right = figure.subplots(1, 2, sharey=True)
    draw_panel(left, {game.n_outcomes: measured[game] for game in against_d})
    draw_panel(right, {game.horizon: measured[game] for game in against_t})
    left.set(title=f"T = {against_d[0].horizon:,} days", xlabel="outcomes d")
    right.set(title=f"d = {against_t[0].n_outcomes:,} outcomes", xlabel="days T")
    left.set_ylabel("worst dce found, per day (at most 2)")
    figure.legend(*left.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    rows = [
        (game.n_outcomes, game.horizon, line, *point)
        for game, points in measured.items()
        for line, point in points.items()
    ]
    columns = ("n_outcomes", "horizon", "line", *Point._fields)
    write_atomically(picture.with_suffix(".csv"), to_csv(columns, rows))
    write_atomically(picture, to_png(figure))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=1, help="sizes to measure at once")
    main(PICTURE, AGAINST_D, AGAINST_T, parser.parse_args().jobs)
