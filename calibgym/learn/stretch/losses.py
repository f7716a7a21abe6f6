"""What the policy is pushed toward, as gradients in its scores."""

import numpy as np

CLIP = 0.2
_LEAST_SCORE = -30  # below the best; a smaller chance would only slow the arithmetic


def log_chances(scores: np.ndarray) -> np.ndarray:
    scores = np.maximum(scores - scores.max(axis=1, keepdims=True), _LEAST_SCORE)
    return scores - np.log(np.exp(scores).sum(axis=1, keepdims=True))


def advantages(surprises: np.ndarray, games: np.ndarray, turns: np.ndarray, gae_lambda: float) -> np.ndarray:
    """GAE over each game's choices, in order of turn. A surprise is a return less the critic's guess."""
    found = np.empty_like(surprises)
    carried = np.zeros(games.max() + 1)  # λ × the next choice's advantage, less its surprise
    for rows in reversed(np.split(np.arange(len(turns)), np.flatnonzero(np.diff(turns)) + 1)):
        found[rows] = surprises[rows] + carried[games[rows]]
        carried[games[rows]] = gae_lambda * found[rows] - surprises[rows]
    return found


def policy_slopes(
    scores: np.ndarray,
    actions: np.ndarray,
    earlier_logs: np.ndarray,
    advantages: np.ndarray,
    exploration: float,
    imitation: float,
) -> np.ndarray:
    """Of PPO's clipped loss less the log barrier, over the rows that have `advantages`, and of the weighted
    cross-entropy over the rest, which are to be imitated.
    """
    logs, rows, count = log_chances(scores), np.arange(len(scores)), len(advantages)
    chances, ratios = np.exp(logs), np.exp(logs[rows[:count], actions[:count]] - earlier_logs)
    pulls = np.full(len(scores), imitation / max(len(scores) - count, 1), np.float32)
    unclipped = np.where(advantages > 0, ratios < 1 + CLIP, ratios > 1 - CLIP)
    pulls[:count] = unclipped * ratios * advantages / count
    slopes = chances * pulls[:, None]
    slopes[rows, actions] -= pulls
    slopes[:count] += exploration / count * (chances[:count] - 1 / scores.shape[1])
    return slopes
