"""The learners of docs/benchmark.md. Copy and edit.

calibgym benchmark train/benchmark_learners.py:ppo --steps 28672 --seeds 3 --out runs/benchmark/ppo
"""

import tempfile
from typing import Any

import gymnasium as gym
import torch
from stable_baselines3 import A2C, DQN, PPO

import calibgym


def as_it_comes(algorithm: Any, env_id: str, steps: int, seed: int) -> Any:
    torch.set_num_threads(1)
    torch.distributions.Distribution.set_default_validate_args(False)  # quicker, with the same results
    # The rewards add up to horizon × error, so there is no discount.
    return algorithm("MlpPolicy", gym.make(env_id), gamma=1, seed=seed, device="cpu").learn(steps)


def ppo(env_id: str, steps: int, seed: int) -> Any:
    return as_it_comes(PPO, env_id, steps, seed)


def a2c(env_id: str, steps: int, seed: int) -> Any:
    return as_it_comes(A2C, env_id, steps, seed)


def dqn(env_id: str, steps: int, seed: int) -> Any:
    return as_it_comes(DQN, env_id, steps, seed)


def calibgym_train(env_id: str, steps: int, seed: int) -> Any:
    game = gym.spec(env_id).kwargs
    make = calibgym.make_adversary if game["role"] == "nature" else calibgym.make_forecaster
    with tempfile.TemporaryDirectory() as folder:
        # With hold=1 a step of `train` is a day, as it is for the other learners.
        calibgym.train(**game, steps=steps, seed=seed, hold=1, out=folder)
        return make(folder, mode="argmax")
