import gymnasium as gym
import numpy as np
import pytest
import torch
from scipy.special import softmax
from stable_baselines3 import PPO
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.vec_env import VecNormalize

import calibgym
from calibgym.learn.curriculum import plan_tasks
from calibgym.learn.curriculum_env import CurriculumEnv
from calibgym.learn.policies import POLICIES, EquivariantPolicy
from calibgym.players.policies.trained import Design, trained_player
from calibgym.spaces.forecaster_actions import from_centred


def random_policy(name, env, **options):
    torch.manual_seed(0)
    policy = POLICIES[name](env.observation_space, env.action_space, lambda _: 0, **options)
    for parameter in policy.parameters():
        torch.nn.init.normal_(parameter, std=0.3)
    return policy.requires_grad_(False)


def observations(d, days=10):
    env = gym.make("Calibration-v0", n_outcomes=d)
    env.reset(seed=0)
    return torch.tensor(np.array([env.step(day * day % d)[0] for day in range(days)]))


@pytest.mark.parametrize(("name", "d"), [("equivariant", 3), ("equivariant", 11), ("mlp", 3)])
def test_numpy_gives_torchs_probabilities(name, d):
    policy = random_policy(name, gym.make("Calibration-v0", n_outcomes=3))
    player = trained_player(
        Design("nature", name, "dce", 3, None, None, None, 1), policy.playing_weights(), ""
    )
    expected = policy.mlp_extractor(observations(d))[0].softmax(dim=1).numpy()
    assert expected.std() > 0.01
    np.testing.assert_allclose(softmax(player.scores(observations(d).numpy()), axis=1), expected, atol=1e-5)


@pytest.mark.parametrize(
    ("name", "role", "action", "resolution"),
    [
        ("equivariant", "nature", None, None),
        ("equivariant", "forecaster", "vector", 5),
        ("mlp", "forecaster", "grid", 3),
        ("mlp", "forecaster", "mixture", 3),
        ("mlp", "forecaster", "menu", None),
    ],
)
def test_a_stored_agent_plays_as_its_policy_does_in_the_environment(name, role, action, resolution):
    opponent = "hierarchical" if role == "nature" else "drift(announce=True)"
    keywords = {"action": action, "resolution": resolution} if action else {}
    env = gym.make(
        "Calibration-v0", role=role, opponent=opponent, n_outcomes=3, horizon=30, metric="ece", **keywords
    )
    policy = random_policy(name, env)
    observation, _ = env.reset(seed=1)
    for _ in range(30):
        scores = policy.mlp_extractor(torch.tensor(observation[None]))[0][0].numpy()
        observation, *_, info = env.step(
            from_centred(scores) if action in ("vector", "mixture") else scores.argmax()
        )
    design = Design(role, name, "ece", 3, 30, action, resolution, 1, "argmax")
    sides = opponent, trained_player(design, policy.playing_weights(), "")
    played = calibgym.play(*sides[:: 1 if role == "nature" else -1], seed=1)
    assert (played.dce[0], played.ece[0]) == pytest.approx((info["dce"], info["ece"]), abs=1e-4)


def test_relabelling_the_outcomes_relabels_the_scores_and_keeps_the_value():
    network, order = random_policy("equivariant", gym.make("Calibration-v0")).mlp_extractor, [2, 0, 3, 1]
    seen = observations(4)
    relabelled = torch.cat([seen[:, :160].reshape(-1, 4, 40)[:, order].flatten(1), seen[:, 160:]], dim=1)
    (scores, values), (new_scores, new_values) = network(seen), network(relabelled)
    torch.testing.assert_close((scores[:, order], values), (new_scores, new_values))


def test_padding_changes_no_score_and_is_never_chosen():
    policy = random_policy("equivariant", gym.make("Calibration-v0"), barrier=True)
    small, actions = observations(2), torch.ones(20, dtype=torch.long)
    padded = torch.cat([small[:, :80], torch.zeros(10, 80), small[:, 80:]], dim=1)
    together = policy.evaluate_actions(torch.cat([padded, observations(4)]), actions)
    apart = zip(
        *(policy.evaluate_actions(each, actions[:10]) for each in (small, observations(4))), strict=True
    )
    torch.testing.assert_close(together, tuple(map(torch.cat, apart)))
    assert policy.get_distribution(padded).distribution.probs[:, 2:].max() == 0


def test_the_barrier_is_the_mean_log_probability():
    policy = random_policy("equivariant", gym.make("Calibration-v0"), barrier=True)
    seen, actions = observations(4), torch.arange(10) % 4
    values, log_chances, barrier = policy.evaluate_actions(seen, actions)
    torch.testing.assert_close(
        (values, log_chances), ActorCriticPolicy.evaluate_actions(policy, seen, actions)[:2]
    )
    torch.testing.assert_close(barrier, policy.get_distribution(seen).distribution.logits.mean(dim=1))


def test_a_stored_shortlist_agent_plays_as_its_policy_did_in_training():
    tasks = plan_tasks("nature", ["hierarchical"], [30], [40], "dce")
    env = CurriculumEnv(tasks, None, 1, 1, 1, shortlisted=True)
    policy, seen = random_policy("shortlist", env), env.reset()
    for _ in range(40):
        seen = env.step(policy.mlp_extractor(torch.tensor(seen))[0].numpy().argmax(axis=1))[0]
    design = Design("nature", "shortlist", "dce", 30, 40, None, None, 1, "argmax")
    played = calibgym.play("hierarchical", trained_player(design, policy.playing_weights(), ""), record=True)
    assert played.dce[0] == pytest.approx(env.latest_errors[0]) and len(np.unique(played.outcomes)) > 1


def test_the_equivariant_policy_trains_on_normalised_observations():
    envs = VecNormalize(calibgym.sb3_env(32, opponent="uniform", n_outcomes=3, horizon=4), gamma=1)
    model = PPO(EquivariantPolicy, envs, 0.01, n_steps=16, batch_size=256, n_epochs=4, gamma=1, seed=0)
    model.learn(8 * 512)
    totals = [episode["r"] for episode in model.ep_info_buffer]
    assert np.mean(totals) > 4.5  # chance earns 2.4, and the most is 16/3
