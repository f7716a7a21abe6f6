import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import calibgym
from calibgym import CalibgymError, HoldOutcome


def held(name="Calibration-v0", **keywords):
    return HoldOutcome(gym.make(name, **keywords))


@pytest.mark.parametrize("name", ["CalibrationTree256-v0", "Multicalibration-v0"])
@pytest.mark.filterwarnings("error", "ignore:.*different from the unwrapped")
def test_gymnasiums_checker_passes_and_the_spec_makes_it_again(name):
    env = HoldOutcome(gym.make(name), lengths=[1, 8])
    check_env(env, skip_render_check=True)
    assert gym.make(env.spec).action_space == env.action_space


def test_an_outcome_lasts_until_the_next_multiple_of_its_length_or_the_end():
    env = held(opponent="frequency", n_outcomes=2, horizon=22)
    env.reset(seed=0)
    steps = [env.step(action) for action in (3, 1, 4, 2, 5)]
    assert [step[4]["days"] for step in steps] == [1, 3, 4, 8, 6]
    assert [step[2] for step in steps] == [False] * 4 + [True]
    outcomes = [1] + [0] * 3 + [1] * 4 + [0] * 8 + [1] * 6
    assert sum(step[1] for step in steps) == pytest.approx(
        22 * calibgym.play("frequency", f"sequence({outcomes})").dce[0]
    )


def test_around_autoreset_a_step_after_the_end_only_begins_the_next_game():
    env = HoldOutcome(gym.wrappers.Autoreset(gym.make("Calibration-v0", n_outcomes=2, horizon=6)), (4,))
    env.reset(seed=0)
    steps = [env.step(0) for _ in range(5)]
    assert [step[4]["days"] for step in steps] == [4, 2, 0, 4, 2]
    assert [step[1] for step in steps[2:]] == [0, steps[0][1], steps[1][1]]


class Twice(gym.Wrapper):
    def step(self, action):
        first = self.env.step(action)[1]
        observation, second, *rest = self.env.step(action)
        return observation, first + second, *rest


def test_around_a_wrapper_that_repeats_actions_it_counts_days_and_not_steps():
    env = HoldOutcome(Twice(gym.make("Calibration-v0", opponent="uniform", n_outcomes=2)), (4,))
    env.reset(seed=0)
    _, reward, _, _, info = env.step(0)
    assert reward == info["days"] == 4


def test_with_array_info_the_days_are_like_the_other_keys():
    env = held(array_info=True)
    first, second = env.reset(seed=0)[1], env.step(1)[4]
    assert first.keys() == second.keys() and (first["days"], second["days"]) == (0, 4)
    assert all(isinstance(value, np.ndarray) for value in (*first.values(), *second.values()))


def test_a_clone_is_held_from_its_own_day():
    env = held()
    env.reset(seed=0), env.step(0)
    assert HoldOutcome(env.unwrapped.clone()).step(2)[4]["days"] == 15


class Counter:
    """Its actions depend on how often it has been asked, and on its own game."""

    asked = 0

    def __call__(self, observation):
        self.asked += 1
        return (self.asked * 5 + int(1000 * observation[6 + 80])) % 6


def test_a_policy_comes_back_as_a_player():
    env, policy = held(opponent="hedging", horizon=64, metric="ece"), Counter()
    observation, terminated = env.reset(seed=2)[0], False
    while not terminated:
        observation, _, terminated, _, info = env.step(policy(observation))
    player = calibgym.from_policy(Counter(), lengths=(1, 4, 16))
    errors = calibgym.play("hedging", player, 2, 64, games=8, seed=2, metric="ece").error
    assert errors[0] == info["ece"] and len(set(errors)) > 1


def test_a_model_is_asked_for_its_lengths():
    env = held(n_outcomes=2)

    class Model:
        observation_space, action_space = env.observation_space, env.action_space

        def predict(self, observations, **_):
            return np.where(observations[:, 3] == 1, 4, 1), None  # four days of whatever did not come

    with pytest.raises(CalibgymError, match="HoldOutcome"):
        calibgym.play("uniform", Model(), 2)
    player = calibgym.from_policy(Model(), lengths=env.lengths)
    assert calibgym.play("uniform", player, horizon=10, record=True).outcomes.tolist() == [
        [0] * 4 + [1] * 4 + [0] * 2
    ]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: held(role="forecaster"), "the agent is Nature"),
        (lambda: HoldOutcome(gym.make_vec("Calibration-v0", 2)), "wrap each one"),
        (lambda: HoldOutcome(held()), "changed the actions"),
        (lambda: HoldOutcome(gym.make("Calibration-v0"), []), "such as"),
        (lambda: HoldOutcome(gym.make("Calibration-v0"), (1, 0)), "at least 1"),
        (lambda: held().step(12), "from 0 to 11"),
        (lambda: calibgym.from_policy(Counter(), "forecaster", lengths=(1, 2)), "role='nature'"),
    ],
)
def test_a_mistake_is_named(make, cause):
    with pytest.raises(CalibgymError, match=cause):
        make()
