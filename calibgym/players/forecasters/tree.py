"""The tree of intervals that `hierarchical` and `treecal` share."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from calibgym.errors import CalibgymError
from calibgym.game.batch import BatchForecaster, BiasMatrix, Footprint, Size
from calibgym.game.definition import Game
from calibgym.game.mixture import Mixtures
from calibgym.game.streams import Streams
from calibgym.jit import lean_kernel
from calibgym.limits import MAX_HORIZON, spell_count, whole_number

MAX_LEVELS = 64
MAX_DIGITS = 1_000_000


@dataclass(frozen=True)
class Tree:
    """The hierarchical forecaster's parameters. In the paper they are L, H, T_L and 1/ε."""

    levels: int
    branching: int
    block: int
    prior: float

    @property
    def horizon(self) -> int:
        """block·branching^levels, exactly."""
        if self.log10_horizon > MAX_DIGITS:
            raise CalibgymError(
                f"the horizon has {self.log10_horizon:,.0f} digits, past the limit of {MAX_DIGITS:,}: "
                "use log10_horizon"
            )
        return int(self.block * self.branching**self.levels)

    @property
    def log10_horizon(self) -> float:
        return math.log10(self.block) + self.levels * math.log10(self.branching)

    @property
    def spans(self) -> list[int]:
        """For how many days each level holds a forecast, coarsest first."""
        return [self.block * self.branching**depth for depth in reversed(range(self.levels))]

    @classmethod
    def covering(cls, horizon: int, branching: int, block: int, prior: float) -> Self:
        levels = 1
        while block * branching**levels < horizon:
            levels += 1
        return cls(levels, branching, block, prior)

    def bias_columns(self, horizon: int) -> Iterator[np.ndarray]:
        """The bias matrix, in rounds of a block. Row 0 is uniform, and row r the span that opens round r."""
        rounds, spans = -(-horizon // self.block), [min(span, horizon) for span in self.spans]
        for day in range(0, horizon, self.block):
            column, days = np.zeros(rounds), min(self.block, horizon - day)
            for span in spans:
                done, start = day // span % self.branching, day - day % span
                column[start // self.block if done else 0] -= days
                if (end := min(start + (self.branching - done) * span, horizon)) > start + span:
                    later = np.arange(start + span, end, span)
                    shares = days / ((later // span % self.branching + self.prior) * span)
                    column[later // self.block] += shares * np.minimum(span, horizon - later)
            yield column / self.levels


class TreeForecaster(BatchForecaster):
    fits = "any d; T up to block·branching^levels"

    def __init__(self, levels: int | None, branching: int, block: int, prior: float) -> None:
        self.levels = None if levels is None else whole_number("levels", levels, 1, MAX_LEVELS)
        self.branching = whole_number("branching", branching, 2, MAX_HORIZON)
        self.block = whole_number("block", block, 1, MAX_HORIZON)
        self.prior = prior

    def own_tree(self, n_outcomes: int) -> Tree | None:
        """Its parameters, unless they depend on the horizon."""
        return Tree(self.levels, self.branching, self.block, self.prior) if self.levels else None

    def tree(self, game: Game) -> Tree:
        own = self.own_tree(game.n_outcomes)
        return own or Tree.covering(game.horizon, self.branching, self.block, self.prior)

    def own_size(self, n_outcomes: int) -> Size:
        own = self.own_tree(n_outcomes)
        return None, own.horizon if own else None

    def check(self, game: Game) -> None:
        if game.horizon > (tree := self.tree(game)).horizon:
            needed = Tree.covering(game.horizon, tree.branching, tree.block, tree.prior).levels
            raise CalibgymError(
                f"a tree of {tree.levels} levels covers {spell_count(tree.horizon)} days, not "
                f"{game.horizon:,}: shorten the game, or use levels={needed}"
            )

    def footprint(self, game: Game) -> Footprint:
        tree = self.tree(game)
        blocks = -(-game.horizon // tree.block)
        # When a span ends, the finer levels go back to uniform, so a block opens one bucket at most.
        return Footprint(points=tree.levels, buckets=blocks)

    def state_bytes(self, game: Game) -> int:
        return 16 * self.tree(game).levels * game.n_outcomes

    def bias_matrix(self, game: Game) -> BiasMatrix:
        tree, blocks = self.tree(game), self.footprint(game).buckets
        return BiasMatrix(tree.block, blocks, blocks, tree.bias_columns(game.horizon))

    def start(self, game: Game, streams: Streams) -> None:
        tree = self.tree(game)
        shape = (streams.n_games, tree.levels, game.n_outcomes)
        self._branching, self._prior, self._day = tree.branching, tree.prior, 0
        # A span longer than the game never ends, so it can be cut to fit an int64.
        self._spans = np.array([min(span, game.horizon + 1) for span in tree.spans])
        self._counts = np.zeros(shape)
        self._mixtures = np.full(shape, 1 / game.n_outcomes), np.full(shape[:2], 1 / tree.levels)

    def forecast_batch(self, hints: np.ndarray | None) -> Mixtures:
        return self._mixtures

    def update_batch(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        self._day += 1
        _count(
            outcomes, self._day, self._spans, self._branching, self._prior, self._counts, self._mixtures[0]
        )


@lean_kernel
def _count(
    outcomes: np.ndarray, days: int, spans: np.ndarray, branching: int, prior: float,
    counts: np.ndarray, points: np.ndarray,
) -> None:  # fmt: skip
    n_games, levels, d = points.shape
    for level in range(levels):
        for game in range(n_games):
            counts[game, level, outcomes[game]] += 1
        span = spans[level]
        if days % span:
            continue
        done = days // span % branching
        # One division of exact numbers, so that levels with equal fractions get equal floats.
        extra, total = prior * span, (done + prior) * span * d
        for game in range(n_games):
            for i in range(d):
                if done:
                    points[game, level, i] = (counts[game, level, i] * d + extra) / total
                else:
                    points[game, level, i], counts[game, level, i] = 1 / d, 0.0
