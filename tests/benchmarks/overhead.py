"""What a day of one game costs around a user's forecaster that does no work, as a ratio to a CartPole step.

It uses only released names, so it also measures an earlier release that is first on the path.
"""

import random
import time

import gymnasium as gym
import numpy as np

import calibgym

_DAYS = 1000


class Vector(calibgym.Forecaster):
    def reset(self, game, rng):
        self.move = np.full(game.n_outcomes, 1 / game.n_outcomes)

    def forecast(self, hint):
        return self.move


class Mixed(calibgym.Forecaster):
    """Building the mixture runs our code, so it counts."""

    def reset(self, game, rng):
        self.points, self.weights = np.eye(game.n_outcomes)[:3], np.array([0.5, 0.25, 0.25])

    def forecast(self, hint):
        return calibgym.Mixture(self.points, self.weights)


class WatchedVector(Vector):
    library = random  # it might draw from this library's global generator


class WatchedMixed(Mixed):
    library = random


class WatchedForAll(Vector):
    library = time  # as any other outside library, it might draw from them all


class KeepsRng(Vector):
    def reset(self, game, rng):
        super().reset(game, rng)
        self.rng = rng


FORECASTERS = {
    "a vector": Vector,
    "a Mixture": Mixed,
    "a vector, keeping rng": KeepsRng,
    "a vector, using random": WatchedVector,
    "a Mixture, using random": WatchedMixed,
    "a vector, using any library": WatchedForAll,
}


def measure(rounds=15):
    """Rows of (label, value text). A ratio is the median over the rounds, with its quartiles."""
    cartpole = gym.make("CartPole-v1")
    seconds = [
        [_seconds(_step, cartpole), *(_seconds(_play, each) for each in FORECASTERS.values())]
        for _ in range(rounds + 1)
    ]
    steps, *days = np.array(seconds)[1:].T
    rows = []
    for label, day in zip(FORECASTERS, days, strict=True):
        low, middle, high = np.percentile(day / steps, [25, 50, 75])
        value = f"{middle:.2f}× ({low:.2f} to {high:.2f}); {np.median(day) / _DAYS * 1e6:.1f} µs"
        rows.append((f"a day around {label}, to a CartPole step", value))
    return rows


def _play(forecaster):
    calibgym.play(forecaster, "iid", 4, _DAYS)


def _step(env):
    env.reset(seed=0)
    for day in range(_DAYS):
        if any(env.step(day % 2)[2:4]):
            env.reset()


def _seconds(work, argument):
    started = time.process_time()
    work(argument)
    return time.process_time() - started
