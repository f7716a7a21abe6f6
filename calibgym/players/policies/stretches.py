"""The actions of the "stretch" policy: an outcome, and how long to keep it.

A turn is `hold` days. Action `outcome × n_lengths + k` keeps the outcome up to a multiple of 4^k turns.
"""

import numpy as np

from calibgym.spaces.observation import GLOBAL_WIDTH, ROW_WIDTH

GROWTH = 4
MAX_LENGTHS = 16
_FREQUENCY = 6  # the feature of a row


def stretch_ends(turn: int, n_lengths: int) -> np.ndarray:
    """The turn of the next choice, for a stretch of each length that begins on `turn`."""
    lengths = GROWTH ** np.arange(n_lengths)
    return (turn // lengths + 1) * lengths


def by_frequency(observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The outcomes (games, d), commonest so far first, and the observations with their rows in that order.

    A policy that sees these need not learn its attack again for each way to label the outcomes.
    """
    games = len(observations)
    rows = observations[:, :-GLOBAL_WIDTH].reshape(games, -1, ROW_WIDTH)
    outcomes = np.argsort(-rows[:, :, _FREQUENCY], axis=1, kind="stable")
    ordered = rows[np.arange(games)[:, None], outcomes].reshape(games, -1)
    return outcomes, np.concatenate([ordered, observations[:, -GLOBAL_WIDTH:]], axis=1)
