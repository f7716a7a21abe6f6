"""The picture of an attack's game, which `explain` and `worst_case` share, and `explain`'s third panel."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from calibgym.display.charts import BLUE, GREY, ORANGE, draw_outcomes, label, new_figure, to_png
from calibgym.search.wording.played import Played
from calibgym.studies.explain.result import Explanation

_MOST_DAYS = 512
_MOST_DOTS = 25


def game_figure(played: Played, n_outcomes: int, title: str, forecaster: str) -> tuple[Figure, Axes]:
    """With a third panel, for the caller to fill."""
    figure = new_figure(10, 6.4)
    panels = figure.subplot_mosaic([["days", "days"], ["chances", "free"]], height_ratios=[2, 3])
    figure.suptitle(f"{textwrap.fill(label(title, 300), 110)}\nagainst {label(forecaster, 80)}")
    draw_outcomes(panels["days"], played.outcomes[:_MOST_DAYS], n_outcomes)
    cut = f": the first {_MOST_DAYS} days" * (len(played.outcomes) > _MOST_DAYS)
    panels["days"].set_title(f"What the attack plays{' in one game' * (not played.same_outcomes)}{cut}")
    _draw_chances(panels["chances"], played)
    return figure, panels["free"]


def _draw_chances(axes: Axes, played: Played) -> None:
    """A dot for each chance, or for each narrow range where there are many. Its area is its days."""
    many = len(played.chances) > _MOST_DOTS
    dots = np.round(played.chances * (_MOST_DOTS - 1)) if many else played.chances
    rows = np.unique(dots, return_inverse=True)[1]
    days, said, came = (
        np.bincount(rows, each) for each in (played.days, played.days * played.chances, played.hits)
    )
    axes.plot([0, 1], [0, 1], color=GREY, linestyle=":")
    axes.vlines(said / days, said / days, came / days, color=BLUE, linewidth=0.6)
    axes.scatter(
        said / days, came / days, s=4 + 600 * days / days.sum(), color=BLUE, alpha=0.7, clip_on=False
    )
    axes.set(
        xlabel=f"chance given to outcome {played.outcome} (dotted: calibrated)", ylabel="how often it came"
    )
    axes.set_title(f"What was forecast{' in the worst group' * bool(played.group)} (area is days)")


def picture(result: Explanation) -> bytes:
    figure, axes = game_figure(result._played, result.n_outcomes, result.readable, result.forecaster)
    _draw_horizons(axes, result)
    return to_png(figure)


def _draw_horizons(axes: Axes, result: Explanation) -> None:
    horizons, errors = result.horizons.horizon, result.horizons.error
    axes.plot(horizons, errors, "o-", color=BLUE, label="the rule")
    axes.plot(
        result.horizon, result.attack_error, "x", color=ORANGE, markersize=9, label=label(result.attack)
    )
    if result.readable != result.rule:
        axes.plot(result.horizon, result.readable_error, "s", color=GREY, zorder=1, label="the phases")
    axes.set_xscale("log")
    axes.set_xticks(horizons, [f"{horizon:,}" for horizon in horizons])
    axes.minorticks_off()
    axes.set(xlabel="horizon", ylabel=f"{label(result.metric)} per day", title="The error in longer games")
    axes.set_ylim(min(0, *errors), 1.15 * max(*errors, result.attack_error, result.readable_error, 1e-3))
    axes.legend(frameon=False, loc="lower left")
