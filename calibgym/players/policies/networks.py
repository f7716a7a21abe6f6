"""The policies' forward passes in NumPy. Their twins for training are in learn/.

Each maps observations (games, size) to one score for each part of the action: a logit, or the mean
of a Gaussian. They work in float64, so that the size of a batch cannot sway a draw.
"""

from collections.abc import Callable, Mapping

import numpy as np

from calibgym.players.policies.shortlist import shortlist
from calibgym.players.policies.stretches import by_frequency
from calibgym.spaces.observation import GLOBAL_WIDTH, ROW_WIDTH

Weights = Mapping[str, np.ndarray]


def _layer(weights: Weights, name: str, inputs: np.ndarray) -> np.ndarray:
    return inputs @ weights[f"{name}.weight"].T + weights.get(f"{name}.bias", 0.0)


def equivariant(weights: Weights, observations: np.ndarray) -> np.ndarray:
    games = len(observations)
    rows, shared = observations[:, :-GLOBAL_WIDTH].reshape(-1, ROW_WIDTH), observations[:, -GLOBAL_WIDTH:]
    width = len(weights["row.weight"])
    own = _layer(weights, "row", rows).reshape(games, -1, width)
    own = np.maximum(own + _layer(weights, "day", shared)[:, None], 0)
    summary = np.maximum(_layer(weights, "summary", np.hstack([own.mean(axis=1), shared])), 0)
    mixed = _layer(weights, "own", own.reshape(-1, width)).reshape(games, -1, width)
    mixed = np.maximum(mixed + _layer(weights, "others", summary)[:, None], 0)
    return _layer(weights, "score", mixed.reshape(-1, width)).reshape(games, -1)


def equivariant_on_shortlist(weights: Weights, observations: np.ndarray) -> np.ndarray:
    """An outcome that is not on the shortlist scores −∞."""
    outcomes, shortened = shortlist(observations)
    scores = np.full((len(observations), (observations.shape[1] - GLOBAL_WIDTH) // ROW_WIDTH), -np.inf)
    np.put_along_axis(scores, outcomes, equivariant(weights, shortened), axis=1)
    return scores


def mlp(weights: Weights, observations: np.ndarray) -> np.ndarray:
    hidden = np.tanh(_layer(weights, "second", np.tanh(_layer(weights, "first", observations))))
    return _layer(weights, "score", hidden)


def standardised(weights: Weights, observations: np.ndarray) -> np.ndarray:
    """Without the features whose scale is 0."""
    kept = weights["scale"] != 0
    return (observations[:, kept] - weights["centre"][kept]) * weights["scale"][kept]


def stretch(weights: Weights, observations: np.ndarray) -> np.ndarray:
    """A score for each outcome and length of stretch."""
    outcomes, ordered = by_frequency(observations)
    hidden = np.maximum(_layer(weights, "first", standardised(weights, ordered)), 0)
    hidden = np.maximum(_layer(weights, "second", hidden), 0)
    scores = _layer(weights, "score", hidden).reshape(*outcomes.shape, -1)
    return np.take_along_axis(scores, outcomes.argsort(axis=1)[..., None], axis=1).reshape(len(scores), -1)


NETWORKS: dict[str, Callable[[Weights, np.ndarray], np.ndarray]] = {
    "equivariant": equivariant,
    "mlp": mlp,
    "shortlist": equivariant_on_shortlist,
    "stretch": stretch,
}
ONE_SIZE = ("mlp", "stretch")  # these read the whole observation, so their weights fit one d
