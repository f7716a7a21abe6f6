"""The pictures that a score is saved with."""

import textwrap
from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from calibgym.display.charts import BLUE, GREY, ORANGE, label, new_figure, to_png
from calibgym.display.terminal import printable
from calibgym.errors import counted
from calibgym.logs.readers.log import Log
from calibgym.logs.scoring.measures import on_grid
from calibgym.logs.scoring.result import Score, Segment, shown_groups, size_of, spell_p
from calibgym.logs.scoring.summary import LEVEL, outcome_name
from calibgym.metrics.reliability import draw_one_outcome, draw_reliability


def pictures(title: str, log: Log, result: Score, seed: int) -> Iterator[tuple[str, bytes]]:
    """Each file's name and content."""
    assert log.forecasts is not None
    forecasts = on_grid(log.forecasts, result.resolution)
    figure = new_figure(4.8, 5)
    axes = figure.subplots()
    draw_reliability(axes, forecasts, log.outcomes, log.names, result.bins)
    axes.set_title(f"{label(title)}\n{size_of(result)}; a mark's area grows with its rows", fontsize="small")
    yield "reliability.png", to_png(figure)
    if result.groups is not None and len(result.groups):
        yield "groups.png", to_png(groups_figure(result))
    if result.worst_segment:
        yield "segment.png", to_png(segment_figure(log, forecasts, result.worst_segment, result.bins, seed))


def groups_figure(result: Score) -> Figure:
    """Each group's error as a dot, against a bar for the error that chance alone gives a group like it."""
    title, shown = shown_groups(result.groups)
    figure, places = new_figure(7.6, 1.5 + 0.28 * len(shown)), np.arange(len(shown))
    axes = figure.subplots()
    axes.barh(places, shown.if_calibrated, 0.6, color="#d4d4d4", label="mean error if calibrated")
    beyond = (shown.p_value < LEVEL).to_numpy()
    kinds = (beyond, ORANGE, "D", f"beyond chance (p < {LEVEL})"), (~beyond, BLUE, "o", "could be chance")
    for chosen, colour, marker, meaning in kinds:
        if chosen.any():
            errors = shown.cutoff_calibration[chosen]
            axes.scatter(errors, places[chosen], color=colour, marker=marker, label=meaning, zorder=2)
    axes.set_yticks(places, [f"{label(row.group)} (n = {row.n:,})" for row in shown.itertuples()])
    axes.set(ylim=(len(shown) - 0.4, -0.6), xlabel="cutoff_calibration")
    axes.set_xlim(0, 1.06 * max(shown.cutoff_calibration.max(), shown.if_calibrated.max()) or 1)
    axes.tick_params(labelsize="small")
    for place, p_value in enumerate(shown.p_value):
        text = f"p {spell_p(p_value, signed=True)}"
        axes.text(
            1.02, place, text, va="center", size="small", color=GREY, transform=axes.get_yaxis_transform()
        )
    figure.suptitle(f"{title}; each p allows for all of them", fontsize="medium")
    figure.legend(loc="outside lower center", ncols=3, fontsize="small", frameon=False)
    return figure


def segment_figure(log: Log, forecasts: np.ndarray, segment: Segment, bins: int, seed: int) -> Figure:
    """The segment's panel has only the rows that measured it: those that chose it would overstate the gap."""
    from calibgym.logs.scoring.segments import halves

    fresh = segment.rows[log.kept] & halves(len(forecasts), seed)[1]
    rule = "\n".join(label(line, 45) for line in textwrap.wrap(printable(segment.rule), 45, max_lines=3))
    panels = {
        f"The whole log\n{counted(len(forecasts), 'row')}": slice(None),
        f"{rule}\n{counted(segment.n, 'row')} held back from the search": fresh,
    }
    figure = new_figure(8.6, 5)
    for axes, (title, rows), colour in zip(
        figure.subplots(1, 2), panels.items(), (BLUE, ORANGE), strict=True
    ):
        chances, came = forecasts[rows, segment.outcome], log.outcomes[rows] == segment.outcome
        draw_one_outcome(axes, chances, came, outcome_name(segment.outcome, log.names), colour, bins)
        axes.set_title(title, fontsize="medium")
    return figure
