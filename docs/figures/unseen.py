"""Four forecasters that were written after the searches were tuned, to try them on."""

import numpy as np

import calibgym


def on_grid(chances: np.ndarray, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """Chances of outcome 1, rounded without bias to the two nearest multiples of 1/steps."""
    below = np.minimum((chances * steps).astype(int), steps - 1)
    ones, upper = np.stack([below, below + 1], axis=1) / steps, chances * steps - below
    return np.stack([1 - ones, ones], axis=2), np.stack([1 - upper, upper], axis=1)


class Corrected(calibgym.VectorForecaster):
    """It reacts to its own draws: it moves its chance by the error of the forecast that was drawn."""

    def reset(self, game, n_games, rng):
        self.chance, self.misses = np.full(n_games, 0.5), np.zeros((n_games, 5))

    def forecast(self, hints):
        return on_grid(self.chance, 4)

    def update(self, forecasts, outcomes):
        games, drawn = np.arange(len(outcomes)), np.rint(4 * forecasts[:, 1]).astype(int)
        self.misses[games, drawn] += outcomes - forecasts[:, 1]
        self.chance = np.clip(self.chance + 0.15 * np.tanh(self.misses[games, drawn]), 0, 1)


class Successors(calibgym.VectorForecaster):
    """For many outcomes: it stakes half its chance on one of those that have followed yesterday's, or on
    none while it has seen few."""

    def reset(self, game, n_games, rng):
        d = game.n_outcomes
        self.points = np.vstack([(np.eye(d) + 1 / d) / 2, np.full(d, 1 / d)])
        self.counts, self.last = np.zeros((n_games, d, d + 1)), np.zeros(n_games, int)
        self.counts[:, :, d] = 2

    def forecast(self, hints):
        counts = self.counts[np.arange(len(self.last)), self.last]
        return np.broadcast_to(self.points, (len(counts), *self.points.shape)), counts / counts.sum(1)[
            :, None
        ]

    def update(self, forecasts, outcomes):
        self.counts[np.arange(len(outcomes)), self.last, outcomes] += 1
        self.last = outcomes


class Additive(calibgym.VectorForecaster):
    """For contexts: a logistic model with a weight for each value of each attribute, learned by gradient."""

    def reset(self, game, n_games, rng):
        self.weights = np.zeros((n_games, len(game.attributes), max(game.attributes)))

    def forecast(self, hints, contexts):
        self.active = np.arange(len(contexts))[:, None], np.arange(contexts.shape[1]), contexts
        self.chance = 1 / (1 + np.exp(-self.weights[self.active].sum(axis=1)))
        return on_grid(self.chance, 4)

    def update(self, forecasts, outcomes):
        self.weights[self.active] += 0.4 * (outcomes - self.chance)[:, None]


class Alarmed(calibgym.VectorForecaster):
    """A moving average with a planted bug. Runs of exactly 3, 4 and 5 days, one after another, look like a
    slowing clock and set off an alarm. That freezes the average, and nothing clears it."""

    def reset(self, game, n_games, rng):
        self.chance, self.frozen = np.full(n_games, 0.5), np.zeros(n_games, bool)
        self.last, self.runs = np.full(n_games, -1), np.zeros((n_games, 3), int)

    def forecast(self, hints):
        return on_grid(self.chance, 4)

    def update(self, forecasts, outcomes):
        changed, self.last = outcomes != self.last, outcomes
        self.frozen |= changed & (self.runs == [3, 4, 5]).all(axis=1)
        self.runs[changed] = np.roll(self.runs[changed], -1, axis=1) * [1, 1, 0]
        self.runs[:, 2] += 1
        self.chance += 0.2 * (outcomes - self.chance) * ~self.frozen
