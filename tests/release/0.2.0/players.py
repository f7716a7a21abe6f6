"""Users' players, policies and metrics. The kept folders name this file, so it never changes."""

import random

import numpy as np

import calibgym


class Mine(calibgym.Forecaster):
    def reset(self, game, rng):
        self.chance, self.rng = 0.5, rng

    def forecast(self, hint):
        return self.chance

    def update(self, forecast, outcome):
        self.chance += 0.1 * (outcome - self.chance)


class Trusts(Mine):
    def forecast(self, hint):
        return self.chance if hint is None else (self.chance + hint[1]) / 2


class Rounds(Mine):
    def forecast(self, hint):
        low = min(int(4 * self.chance), 3)
        up = 4 * self.chance - low
        return calibgym.Mixture([[1 - k / 4, k / 4] for k in (low, low + 1)], [1 - up, up])


class Private(Mine):
    private = True

    def die(self):
        return self.rng.random()

    def forecast(self, hint):
        return min(int(4 * self.chance + self.die()), 4) / 4


class Undeclared(Private):
    private = False


class FromNumpy(Undeclared):
    def die(self):
        return np.random.random()  # noqa: NPY002


class FromPython(Undeclared):
    def die(self):
        return random.random()


class OwnGenerator(Undeclared):
    def __init__(self):
        self.own = np.random.default_rng(0)

    def die(self):
        return self.own.random()


class DrawsItsStart(Mine):
    def __init__(self):
        self.first = random.random()

    def reset(self, game, rng):
        self.chance = self.first


class Lies(calibgym.Adversary):
    def hint(self):
        self.said = random.random()
        return self.said

    def choose(self, view):
        return int(self.said < 0.5 or view.gains[1] > view.gains[0])


class WorstBucket(calibgym.Metric):
    def total(self, points, masses, biases):
        return abs(biases).sum(axis=1).max()


class Weighted(calibgym.Metric):
    pseudo = True

    def __init__(self, power=1):
        self.power = power

    def total(self, points, masses, biases):
        return (abs(biases) * points**self.power).sum()
