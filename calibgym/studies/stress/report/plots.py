"""The pictures in a stress test's page. All but the profile are narrow enough for a phone."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from calibgym.display.charts import BLUE, GREY, ORANGE, draw_outcomes, label, new_figure, to_png
from calibgym.metrics.reliability import draw_reliability
from calibgym.studies.stress.report.verdict import REGRET, cures_of, lead_of, worst_figures
from calibgym.studies.stress.results import Attack, PlayedGame, StressResult

_WIDTH, _HEIGHT = 4.8, 4.0
_MOST_BARS = 24
_PALE_GREY = "#a9a9a9"
# Attacks often tie, so each line lets the ones below it show.
_CURVE_STYLES = [
    (ORANGE, 3.5, "-"),
    (BLUE, 2.2, "-"),
    ("#5cc96b", 1.5, "--"),
    ("#7b52ab", 1, "-."),
    ("k", 1, ":"),
]


class _Row(NamedTuple):
    """A forecaster's figures, by panel: under the scripted attacks, and under all of them."""

    name: str
    colour: str
    scripted: dict[str, float | None]
    searched: dict[str, float]


def profile_plot(result: StressResult) -> bytes:
    """A panel for each metric, the leading one first, with a bar for each forecaster."""
    lead = lead_of(result) if lead_of(result) in result.profile else "dce"
    panels = [*sorted(result.profile, key=lambda metric: metric != lead), REGRET]
    rows = sorted(_profile_rows(result), key=lambda row: (row.scripted | row.searched).get(lead) or 0)
    figure = new_figure(2 * _WIDTH + 0.6, 0.9 + 0.24 * len(rows))
    all_axes = figure.subplots(1, len(panels), sharey=True)
    for panel, axes in zip(panels, all_axes, strict=True):
        _draw_panel(axes, rows, panel)
        axes.set_title(panel, fontsize="medium", loc="left", fontweight="bold" if panel == lead else None)
        axes.tick_params(length=0, labelbottom=False)
        axes.spines["bottom"].set_visible(False)
    all_axes[0].set_yticks(range(len(rows)), [label(row.name, 28) for row in rows])
    all_axes[0].set_ylim(len(rows) - 0.4, -0.6)
    for tick, row in zip(all_axes[0].get_yticklabels(), rows, strict=True):
        if row.searched:
            tick.set(color=row.colour, fontweight="bold")
    return to_png(figure)


def _draw_panel(axes: Axes, rows: list[_Row], panel: str) -> None:
    """A built-in that is far worse than the rest is cut short, or their bars would vanish."""
    ends = [(row.scripted | row.searched).get(panel) or 0.0 for row in rows]
    own = max(end for end, row in zip(ends, rows, strict=True) if row.searched)
    longest = max(min(max(ends), 1.5 * float(np.quantile(ends, 0.8))), own, 0.01)
    for place, (row, end) in enumerate(zip(rows, ends, strict=True)):
        axes.barh(place, min(end, longest), color=row.colour, alpha=0.45)
        axes.barh(place, min(row.scripted.get(panel) or 0, longest), color=row.colour)
        if end > longest:
            axes.annotate(
                "//", (0.85 * longest, place), ha="center", va="center", color="white", weight="bold"
            )
        axes.annotate(
            f" {round(end, 2) + 0:.2f}", (min(max(end, 0), longest), place), va="center", fontsize=8
        )
    axes.set_xlim(min(0, *ends), 1.35 * longest)


def _profile_rows(result: StressResult) -> list[_Row]:
    scripted = {row.forecaster: {**row.profile, REGRET: row.brier_regret} for row in result.comparison}
    return [
        _Row(result.forecaster, ORANGE, scripted.pop(result.forecaster, {}), worst_figures(result)),
        *(
            _Row(f"inside {name}", BLUE, {}, worst_figures(result, cure))
            for name, cure in cures_of(result).items()
        ),
        *(_Row(name, _PALE_GREY, figures, {}) for name, figures in scripted.items()),
    ]


def ranking_plot(result: StressResult, attacks: list[Attack], metric: str) -> bytes:
    """`attacks` have their errors under `metric`, worst first."""
    attacks = attacks[:_MOST_BARS]
    figure = new_figure(_WIDTH, max(_HEIGHT, 0.25 * len(attacks)))
    axes = figure.subplots()
    places = np.arange(len(attacks))
    axes.barh(places, [attack.error for attack in attacks], color=[ORANGE] + [BLUE] * (len(attacks) - 1))
    axes.hlines(places, *np.array([attack.interval for attack in attacks]).T, color="black")
    axes.set_yticks(places, [label(attack.adversary, 36) for attack in attacks])
    axes.set(xlabel=f"{label(metric)} per day", ylim=(len(attacks) - 0.4, -0.6))
    if result.ceiling and metric == "dce":
        axes.axvline(result.ceiling.error, color=GREY, linestyle="--", label="ceiling")
        axes.legend(loc="lower right", fontsize="small")
    return to_png(figure)


def curve_plot(result: StressResult, days: np.ndarray, curves: list[list[float]]) -> bytes:
    """`curves` holds each attack's mean error per day so far, in the order of `result.attacks`."""
    figure = new_figure(_WIDTH, _HEIGHT)
    axes = figure.subplots()
    marker = "." * (result.horizon < 9)
    for curve in curves[len(_CURVE_STYLES) :]:
        axes.plot(days, curve, marker=marker, color="#cccccc", linewidth=0.8)
    for attack, curve, (colour, width, dashes) in zip(result.attacks, curves, _CURVE_STYLES, strict=False):
        name = label(attack.adversary, 22)
        axes.plot(days, curve, marker=marker, color=colour, linewidth=width, linestyle=dashes, label=name)
    axes.set(xlabel="days played", ylabel=f"{label(result.metric)} per day so far", ylim=(0, None))
    figure.legend(loc="outside lower center", ncols=2, fontsize="small", frameon=False)
    return to_png(figure)


def reliability_plot(forecasts: np.ndarray, outcomes: np.ndarray) -> bytes:
    figure = new_figure(_WIDTH, _HEIGHT)
    draw_reliability(figure.subplots(), forecasts, outcomes)
    return to_png(figure)


def sequence_plot(game: PlayedGame, in_group: np.ndarray) -> bytes:
    figure, n_outcomes = new_figure(_WIDTH, _HEIGHT), game.forecasts.shape[1]
    draw_outcomes(axes := figure.subplots(), game.outcomes, n_outcomes, ORANGE)
    if not in_group.all():
        edges, across = np.arange(len(in_group) + 1) - 0.5, axes.get_xaxis_transform()
        shaded = np.append(in_group, False)
        axes.fill_between(
            edges, shaded, step="post", transform=across, color="#e6e6e6", linewidth=0, zorder=0
        )
    if n_outcomes == 2:
        axes.plot(game.forecasts[:, 1], ".", color=BLUE, markersize=3)
        axes.set(
            ylabel="outcome, and the chance given to 1", ylim=(-0.1, 1.1), yticks=[0, 0.25, 0.5, 0.75, 1]
        )
    return to_png(figure)
