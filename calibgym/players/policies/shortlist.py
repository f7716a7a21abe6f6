"""The few outcomes that are worth scoring when d is large. Stored agents rest on them: never change them.

Most outcomes are then alike: never seen, and with the same forecast. One of them stands for the rest.
"""

import numpy as np

from calibgym.spaces.observation import GLOBAL_WIDTH, ROW_WIDTH

LENGTH = 8
_GAIN, _FORECAST, _YESTERDAY, _RECENT, _FREQUENCY = 0, 2, 3, 5, 6  # features of an outcome's row
_ABOVE_ANY_GAIN = np.float32(4)


def shortlist(observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Distinct outcomes (games, K), and Nature's observations with only their rows. K is min(d, LENGTH)."""
    n_games, games = len(observations), np.arange(len(observations))
    rows = observations[:, :-GLOBAL_WIDTH].reshape(n_games, -1, ROW_WIDTH)
    if (d := rows.shape[1]) <= LENGTH:
        return np.tile(np.arange(d), (n_games, 1)), observations
    features = np.ascontiguousarray(rows[:, :, : _FREQUENCY + 1].transpose(2, 0, 1), np.float32)
    gain, frequency = features[_GAIN], features[_FREQUENCY]
    gain_if_seen = gain + _ABOVE_ANY_GAIN * (frequency > 0)
    rankings = (
        features[_YESTERDAY], features[_RECENT], features[_FORECAST], frequency,
        gain_if_seen, gain_if_seen, gain, -frequency,
    )  # fmt: skip
    outcomes, taken = np.empty((n_games, LENGTH), np.int64), np.zeros((n_games, d), np.float32)
    for place, ranking in enumerate(rankings):
        outcomes[:, place] = (ranking + taken).argmax(axis=1)
        taken[games, outcomes[:, place]] = -np.inf
    chosen = rows[games[:, None], outcomes].reshape(n_games, -1)
    return outcomes, np.hstack([chosen, observations[:, -GLOBAL_WIDTH:]])
