"""From yes-or-no decisions to every decision about one outcome.

Every proper reward is a sum of yes-or-no decisions, with a stake λ ≥ 0 at each threshold μ. As the
forecast goes from 0 to 1, the reward rises by Σ λ·(1 − μ) if the outcome comes, and falls by Σ λ·μ if it
does not. So the rewards fit in [0, 1] just when both sums are at most 1.

The dual of that linear programme asks for the least a + b, with a, b ≥ 0 and a·μ + b·(1 − μ) ≥ regret at
each μ. That is twice the height at 1/2 of the regrets' concave envelope over [0, 1].
"""

import numpy as np

from calibgym.jit import kernel


@kernel
def worst_regrets(thresholds: np.ndarray, regrets: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Each line's largest regret under a proper reward in [0, 1], (lines,), from two arrays (lines, B)."""
    worst = np.empty(len(lengths))
    xs, ys = np.zeros(regrets.shape[1] + 2), np.zeros(regrets.shape[1] + 2)  # the corners, from (0, 0)
    for line, n in enumerate(lengths):
        last = 0
        for j in range(n + 1):
            x, y = (thresholds[line, j], regrets[line, j]) if j < n else (1.0, 0.0)
            while last > 0:
                run, rise = xs[last] - xs[last - 1], ys[last] - ys[last - 1]
                if rise * (x - xs[last - 1]) > run * (y - ys[last - 1]):  # the last corner still sticks out
                    break
                last -= 1
            last += 1
            xs[last], ys[last] = x, y
        while xs[last - 1] > 0.5:
            last -= 1
        share = (0.5 - xs[last - 1]) / (xs[last] - xs[last - 1])
        worst[line] = 2 * ((1 - share) * ys[last - 1] + share * ys[last])
    return worst
