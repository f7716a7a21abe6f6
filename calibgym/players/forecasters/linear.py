import json
from functools import cache
from pathlib import Path

import numpy as np

from calibgym.game.definition import Game
from calibgym.players.forecasters.averages import Curves, LinearForecaster

TABLE = Path(__file__).with_suffix(".json")  # train/tune_linear.py makes it


class Linear(LinearForecaster):
    """A mixture of its own past averages and uniform, with weights tuned for the least worst-case `dce`.

    One of Fishelson and Mohri's linear forecasters, arXiv 2610.07740, as `harmonic` is. It has the lowest
    worst case that we have measured at large d, but no bound is proved for it. A round lasts `hold` days
    and feeds back their mean outcome. Day t costs O(t·d / hold).

    Its mixtures depend on past outcomes alone, so Nature gains no `dce` by adapting, and a search over
    sequences is a fair attack. Weights that react to the biases would lose that, and so are left out.
    """

    def curves(self, game: Game) -> Curves:
        rounds = self.rounds(game)
        tuned_rounds, tuned_outcomes, table = _table()
        knots = _between(_between(table, tuned_rounds, rounds), tuned_outcomes, game.n_outcomes)
        return curves_through(knots, rounds)


def curves_through(knots: np.ndarray, rounds: int) -> Curves:
    """`knots` (4, K) are each curve's logarithm at even steps of `positions`, over harmonic for the lags."""
    steps, harmonic = np.linspace(0, 1, knots.shape[1]), 1 / (2 * np.arange(rounds) + 1)
    curves = [np.exp(np.interp(positions(rounds), steps, values)) for values in knots]
    return Curves(curves[0] * harmonic, curves[1], curves[2] * harmonic, curves[3])


def positions(rounds: int) -> np.ndarray:
    """From 0 to 1 for each lag or round: half logarithmic and half even, to resolve both ends."""
    counts, last = np.arange(rounds), max(1, rounds - 1)
    return (np.log1p(counts) / np.log1p(last) + counts / last) / 2


def _between(rows: np.ndarray, sizes: list[int], size: int) -> np.ndarray:
    """Interpolate in log size. Beyond the last row, keep to it."""
    place = float(np.interp(np.log(size), np.log(sizes), range(len(sizes))))
    low = min(int(place), len(sizes) - 2)
    return rows[low] + (place - low) * (rows[low + 1] - rows[low])


@cache
def _table() -> tuple[list[int], list[int], np.ndarray]:
    table = json.loads(TABLE.read_text())
    return table["rounds"], table["n_outcomes"], np.array(table["knots"])
