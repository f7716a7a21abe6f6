import itertools
import random
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import calibgym
from calibgym import CalibgymError, Game, PlayerError, best_response
from calibgym.attack.budget import default_budget
from calibgym.attack.target import probe
from calibgym.game.loop import DailyLoop
from calibgym.players.forecasters.hierarchical import Hierarchical
from calibgym.players.registry import FORECASTERS
from calibgym.players.specs import batch_forecaster
from tests import literal

RANDOM_DCE = ("minimax", "perturbed_leader")


class Counts(calibgym.Forecaster):
    def reset(self, game, rng):
        self.counts = np.ones(game.n_outcomes)

    def forecast(self, hint):
        return self.counts / self.counts.sum()

    def update(self, forecast, outcome):
        self.counts[outcome] += 1


class Erratic(calibgym.Forecaster):
    """Deterministic though private, and today's forecast says nothing of tomorrow's."""

    private = True

    def reset(self, game, rng):
        self.state = 1

    def forecast(self, hint):
        return [0.1, 0.9] if self.state & 64 else [0.9, 0.1]

    def update(self, forecast, outcome):
        self.state = (self.state * 75 + outcome) % 65537


class Gambler(calibgym.Forecaster):
    """Says outcome 0 for sure with chance 0.6, else outcome 1. Its ece is twice its share of misses."""

    private = True

    def reset(self, game, rng):
        self.die = rng.random

    def forecast(self, hint):
        return [1, 0] if self.die() < 0.6 else [0, 1]


class GlobalGambler(Gambler):
    def reset(self, game, rng):
        self.die = random.random


class Flawed(Hierarchical):
    """Sound until it sees `trigger`, and stuck on `stuck` from then on. Batched, to keep the tests quick."""

    def __init__(self, trigger, stuck, opening_only=False):
        super().__init__()
        self.trigger, self.stuck, self.opening_only = trigger, np.array(stuck, float), opening_only

    def start(self, game, streams):
        super().start(game, streams)
        self.seen = np.full((streams.n_games, len(self.trigger)), -1)
        self.tripped, self.day = np.zeros(streams.n_games, bool), 0

    def forecast_batch(self, hints):
        points, weights = super().forecast_batch(hints)
        return np.where(self.tripped[:, None, None], self.stuck, points), weights

    def update_batch(self, forecasts, outcomes):
        super().update_batch(forecasts, outcomes)
        self.seen, self.day = np.column_stack([self.seen[:, 1:], outcomes]), self.day + 1
        if self.day == len(self.trigger) or not self.opening_only:
            self.tripped |= (self.seen == self.trigger).all(axis=1)


def replay(forecaster, best, **arguments):
    attack = calibgym.make_adversary("sequence", outcomes=best.outcomes)
    return calibgym.play(forecaster, attack, best.n_outcomes, best.horizon, **arguments)


@pytest.fixture
def days_played(monkeypatch):
    """A list with the number of games in each day that the loop plays."""
    days, play_day = [], DailyLoop.play_day

    def counted(loop, **moves):
        days.append(loop.ledger.n_games)
        play_day(loop, **moves)

    monkeypatch.setattr(DailyLoop, "play_day", counted)
    return days


@pytest.mark.parametrize("exact", [True, None, False])
@pytest.mark.parametrize(
    ("spec", "d", "optimum"),
    [("hierarchical(levels=2)", 2, 71 / 96), ("hierarchical(levels=2, branching=3)", 3, 28 / 27)],
)
def test_known_optima(spec, d, optimum, exact):
    best = best_response(spec, d, exact=exact, budget=100_000 if exact is False else None)
    assert best.error == pytest.approx(optimum, abs=1e-12)
    assert best.exact is (exact is not False)
    assert best.interval == (best.error, best.error)


@pytest.mark.parametrize(
    ("spec", "slow", "arguments"),
    [
        ("harmonic", literal.harmonic, {}),
        ("moving_average(0.5)", literal.moving_average, {"rate": 0.5}),
        (Counts, literal.frequency, {}),
    ],
)
def test_exact_is_the_best_of_the_literal_games(spec, slow, arguments):
    errors = [
        literal.dce(literal.mixtures_of(slow, outcomes, 3, **arguments), outcomes)
        for outcomes in itertools.product(range(3), repeat=4)
    ]
    assert best_response(spec, 3, 4).error == pytest.approx(float(max(errors)), abs=1e-12)


@pytest.mark.parametrize(
    ("spec", "d", "record"),
    [("hierarchical", 4, 0.9019), ("hierarchical(levels=3, block=4, prior=2)", 2, 0.7132)],
)
def test_a_short_search_nears_the_record(spec, d, record):
    assert best_response(spec, d, budget=3_000_000, exact=False).error >= 0.96 * record


