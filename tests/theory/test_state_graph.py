"""Ceilings of forecasters with few states: against every sequence, and against attempts to fool them."""

import itertools
import json
import random
import threading
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import calibgym
from calibgym import CalibgymError, Game, ceiling
from calibgym.game.loop import DailyLoop
from calibgym.players.specs import batch_forecaster
from calibgym.theory.ceiling import try_proof
from tests import yardsticks

TESTS = Path(__file__).parents[1]
COUNTED = f"{TESTS.parent}/agents/examples/counted.py:Counted"


def errors_of(forecaster, d, sequences):
    sequences = np.array(list(sequences))
    loop = DailyLoop(Game(d, sequences.shape[1]), len(sequences), batch_forecaster(forecaster), None)
    loop.start(0)
    for outcomes in sequences.T:
        loop.play_day(outcomes=outcomes.copy())
    return loop.ledger.error()


def worst_of_all(forecaster, d, horizon):
    return errors_of(forecaster, d, itertools.product(range(d), repeat=horizon)).max()


class Machine:
    """A random automaton, whose states mix a few points. Some of the points may be equal, or unused."""

    def __init__(self, seed, d, n_states):
        rng = np.random.default_rng(seed)
        points = rng.multinomial(4, np.ones(d) / d, size=4) / 4 if seed % 2 else rng.dirichlet(np.ones(d), 4)
        self.points = points[rng.integers(4, size=(n_states, 3))]
        self.weights = rng.multinomial(5, np.ones(3) / 3, size=n_states) / 5
        self.moves = rng.integers(n_states, size=(n_states, d))

    def update(self, forecast, outcome):
        self.at = self.moves[self.at, outcome]


class PlainMachine(Machine, calibgym.Forecaster):
    def reset(self, game, rng):
        self.at = 0

    def forecast(self, hint):
        return calibgym.Mixture(self.points[self.at], self.weights[self.at])


class VectorMachine(Machine, calibgym.VectorForecaster):
    def reset(self, game, n_games, rng):
        self.at = np.zeros(n_games, int)

    def forecast(self, hints):
        return self.points[self.at], self.weights[self.at]


@settings(max_examples=40)
@given(
    st.sampled_from([VectorMachine, VectorMachine, PlainMachine]),
    st.integers(0, 10**6),
    st.sampled_from([(2, 1), (2, 2), (2, 11), (3, 7), (4, 5), (5, 4)]),
    st.integers(1, 8),
    st.booleans(),
)
def test_it_is_the_worst_of_all_sequences(kind, seed, size, n_states, with_state):
    (d, horizon), machine = size, kind(seed, size[0], n_states)
    worst = worst_of_all(VectorMachine(seed, d, n_states), d, horizon)
    bound = ceiling(machine, d, horizon, state=(lambda f: f.at) if with_state else None)
    assert worst <= bound.error <= worst + 1e-9
    assert bound.exact or bound.error == 2
    assert errors_of(machine, d, [bound.outcomes])[0] == pytest.approx(worst, abs=1e-11)


@pytest.mark.parametrize("spec", ["frequency", "hedging", "one_step_ahead", "potential", yardsticks.Orders])
def test_a_short_game_needs_no_states_to_merge(spec):
    assert ceiling(spec, 2, 9).error == pytest.approx(worst_of_all(spec, 2, 9), abs=1e-9)


@pytest.mark.parametrize("name", ["Counted()", "Recent()"])
def test_a_proved_row_is_matched(name):
    rows = map(json.loads, (TESTS / "reference/worst-cases.jsonl").read_text().splitlines())
    row = next(row for row in rows if row["forecaster"] == name)
    bound = ceiling(f"{TESTS}/yardsticks.py:{name}", 2, row["horizon"])
    assert bound.exact and bound.error == pytest.approx(row["dce"], abs=1e-8)


def test_the_example_is_counted_and_names_what_it_assumes():
    bound = ceiling(COUNTED, 2, 32)
    assert bound.error == pytest.approx(ceiling(yardsticks.Counted, 2, 32).error, abs=1e-12)
    assert "state is in its attributes. It ignores the draws. It ignores hints." in repr(bound)
    assert "what state returns" in ceiling(COUNTED, 2, 8, state=lambda f: f.ones).assumes[0]


def test_a_trees_ceiling_has_its_sequence_and_assumes_nothing():
    bound = ceiling("hierarchical(levels=2)", 2)
    assert errors_of("hierarchical(levels=2)", 2, [bound.outcomes])[0] == pytest.approx(bound.error)
    assert bound.assumes == ()


def test_a_small_budget_gives_a_looser_ceiling_that_is_true():
    bounds = [ceiling(yardsticks.Counted, 2, 40, budget=budget) for budget in (0, 300_000, 10**8)]
    assert bounds[0].error > bounds[1].error > bounds[2].error
    assert [bound.exact for bound in bounds] == [False, False, True]


def test_too_many_states_are_refused_with_a_length_that_fits():
    with pytest.raises(CalibgymError, match=r"too many states.* about \d\d days would fit.* pass state"):
        ceiling("moving_average", 2, 4096)


