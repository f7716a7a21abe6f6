"""One game at a glance, as text or as a picture."""

from collections.abc import Sequence

import numpy as np

from calibgym.game.ledger import Ledger

_BUCKETS_SHOWN, _TEXT_DAYS, _TEXT_OUTCOMES = 6, 64, 8
_BARS = "▁▂▃▄▅▆▇█"


class Frame:
    """`days` holds the ledger's forecasts, outcomes and scores after each of the latest days."""

    def __init__(self, ledger: Ledger, game: int, days: Sequence[tuple[np.ndarray, ...]]) -> None:
        self.game, self.day = ledger.game, ledger.day
        d = self.game.n_outcomes
        self.days = np.arange(ledger.day - len(days), ledger.day)
        self.forecasts = np.array([forecasts[game] for forecasts, _, _ in days]).reshape(-1, d)
        self.outcomes = np.array([outcomes[game] for _, outcomes, _ in days], int)
        self.top = 1.0 if d <= 4 or not self.day else self.forecasts.max()  # many outcomes get faint shares
        totals = np.array([scores[0, :2, game] for _, _, scores in days]).reshape(-1, 2)
        self.errors = totals / (self.days[:, None] + 1)
        dce, ece, _ = ledger.errors()[:, game]
        self.title = f"day {self.day:,} of {self.game.horizon:,}    dce {dce:.4f}    ece {ece:.4f}"

        biases = np.abs(ledger.accounts[: ledger.used[game], game, ledger.account, :d]).sum(axis=1)
        # The ledger keeps no coordinates, so a bucket is named by a forecast drawn from it.
        drawn = dict(zip(ledger.buckets_of(game, self.forecasts), self.forecasts, strict=True))
        worst = [
            bucket for bucket in np.argsort(-biases, kind="stable")[:_BUCKETS_SHOWN] if biases[bucket] > 0
        ]
        self.buckets = [(_spell(drawn.get(bucket)), biases[bucket] / self.day) for bucket in worst]
        if others := np.count_nonzero(biases) - len(worst):
            self.buckets.append((f"{others:,} more", (biases.sum() - biases[worst].sum()) / self.day))

    def as_text(self) -> str:
        lines = [self.title, f"the latest days; a full forecast bar is {self.top:.2g}"]
        forecasts, outcomes = self.forecasts[-_TEXT_DAYS:], self.outcomes[-_TEXT_DAYS:]
        commonest = np.argsort(-np.bincount(outcomes, minlength=self.game.n_outcomes), kind="stable")
        for outcome in sorted(commonest[:_TEXT_OUTCOMES]):
            lines.append(f"{f'outcome {outcome}':<14}" + "".join(np.where(outcomes == outcome, "•", " ")))
            lines.append(f"{'  forecast':<14}{_sparkline(forecasts[:, outcome] / self.top)}")
        lines.append(f"{'dce, 0 to 2':<14}{_sparkline(self.errors[-_TEXT_DAYS:, 0] / 2)}")
        lines.append(f"where the {self.game.metric} sits:")
        lines += [f"  {error:.4f}  {name}" for name, error in self.buckets]
        return "\n".join(lines) + "\n"

    def as_image(self) -> np.ndarray:
        """uint8 (height, width, 3), always the same size."""
        from matplotlib.backends.backend_agg import FigureCanvasAgg

        from calibgym.display import charts

        figure = charts.new_figure(8, 5.1)
        figure.set_size_inches(880 / figure.dpi, 560 / figure.dpi)
        figure.set_layout_engine("none")  # fixed places keep a film steady
        figure.suptitle(self.title)
        top = figure.add_axes((0.08, 0.56, 0.81, 0.3))
        left, right = figure.add_axes((0.08, 0.1, 0.36, 0.3)), figure.add_axes((0.69, 0.1, 0.28, 0.3))
        first, d = self.day - len(self.days), self.game.n_outcomes
        span = (first - 0.5, min(self.game.horizon, first + 1024) - 0.5)

        shades = top.imshow(
            self.forecasts.T if self.day else np.full((d, 1), np.nan),
            cmap="Blues", vmin=0, vmax=self.top, aspect="auto", origin="lower", interpolation="nearest",
            extent=(span[0], max(self.day, 1) - 0.5, -0.5, d - 0.5),
        )  # fmt: skip
        charts.draw_outcomes(top, self.outcomes, d, charts.ORANGE, first)
        top.set_xlim(span)
        top.set_title("drawn forecasts (blue) and outcomes (orange)", fontsize=10)
        figure.colorbar(shades, figure.add_axes((0.905, 0.56, 0.015, 0.3)), label="probability")

        left.plot(self.days, self.errors[:, 0], color=charts.BLUE, label="dce")
        left.plot(self.days, self.errors[:, 1], color=charts.GREY, label="ece")
        left.set(xlim=span, ylim=(0, 2), xlabel="day")
        left.set_title("error per day so far", fontsize=10)
        left.legend(frameon=False, ncols=2, loc="lower right")

        right.barh(range(len(self.buckets)), [error for _, error in self.buckets], color=charts.BLUE)
        right.set_yticks(range(len(self.buckets)), [name for name, _ in self.buckets], fontsize=8)
        right.set(ylim=(_BUCKETS_SHOWN + 0.6, -0.6), xlim=(0, None), xlabel=f"part of the {self.game.metric}")
        right.set_title("the forecasts with most bias", fontsize=10)

        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        return np.asarray(canvas.buffer_rgba())[:, :, :3].copy()


def _sparkline(shares: np.ndarray) -> str:
    return "".join(_BARS[min(int(share * len(_BARS)), len(_BARS) - 1)] for share in shares)


def _spell(forecast: np.ndarray | None) -> str:
    if forecast is None:
        return "(not drawn lately)"
    if len(forecast) <= 4:
        return "(" + ", ".join(f"{chance:.2f}" for chance in forecast) + ")"
    if np.ptp(forecast) == 0:
        return "uniform"
    likeliest = np.argsort(-forecast, kind="stable")[:2]
    return ", ".join(f"{forecast[outcome]:.2f} on {outcome}" for outcome in likeliest) + ", …"
