"""A player that shares state among its games, or has luck that no seed reaches, is warned of everywhere."""

import collections
import functools
import itertools
import random
import types
import warnings
from functools import partial

import gymnasium as gym
import numpy as np
import pytest

import calibgym
from tests.users_players import Counts, spec

warned = partial(pytest.warns, UserWarning, match="will not repeat")
pytestmark = pytest.mark.filterwarnings("ignore:.*treated as private")
GENERATOR, TOTAL = np.random.default_rng(0), 0


def on_the_class():
    class Mine(calibgym.Forecaster):
        seen = []  # noqa: RUF012

        def forecast(self, hint):
            return (1 + sum(self.seen)) / (2 + len(self.seen))

        def update(self, forecast, outcome):
            self.seen.append(outcome)

    return Mine


def play_environment(player):
    env = gym.make("Calibration-v0", opponent=player, n_outcomes=2, horizon=8)
    env.reset(seed=0)
    for _ in range(8):
        env.step(1)


CALLERS = {
    "play": lambda player: calibgym.play(player, "iid", 2, 8, games=3),
    "a wrapper": lambda player: calibgym.play(
        calibgym.make_forecaster("guarded", forecaster=player), "iid", 2, 8
    ),
    "the environment": play_environment,
    "best_response": lambda player: calibgym.best_response(player, 2, 4),
    "tournament": lambda player: calibgym.tournament(player, "iid", 2, 8, games=2),
    "scaling": lambda player: calibgym.scaling(player, "iid", [4, 8], 2, games=2),
}


@pytest.mark.parametrize("caller", CALLERS.values(), ids=CALLERS)
def test_history_on_the_class_is_warned_of_by_every_caller(caller):
    with warned() as caught:
        caller(on_the_class())
    assert len(caught) == 1


def test_and_by_training(tmp_path):
    with warned():
        calibgym.train(on_the_class(), 2, 8, steps=1, out=tmp_path)


def test_and_from_workers():
    natures = {"sound": "iid", "policy": calibgym.from_policy(lambda _: GENERATOR.integers(2))}
    with warned() as caught:
        table = calibgym.tournament([on_the_class(), spec("Counts")], natures, 2, 32, games=2, jobs=2)
    assert sorted(str(each.message).partition(":")[0] for each in caught) == ["Mine", "policy"]
    assert [text.count("will not repeat") for text in table.message] == [1, 2, 0, 1]


def in_a_global(self, outcome):
    global TOTAL
    TOTAL += outcome
    return TOTAL


def rebound(self, outcome):
    type(self).total = getattr(self, "total", 0) + outcome
    return self.total


def in_a_cell():
    total = 0

    def note(self, outcome):
        nonlocal total
        total += outcome
        return total

    return note


def in_an_array(self, outcome, counts=np.zeros(2)):  # noqa: B008
    counts[outcome] += 1
    return counts[1]


PLACES = {
    "a global": in_a_global,
    "an attribute of the class": rebound,
    "a closure": in_a_cell(),
    "an array": in_an_array,
    "a Counter": lambda _, outcome, counts=collections.Counter(): counts.update([outcome]) or counts[1],
    "an object": lambda _, outcome, box=types.SimpleNamespace(n=0): setattr(box, "n", box.n + 1) or box.n,  # noqa: B008
    "an iterator": lambda _, outcome, days=itertools.count(): next(days),  # noqa: B008
}


@pytest.mark.parametrize("private", [False, True])
@pytest.mark.parametrize("note", PLACES.values(), ids=PLACES)
def test_history_is_noticed_wherever_it_is_shared(note, private):
    class Mine(calibgym.Forecaster):
        total_seen = 0

        def forecast(self, hint):
            return 1 / (2 + self.total_seen)

        def update(self, forecast, outcome):
            self.total_seen = note(self, outcome)

    Mine.private = private
    with warned():
        calibgym.play(Mine, "cycle", 2, 8, games=2)


def test_the_check_changes_neither_the_figure_nor_the_history():
    mine = on_the_class()
    with warned():
        result = calibgym.play(mine, "least_likely", 2, 32, record=True)
    assert mine.seen == result.outcomes[0].tolist()
    assert result.dce == pytest.approx(calibgym.play(Counts, "least_likely", 2, 32).dce)


def test_a_log_and_a_cache_are_no_cause_for_a_warning():
    log = collections.defaultdict(list)

    class Mine(Counts):
        cache = {}  # noqa: RUF012
        share = staticmethod(functools.lru_cache(2)(lambda ones, days: ones / days))

        def forecast(self, hint):
            log["days"].append(key := (self.counts[1], self.counts.sum()))
            return self.cache.setdefault(key, self.share(*key))

    with warnings.catch_warnings(action="error"):
        calibgym.play(Mine, "iid", 2, 16, games=3)
    assert len(log["days"]) == 48


DICE = {
    "its module's Generator": lambda: GENERATOR.integers(2),
    "a Random in a default": lambda own=random.Random(0): own.randrange(2),  # noqa: B008
    "a space": lambda space=gym.spaces.Discrete(2): space.sample(),  # noqa: B008
    "the system": lambda: np.random.default_rng().integers(2),
}


@pytest.mark.parametrize("die", DICE.values(), ids=DICE)
def test_luck_that_no_seed_reaches_is_warned_of_on_every_side(die):
    class Nature(calibgym.Adversary):
        def choose(self, view):
            return die()

    class Private(calibgym.Forecaster):
        private = True

        def forecast(self, hint):
            return float(die())

    natures = Nature, calibgym.from_policy(lambda _: die())
    forecasters = Private, calibgym.from_policy(lambda _: [0.5, die()], "forecaster")
    for pair in [*(("uniform", each) for each in natures), *((each, "cycle") for each in forecasters)]:
        with warned():
            calibgym.play(*pair, 2, 48)


def test_a_modules_generator_is_noticed_late_in_a_game_too():
    class Late(calibgym.Adversary):
        def choose(self, view):
            return GENERATOR.integers(2) if view.day > 150 else 0

    with warned():
        calibgym.play("uniform", Late, 2, 200)


def test_a_model_that_draws_from_its_modules_generator_is_warned_of():
    class Model:
        def predict(self, observations, **_):
            return GENERATOR.integers(2, size=len(observations)), None

    with warned():
        calibgym.play("uniform", calibgym.from_policy(Model()), 2, 4)
