"""What 0.1.0 gives for fixed seeds."""

import json
import os
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np

import calibgym
from tests.release.keeping import keep_study

FORECASTERS = [
    "hierarchical", "treecal", "harmonic", "hedging", "foster_vohra", "calibeating", "uniform", "frequency",
    "moving_average", "truthful", "players.py:Counts", "players.py:Rounds", "players.py:Private",
]  # fmt: skip
ADVERSARIES = [
    "greedy", "least_likely", "sidestepping", "iid", "constant", "cycle", "switching", "drift(announce=True)",
    f"sequence({[0, 1, 1] * 8})", "replay('log.csv', 'y', 'p')", "players.py:Hints",
]  # fmt: skip
ENVIRONMENTS = {
    "nature": {},
    "nature, a user's forecaster": {"opponent": "players.py:Private"},
    "vector": {"role": "forecaster", "opponent": "switching(4, announce=True)"},
    "rounded vector": {"role": "forecaster", "opponent": "greedy", "resolution": 4},
    "grid": {"role": "forecaster", "opponent": "greedy", "action": "grid", "resolution": 3},
    "mixture": {"role": "forecaster", "opponent": "greedy", "action": "mixture", "resolution": 2},
}
STUDIES = {
    "tournament": ["tournament", "-f", "hedging", "-f", "players.py:Private", "-a", "greedy", "-a", "iid"],
    "default-tournament": ["tournament", "-a", "switching"],
    "scaling": ["scaling", "-f", "hierarchical", "-a", "greedy", "-T", "8,16,32"],
    "stress": ["stress", "players.py:Rounds", "--budget", "2000"],
}


def study_command(name, out):
    command = STUDIES[name]
    horizon = [] if "-T" in command else ["-T", "16"]
    games = [] if name == "stress" else ["--games", "4"]
    return [*command, "-d", "2", *horizon, *games, "--seed", "3", "--out", str(out)]


def episode(keywords, metric):
    """Observations, rewards and errors of two games, with actions that no library's sampler chooses."""
    env = gym.make_vec("Calibration-v0", 2, n_outcomes=3, horizon=12, metric=metric, **keywords)
    space, days = env.single_action_space, []
    observations = [env.reset(seed=5)[0]]
    for day in range(12):
        counts = (day * day + 7 * np.arange(2)[:, None] + 3 * day * np.arange(np.prod(space.shape or 1))) % 11
        observation, reward, _, _, info = env.step(counts / 10 if space.shape else counts[:, 0] % space.n)
        observations.append(observation)
        days.append([reward, info["dce"], info["ece"], info["outcome"]])
    return {"observations": np.array(observations), "days": np.array(days)}


def games(forecaster, metric):
    sizes = dict.fromkeys(ADVERSARIES, 2) | ({} if forecaster == "hedging" else {"hard_sequence": 8})
    played = [
        calibgym.play(forecaster, adversary, d, 24, games=2, seed=1, metric=metric)
        for adversary, d in sizes.items()
    ]
    return np.array([[result.dce, result.ece, result.brier] for result in played])


def tournament():
    table = calibgym.tournament(FORECASTERS[:4], ADVERSARIES[:5], 2, 32, games=4, seed=2)
    return table[["error", "low", "high", "dce", "ece", "brier"]].to_numpy()


def figures():
    found = {"tournament": tournament()}
    for metric in ("dce", "ece"):
        found |= {f"play/{name}/{metric}": games(name, metric) for name in FORECASTERS}
        for name, keywords in ENVIRONMENTS.items():
            found |= {f"{part}/{name}/{metric}": array for part, array in episode(keywords, metric).items()}
    return found


def record(folder):
    os.chdir(folder)
    np.savez_compressed("figures.npz", **figures())
    for name in STUDIES:
        keep_study(name, study_command)
    calibgym.train("hedging", 2, 8, seed=4, steps=20_000, policy="equivariant", out="finished/train")
    Path("finished/train/curve.png").unlink()
    errors = calibgym.play("hedging", "finished/train", games=4).dce
    Path("agent.json").write_text(json.dumps(errors.tolist()) + "\n")


if __name__ == "__main__":
    record(sys.argv[1])
