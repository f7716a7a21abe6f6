import collections
import dataclasses
import math
import os
import random
import statistics
import time
from functools import partial
from secrets import randbits

import numpy as np
import pytest
from numpy.random import default_rng

import calibgym
from calibgym.players.users.reach import Reach
from tests import users_players

GENERATOR = default_rng(0)


def imports_late():
    import random

    return random.getrandbits(1)


def indirect():
    return [GENERATOR.uniform() for _ in range(2)]


class InClass:
    generator = random.Random()


class Inherits(InClass):
    pass


@dataclasses.dataclass
class Settings:
    rate: float = 0.5

    def has_the_names_of_globals(self):
        return self.time, self.id


DOUBTFUL = {
    "a module": lambda: os.urandom(1),
    "np.random": lambda: np.random.rand(),  # noqa: NPY002
    "a name from np.random": lambda: default_rng().uniform(),
    "a name from secrets": lambda: randbits(1),
    "a function in C": time.time,
    "a global generator": lambda: indirect(),
    "a late import": imports_late,
    "a base class": Inherits(),
    "a class from type()": type("Made", (users_players.Counts,), {"die": random.SystemRandom()})(),
    "a closure": (lambda die: lambda: die())(users_players.python_die),
    "a default": lambda die=users_players.numpy_die: die(),
    "a partial": partial(GENERATOR.uniform, 0),
    "an array of objects": np.array([GENERATOR]),
}


@pytest.mark.parametrize("part", DOUBTFUL.values(), ids=DOUBTFUL)
def test_any_way_to_outside_randomness_is_found(part):
    player = users_players.Counts()
    assert not Reach(player).outside
    player.part = {"deep": [part]}
    assert Reach(player).outside


EVERY = ("random", "np.random", "torch")


@pytest.mark.parametrize(
    ("part", "libraries"),
    [
        (lambda rng: np.ones(2) * rng.random(), ()),
        (lambda: np.random.default_rng(0).random(), ()),
        (lambda: np.random.random(), ("np.random",)),  # noqa: NPY002
        (lambda library=np: library.random.random(), ("np.random",)),
        (lambda: users_players.python_die(), ("random",)),
        (lambda: statistics.NormalDist().samples(1), EVERY),
        (lambda library=users_players: library.python_die(), EVERY),
        (lambda: calibgym.make_forecaster("mine.py:Mine"), EVERY),
        (imports_late, EVERY),
    ],
)
def test_only_the_global_generators_that_it_may_use_are_watched(part, libraries):
    assert Reach(part).libraries == libraries


def test_a_torch_model_is_searched_for_the_users_layers():
    torch = pytest.importorskip("torch")
    mine = type("Mine", (torch.nn.Module,), {"die": random.random})()
    assert Reach(lambda: torch.rand(1)).libraries == Reach(torch.nn.Dropout()).libraries == ("torch",)
    assert Reach(torch.nn.Sequential(mine)).libraries == ("random", "torch")


def test_a_check_of_its_class_raises_no_doubt():
    assert not isinstance(0, users_players.Counts)
    assert not Reach(users_players.Counts()).outside


def test_plain_code_and_data_raise_no_doubt():
    player = users_players.Hedger()
    player.parts = collections.deque(
        [np.ones(3), np.float32(1), math.exp, np.exp, np.sum, Settings(), [].append]
    )
    assert not Reach(player).outside


def test_such_a_player_is_called_just_as_the_rules_say():
    calls = []

    class Logs(calibgym.Forecaster):
        def __init__(self):
            calls.append("made")

        def reset(self, game, rng):
            calls.append("reset")

        def forecast(self, hint):
            calls.append("forecast")
            return np.ones(2) / 2

        def update(self, forecast, outcome):
            calls.append(outcome)

    calibgym.play(Logs, "cycle", 2, 2)
    assert calls == ["made", "reset", "forecast", 0, "forecast", 1]
