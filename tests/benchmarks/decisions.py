"""What a day costs under each decision measure, with rewards and gains, as a ratio to `cutoff`."""

import time

import gymnasium as gym
import numpy as np

import calibgym  # noqa: F401  (registers the environment)

# Opponent, outcomes, days, games at once, and whether the metric is on the mixtures' weights.
CASES = [
    ("hierarchical", 4, 256, 1, False),
    ("hierarchical", 4, 256, 32, False),
    ("potential", 2, 256, 64, False),
    ("frequency", 2, 512, 8, False),
    ("harmonic", 4, 128, 8, False),
    ("harmonic", 4, 128, 8, True),
]


def _ratios(opponent, d, days, games, metrics):
    """To the first metric. The games take their steps in turn, so that a busy machine slows all alike."""
    size = {"opponent": opponent, "n_outcomes": d, "horizon": days}
    envs = [gym.make_vec("Calibration-v0", games, metric=metric, **size) for metric in metrics]
    for _ in range(2):  # the first time compiles
        seconds = np.zeros(len(envs))
        for env in envs:
            env.reset(seed=0)
        for outcomes in np.random.default_rng(0).integers(d, size=(days, games)):
            for number, env in enumerate(envs):
                started = time.process_time()
                env.step(outcomes)
                seconds[number] += time.process_time() - started
    return ", ".join(
        f"{name} {each / seconds[0]:.2f}" for name, each in zip(metrics[1:], seconds[1:], strict=True)
    )


def measure():
    for *case, pseudo in CASES:
        metrics = ["pseudo_" * pseudo + name for name in ("cutoff", "vcdl", "vcal", "cdl", "ucal")]
        yield "{}, d = {}, T = {}, {} at once".format(*case), _ratios(*case, metrics)
