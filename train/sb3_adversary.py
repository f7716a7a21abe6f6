"""Train an adversary with any of Stable-Baselines3's algorithms, then stress-test with it. Copy and edit.

python train/sb3_adversary.py frequency --algorithm DQN --metric smooth
python train/sb3_adversary.py hierarchical --horizon 256 --hold-outcome --steps 1000000
python train/sb3_adversary.py agents/examples/markov.py:Markov --search 200000
"""

from typing import Annotated, Any

import gymnasium as gym
import numpy as np
import stable_baselines3
import torch
import typer
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

import calibgym

GAMES = 32  # played at once
LENGTHS = (1, 4, 16)

# Nature's action is discrete, which rules out SAC, TD3 and DDPG.
ALGORITHMS = {
    "PPO": {
        "n_steps": 64, "batch_size": 256, "n_epochs": 3, "gae_lambda": 0.9, "ent_coef": 0.02,
        "learning_rate": 2e-3,
    },
    "A2C": {"n_steps": 16, "ent_coef": 0.01},
    "DQN": {
        "buffer_size": 100_000, "target_update_interval": 1000, "train_freq": 1, "gradient_steps": 4,
        "learning_rate": 5e-4,
    },
}  # fmt: skip


def imitate(model: Any, actions: np.ndarray) -> None:
    """Replay one game in the model's environments, and fit its policy to those actions."""
    envs, seen = model.get_env(), []
    envs.reset()
    for action in actions:
        seen.append(envs.get_original_obs()[0])
        envs.step(np.full(GAMES, action))
    lesson = torch.tensor(envs.normalize_obs(np.array(seen))), torch.tensor(actions)
    optimizer = torch.optim.Adam(model.policy.parameters(), 3e-3)
    for _ in range(300):
        _, log_chances, entropy = model.policy.evaluate_actions(*lesson)
        optimizer.zero_grad()
        (-log_chances - 0.2 * entropy).mean().backward()  # the entropy leaves it something to explore
        optimizer.step()


def main(
    forecaster: Annotated[str, typer.Argument()] = "hedging",
    algorithm: Annotated[str, typer.Option(help=", ".join(ALGORITHMS))] = "PPO",
    n_outcomes: int = 2,
    horizon: int = 64,
    metric: str = "dce",
    steps: Annotated[int, typer.Option(help="The days to learn from.")] = 200_000,
    seed: int = 0,
    budget: Annotated[int, typer.Option(help="The days that the stress test may play.")] = 1_000_000,
    hold_outcome: Annotated[bool, typer.Option(help="Let an action last for 1, 4 or 16 days.")] = False,
    search: Annotated[int, typer.Option(help="First imitate the attack that this many days find.")] = 0,
) -> None:
    if algorithm not in ALGORITHMS:
        raise typer.BadParameter(f"choose one of {', '.join(ALGORITHMS)}", param_hint="--algorithm")
    if search and algorithm == "DQN":
        raise typer.BadParameter("only PPO and A2C have a policy to fit", param_hint="--search")
    game: dict[str, Any] = {"n_outcomes": n_outcomes, "horizon": horizon, "metric": metric}

    def make_env() -> gym.Env:
        env = gym.make("Calibration-v0", opponent=forecaster, **game)
        return calibgym.HoldOutcome(env, LENGTHS) if hold_outcome else env

    days = 0

    def has_days_left(variables: dict[str, Any], _: object) -> bool:
        """A held action takes several days, so the learner's own count of steps would flatter it."""
        nonlocal days
        days += sum(info.get("days", 1) for info in variables["infos"])
        return days < steps

    torch.set_num_threads(1)  # the network is too small to gain from more
    # The rewards add up to horizon × error, so there is no discount.
    envs = VecNormalize(make_vec_env(make_env, GAMES), gamma=1)
    model = getattr(stable_baselines3, algorithm)(
        "MlpPolicy", envs, gamma=1, seed=seed, **ALGORITHMS[algorithm]
    )

    def measured(when: str) -> Any:
        adversary = calibgym.from_policy(model, mode="argmax", lengths=LENGTHS if hold_outcome else None)
        played = calibgym.play(forecaster, adversary, **game, games=64, seed=seed + 1000)
        print(f"{algorithm} forces {metric} {played.error.mean():.4f} on fresh games, after {when}")
        return adversary

    if search:
        worst = calibgym.worst_case(forecaster, **game, seed=seed, hint_levels=0, budget=search)
        attack = calibgym.play(forecaster, worst.adversary, **game, record=True)
        outcomes = np.array(attack.outcomes, int)[0]
        imitate(model, outcomes * len(LENGTHS) if hold_outcome else outcomes)  # each is held for one day
        measured(f"imitating a search that forces {worst.error:.4f}")
    model.learn(steps, has_days_left)
    adversary = measured(f"{days:,} days")
    print(calibgym.stress_test(forecaster, **game, adversaries=[adversary], budget=budget, seed=seed))


if __name__ == "__main__":
    typer.run(main)