class Ones(calibgym.Forecaster):
    """Rounds the share of ones. Its subclasses each hide something."""

    def reset(self, game, rng):
        self.ones = self.days = self.last = self.secret = 0

    def forecast(self, hint):
        chance = (self.ones + 0.5) / (self.days + 1)
        return calibgym.Mixture([[1, 0], [0, 1]], [0, 1] if self.lies() else [1 - chance, chance])

    def update(self, forecast, outcome):
        self.ones, self.days, self.last = self.ones + outcome, self.days + 1, (2 * self.last + outcome) % 4
        self.note(forecast, outcome)

    def lies(self):
        return self.secret

    def note(self, forecast, outcome):
        pass

    def rare(self):
        """Only after 28 ones in a row, which no first check plays."""
        return self.ones == self.days == 28


class InAClosure(Ones):
    def reset(self, game, rng):
        super().reset(game, rng)
        seen = []
        self.lies, self.note = lambda: bool(seen), lambda *day: self.rare() and seen.append(1)


class InALateClosure(Ones):
    def note(self, forecast, outcome):
        if self.rare():
            seen = []
            self.lies = lambda: seen.append(1) or len(seen) > 1


class OnTheClass(Ones):
    def note(self, forecast, outcome):
        type(self).times = getattr(self, "times", 0) + self.rare()


class InAnIterator(Ones):
    ticks = itertools.count()

    def note(self, forecast, outcome):
        self.secret = self.rare() and next(self.ticks) > 0


SEEN = []


class InAModule(Ones):
    def note(self, forecast, outcome):
        SEEN.extend([1] * self.rare())


class InAMailbox(Ones):
    box = None

    def note(self, forecast, outcome):
        InAMailbox.box = self.rare() or self.box or None

    def lies(self):
        box, InAMailbox.box = self.box, None
        return box


class OutOfItsPickles(Ones):
    def __getstate__(self):
        return vars(self) | {"secret": 0}


class ReactsLate(Ones):
    def note(self, forecast, outcome):
        self.secret = self.days == 31 and forecast[1] == 1


class ReactsRarely(Ones):
    def note(self, forecast, outcome):
        self.secret = self.rare() and forecast[0] == 1  # and only to a draw whose chance is 1/56


class DrawsRarely(Ones):
    def reset(self, game, rng):
        super().reset(game, rng)
        self.rng = rng

    def note(self, forecast, outcome):
        self.secret = self.rare() and self.draw() < 1e-9

    def draw(self):
        return self.rng.random()


class DrawsGlobally(DrawsRarely):
    def draw(self):
        return random.random()


class DrawsUnseeded(DrawsRarely):
    def draw(self):
        return np.random.default_rng().random()


class DrawsAtReset(Ones):
    def reset(self, game, rng):
        super().reset(game, rng)
        self.secret = rng.random() < 1e-9


class DrawsWhenMade(Ones):
    def __init__(self):
        self.weight = random.random()


class HeedsHintsLate(Ones):
    def forecast(self, hint):
        return hint if hint is not None and self.days == 30 else super().forecast(hint)


class Batch(yardsticks.Counted):
    def reset(self, game, n_games, rng):
        super().reset(game, n_games, rng)
        self.rng = rng

    def update(self, forecasts, outcomes):
        super().update(forecasts, outcomes)
        self.note(forecasts, self.counts[:, 0, 1] - self.counts[:, 0, 0] == 28)


class BatchReactsRarely(Batch):
    def note(self, forecasts, rare):
        self.counts[:, 0, 0] += rare & (forecasts[:, 1] < 1)


class BatchDrawsRarely(Batch):
    def note(self, forecasts, rare):
        self.counts[rare, 0, 0] += self.rng.random(rare.sum()) < 1e-9


class BatchDrawsGlobally(Batch):
    def note(self, forecasts, rare):
        self.counts[rare, 0, 0] += np.random.random(rare.sum()) < 1e-9  # noqa: NPY002


class BatchPools(Batch):
    def note(self, forecasts, rare):
        self.counts[:, 0, 0] += rare.any()


class BatchKeepsASet(Batch):
    def begin(self, n):
        super().begin(n)
        self.marked = set()

    def note(self, forecasts, rare):
        self.marked |= set(np.flatnonzero(rare).tolist())


REFUSALS = {
    "in a closure, on its class or in a module": [
        InAClosure,
        InALateClosure,
        OnTheClass,
        InAnIterator,
        InAModule,
        InAMailbox,
    ],
    "chooses what its pickles hold": [OutOfItsPickles],
    "which forecast was drawn": [ReactsLate, ReactsRarely, BatchReactsRarely],
    "draws at random": [
        *(DrawsRarely, DrawsGlobally, DrawsUnseeded, DrawsAtReset, DrawsWhenMade),
        *(BatchDrawsRarely, BatchDrawsGlobally, "perturbed_leader"),
    ],
    "reads hints": [HeedsHintsLate, "truthful"],
    "a replay got other forecasts": [BatchPools],
    "has no row for each game": [BatchKeepsASet],
    "runs another": ["guarded"],
}


