from fractions import Fraction

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import calibgym
from calibgym import CalibgymError
from calibgym.metrics.registry import NAMES
from calibgym.spaces.observation import observation_size
from tests import literal
from tests.metrics.literal import TOTALS

FORECASTER = {"role": "forecaster", "attributes": (2, 3)}
VARIANTS = {
    "default": {},
    "hints": {"opponent": "truthful", "hint_levels": 3, "metric": "smooth"},
    "hints alone": {"opponent": "truthful", "hint_levels": 3, "attributes": 0, "n_outcomes": 3},
    "vector": FORECASTER,
    "grid": FORECASTER | {"action": "grid", "metric": "ece"},
    "mixture": FORECASTER | {"action": "mixture", "resolution": 3, "n_outcomes": 3},
    "menu": FORECASTER | {"action": "menu"},
}
every_variant = pytest.mark.parametrize("keywords", VARIANTS.values(), ids=VARIANTS)


def make(**keywords):
    return gym.make("Multicalibration-v0", **{"horizon": 12} | keywords)


def episode(env, seed=0):
    """The actions, and what `reset` and each step gave."""
    env.action_space.seed(seed)
    actions = [env.action_space.sample() for _ in range(env.unwrapped.game.horizon)]
    observation, info = env.reset(seed=seed)
    return actions, [(observation, 0, False, False, info), *map(env.step, actions)]


@every_variant
@pytest.mark.filterwarnings("error")
def test_gymnasiums_checker_passes(keywords):
    check_env(make(**keywords).unwrapped, skip_render_check=True)


def test_its_defaults_hold_for_any_number_of_attributes():
    assert make().action_space == gym.spaces.MultiDiscrete([2] * 4)
    assert make(attributes=(2, 5), hint_levels=4).action_space == gym.spaces.MultiDiscrete([2, 2, 5, 2, 4])
    plain = gym.make("Calibration-v0", opponent="potential", n_outcomes=2, horizon=12)
    (_, ours), (_, theirs) = episode(make(attributes=0)), episode(plain)
    assert [(step[0].tolist(), step[1]) for step in ours] == [(step[0].tolist(), step[1]) for step in theirs]
    assert ours[-1][4]["error"] == theirs[-1][4]["dce"]


@pytest.mark.parametrize("metric", ["dce", *TOTALS, *(f"pseudo_{name}" for name in TOTALS)])
def test_rewards_add_up_to_the_literal_worst_groups_total(metric):
    sizes, opponent = (2, 3), "hierarchical(levels=2, branching=3)"
    actions, steps = episode(make(opponent=opponent, horizon=9, metric=metric, attributes=sizes), seed=3)
    outcomes = [int(action[0]) for action in actions]
    contexts = [(0, 0), *(action[1:] for action in actions[:-1])]
    mixtures = literal.mixtures_of(literal.hierarchical, outcomes, 2, levels=2, branching=3)
    if metric != "dce" and not metric.startswith("pseudo_"):
        drawn = [step[4]["forecast"] for step in steps[1:]]
        mixtures = [literal.certain(tuple(Fraction(p).limit_denominator(99) for p in each)) for each in drawn]
    total = TOTALS[metric.replace("dce", "ece").removeprefix("pseudo_")]
    totals = literal.group_totals(total, sizes, list(zip(contexts, mixtures, outcomes, strict=True)))
    assert sum(step[1] for step in steps) == pytest.approx(float(max(totals)), abs=1e-9)
    assert steps[-1][4]["error"] == pytest.approx(float(max(totals)) / 9, abs=1e-9)
    assert steps[-1][4][metric] == pytest.approx(float(totals[0]) / 9, abs=1e-9)
    assert [tuple(step[4]["context"]) for step in steps[:-1]] == [tuple(each) for each in contexts]


def test_every_metric_has_a_literal_version():
    assert {name.removeprefix("pseudo_") for name in NAMES} - set(TOTALS) == {"dce"}


def test_the_observation_shows_each_group():
    env = make(opponent="uniform", attributes=1)
    env.reset(seed=0)
    for action in [0, 1], [1, 0], [0, 1]:  # the context foretells the outcome
        observation = env.step(action)[0]
    everybody, zeros, ones = observation[observation_size(2) :].reshape(3, 8)
    np.testing.assert_allclose(everybody, [1, 1 / 6, 1 / 3, 1, 0.5, -0.5, 2 / 3, 1 / 3])
    np.testing.assert_allclose(zeros, [0, 1 / 3, 0, 2 / 3, 0.5, -0.5, 1, 0])
    np.testing.assert_allclose(ones, [1, 1 / 6, 1 / 3, 1 / 3, -0.5, 0.5, 0, 1])
    assert observation[[0, 40, 86]].tolist() == pytest.approx(
        [0, 0, 1 / 3]
    )  # the worst group's gains and error


