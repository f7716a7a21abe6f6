"""What the decision measures share. They ask what a forecast costs the people who act on it.

Each takes one outcome at a time, on the lines of `by_outcome`. A yes-or-no decision has a threshold μ:
saying yes earns 1 − μ if the outcome comes, and loses μ if it does not. So the decider says yes to a
chance above μ. A line's `regrets` are what that decider loses, with μ at each of the line's values and
the tie broken for the worse. Between two values the regret is convex in μ, so no other μ is worse.

Every proper reward is a sum of yes-or-no decisions, with a stake λ ≥ 0 at each threshold μ. As the
forecast goes from 0 to 1, the reward rises by Σ λ·(1 − μ) if the outcome comes, and falls by Σ λ·μ if it
does not. So the rewards fit in [0, 1] just when both sums are at most 1. The dual of that linear programme
asks for the least a + b, with a, b ≥ 0 and a·μ + b·(1 − μ) ≥ regret at each μ. That is twice the height
at 1/2 of the regrets' concave envelope over [0, 1].
"""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from calibgym.jit import inner_kernel, kernel
from calibgym.metrics.batch import BatchMetric, Bet, Buckets
from calibgym.metrics.by_outcome import TotalsAfter, add_day, expected_over_lines, lines_of


class Lines(NamedTuple):
    """(lines, B) but for `lengths`. The outcome came with the weight values·masses − sums."""

    values: np.ndarray
    sums: np.ndarray
    masses: np.ndarray
    lengths: np.ndarray


class Decision(BatchMetric):
    effort = 4000  # far above its cost, but it fixes how many games a stress test's scripted rows play

    @abstractmethod
    def line_totals(self, lines: Lines) -> np.ndarray:
        """(lines,)."""

    def totals(self, buckets: Buckets) -> np.ndarray:
        return self.line_totals(_weighed_lines(buckets)[0]).reshape(len(buckets.used), -1).sum(axis=1)

    def expected_totals(self, buckets: Buckets, bets: list[Bet]) -> np.ndarray:
        return expected_over_lines(buckets, bets, self.totals_after(*_weighed_lines(buckets)))

    def totals_after(self, lines: Lines, places: np.ndarray) -> TotalsAfter:
        def after(numbers: np.ndarray, weights: np.ndarray, came: float) -> np.ndarray:
            sums, masses = lines.sums.copy(), lines.masses.copy()
            add_day(sums, lines.values, places, numbers, weights, came)
            add_day(masses, np.ones_like(masses), places, numbers, weights, 0.0)  # the bias of a sure miss
            return self.line_totals(Lines(lines.values, sums, masses, lines.lengths))

        return after


def _weighed_lines(buckets: Buckets) -> tuple[Lines, np.ndarray]:
    values, sums, lengths, places = lines_of(buckets)
    return Lines(values, sums, _pooled(buckets.masses, buckets.used, places), lengths), places


@kernel
def _pooled(masses: np.ndarray, used: np.ndarray, places: np.ndarray) -> np.ndarray:
    pooled, d = np.zeros(places.shape), len(places) // len(used)
    for line in range(len(places)):
        game = line // d
        for bucket in range(used[game]):
            pooled[line, places[line, bucket]] += masses[bucket, game]
    return pooled


@inner_kernel
def drawn(line: int, places: np.ndarray, numbers: np.ndarray, weights: np.ndarray) -> tuple[int, float]:
    """The place on a line, and the weight, of a bet on one forecast."""
    game = line // (len(places) // len(numbers))
    return places[line, numbers[game, 0]], weights[game, 0]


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
