"""A frame as a picture. The axes and their words take most of the time, so they are drawn once and kept."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

from calibgym.display import charts
from calibgym.envs.frame import BUCKETS_SHOWN, Frame
from calibgym.game.definition import Game

_DAYS_SHOWN, _DAYS_A_MOVE = 1024, 128  # the axes of a longer game move on in jumps
_MOST_NAMES = 11  # of more bars than this, only the longest is named


class Picture:
    def __init__(self, game: Game) -> None:
        figure, d = charts.new_figure(8, 5.1), game.n_outcomes
        figure.set_size_inches(880 / figure.dpi, 560 / figure.dpi)
        figure.set_layout_engine("none")  # fixed places keep a film steady
        self._canvas, self._first_day = FigureCanvasAgg(figure), -1
        self._title = figure.suptitle("")
        top = self._top = figure.add_axes((0.08, 0.56, 0.81, 0.3))
        left = self._left = figure.add_axes((0.08, 0.1, 0.36, 0.3))
        right = figure.add_axes((0.69, 0.1, 0.28, 0.3))

        self._shades = top.imshow(
            np.zeros((d, 1)),
            cmap="Blues",
            vmin=0,
            vmax=1,
            aspect="auto",
            origin="lower",
            interpolation="nearest",
        )
        charts.draw_outcomes(top, np.zeros(0), d, charts.ORANGE)
        self._marks = top.collections[0]
        top.set_title("drawn forecasts (blue) and outcomes (orange)", fontsize=10)
        scale = figure.colorbar(self._shades, figure.add_axes((0.905, 0.56, 0.015, 0.3)), ticks=[0])
        scale.set_label("probability")
        self._darkest = scale.ax.text(1.5, 1, "", va="center")

        self._lines = [left.plot([], color=charts.BLUE, label="dce")[0]]
        self._lines += left.plot([], color=charts.GREY, label="ece")
        if game.attributes:
            self._lines += left.plot([], color=charts.ORANGE, label="worst group")
        left.set(ylim=(0, 2), xlabel="day")
        left.set_title("error per day so far", fontsize=10)
        if game.attributes:
            left.legend(frameon=False, ncols=3, loc="upper right", fontsize=8, columnspacing=1)
        else:
            left.legend(frameon=False, ncols=2, loc="lower right")

        places = range(game.n_groups if game.attributes else BUCKETS_SHOWN + 1)
        self._bars = list(right.barh(places, 0, color=charts.BLUE))
        self._names = [right.text(-0.03, place, "", fontsize=8, ha="right", va="center") for place in places]
        self._longest = right.text(1, 0, "", fontsize=8, va="center")
        right.set(ylim=(len(places) - 0.4, -0.6), xlim=(0, 1.25), xticks=[], yticks=[])
        right.set_xlabel(charts.label(f"{'part of the ' * (not game.attributes)}{game.metric}"))
        right.set_title(
            "each group's error" if game.attributes else "the forecasts with most bias", fontsize=10
        )

        self._moving = [self._title, self._shades, self._marks, *top.spines.values(), self._darkest]
        self._moving += [*self._lines, *self._bars, *self._names, self._longest]
        for artist in self._moving:
            artist.set_visible(False)
        self._kept: dict[Artist, tuple[object, object]] = {}

    def of(self, frame: Frame) -> np.ndarray:
        """uint8 (height, width, 3), always the same size."""
        self._clear(frame)
        self._title.set_text(frame.title)
        if frame.day:
            self._shades.set_data(frame.forecasts.T / frame.top)
            self._shades.set_extent((frame.days[0] - 0.5, frame.day - 0.5, -0.5, frame.game.n_outcomes - 0.5))
        else:
            self._shades.set_data([[np.nan]])
        self._marks.set_offsets(np.column_stack([frame.days, frame.outcomes]))
        self._darkest.set_text(f"{frame.top:.2g}")
        for line, errors in zip(self._lines, frame.errors.T, strict=True):
            line.set_data(frame.days, errors)
        rows = frame.groups or frame.buckets + [("", 0.0)] * (len(self._bars) - len(frame.buckets))
        errors = np.array([error for _, error in rows])
        for bar, text, (name, error) in zip(self._bars, self._names, rows, strict=True):
            bar.set_width(error / (errors.max() or 1))
            text.set_text(name if len(rows) <= _MOST_NAMES or text is self._names[errors.argmax()] else "")
        self._longest.set(text=f" {errors.max():.4f}" if errors.any() else "", y=errors.argmax())
        pixels = np.asarray(self._canvas.buffer_rgba())
        for artist in self._moving:
            self._draw(artist)
        return np.stack([pixels[:, :, colour] for colour in range(3)], axis=2)  # quicker than one copy

    def _draw(self, artist: Artist) -> None:
        """Text is slow, and most of it is the same as a day ago, so its pixels are kept."""
        key = (artist.get_text(), artist.get_position()) if isinstance(artist, Text) else None
        if key is not None and (kept := self._kept.get(artist)) and kept[0] == key:
            self._canvas.restore_region(kept[1])
            return
        artist.set_visible(True)
        self._canvas.figure.draw_artist(artist)
        if key is not None and key[0] and artist is not self._longest:
            self._kept[artist] = key, self._canvas.copy_from_bbox(artist.get_window_extent().padded(1))
        artist.set_visible(False)

    def _clear(self, frame: Frame) -> None:
        first = max(0, -(-(frame.day - _DAYS_SHOWN) // _DAYS_A_MOVE) * _DAYS_A_MOVE)
        if first != self._first_day:
            for axes in self._top, self._left:
                axes.set_xlim(first - 0.5, min(frame.game.horizon, first + _DAYS_SHOWN) - 0.5)
            self._canvas.draw()
            self._first_day, self._background = first, self._canvas.copy_from_bbox(self._canvas.figure.bbox)
        self._canvas.restore_region(self._background)