def test_a_hint_is_tomorrows_and_the_first_is_uniform():
    env = make(opponent="truthful", attributes=0, hint_levels=3)
    assert env.reset(seed=0)[1]["hint"].tolist() == [0.5, 0.5]
    assert env.step([0, 1, 2])[4]["forecast"].tolist() == [0.5, 0.5]
    assert env.step([0, 0, 0])[4]["forecast"] == pytest.approx([0.01, 0.99])


@every_variant
def test_a_vector_environments_first_game_is_the_single_one(keywords):
    actions, steps = episode(make(**keywords))
    envs = gym.make_vec("Multicalibration-v0", 3, horizon=12, **keywords)
    envs.reset(seed=0)
    for action, (observation, reward, _, _, info) in zip(actions, steps[1:], strict=True):
        observations, rewards, _, _, infos = envs.step(np.stack([action] * 3))
        assert observations in envs.observation_space
        np.testing.assert_array_equal(observations[0], observation)
        assert rewards[0] == reward
        assert all(np.array_equal(infos[key][0], value) for key, value in info.items())


@every_variant
def test_a_policy_plays_as_it_would_in_the_environment(keywords):
    env = make(**keywords)
    actions, steps = episode(env)
    seen, left = [], iter(actions)

    class Model:
        observation_space, action_space = env.observation_space, env.action_space

        def predict(self, observations, **_):
            seen.append(observations[0])
            return np.array([next(left)]), None

    game = env.unwrapped.game
    if "role" in keywords:
        players = calibgym.from_policy(Model(), attributes=game.attributes), "greedy"
    else:
        players = keywords.get("opponent", "potential"), Model()
    result = calibgym.play(*players, horizon=12, metric=game.metric)
    assert result.error[0] == pytest.approx(steps[-1][4]["error"]) and result.attributes == game.attributes
    np.testing.assert_allclose(seen, [step[0] for step in steps[:-1]], atol=1e-6)


@every_variant
def test_a_clone_goes_on_alike_and_alone(keywords):
    env = make(**keywords)
    actions, steps = episode(env)
    env.reset(seed=0)
    for action in actions[:5]:
        env.step(action)
    for each in env.unwrapped.clone(), env:
        assert [each.step(action)[1] for action in actions[5:]] == [step[1] for step in steps[6:]]


def test_stable_baselines_gets_the_same_game():
    actions, steps = episode(make(hint_levels=2))
    envs = calibgym.sb3_env(1, horizon=12, attributes=3, hint_levels=2)
    envs.seed(0)
    envs.reset()
    info = [envs.step(action[None])[3][0] for action in actions][-1]
    assert info["episode"]["r"] == pytest.approx(12 * steps[-1][4]["error"])


def test_twenty_attributes_take_little_memory():
    env = make(attributes=20, horizon=256)
    assert episode(env)[1][-1][4]["error"] > 0
    assert env.unwrapped._core.ledger.group_accounts.nbytes < 2**20


def test_rendering_shows_each_groups_error():
    text, picture = (
        make(opponent="uniform", attributes=1, render_mode=mode) for mode in ("ansi", "rgb_array")
    )
    for env in text, picture:
        env.reset(seed=0)
    before = picture.render()
    for env in text, picture:
        for action in [0, 1], [1, 0], [0, 1]:
            env.step(action)
    assert "0.6667  attribute 0 = 0\n  0.3333  attribute 0 = 1" in text.render()
    assert (picture.render()[330:500, 600:] != before[330:500, 600:]).any()


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (0, r"shape \(4,\)"),
        (np.array([0, 0, 2, 0]), "entry 2 .* from 0 to 1, not 2"),
        ([0.5, 0, 0, 0], "entry 0"),
    ],
)
def test_a_bad_action_is_refused_and_changes_nothing(action, cause):
    env = make().unwrapped
    env.reset(seed=0)
    with pytest.raises(CalibgymError, match=cause):
        env.step(action)
    assert env._core.ledger.day == 0 and not env.step([0, 0, 0, 0])[2]


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"attributes": 10**9}, "past the limit"),
        ({"attributes": 500, "opponent": "frequency", "horizon": 10**6}, "GiB"),
        ({"attributes": 100, "opponent": "frequency", "horizon": 4000, "metric": "smooth"}, "201 groups"),
        ({"role": "forecaster", "hint_levels": 2}, "role='nature'"),
    ],
)
def test_a_game_past_a_limit_is_refused_at_once(keywords, cause):
    with pytest.raises(CalibgymError, match=cause):
        make(**keywords)
