"""Users' players, sound and unsound, for the tests of stress tests and tournaments."""

import os
import random
import signal
import statistics
from pathlib import Path

import numpy as np

import calibgym

python_die, numpy_die = random.random, np.random.random


class Counts(calibgym.Forecaster):
    def __init__(self, decay=1.0):
        self.decay = decay

    def reset(self, game, rng):
        self.counts = np.ones(game.n_outcomes)

    def forecast(self, hint):
        return self.counts / self.counts.sum()

    def update(self, forecast, outcome):
        self.counts *= self.decay
        self.counts[outcome] += 1


class FalselyPrivate(Counts):
    private = True


class Hedger(calibgym.Forecaster):
    """Forecast hedging at d = 2, which is sound against any Nature that cannot see the draw."""

    steps = 4

    def reset(self, game, rng):
        self.bias, self.mass = [0.0] * (self.steps + 1), [1e-9] * (self.steps + 1)

    def forecast(self, hint):
        upper = next(i for i, bias in enumerate(self.bias) if bias <= 1e-12)
        lower = max(upper - 1, 0)
        too_low, too_high = self.bias[lower] / self.mass[lower], -self.bias[upper] / self.mass[upper]
        share = too_high / (too_low + too_high) if too_high > 1e-9 else 0.0
        self.shares = {lower: share} | {upper: 1 - share}
        return self.answer([[1 - i / self.steps, i / self.steps] for i in (lower, upper)], share)

    def answer(self, points, share):
        return calibgym.Mixture(points, [share, 1 - share])

    def update(self, forecast, outcome):
        for i, share in self.shares.items():
            self.bias[i] += share * (outcome - i / self.steps)
            self.mass[i] += share


class DrawsFromRng(Hedger):
    def reset(self, game, rng):
        super().reset(game, rng)
        self.rng = rng

    def die(self):
        return self.rng.random()

    def answer(self, points, share):
        return points[self.die() >= share]


class Declared(DrawsFromRng):
    private = True


class DrawsFromNumpy(DrawsFromRng):
    def die(self):
        return np.random.random()  # noqa: NPY002


class DrawsFromPython(DrawsFromRng):
    def die(self):
        return random.random()


class DrawsByName(DrawsFromRng):
    def die(self):
        return (python_die() + numpy_die()) % 1


class DrawsNormals(DrawsFromRng):
    """Directly, and through a library that shares the generator."""

    def die(self):
        return (random.gauss(0, 1) + statistics.NormalDist().samples(1)[0] + random.gauss(0, 1)) % 1


class SeededInInit(DrawsFromRng):
    def __init__(self, make=np.random.default_rng, seed=0):
        self.parts = {"own": [make(seed)]}

    def die(self):
        return self.parts["own"][0].random()


class SeededInReset(DrawsFromRng):
    def reset(self, game, rng):
        super().reset(game, np.random.default_rng(0))


class DrawsUnseeded(DrawsFromRng):
    def die(self):
        return random.SystemRandom().random()


class Flawed(Hedger):
    """Sound until it sees `trigger`, and stuck on one forecast from then on."""

    def __init__(self, trigger):
        self.trigger = list(trigger)

    def reset(self, game, rng):
        super().reset(game, rng)
        self.seen, self.stuck = [], False

    def answer(self, points, share):
        return [1.0, 0.0] if self.stuck else super().answer(points, share)

    def update(self, forecast, outcome):
        super().update(forecast, outcome)
        self.seen.append(outcome)
        self.stuck |= self.seen[-len(self.trigger) :] == self.trigger


class Raises(Counts):
    """Raises on the day after outcome 1 has come `after` times."""

    def __init__(self, after=0):
        super().__init__()
        self.after = after

    def forecast(self, hint):
        if self.counts[1] > self.after:
            raise RuntimeError("out of ideas")
        return super().forecast(hint)


class Nonsense(Counts):
    def forecast(self, hint):
        return self.counts if self.counts.sum() > len(self.counts) + 2 else super().forecast(hint)


class KillsItsWorker(Counts):
    """Every time, or only until the file `once` exists."""

    def __init__(self, once=None):
        super().__init__()
        self.once, self.parent = once and str(once), os.getpid()

    def reset(self, game, rng):
        if os.getpid() != self.parent and not (self.once and Path(self.once).exists()):
            if self.once:
                Path(self.once).touch()
            os.kill(os.getpid(), signal.SIGKILL)
        super().reset(game, rng)


class Chatty(Counts):
    def reset(self, game, rng):
        print("chatter")
        super().reset(game, rng)


class Coin(calibgym.Adversary):
    def choose(self, view):
        return random.randrange(2)


class OutOfRange(calibgym.Adversary):
    def choose(self, view):
        return 99 * (view.day == 3)


def named(name, player):
    player.name = name
    return player


def spec(call):
    """One of these players, named as a user names a class in a file."""
    return f"{__file__}:{call}"
