import math

import numpy as np

from calibgym.game.batch import Footprint
from calibgym.game.definition import Game
from calibgym.game.mixture import Mixtures
from calibgym.game.streams import Streams
from calibgym.jit import inner_kernel, kernel
from calibgym.limits import whole_number
from calibgym.players.forecasters.grouped import Grouped
from calibgym.players.two_outcomes import TwoOutcomes

MAX_BINS = 5000


class Multivalid(TwoOutcomes, Grouped):
    """Keeps the bias of every bin small in every group: the standard method for online multicalibration.

    Gupta, Jung, Noarov, Pai and Roth, arXiv 2101.01739. Each day it picks an edge between two of its `bins`,
    and counts it in the lower or the upper bin at random, so that the biases of today's groups cancel.
    V[g, i] sums outcome − edge over group g's days in bin i, and bin i's pressure is C_i = Σ sinh(η·V[g, i])
    over today's groups, with η = sqrt(ln(2·groups·bins)/2T).

    The paper's promise is about bins, so it states the middle of the bin and not the edge. V is kept on the
    weights under `dce` or a `pseudo_` metric, and on the draws under any other.
    """

    refusal = "multivalid needs d = 2, not {}: potential fits any small d"

    def __init__(self, bins: int | None = None) -> None:
        self.bins = None if bins is None else whole_number("bins", bins, 2, MAX_BINS)

    def footprint(self, game: Game) -> Footprint:
        return Footprint(points=2, buckets=self._bins_in(game))

    def effort_in(self, game: Game) -> int:
        return 100 + 15 * self._bins_in(game) * (1 + len(game.attributes))

    def state_bytes(self, game: Game) -> int:
        return 8 * game.n_groups * (self._bins_in(game) + 1) + 128

    def start(self, game: Game, streams: Streams) -> None:
        super().start(game, streams)
        n_games, bins = streams.n_games, self._bins_in(game)
        self._biases = np.zeros((n_games, game.n_groups, bins))
        self._rate = math.sqrt(math.log(2 * game.n_groups * bins) / (2 * game.horizon))
        self._on_weights = game.metric.scorer.pseudo
        self._edges = np.zeros(n_games, np.int64)
        self._points, self._weights = np.zeros((n_games, 2, 2)), np.zeros((n_games, 2))

    def forecast_batch(self, hints: np.ndarray | None) -> Mixtures:
        _hedge(self._biases, self._members, self._rate, self._edges, self._points, self._weights)
        return self._points, self._weights

    def update_batch(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        weights = self._weights
        if not self._on_weights:
            weights = np.eye(2)[np.abs(self._points[:, :, 1] - forecasts[:, 1:]).argmin(axis=1)]
        _book(self._biases, self._members, self._edges, weights, outcomes)

    def _update_one(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        self.forecast_batch(None)  # by hand, a day may end without having been asked for
        self.update_batch(forecasts, outcomes)

    def _bins_in(self, game: Game) -> int:
        return self.bins or max(2, round(1.5 * game.horizon ** (1 / 3)))


@kernel
def _hedge(
    biases: np.ndarray, members: np.ndarray, rate: float,
    edges: np.ndarray, points: np.ndarray, weights: np.ndarray,
) -> None:  # fmt: skip
    """Edge e lies at e/bins, between bins e − 1 and e. Edges 0 and `bins` have one bin on both sides."""
    bins = biases.shape[2]
    for game in range(len(biases)):
        below = _pressure(biases[game], members[game], rate, 0)
        edge, lower_weight = (bins, 1.0) if below > 0 else (0, 1.0)
        for inner in range(1, bins):
            above = _pressure(biases[game], members[game], rate, inner)
            if np.sign(below) * np.sign(above) <= 0:
                edge, lower_weight = inner, 1.0 if below == 0 else abs(above) / (abs(below) + abs(above))
                break
            below = above
        edges[game], weights[game, 0], weights[game, 1] = edge, lower_weight, 1 - lower_weight
        for k, place in enumerate((max(edge - 1, 0), min(edge, bins - 1))):
            points[game, k, 0], points[game, k, 1] = (bins - place - 0.5) / bins, (place + 0.5) / bins


@inner_kernel
def _pressure(biases: np.ndarray, members: np.ndarray, rate: float, place: int) -> float:
    pressure = 0.0
    for group in members:
        pressure += math.sinh(rate * biases[group, place])
    return pressure


@kernel
def _book(
    biases: np.ndarray, members: np.ndarray, edges: np.ndarray, weights: np.ndarray, outcomes: np.ndarray
) -> None:
    bins = biases.shape[2]
    for game, edge in enumerate(edges):
        for k, place in enumerate((max(edge - 1, 0), min(edge, bins - 1))):
            for group in members[game]:
                biases[game, group, place] += weights[game, k] * (outcomes[game] - edge / bins)
