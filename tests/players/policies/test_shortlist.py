import gymnasium as gym
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from calibgym.players.policies.shortlist import LENGTH, shortlist
from calibgym.spaces.observation import GLOBAL_WIDTH, ROW_WIDTH


def literal(rows):
    gain, forecast, yesterday, recent, frequency = rows[:, [0, 2, 3, 5, 6]].T
    gain_if_seen = np.where(frequency > 0, gain + np.float32(4), gain)
    chosen = []
    for ranking in (yesterday, recent, forecast, frequency, gain_if_seen, gain_if_seen, gain, -frequency):
        chosen.append(max((i for i in range(len(rows)) if i not in chosen), key=ranking.__getitem__))
    return chosen


@settings(max_examples=10)
@given(st.integers(2, 40), st.lists(st.integers(0, 39), min_size=1, max_size=24))
def test_it_is_the_literal_shortlist_and_has_yesterdays_outcome_and_the_best_gain(d, outcomes):
    env = gym.make("Calibration-v0", n_outcomes=d)
    env.reset(seed=0)
    observations = np.array([env.step(outcome % d)[0] for outcome in outcomes])
    for seen, outcome, chosen, shortened in zip(
        observations, outcomes, *shortlist(observations), strict=True
    ):
        rows = seen[:-GLOBAL_WIDTH].reshape(d, ROW_WIDTH)
        assert chosen.tolist() == (literal(rows) if d > LENGTH else list(range(d)))
        assert outcome % d in chosen and rows[chosen, 0].max() == rows[:, 0].max()
        np.testing.assert_array_equal(shortened, [*rows[chosen].ravel(), *seen[-GLOBAL_WIDTH:]])
