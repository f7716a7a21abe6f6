"""Starts against a forecaster that keeps to a grid: outcomes whose frequencies lie between its points.

At resolution m that costs any such forecaster about d/(2m), in a game of any length. Greedy play and
noise miss it in long games, where they can force half as much.
"""

import math
from fractions import Fraction

import numpy as np

from calibgym.game.batch import BatchAdversary, BatchForecaster, BatchView
from calibgym.game.definition import Game
from calibgym.game.loop import DailyLoop
from calibgym.players.adversaries.least_likely import LeastLikely

_FINEST, _LOOKED_AT_DAYS = 200, 64
_SHARES = 4
_TARGETS = (1, 4)  # moving on opens unused buckets, but may let errors cancel


class OffGrid(BatchAdversary):
    """The outcome whose mean forecast is furthest below that of a point far from the grid.

    It aims at `targets` such points, one after another.
    """

    def __init__(self, resolution: int, targets: int) -> None:
        self.resolution, self.targets = resolution, targets

    def choose_batch(self, view: BatchView) -> np.ndarray:
        ledger, m = view.ledger, self.resolution
        d = ledger.game.n_outcomes
        steps_between = min(d // 2, m)
        target = np.full(d, steps_between / d / m)
        target[ledger.day * self.targets // ledger.game.horizon % d] += 1 - steps_between / m
        return (target - view.means).argmax(axis=1)


def off_grid_adversaries(forecaster: BatchForecaster, game: Game, seed: int) -> list[OffGrid]:
    """There are none unless the forecaster's first days keep to a grid."""
    resolution = _grid_resolution(forecaster, game, seed)
    return [OffGrid(resolution, targets) for targets in _TARGETS] if resolution else []


def steady_shares(forecaster: BatchForecaster, game: Game, seed: int) -> list[str]:
    """Rules that give outcome 0 a steady share, midway between two chances that the forecaster states.

    The widest gaps come first, and of those the ones nearest the middle. It plays `looked_at_days`.
    """
    loop, chances = DailyLoop(game, 1, forecaster, LeastLikely(), private=False), {0.0, 1.0}
    loop.start(seed)
    for _ in range(looked_at_days(game)):
        chances.update(loop.ledger.points[loop.ledger.weights > 0][:, 0].round(6).tolist())
        loop.play_day()
    levels, d = np.array(sorted(chances)), game.n_outcomes
    gaps, middles = np.diff(levels).round(4), (levels[1:] + levels[:-1]) / 2
    inner = np.lexsort((np.abs(middles - 0.5), -gaps, (levels[:-1] == 0) | (levels[1:] == 1)))
    return [f"rule(share=-1, favour=[{(d * share - 1) / (d - 1):.6g}])" for share in middles[inner[:_SHARES]]]


def looked_at_days(game: Game) -> int:
    return min(_LOOKED_AT_DAYS, game.horizon - 1)


def _grid_resolution(forecaster: BatchForecaster, game: Game, seed: int) -> int | None:
    """The coarsest grid that holds every point of its first days, if there is one."""
    loop, resolution = DailyLoop(game, 1, forecaster, LeastLikely(), private=False), 1
    loop.start(seed)
    for _ in range(looked_at_days(game)):
        loop.play_day()
        for chance in np.unique(loop.ledger.points[loop.ledger.weights > 0]):
            nearest = Fraction(chance).limit_denominator(_FINEST)
            resolution = math.lcm(resolution, nearest.denominator)
            if abs(nearest - chance) > 1e-6 or resolution > _FINEST:
                return None
    return resolution
