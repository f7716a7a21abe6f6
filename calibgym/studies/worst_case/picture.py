"""The picture of a worst case: the attack's game, and how the searches climbed."""

import copy

from matplotlib.ticker import EngFormatter

from calibgym.attack.target import Target
from calibgym.display.charts import BLUE, GREY, ORANGE, label, to_png
from calibgym.search.wording.played import play_once
from calibgym.studies.game_picture import game_figure
from calibgym.studies.worst_case.result import WorstCase

_RUN_COLOURS = BLUE, ORANGE, "#1b9e77"


def picture(result: WorstCase, target: Target) -> bytes:
    adversary, forecaster = copy.deepcopy(
        (result._found.attack.adversary(target.forecaster), target.forecaster)
    )
    played = play_once(adversary, forecaster, target.game, target.seed)
    trust = "proved" if result.exact else "settled" if result.settled else "not settled"
    title = f"The worst {result.metric} found is {result.error:.4f} a day ({trust})"
    figure, axes = game_figure(played, result.n_outcomes, title, result.forecaster)
    for colour, (run, steps) in zip(
        _RUN_COLOURS, result.attacks.query("run > 0").groupby("run"), strict=False
    ):
        climb = steps.assign(days=steps.days.cumsum(), error=steps.error.cummax()).dropna()
        axes.plot(
            climb.days, climb.error, "o-", color=colour, markersize=4, label=f"search {run}", clip_on=False
        )
    axes.axhline(result.error, color="black", linewidth=0.8, label="the worst found")
    if result.ceiling is not None and not result.exact:
        axes.axhline(result.ceiling, color=GREY, linestyle=":", label="proved ceiling")
    axes.set(xlabel="days played", ylabel=f"{label(result.metric)} per day", title="How the searches climbed")
    highest = max(result.attacks.query("run > 0").error.fillna(0).to_numpy().max(initial=1e-3), result.error)
    longest = result.attacks.groupby("run").days.sum().iloc[1:].to_numpy().max(initial=1)
    axes.set(xlim=(0, 1.03 * longest), ylim=(min(0, result.error), 1.1 * max(highest, result.ceiling or 0)))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.legend(frameon=False, loc="lower right")
    return to_png(figure)
