"""A forecaster with so few states that `calibgym.ceiling` can prove its worst case.

Try it: calibgym play agents/examples/counted.py:Counted greedy -d 2
"""

import numpy as np

import calibgym


class Counted(calibgym.Forecaster):
    """For two outcomes: the share of ones so far, rounded at random to a grid."""

    def __init__(self, resolution: int = 6) -> None:
        self.resolution = resolution

    def reset(self, game: calibgym.Game, rng: np.random.Generator) -> None:
        if game.n_outcomes != 2:
            raise ValueError("Counted needs two outcomes")
        self.ones, self.days = 0, 0

    def forecast(self, hint: np.ndarray | None) -> calibgym.Mixture:
        steps, rest = divmod(self.resolution * (self.ones + 0.5) / (self.days + 1), 1)
        below, above = steps / self.resolution, (steps + 1) / self.resolution
        return calibgym.Mixture([[1 - below, below], [1 - above, above]], [1 - rest, rest])

    def update(self, forecast: np.ndarray, outcome: int) -> None:
        self.ones += outcome
        self.days += 1
