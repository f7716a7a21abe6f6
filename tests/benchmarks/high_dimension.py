"""How near `harmonic` and `linear` come to one pass over a day's points, and what their attack takes."""

import time

import numba
import numpy as np

import calibgym

SIZES = [(1024, 1024), (64, 16_384)]
SAMPLED_DAYS = 256


@numba.njit
def one_pass(biases, points, count):
    """The least that a day asks for: each point in play is added to its bucket's bias."""
    for k in range(count):
        for i in range(points.shape[1]):
            biases[k, i] += 0.5 * points[k, i]


def seconds(work, *arguments):
    started = time.process_time()
    work(*arguments)
    return time.process_time() - started


def limit_seconds(d, horizon):
    """Of a pass on every day, from a sample of days."""
    biases, points = np.ones((2, horizon, d))
    one_pass(biases, points, horizon)
    counts = (horizon * (np.arange(SAMPLED_DAYS) + 0.5) / SAMPLED_DAYS).astype(int)
    return horizon * np.mean([seconds(one_pass, biases, points, count) for count in counts])


def measure(sizes=SIZES):
    """Rows of (label, value text)."""
    calibgym.best_response("linear", 3, 16, budget=10_000)  # loads the kernels
    rows = []
    for d, horizon in sizes:
        limit = limit_seconds(d, horizon)
        for name in ("harmonic", "linear"):
            taken = seconds(calibgym.play, name, "greedy", d, horizon)
            label = f"{name} against greedy, d = {d:,}, T = {horizon:,}"
            rows.append((label, f"{taken:.1f} s; {taken / limit:.1f}× one pass over a day's points"))
    taken = seconds(calibgym.best_response, "harmonic", 64, 1024)
    return [*rows, ("best_response against harmonic, d = 64, T = 1,024", f"{taken:.1f} s")]