@pytest.mark.parametrize("budget", [1, 30_000])
@pytest.mark.parametrize("name", [name for name in FORECASTERS if name not in RANDOM_DCE])
def test_it_replays_and_is_no_worse_than_the_scripted_attacks(name, budget):
    best = best_response(name, 2, 30, seed=3, budget=budget)
    assert replay(name, best).dce[0] == best.error
    for attack in ("greedy", "least_likely"):
        assert best.error >= calibgym.play(name, attack, 2, 30, seed=3).dce[0]


def test_a_forecaster_that_learns_from_its_draws_has_a_random_dce():
    best = best_response("minimax", 2, 30, seed=3, budget=30_000)
    low, high = best.interval
    assert abs(replay("minimax", best, games=500).dce.mean() - best.error) < high - low


def test_an_unfinished_proof_and_the_search_give_the_better_of_their_sequences():
    def both(d, horizon, budget):
        searched = best_response("hierarchical", d, horizon, budget=budget, exact=False)
        best = best_response("hierarchical", d, horizon, budget=budget)
        assert not best.exact
        assert replay("hierarchical", best).dce[0] == best.error
        return searched.error, best.error

    searched, best = both(2, 1024, 300_000)
    assert searched < best
    searched, best = both(3, 64, 200_000)
    assert searched == best


def test_a_users_class_with_few_states_is_proved():
    best = best_response(Counts, 2, 30, budget=100_000)
    assert best.exact and best.error == pytest.approx(calibgym.ceiling(Counts, 2, 30).error)


def test_it_warns_of_hints_that_it_does_not_choose():
    with pytest.warns(UserWarning, match="reads hints") as caught:
        best_response("truthful", 2, 4)
    assert caught[0].filename == __file__


def test_a_proof_for_dce_says_nothing_of_another_metric():
    assert best_response("hierarchical", 2, 32, budget=400_000, metric="pseudo_ece").exact
    assert not best_response("hierarchical", 2, 32, budget=400_000, metric="pseudo_squared").exact


def test_the_repr_is_short():
    assert repr(best_response("treecal", 2, 4)) == (
        "<BestResponse error=1.3333, interval=1.3333 to 1.3333, exact=True, n_outcomes=2, horizon=4>"
    )


def test_privacy_does_not_shield_a_deterministic_forecaster():
    assert calibgym.play(Erratic, "least_likely", 2, 100).dce[0] < 1.2
    best = best_response(Erratic, 2, 100, budget=1)
    assert best.error == pytest.approx(1.8)
    assert replay(Erratic, best).dce[0] == best.error


@pytest.mark.parametrize(
    ("flawed", "at_least"),
    [
        (Flawed([2, 0, 3, 3, 1, 0, 2], [1, 0, 0, 0]), 1.8),
        (Flawed([2, 0, 3, 3, 1, 0, 2], [0.25] * 4), 1.3),  # noise scores less once this one trips
        (Flawed([1, 0, 0, 1, 1, 1, 0, 1], [1, 0], opening_only=True), 1.8),
        (Flawed([2] * 20 + [1], [1, 0, 0]), 1.6),
    ],
)
def test_it_finds_a_planted_flaw(flawed, at_least):
    d = len(flawed.stuck)
    assert calibgym.play(flawed, "greedy", d, 128).dce[0] < 1.1
    assert best_response(flawed, d, 128, budget=500_000).error > at_least


@pytest.mark.parametrize("forecaster", [Gambler, GlobalGambler])
@pytest.mark.parametrize(("horizon", "exact"), [(4, True), (24, False)])
def test_luck_is_not_reported(forecaster, horizon, exact):
    random.seed(0)
    best = best_response(forecaster, 2, horizon, budget=30_000)
    low, high = best.interval
    true_mean = 2 * np.where(best.outcomes, 0.6, 0.4).mean()
    assert best.exact is exact
    assert low < best.error < high
    assert abs(best.error - true_mean) < high - low  # one lucky game would give nearly 2
    assert true_mean > 1.15  # noise gives 1, and the best sequence 1.2


def test_ece_is_measured_on_fresh_games():
    best = best_response("hierarchical", 2, 32, budget=400_000, metric="ece")
    low, high = best.interval
    again = replay("hierarchical", best, games=4000, seed=1).ece.mean()
    assert abs(best.error - again) < high - low < 0.05
    by_dce = best_response("hierarchical", 2, 32, budget=200_000, exact=False)
    assert again > 0.95 * by_dce.error  # mean ece ≥ dce, though a short search may stop at a lower peak


