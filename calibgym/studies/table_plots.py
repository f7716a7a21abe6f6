"""The pictures of a tournament, a scaling study, a tuning and a benchmark."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import LogFormatter

from calibgym.display.charts import BLUE, GREY, ORANGE, label, new_figure, to_png
from calibgym.jobs.saved import Record
from calibgym.naming.task_table import TASKS
from calibgym.players.estimates import SAME_SCORE

_MOST_LABELLED = 40  # rows or columns; past this a picture stops growing and drops its numbers
_MOST_PANELS, _MOST_LINES, _MOST_TICKS = 12, 20, 6
_UNSETTLED = "the search had not settled"

_MOST_ROWS = 40

_TICKS = (-100, -30, -10, -3, -1, -0.5, 0, 0.5, 1, 3, 10)


def heat_map(table: pd.DataFrame, forecasters: list[str]) -> bytes:
    """A row a forecaster, in the order given, with its worst error in bold."""
    adversaries = list(table.adversary.unique())
    table = _with_settled(table)
    errors, statuses, settled = (
        table.pivot(index="forecaster", columns="adversary", values=name)
        .loc[forecasters, adversaries]
        .to_numpy()
        for name in ("error", "status", "settled")
    )
    rows, columns = (min(count, _MOST_LABELLED) for count in errors.shape)
    names = [label(name, 30) for name in forecasters], [label(name, 30) for name in adversaries]
    room = [0.08 * max(map(len, side)) for side in names]
    figure = new_figure(max(5.5, 1.6 + room[0] + 0.62 * columns), max(3, 1.1 + 0.6 * room[1] + 0.38 * rows))
    axes = figure.subplots()
    known = np.nan_to_num(errors)
    top = max(known.max(), SAME_SCORE)
    image = axes.imshow(errors, cmap="YlOrRd", vmin=min(0, known.min()), vmax=top, aspect="auto")
    figure.colorbar(image, label=f"{_error_name(table)} per day")
    axes.set_yticks(range(len(forecasters)), names[0])
    axes.set_xticks(range(len(adversaries)), names[1], rotation=35, ha="right", rotation_mode="anchor")
    axes.set_title(f"d = {table.n_outcomes[0]:,}, T = {table.horizon[0]:,}; best worst case first")
    if max(errors.shape) <= _MOST_LABELLED:
        for (row, column), error in np.ndenumerate(errors):
            style: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 9}
            if np.isnan(error):
                axes.text(column, row, statuses[row, column], color=GREY, **style)
                continue
            weight = "bold" if error > np.nanmax(errors[row]) - 1e-9 else "normal"
            text = f"{error:.2f}" if top >= 1 else f"{error:.3f}"
            text += "" if settled[row, column] else "↑"
            dark = np.asarray(image.norm(error)) > 0.625
            axes.text(column, row, text, color="w" if dark else "k", weight=weight, **style)
    if not settled.all():
        figure.supxlabel(f"↑ {_UNSETTLED}", fontsize="small")
    return to_png(figure)


def scaling_plot(table: pd.DataFrame) -> bytes:
    """A panel for each adversary and d, with the total errors against T and their fitted lines.

    With one horizon, a panel for each adversary, with the errors per day against d.
    """
    against_d, metric = table.horizon.nunique() == 1, _error_name(table)
    played = _with_settled(table[table.status == "ok"])
    if against_d:
        played = played.assign(x=played.n_outcomes, y=played.error)
    else:
        totals = played[["error", "low", "high"]].mul(played.horizon, axis=0)
        played = played.assign(
            x=played.horizon, y=totals.error.where(played.error > SAME_SCORE), **totals[["low", "high"]]
        )
    panels = list(played.groupby(["adversary", "horizon" if against_d else "n_outcomes"], sort=False))
    shown = panels[:_MOST_PANELS]
    columns = max(1, min(3 if len(shown) != 4 else 2, len(shown)))
    rows = max(1, math.ceil(len(shown) / columns))
    forecasters = list(table.forecaster.unique())
    figure = new_figure(5 * columns, (3.6 + 0.2 * min(len(forecasters), _MOST_LINES)) * rows)
    looks = itertools.cycle(itertools.product("os", colormaps["tab10"](range(10))))
    styles = dict(zip(forecasters[:_MOST_LINES], looks, strict=False))
    for place, ((adversary, size), panel) in enumerate(shown, 1):
        axes = figure.add_subplot(rows, columns, place, yscale="linear" if against_d else "log")
        drawn = panel[panel.forecaster.isin(styles)]
        for name, series in drawn.groupby("forecaster", sort=False):
            _draw_series(axes, name, series, against_d, *styles[name])
        if len(unsettled := drawn[~drawn.settled]):
            axes.plot(unsettled.x, unsettled.y, "k^", fillstyle="none", markersize=11, label=_UNSETTLED)
        if against_d:
            axes.set(xlabel="outcomes d", ylabel=f"{metric} per day", ylim=(min(0, panel.error.min()), None))
        else:
            axes.set(xlabel="horizon T", ylabel=f"total {metric}")
            if panel.y.isna().all():  # a log axis cannot be empty
                axes.set(xlim=(table.horizon.min(), table.horizon.max()), ylim=(1, 10))
        axes.set_xscale("log", base=2)
        if not against_d:  # plain numbers, and not powers of ten
            axes.yaxis.set_major_formatter("{x:g}")
            axes.yaxis.set_minor_formatter(LogFormatter(minor_thresholds=(1, 0.4)))
        if panel.x.nunique() <= _MOST_TICKS:
            axes.set_xticks(panel.x.unique())
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.set_title(f"against {label(adversary, 30)}, {'T' if against_d else 'd'} = {size:,}")
        axes.legend(loc="upper left", bbox_to_anchor=(0, -0.18), fontsize="small", frameon=False)
    if len(panels) > _MOST_PANELS or len(forecasters) > _MOST_LINES:
        figure.suptitle("Only the first series are drawn: the table has them all")
    return to_png(figure)


def _with_settled(table: pd.DataFrame) -> pd.DataFrame:
    """Only a study with `worst` has that column."""
    return table.assign(settled=table.get("settled", True))


def _error_name(table: pd.DataFrame) -> str:
    return label(table.attrs["metric"], 24) + " of the worst group" * ("attributes" in table.attrs)


def _draw_series(
    axes: Axes, name: str, series: pd.DataFrame, against_d: bool, marker: str, colour: np.ndarray
) -> None:
    fit, text = series.iloc[0], label(name, 26)
    if not against_d:
        text += ": no exponent" if np.isnan(fit.exponent) else f": $T^{{{fit.exponent:.2f}}}$"
    if not np.isnan(fit.exponent_low):
        text += f" ({fit.exponent_low:.2f} to {fit.exponent_high:.2f})"
    if not (against_d or fit.exponent_settled):
        text += ", unsettled"
    series = series[series.y.notna()]
    axes.plot(series.x, series.y, marker + "-" * against_d, color=colour, markersize=4, label=text)
    axes.vlines(series.x, series.low, series.high, color=colour, linewidth=1)
    if not np.isnan(fit.exponent):
        scale = np.exp(np.log(series.y / series.x**fit.exponent).mean())
        axes.plot(series.x, scale * series.x**fit.exponent, color=colour, linewidth=1)


def tune_plot(ranked: pd.DataFrame, document: Record) -> bytes:
    shown = ranked[:_MOST_ROWS]
    settings = shown[list(document["best"])].to_dict("records")
    names = [label(", ".join(map("=".join, each.items())), 60) for each in settings]
    figure = new_figure(5.5 + 0.07 * max(map(len, names)), 2 + 0.24 * len(shown))
    axes = figure.subplots()
    played = shown[shown.error.notna()]
    doubt = ", but the search had not settled" * (not document["settled"])
    best, others = played[:1], played[1:]
    for rows, marker, colour, meaning in (
        (best, "o", ORANGE, f"the best{doubt}"),
        (others[others.dropped == ""], "o", BLUE, "attacked in full"),
        (others[others.dropped != ""], ">", GREY, "dropped: at least this"),
    ):
        if len(rows):
            axes.plot(rows.error, rows.index, marker, color=colour, label=meaning)
    axes.axvline(document["error"], color=ORANGE, linewidth=0.6)
    for row in shown.index[shown.error.isna()]:
        axes.text(1, row, "failed", color=GREY, ha="right", va="center", transform=axes.get_yaxis_transform())
    axes.set_yticks(shown.index, names)
    axes.grid(axis="y", linewidth=0.3)
    axes.set(xlabel=f"worst {label(document['metric'], 24)} per day", ylim=(len(shown) - 0.5, -0.5))
    cut = f": the best {len(shown)} of {len(ranked):,}" * (len(ranked) > len(shown))
    size = f"d = {document['n_outcomes']:,}, T = {document['horizon']:,}"
    figure.suptitle(f"{label(document['forecaster'])}, {size}{cut}")
    figure.legend(loc="outside lower center", ncols=3, fontsize="small", frameon=False)
    return to_png(figure)


def profile(learners: Mapping[str, pd.DataFrame], steps: int) -> bytes:
    """A band a task, in which each learner has a dot for each run and a bar to their mean."""
    env_ids = list(next(iter(learners.values())).task.unique())
    figure = new_figure(8, 1.4 + len(env_ids) * (0.3 + 0.09 * len(learners)))
    axes = figure.subplots()
    height = 0.75 / len(learners)
    for number, (name, runs) in enumerate(learners.items()):
        colour, shift = colormaps["tab10"](number), (number - (len(learners) - 1) / 2) * height
        means = np.array([runs.score[runs.task == env_id].mean(skipna=False) for env_id in env_ids])
        axes.barh(
            np.arange(len(env_ids)) + shift, np.nan_to_num(means), 0.9 * height, color=colour, alpha=0.35
        )
        places = runs.task.map(env_ids.index) + shift
        axes.scatter(runs.score, places, 14, color=colour, label=label(name), zorder=3)
        for place, count in places[runs.status == "failed"].value_counts().items():
            axes.text(0.03, place, f"{count} failed", color="darkred", va="center", fontsize="small")
    scores = np.concatenate([runs.score.dropna() for runs in learners.values()])
    axes.set_xscale("symlog", linthresh=1, linscale=1)
    axes.set_xticks(_TICKS, [f"{tick:g}".replace("-", "−") for tick in _TICKS])
    axes.minorticks_off()
    axes.set_xlim(1.15 * scores.min(initial=-0.2), 1.08 * scores.max(initial=1))
    axes.set_ylim(len(env_ids) - 0.5, -0.5)
    axes.set_yticks(range(len(env_ids)), [_name(env_id) for env_id in env_ids], fontsize="small")
    for score, style in ((0, "-"), (1, "--")):
        axes.axvline(score, color=GREY, linestyle=style, linewidth=1)
    axes.set_xlabel("score: 0 is the baseline and 1 the best; logarithmic below −1")
    axes.set_title(f"After {steps:,} steps: each run, and their mean")
    figure.legend(loc="outside lower center", ncols=min(len(learners), 4), frameon=False)
    return to_png(figure)


def _name(env_id: str) -> str:
    return f"{env_id}\n{TASKS[env_id].tests}{'' if TASKS[env_id].proved else '; 1 is a record'}"
