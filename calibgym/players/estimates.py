"""A mean over games, with its uncertainty."""

from typing import NamedTuple

import numpy as np

from calibgym.game.definition import Game

SAME_SCORE = 1e-12


class Estimate(NamedTuple):
    mean: float
    interval: tuple[float, float]


def estimate(errors: np.ndarray, game: Game | None = None) -> Estimate:
    """The mean with Student's 95% interval, cut to the range of the game's metric if the errors lie there.

    That range is 0 to 2 unless the metric says otherwise. One game gives no interval: NaN.
    """
    from scipy.special import stdtrit

    mean = float(errors.mean())
    if len(errors) < 2:
        return Estimate(mean, (np.nan, np.nan))
    if np.ptp(errors) < SAME_SCORE:
        return Estimate(mean, (mean, mean))
    margin = float(stdtrit(len(errors) - 1, 0.975) * errors.std(ddof=1) / np.sqrt(len(errors)))
    top = (game.metric.scorer.highest(game.n_outcomes) if game else None) or 2.0
    low, high = (0.0 if errors.min() >= 0 else -np.inf), (top if errors.max() <= top + 0.001 else np.inf)
    return Estimate(mean, (max(low, mean - margin), min(high, mean + margin)))
