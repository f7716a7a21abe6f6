"""Draw images/dimension.png: the worst `dce` found against d and against T, for trees and for grids."""

import argparse
import heapq
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from matplotlib.axes import Axes

import calibgym
from calibgym import Game
from calibgym.display.charts import BLUE, GREY, ORANGE, new_figure, to_png
from calibgym.files import to_csv, write_atomically
from calibgym.players.specs import batch_adversary, batch_forecaster
from calibgym.search.costs import day_nanoseconds
from calibgym.studies.named_players import misfit

PICTURE = Path(__file__).parent / "images" / "dimension.png"
AGAINST_D = [Game(2**power, 1024) for power in range(1, 11)]
AGAINST_T = [Game(8, 4**power) for power in range(2, 8)]

TREES = [f"{tree}(branching={h})" for tree in ("hierarchical", "treecal") for h in (2, 3, 4, 6, 8, 16, 32)]
# A line is the best of its forecasters at each size.
LINES = {
    "foster_vohra": ["foster_vohra"],
    "potential": ["potential"],
    "harmonic": ["harmonic"],
    "tree": TREES,
}
ATTACKS = ("greedy", "least_likely", "generalist", "search")  # cheapest first
FLOOR = "hard_sequence"
STYLES = {
    "foster_vohra": ("foster_vohra (grid)", "s-", ORANGE),
    "potential": ("potential (grid)", "D-", "#b3367a"),
    "harmonic": ("harmonic", "^-", "#1b9e77"),
    "tree": ("best tree", "o-", BLUE),
    FLOOR: ("least error against hard_sequence", ".--", GREY),
}

SEARCH_NANOSECONDS, FLOOR_NANOSECONDS = 3 * 10**9, 3 * 10**8
FEWEST_SEARCHED_GAMES, MOST_GAMES = 24, 8

Point = tuple[float, str, str]  # the error, the forecaster and the attack


def affordable_games(forecaster: str, game: Game, nanoseconds: int) -> int:
    return nanoseconds // (game.horizon * day_nanoseconds(batch_forecaster(forecaster), game))


def error_under(attack: str, forecaster: str, game: Game) -> float:
    """No mixture here depends on a draw, so Nature can force a game's error by repeating its outcomes."""
    size = game.n_outcomes, game.horizon
    if attack == "search":
        games = affordable_games(forecaster, game, SEARCH_NANOSECONDS)
        if games < FEWEST_SEARCHED_GAMES:
            return 0.0
        return calibgym.best_response(forecaster, *size, budget=games * game.horizon).error
    if attack != FLOOR:
        return float(calibgym.play(forecaster, attack, *size).dce[0])
    games = min(max(1, affordable_games(forecaster, game, FLOOR_NANOSECONDS)), MOST_GAMES)
    return float(calibgym.play(forecaster, attack, *size, games).dce.mean())


def best_of(forecasters: list[str], game: Game) -> Point:
    """The one with the least worst error. The leader meets its next attack until it has met them all."""
    queue = [(0.0, forecaster, "", 0) for forecaster in sorted(forecasters)]
    while True:
        error, forecaster, worst, met = heapq.heappop(queue)
        if met == len(ATTACKS):
            return error, forecaster, worst
        error, worst = max((error, worst), (error_under(ATTACKS[met], forecaster, game), ATTACKS[met]))
        heapq.heappush(queue, (error, forecaster, worst, met + 1))


def measure(game: Game) -> dict[str, Point]:
    fitting = {line: names for line, names in LINES.items() if not misfit([batch_forecaster(names[0])], game)}
    points = {line: best_of(names, game) for line, names in fitting.items()}
    if not misfit([batch_adversary(FLOOR)], game):
        # It announces each day's distribution, so the forecasters that read hints get their chance.
        tried = [forecaster for _, forecaster, _ in points.values()] + ["uniform", "truthful", "calibeating"]
        points[FLOOR] = min((error_under(FLOOR, forecaster, game), forecaster, FLOOR) for forecaster in tried)
    print(f"measured {game}", file=sys.stderr)
    return points


def draw_panel(axes: Axes, measured: dict[int, dict[str, Point]]) -> None:
    for line, (name, style, colour) in STYLES.items():
        errors = {size: points[line][0] for size, points in measured.items() if line in points}
        axes.plot(list(errors), list(errors.values()), style, color=colour, markersize=4.5, label=name)
        if errors and line != FLOOR and (last := max(errors)) < max(measured):
            place = {"xytext": (7, 0), "textcoords": "offset points", "va": "center"}
            axes.annotate("then the grid is too large", (last, errors[last]), color=colour, size=8, **place)
    axes.set(xscale="log", ylim=(0, 2.05))
    axes.set_xticks(list(measured), [f"{size:,}" for size in measured])
    axes.minorticks_off()
    axes.grid(axis="y", alpha=0.25)


def main(picture: Path, against_d: list[Game], against_t: list[Game], jobs: int) -> None:
    games = list(dict.fromkeys(against_d + against_t))
    with ProcessPoolExecutor(jobs) as pool:
        measured = dict(zip(games, (pool.map if jobs > 1 else map)(measure, games), strict=True))
    figure = new_figure(10, 4.2)
    left, right = figure.subplots(1, 2, sharey=True)
    draw_panel(left, {game.n_outcomes: measured[game] for game in against_d})
    draw_panel(right, {game.horizon: measured[game] for game in against_t})
    left.set(title=f"T = {against_d[0].horizon:,} days", xlabel="outcomes d")
    right.set(title=f"d = {against_t[0].n_outcomes:,} outcomes", xlabel="days T")
    left.set_ylabel("worst dce found, per day (at most 2)")
    figure.legend(*left.get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    rows = [
        (game.n_outcomes, game.horizon, line, round(error, 4), *players)
        for game, points in measured.items()
        for line, (error, *players) in points.items()
    ]
    columns = ("n_outcomes", "horizon", "line", "dce", "forecaster", "attack")
    write_atomically(picture.with_suffix(".csv"), to_csv(columns, rows))
    write_atomically(picture, to_png(figure))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=1, help="sizes to measure at once")
    main(PICTURE, AGAINST_D, AGAINST_T, parser.parse_args().jobs)