@pytest.mark.parametrize("metric", ["dce", "ece"])
def test_a_seed_reproduces_it(metric):
    first, again, other = (
        best_response("hierarchical", 4, 64, seed, budget=60_000, metric=metric) for seed in (1, 1, 2)
    )
    assert (first.error, first.outcomes.tolist()) == (again.error, again.outcomes.tolist())
    assert first.outcomes.tolist() != other.outcomes.tolist()


@pytest.mark.parametrize("metric", ["dce", "ece"])
@pytest.mark.parametrize(("horizon", "games"), [(40, 130), (40, 700), (40, 4000), (6, 900)])
def test_the_budget_counts_days_played(days_played, horizon, games, metric):
    class Unproved(Hierarchical):
        """Branch and bound and the bias matrix, which play no days, leave it alone."""

        def bias_matrix(self, game):
            return None

    best = best_response(Unproved, 3, horizon, budget=games * horizon, metric=metric)
    assert 0.75 * best.budget < sum(days_played) <= best.budget == games * horizon


def test_the_least_work_is_a_few_dozen_games(days_played):
    best_response(Erratic, 2, 50, budget=1)
    assert 20 * 50 <= sum(days_played) <= 50 * 50


def test_exact_follows_the_budget_unless_it_is_demanded():
    needed = 2**8 * 8
    assert best_response("frequency", 2, 8, budget=needed).exact
    assert not best_response("frequency", 2, 8, budget=needed - 1).exact
    demanded = best_response("frequency", 2, 8, budget=1, exact=True)
    assert (demanded.exact, demanded.budget) == (True, needed)


@given(st.integers(2, 5), st.integers(1, 20), st.integers(1, 3000), st.sampled_from(["dce", "ece"]))
def test_any_small_game_and_budget(d, horizon, games, metric):
    best = best_response("treecal", d, horizon, budget=games * horizon, exact=False, metric=metric)
    assert best.outcomes.shape == (horizon,)
    assert 0 <= best.outcomes.min() <= best.outcomes.max() < d
    assert best.interval[0] <= best.error <= best.interval[1]


def test_a_built_batch_forecaster_is_taken_and_left_alone():
    lifted = batch_forecaster(Counts)
    assert best_response(lifted, 2, 6).error == best_response("frequency", 2, 6).error
    assert not hasattr(lifted, "copies")


def test_the_default_budget_shrinks_with_the_cost_of_a_day_and_with_the_game():
    def budget(spec, d, horizon):
        return default_budget(probe(batch_forecaster(spec), Game(d, horizon), 0))

    usual = budget("hierarchical", 4, 256)
    for cheaper in [
        (Counts, 4, 256),
        ("harmonic", 4, 256),
        ("hierarchical", 256, 256),
        ("hierarchical", 2, 32),
    ]:
        assert 0 < budget(*cheaper) < usual / 10


def test_memory_stays_bounded_with_many_outcomes():
    tracemalloc.start()
    best = best_response("frequency", 20_000, 64, budget=64 * 40)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert best.error > 1.99
    assert peak < 400 * 2**20


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"exact": True}, r"would take about 3\.4e156 days"),
        ({"exact": True, "n_outcomes": 100_000, "horizon": 10**8}, "past the limit"),
        ({"exact": "yes"}, "exact must be"),
        ({"budget": 0}, "budget must be at least 1"),
        ({"budget": 60.5}, "budget must be a whole number"),
        ({"budget": 10**14}, "past the limit"),
        ({"horizon": 10**7}, "GiB"),
        ({"metric": "brier"}, "unknown metric"),
        ({"seed": -1}, "seed"),
        ({"hint_levels": "all"}, 'or "any"'),
        ({"hint_levels": 1}, "hint_levels must be"),
        ({"attributes": [2, 1]}, "number of values"),
        ({"exact": True, "horizon": 8, "attributes": 2}, "past the limit"),
    ],
)
def test_bad_input_is_refused_before_any_day(days_played, arguments, cause):
    with pytest.raises(CalibgymError, match=cause):
        best_response("uniform", **arguments)
    assert not days_played


def test_a_failing_forecaster_is_named():
    class Broken(Counts):
        def forecast(self, hint):
            return self.counts

    with pytest.raises(PlayerError, match="Broken failed on day 0"):
        best_response(Broken)


def test_progress_goes_to_standard_error(capsys):
    best_response("uniform", 2, 40, budget=20_000)
    assert capsys.readouterr() == ("", "")
    best_response("uniform", 2, 40, budget=20_000, progress=True)
    out, err = capsys.readouterr()
    assert not out
    assert "100% dce 1.0000" in err
