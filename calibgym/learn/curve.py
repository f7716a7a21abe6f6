"""The learning curve, as a table and as a picture."""

from pathlib import Path

import numpy as np

from calibgym.display import charts
from calibgym.files import to_csv, write_atomically
from calibgym.learn.checkpoints import Checkpoint
from calibgym.learn.evaluation import PlayerScore
from calibgym.learn.settings import Settings

_RIVALS_SHOWN = 3


def save_curve(
    folder: Path, checkpoint: Checkpoint, settings: Settings, scores: list[PlayerScore], search: float | None
) -> None:
    write_atomically(folder / "curve.csv", to_csv(["steps", settings.metric], checkpoint.curve))
    figure = charts.new_figure(7, 4)
    axes = figure.add_subplot()
    steps, errors = np.array(checkpoint.curve).reshape(-1, 2).T
    searched = checkpoint.searched_steps  # far more than the network's, so they are left off
    if checkpoint.has_network:
        axes.plot((steps - searched) / 1e6, errors, color=charts.BLUE, label="the network in training")
    agent, *rivals = scores
    last = (checkpoint.steps - searched) / 1e6
    axes.plot(
        last, agent.error, "o", color=charts.ORANGE, label=f"the agent, on fresh seeds: {agent.error:.4f}"
    )
    if agent.worst:
        label = f"under its worst attack: {agent.worst.error:.4f}"
        axes.plot(last, agent.worst.error, "X", color=charts.ORANGE, label=label)
    if search is not None:
        axes.axhline(search, color=charts.ORANGE, linewidth=1, label=f"a short search: {search:.4f}")
    for rival, style in zip(rivals[:_RIVALS_SHOWN], ("--", "-.", ":"), strict=False):
        name, error = (
            (f"{rival.player} at worst", rival.worst.error) if rival.worst else (rival.player, rival.error)
        )
        name = {checkpoint.rule: "the rule", checkpoint.phases: "the phases"}.get(name, name)
        axes.axhline(error, color=charts.GREY, linestyle=style, label=f"{name}: {error:.4f}")
    opponents = settings.opponent
    against = charts.label(opponents[0]) if len(opponents) == 1 else f"{len(opponents)} opponents"
    side = "Nature" if settings.role == "nature" else "the forecaster"
    axes.set(
        xlabel="million steps after the search" if searched else "million steps",
        ylabel=f"{charts.label(settings.metric)} per day",
        title=f"Training {side} against {against}",
    )
    axes.set_xlim(left=0)
    axes.legend(framealpha=0.9, edgecolor="none")
    write_atomically(folder / "curve.png", charts.to_png(figure))
