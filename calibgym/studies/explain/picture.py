"""The picture of a rule's game."""

from matplotlib.axes import Axes

from calibgym.display.charts import BLUE, GREY, ORANGE, label, to_png
from calibgym.studies.explain.result import Explanation
from calibgym.studies.game_picture import game_figure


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
