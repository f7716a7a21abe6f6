"""Measure the worst errors of guide/contexts.md, and draw its picture.

python docs/figures/contexts.py table
python docs/figures/contexts.py picture
"""

import argparse
import itertools
import warnings
from pathlib import Path

import numpy as np
from scipy.special import logsumexp

import calibgym
from calibgym.display.charts import new_figure, to_png
from calibgym.game.grid import simplex_grid
from calibgym.game.mixture import Mixtures
from calibgym.game.streams import Streams
from calibgym.jit import kernel
from calibgym.players.adversaries.sequence import Sequence
from calibgym.players.forecasters.grid_biases import _NOISE, _book, _mix
from calibgym.players.forecasters.potential import Potential

DOCS = Path(__file__).parents[1]
BLIND, EACH, MULTIVALID, OURS = "potential(blind=True)", "one for each context", "multivalid", "potential"
EXAMPLE = f"{DOCS.parent}/agents/examples/one_per_context.py:OnePerContext"
# For each number of attributes and horizon, the bins that `multivalid` may choose from.
TABLE = {(3, 256): (8, 10, 12), (6, 1024): (12, 14, 16, 18)}
TABLE_DAYS, PICTURE_DAYS = 8_000_000, 2_000_000
PICTURE_ATTRIBUTES, PICTURE_BINS = (0, 1, 2, 3, 4, 6), (8, 10, 12)
BEAM = 1024  # games that the beam plays each day


class QuickOnePerContext(Potential):
    """The example's mixtures, quick enough to search. What is found is then played on the example itself."""

    def start(self, game: calibgym.Game, streams: Streams) -> None:
        self.grid = simplex_grid(*self._grid_in(game))
        self.biases = np.zeros((streams.n_games, 2 ** len(game.attributes), *self.grid.T.shape))
        self.left = np.full(self.biases.shape[:2], game.horizon)
        self.numbers = np.zeros((streams.n_games, 1), np.int64)

    def see_contexts(self, contexts: np.ndarray) -> None:
        self.numbers = contexts @ 2 ** np.arange(contexts.shape[1])[:, None]

    def forecast_batch(self, hints: np.ndarray | None) -> Mixtures:
        self.today = mix_alone(self.biases, self.left, self.numbers, self.grid.T.copy())
        return self.grid[self.today[0]], self.today[1]

    def update_batch(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        _book(self.biases, self.numbers, self.grid.T.copy(), *self.today, outcomes)
        self.left[np.arange(len(outcomes)), self.numbers[:, 0]] -= 1


@kernel
def mix_alone(biases: np.ndarray, left: np.ndarray, numbers: np.ndarray, grid: np.ndarray) -> Mixtures:
    chosen, weights = np.empty((len(left), 2), np.int64), np.empty((len(left), 2))
    everybody, target, pull = np.zeros((1, 1), np.int64), np.zeros((1, 2)), np.zeros(1)
    for game, number in enumerate(numbers[:, 0]):
        own = biases[game, number].reshape(1, 1, 2, -1)
        points, shares = _mix(
            own, everybody, 0.0, grid, _NOISE * left[game, number] / grid.shape[1], target, pull
        )
        chosen[game], weights[game] = points[0], shares[0]
    return chosen, weights


def error_of(forecaster: str, attack: Sequence, game: calibgym.Game) -> float:
    return float(calibgym.play(forecaster, attack, 2, game.horizon, attributes=game.attributes).error[0])


def searched(forecaster: str, game: calibgym.Game, days: int, seed: int = 0) -> float:
    player = QuickOnePerContext() if forecaster == EACH else forecaster
    found = calibgym.best_response(player, 2, game.horizon, seed, budget=days, attributes=game.attributes)
    attack = Sequence(found.outcomes, contexts=found.contexts)
    return error_of(EXAMPLE if forecaster == EACH else forecaster, attack, game)


def by_beam(game: calibgym.Game, noise: float, sharpness: float) -> float:
    """Try every move each day against `potential`, and keep the games whose groups look worst.

    It finds attacks on a forecaster that swings between groups, which a search of whole sequences misses.
    """
    moves = np.array(list(itertools.product((0, 1), repeat=1 + len(game.attributes))))
    width = max(1, BEAM // len(moves))
    today, player = np.tile(moves, (width, 1)), Potential()
    player.start(game, Streams(0, "beam", len(today)))
    state, pasts = player._biases, np.empty((len(today), 0, moves.shape[1]), np.int8)
    variances = noise * state._grid.prod(axis=0) / state._grid.shape[1]
    for left in reversed(range(game.horizon)):
        player.see_contexts(today[:, 1:])
        player.update_batch(player.forecast_batch(None)[0][:, 0], today[:, 0].copy())
        totals = 2 * np.sqrt(state._biases[:, :, 0] ** 2 + left * variances).sum(axis=2)
        promise = logsumexp(sharpness * totals, axis=1) if left else totals.max(axis=1)
        kept = np.resize(np.unique(-promise.round(7), return_index=True)[1], width).repeat(len(moves))
        state._biases = state._biases[kept]
        pasts = np.concatenate([pasts, today[:, None].astype(np.int8)], axis=1)[kept]
    return error_of(OURS, Sequence(pasts[0, :, 0], contexts=pasts[0, :, 1:]), game)


def table(share: float) -> None:
    """Every forecaster gets the same search. Ours then gets one twice as long, and the beam."""
    days = int(share * TABLE_DAYS)
    for (attributes, horizon), choices in TABLE.items():
        game = calibgym.Game(2, horizon, attributes=attributes)
        for name in (OURS, *(f"{MULTIVALID}({bins})" for bins in choices), BLIND, EACH):
            print(f"{game}: {name} {searched(name, game, days):.4f}", flush=True)
        print(f"{game}: {OURS}, twice as long {searched(OURS, game, 2 * days, seed=1):.4f}", flush=True)
        beams = [by_beam(game, noise, sharpness) for noise, sharpness in ((3, 0.1), (1, 0.03))]
        print(f"{game}: {OURS}, by the beam {max(beams):.4f}", flush=True)


def picture(share: float, path: Path = DOCS / "images/contexts.png") -> None:
    days, figure = int(share * PICTURE_DAYS), new_figure(7, 4)
    axes, games = figure.subplots(), [calibgym.Game(2, 256, attributes=k) for k in PICTURE_ATTRIBUTES]
    lines = {
        "potential, blind": [BLIND],
        "one potential for each context": [EACH],
        "multivalid, with its best bins": [f"{MULTIVALID}({bins})" for bins in PICTURE_BINS],
        "potential, with groups": [OURS],
    }
    for (label, choices), marker in zip(lines.items(), "s^Do", strict=True):
        errors = [min(searched(name, game, days) for name in choices) for game in games]
        print(label, np.round(errors, 4), flush=True)
        axes.plot(PICTURE_ATTRIBUTES, errors, marker=marker, label=label)
    axes.set(xlabel="binary attributes", ylabel="worst group's dce", ylim=(0, None))
    axes.set_title("The worst error found, with two outcomes and 256 days")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    path.write_bytes(to_png(figure))


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "the search had not settled")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["table", "picture"])
    parser.add_argument("--share", type=float, default=1, help="of the published days")
    given = parser.parse_args()
    {"table": table, "picture": picture}[given.what](given.share)
