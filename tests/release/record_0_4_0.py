"""What 0.4.0 gives for fixed seeds, beyond what 0.3.0 gave.

A later search may find more, so the studies in `SEARCHED` have only to resume, with their scripted rows.
"""

import os
import pickle
import sys
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np

import calibgym
from tests.release.keeping import keep_study
from tests.release.record_0_2_0 import errors
from tests.release.record_0_3_0 import calibrator, going_on, made_up_rows

FORECASTERS = ["multivalid", "multivalid(bins=3)", "perturbed_leader", "one_step_ahead", "players.py:ByGroup"]
ADVERSARIES = ["greedy", "iid", "rule(gain=0.3, chance=-1, share=-0.5, every={3: 0.4})"]
IN_GROUPS = ["greedy(hint_levels=2)", "rule(chance=-1, context=[1, 0])", "players.py:PicksGroups"]
METRICS = ["vcdl", "cdl", "vcal", "ucal", "pseudo_cdl", "pseudo_vcal"]
ENVIRONMENTS = {
    "Wide": ("CalibrationWide-v1", {}),
    "Rounding": ("CalibrationRounding-v0", {}),
    "Contexts": ("CalibrationContexts-v0", {}),
    "groups": ("Multicalibration-v0", {"n_outcomes": 2, "horizon": 16, "attributes": 2, "hint_levels": 2}),
}
_SMALL = ["-d", "2", "--seed", "3"]
STUDIES = {
    "groups": ["tournament", "-f", "multivalid", "-a", "greedy", "-a", "players.py:PicksGroups", "-T", "8",
               "--attributes", "2", "--games", "4", *_SMALL],
    "benchmark": ["benchmark", "players.py:scripted", "--seeds", "2", "--task", "CalibrationContexts-v0"],
}  # fmt: skip
SEARCHED = {
    "stress": ["stress", "players.py:Mine", "-T", "8", "--budget", "1000", "--no-compare", *_SMALL],
    "worst": ["tournament", "-f", "frequency", "-f", "players.py:Mine", "-a", "worst", "-a", "iid",
              "-T", "8", "--games", "4", "--budget", "300", *_SMALL],
    "scaling": ["scaling", "-f", "frequency", "-a", "worst", "-a", "greedy", "-T", "4,8", "--games", "4",
                "--budget", "300", *_SMALL],
    "tune": ["tune", "players.py:Mine", "--try", "rate=0.1,0.5", "-T", "8", "--budget", "300", *_SMALL],
}  # fmt: skip
EXPLAIN = ["explain", "frequency", "-T", "16", "--budget", "2000", *_SMALL]
AGENTS = {
    "rule": {"opponent": "hierarchical", "policy": "rule"},
    "groups": {"opponent": "multivalid", "attributes": 2, "hint_levels": 2},
    "search": {"opponent": "frequency", "start": "search"},
}


def study_command(name, out):
    return [*(STUDIES | SEARCHED)[name], "--out", str(out)]


def against_each_adversary(forecaster):
    return np.array([errors(forecaster, adversary) for adversary in ADVERSARIES])


def in_groups(forecaster, adversary):
    result = calibgym.play(forecaster, adversary, 2, 16, games=3, seed=1, attributes=2)
    return np.array([result.error, result.dce, result.ece, result.brier])


def against_each_in_groups(forecaster):
    return np.array([in_groups(forecaster, adversary) for adversary in IN_GROUPS])


def under(metric):
    pairs = [("moving_average", "iid", 2), ("hedging", "least_likely", 2), ("frequency", "iid", 3)]
    return np.array([errors(*pair, 12, metric) for pair in pairs])


def episode(env, days=16):
    """Observations and rewards, with actions that no library's sampler chooses."""
    space = env.action_space
    sizes = space.nvec if space.shape else space.n
    parts = np.arange(space.shape[0]) if space.shape else 0
    played = [env.step((day * day + parts) % 7 % sizes)[:2] for day in range(days)]
    return np.concatenate([[*observation, reward] for observation, reward in played])


def environment(name):
    env = gym.make(ENVIRONMENTS[name][0], **ENVIRONMENTS[name][1])
    return np.concatenate([env.reset(seed=5)[0], episode(env)])


def held():
    env = calibgym.HoldOutcome(gym.make("Calibration-v0", n_outcomes=2, horizon=64), (1, 4))
    return np.concatenate([env.reset(seed=5)[0], episode(env, 8)])


def agent(name):
    opponent, folder = AGENTS[name]["opponent"], f"finished/train-{name}"
    return in_groups(opponent, folder) if name == "groups" else errors(opponent, folder, 2, 16)


def scored():
    """Without groups, since a pickled table is tied to its pandas. 0.3.0's score.pickle is of this too."""
    chances, outcomes, _ = made_up_rows(200)
    return calibgym.score(chances, outcomes, features={"size": np.arange(200)}, calibrate=True)


def results():
    """The explanation is without its table, since a pickled one is tied to its pandas."""
    explanation = replace(calibgym.explain("hedging", 2, 4, budget=100), horizons=None)
    return explanation, calibgym.stress_test("hedging", 2, 4, budget=100, compare=False)


FIGURES = {
    **{f"play/{name}": partial(against_each_adversary, name) for name in FORECASTERS[:-1]},
    **{f"groups/{name}": partial(against_each_in_groups, name) for name in (FORECASTERS[0], FORECASTERS[-1])},
    **{f"metric/{metric}": partial(under, metric) for metric in METRICS},
    **{f"task/{name}": partial(environment, name) for name in ENVIRONMENTS},
    **{f"agent/{name}": partial(agent, name) for name in AGENTS},
    "task/held": held,
    "pickled calibrator": lambda: going_on(pickle.loads(Path("calibrator.pickle").read_bytes())),
}


def record(folder):
    from calibgym.cli import app

    warnings.simplefilter("ignore")
    os.chdir(folder)
    Path("calibrator.pickle").write_bytes(pickle.dumps(calibrator(), protocol=4))
    Path("score.pickle").write_bytes(pickle.dumps(scored(), protocol=4))
    Path("results.pickle").write_bytes(pickle.dumps(results(), protocol=4))
    app([*EXPLAIN, "--out", "finished/explain"], standalone_mode=False)
    for name, settings in AGENTS.items():
        calibgym.train(
            **settings, n_outcomes=2, horizon=16, seed=4, steps=20_000, out=f"finished/train-{name}"
        )
    for picture in Path("finished").glob("*/*.png"):
        picture.unlink()
    np.savez_compressed("figures.npz", **{name: figure() for name, figure in FIGURES.items()})
    for name in STUDIES | SEARCHED:
        keep_study(name, study_command)


if __name__ == "__main__":
    record(sys.argv[1])
