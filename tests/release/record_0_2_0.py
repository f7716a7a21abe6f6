"""What 0.2.0 gives for fixed seeds, beyond what 0.1.0 gave."""

import os
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import calibgym
from tests.release.keeping import keep_study
from tests.release.record_0_1_0 import ENVIRONMENTS, episode

USERS = ["Mine", "Trusts", "Rounds", "Private", "Undeclared", "FromNumpy", "FromPython", "OwnGenerator"]
FORECASTERS = [
    "potential", "guarded", "guarded('players.py:Mine')", "minimax(2)", "defensive", "platt",
    "harmonic(hold=3)", *(f"players.py:{name}" for name in (*USERS, "DrawsItsStart")),
]  # fmt: skip
ADVERSARIES = ["greedy", "switching(4, announce=True)", "generalist", "players.py:Lies"]
METRICS = [
    "squared", "binned(bins=4)", "cutoff", "smooth", "pseudo_smooth", "pseudo_squared",
    "players.py:WorstBucket", "players.py:Weighted(2)",
]  # fmt: skip
STUDIES = {
    "tournament": ["tournament", "-f", "potential", "-f", "players.py:FromPython", "-a", "players.py:Lies"],
    "default-tournament": ["tournament", "-a", "switching"],
    "scaling": ["scaling", "-f", "harmonic", "-a", "greedy", "-T", "8,16", "--metric", METRICS[-2]],
    "stress": ["stress", "players.py:Mine", "--budget", "30000"],
    "stress-hints": ["stress", "players.py:Trusts", "--budget", "3000", "--no-compare"],
    "stress-private": ["stress", "players.py:Private", "--budget", "3000", "--no-compare"],
    "stress-harmonic": ["stress", "harmonic", "-d", "8", "--budget", "20000", "--no-compare"],
}
AGENTS = {
    "nature": {"opponent": "hierarchical", "n_outcomes": 3, "horizon": 16},
    "menu": {"opponent": "greedy", "n_outcomes": 2, "horizon": 16, "role": "forecaster", "action": "menu"},
}


def study_command(name, out):
    command = STUDIES[name]
    size = ([] if "-d" in command else ["-d", "2"]) + ([] if "-T" in command else ["-T", "16"])
    games = [] if command[0] == "stress" else ["--games", "4"]
    return [*command, *size, *games, "--seed", "3", "--out", str(out)]


def errors(forecaster, adversary, d=2, horizon=24, metric="dce"):
    result = calibgym.play(forecaster, adversary, d, horizon, games=3, seed=1, metric=metric)
    return np.array([result.error, result.dce, result.ece, result.brier])


def against_each_adversary(forecaster):
    return np.array([errors(forecaster, adversary) for adversary in ADVERSARIES])


def under(metric):
    played = [errors(name, "greedy", 3, 12, metric).ravel() for name in ("hierarchical", "frequency")]
    observed = episode(ENVIRONMENTS["nature"], metric) | {"played": np.array(played)}
    return np.concatenate([array.ravel() for array in observed.values()])


def large_d():
    pairs = [("harmonic", "greedy"), ("harmonic(hold=2)", "iid"), ("treecal", "generalist")]
    return np.array([errors(*pair, 16, 64) for pair in pairs])


class _Model:
    """It has Stable-Baselines3's `predict`, and no library's weights."""

    def predict(self, observations, state=None, episode_start=None, deterministic=False):
        return (observations.sum(axis=1) * 7).astype(int) % 2, state


def policies():
    def spread(observation):
        return np.array([abs(observation.sum()) % 1, np.random.random()])  # noqa: NPY002

    natures = [lambda observation: int(observation.sum() * 7) % 2, _Model()]
    played = [errors("hierarchical", calibgym.from_policy(policy)) for policy in natures]
    return np.array([*played, errors(calibgym.from_policy(spread, "forecaster", resolution=4), "greedy")])


def scores():
    rows = np.arange(300)
    forecasts = np.column_stack([1 + rows % 7, 1 + rows * rows % 5, 1 + rows % 3]).astype(float)
    forecasts /= forecasts.sum(axis=1, keepdims=True)
    found = []
    for result in calibgym.score(forecasts, rows * rows % 11 % 3), calibgym.score(rows / 300, rows % 3 > 0):
        names = ["ece", "brier", "log_loss", "squared_calibration", "confidence_ece", "classwise_ece"]
        names += ["smooth_calibration", "cutoff_calibration"]
        found += [getattr(result, name) for name in names]
        found += [result.if_calibrated[name] for name in names if name not in ("brier", "log_loss")]
    return np.array(found)


def agent(name):
    settings, folder = AGENTS[name], f"finished/train-{name}"
    pair = (folder, settings["opponent"]) if "role" in settings else (settings["opponent"], folder)
    return errors(*pair, settings["n_outcomes"], settings["horizon"])


FIGURES = {
    **{f"play/{name}": partial(against_each_adversary, name) for name in FORECASTERS},
    **{f"metric/{metric}": partial(under, metric) for metric in METRICS},
    **{f"agent/{name}": partial(agent, name) for name in AGENTS},
    "large d": large_d,
    "policies": policies,
    "scores": scores,
}


def record(folder):
    warnings.simplefilter("ignore")
    os.chdir(folder)
    for name, settings in AGENTS.items():
        calibgym.train(**settings, seed=4, steps=20_000, out=f"finished/train-{name}")
        Path(f"finished/train-{name}/curve.png").unlink()
    np.savez_compressed("figures.npz", **{name: figure() for name, figure in FIGURES.items()})
    for name in STUDIES:
        keep_study(name, study_command)


if __name__ == "__main__":
    record(sys.argv[1])