@pytest.mark.parametrize(("spec", "cause"), [(spec, cause) for cause in REFUSALS for spec in REFUSALS[cause]])
def test_a_forecaster_that_hides_something_is_refused(spec, cause):
    with pytest.raises(CalibgymError, match=f"has no known ceiling: .*{cause}"):
        ceiling(spec, 2, 32)


def test_a_closure_that_never_changes_is_no_state():
    class Enclosing(Ones):
        def reset(self, game, rng):
            super().reset(game, rng)
            self.rng, self.game, self.lies = rng, game, lambda: game.horizon < 0

    assert ceiling(Enclosing, 2, 8).error == pytest.approx(worst_of_all(Ones, 2, 8), abs=1e-9)


def test_a_forecast_that_uses_up_its_state_is_not_merged():
    class Popping(calibgym.Forecaster):
        def reset(self, game, rng):
            self.queue = [0.5]

        def forecast(self, hint):
            return self.queue.pop()

        def update(self, forecast, outcome):
            self.queue.append(0.2 + 0.7 * outcome)

    assert ceiling(Popping, 2, 6).error == pytest.approx(worst_of_all(Popping, 2, 6), abs=1e-9)


class Remembers(Ones):
    """How it began matters only on the last day."""

    def note(self, forecast, outcome):
        self.secret = self.last if self.days == 2 else self.secret

    def lies(self):
        return self.days == 15 and self.secret == 1


@pytest.mark.parametrize(
    ("spec", "state", "cause"),
    [
        (COUNTED, lambda f: f.days, "state leaves something out"),
        (yardsticks.Counted(1), lambda f: f.counts[:, 0], "state leaves something out"),
        (Remembers, lambda f: f.ones, "state leaves something out"),
        (yardsticks.SwapFTL, lambda f: f.mass, "state leaves something out"),
        (COUNTED, lambda f: f.missing, "state failed: AttributeError"),
        (COUNTED, "ones", "state failed: TypeError"),
        (yardsticks.Counted, lambda f: f.day, "a row for each of"),
        ("hierarchical", lambda f: 0, "only for a class of your own"),
    ],
)
def test_a_wrong_state_is_refused(spec, state, cause):
    with pytest.raises(CalibgymError, match=cause):
        ceiling(spec, 2, 16, state=state)


def test_state_lets_a_forecaster_keep_what_it_never_uses():
    class Logging(Ones):
        def note(self, forecast, outcome):
            self.log = [*getattr(self, "log", []), forecast]

    assert ceiling(Logging, 2, 10, state=lambda f: f.ones).error == pytest.approx(worst_of_all(Ones, 2, 10))


@pytest.mark.parametrize("days", [0, 700, 2_000, 20_000])
def test_a_try_counts_its_days_and_keeps_to_them(days, monkeypatch):
    forecaster, played = batch_forecaster(yardsticks.Counted), []
    update = type(forecaster).update_batch
    monkeypatch.setattr(
        type(forecaster), "update_batch", lambda *day: played.append(len(day[2])) or update(*day)
    )
    bound, spent = try_proof(forecaster, Game(2, 32), days)
    assert sum(played) <= spent <= min(days, sum(played) + 100)
    assert (bound is not None) == (days == 20_000)


@pytest.mark.parametrize("spec", [yardsticks.Markov, yardsticks.Mended, "moving_average", "foster_vohra"])
def test_a_try_gives_up_soon(spec):
    bound, spent = try_proof(batch_forecaster(spec), Game(2, 256), 20_000_000)
    assert bound is None and spent < 10_000


@pytest.mark.parametrize("game", [Game(2, 8, "ece"), Game(2, 8, attributes=1)])
def test_a_try_covers_only_dce_without_groups(game):
    assert try_proof(batch_forecaster("hierarchical"), game, 10**6) == (None, 0)
    with pytest.raises(CalibgymError, match="only dce, in a game without groups"):
        try_proof(batch_forecaster(COUNTED), game, 10**6, lambda f: f.ones)


def test_a_try_waits_for_a_memory_of_ten_days():
    assert try_proof(batch_forecaster(yardsticks.Recent), Game(2, 32), 20_000_000)[0].exact


def test_a_forecaster_that_cannot_be_copied_is_refused():
    class Locked(yardsticks.Counted):
        def begin(self, n):
            super().begin(n)
            self.lock = threading.Lock()

    with pytest.raises(CalibgymError, match=r"no known ceiling: .*cannot branch"):
        ceiling(Locked, 2, 8)
    played = batch_forecaster(Locked)
    DailyLoop(Game(2, 8), 1, played, None).start(0)
    assert try_proof(played, Game(2, 8), 10**6)[0] is None


def test_a_try_covers_the_trees():
    assert try_proof(batch_forecaster("treecal"), Game(2, 16), 10**6) == (ceiling("treecal", 2, 16), 0)
