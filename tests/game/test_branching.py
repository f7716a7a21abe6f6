from collections import deque

import numpy as np
import pytest

import calibgym
from calibgym.game.branching import can_branch
from calibgym.game.loop import DailyLoop
from calibgym.players.specs import batch_forecaster
from tests import yardsticks

GAME = calibgym.Game(2, 40)


class Awkward(calibgym.VectorForecaster):
    """Keeps its games in every way that is supported, and a grid that is as long as some batches."""

    def reset(self, game, n_games, rng):
        self.n, self.games, self.levels = n_games, np.arange(n_games), np.linspace(0.1, 0.9, 7)
        self.counts = self.same_counts = np.ones((2, n_games))
        self.last, self.runs = deque(maxlen=5), [[0] for _ in range(n_games)]

    def forecast(self, hints):
        chances = self.same_counts[1] / self.counts.sum(axis=0) + sum(self.last, np.zeros(self.n))
        return self.levels[(7 * chances + [run[0] for run in self.runs]).astype(int) % 7]

    def update(self, forecasts, outcomes):
        self.counts[outcomes, self.games] += 1
        self.last.append(outcomes)
        for run, outcome in zip(self.runs, outcomes, strict=True):
            run[0] = (run[0] + 1) * outcome


class Flat(calibgym.VectorForecaster):
    def reset(self, game, n_games, rng):
        self.counts = np.ones(2 * n_games)

    def forecast(self, hints):
        return self.counts[1::2] / (self.counts[::2] + self.counts[1::2])


class Viewed(yardsticks.Markov):
    def begin(self, n):
        super().begin(n)
        self.first = self.counts[:, 0]

    def chance(self):
        return self.first[:, 1] / self.first.sum(axis=1)


class Enclosed(calibgym.Forecaster):
    def reset(self, game, rng):
        counts = [1, 1]
        self.counts = lambda: counts

    def forecast(self, hint):
        return self.counts()[1] / sum(self.counts())

    def update(self, forecast, outcome):
        self.counts()[outcome] += 1


class Drawing(calibgym.Forecaster):
    private = True

    def reset(self, game, rng):
        self.rng = rng

    def forecast(self, hint):
        return self.rng.random()


def branch(loop, sizes):
    """Play with keeps on both sides of `open_day`, and return the outcomes (games, days) that survive."""
    rng, played = np.random.default_rng(1), np.zeros((loop.ledger.n_games, 0), np.int64)
    loop.start(0)
    for day in range(loop.game.horizon):
        loop.keep(rows := rng.integers(len(played), size=sizes[day % len(sizes)]))
        loop.close_day(outcomes=(outcomes := rng.integers(2, size=len(rows))))
        loop.keep(order := rng.permutation(len(rows))[:7])
        played = np.column_stack([played[rows], outcomes])[order]
        loop.open_day()
    return played


BUILT_IN = ["hierarchical", "harmonic", "hedging", "foster_vohra", "calibeating", "potential", "defensive"]
USERS = [yardsticks.Orders, yardsticks.Mended, yardsticks.Seasonal, yardsticks.Sure, Awkward]


@pytest.mark.parametrize("metric", ["dce", "pseudo_squared"])
@pytest.mark.parametrize("spec", [*BUILT_IN, "guarded('agents/examples/markov.py:Markov')", *USERS])
def test_a_branched_game_scores_as_a_straight_one(spec, metric):
    forecaster, game = batch_forecaster(spec), calibgym.Game(2, 40, metric)
    assert can_branch(forecaster, game)
    loop = DailyLoop(game, 1, forecaster, None)
    played = branch(loop, (7, 2, 14, 7, 1, 3, 9))
    straight = DailyLoop(game, len(played), batch_forecaster(spec), None)
    straight.start(0)
    for outcomes in played.T:
        straight.play_day(outcomes=outcomes.copy())
    assert loop.ledger.total() == pytest.approx(straight.ledger.total(), abs=1e-9)


@pytest.mark.parametrize("spec", [Flat, Viewed, Enclosed, Drawing])
def test_a_forecaster_that_no_copy_repeats_cannot_branch(spec):
    assert not can_branch(batch_forecaster(spec), GAME)


def test_a_game_with_groups_cannot_branch():
    assert not can_branch(batch_forecaster("potential"), calibgym.Game(2, 40, attributes=1))


def test_a_failure_after_branching_has_its_games_outcomes():
    class Fragile(calibgym.Forecaster):
        seen = ()

        def forecast(self, hint):
            if len(self.seen) == 9:
                raise ValueError("".join(map(str, self.seen)))
            return 0.5

        def update(self, forecast, outcome):
            self.seen += (outcome,)

    with pytest.raises(calibgym.PlayerError) as failure:
        branch(DailyLoop(GAME, 1, batch_forecaster(Fragile), None), (5, 9))
    assert "".join(map(str, failure.value.outcomes)) == str(failure.value.__cause__)
