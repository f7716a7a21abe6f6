"""Signs, left on a Stable-Baselines3 model, that we would not play it as it was trained."""

import inspect
import warnings
from typing import Any

import numpy as np

from calibgym.errors import CalibgymError
from calibgym.spaces import menu
from calibgym.spaces.gym_spaces import Keywords
from calibgym.spaces.observation import ONE_OVER_D, ROW_WIDTH

WRAP_IT = "calibgym.from_policy(lambda observation: ...model.predict(...)[0], role=...)"


def check_training(model: Any, name: str, found: Keywords, resolution: int | None) -> None:
    """`found` is what its spaces tell, and `resolution` is what it is to be played with."""
    if _was_normalised(model, found) and model.get_vec_normalize_env() is None:
        raise CalibgymError(
            f"{name} was trained under VecNormalize, and has lost the statistics. Load it with them: "
            f"{name}.load(path, env=VecNormalize.load(statistics_path, calibgym.sb3_env(...))). "
            f"Or prepare its observations yourself: {WRAP_IT}"
        )
    if _takes_masks(model):
        warnings.warn(
            f"{name} is played without action masks. If it had some, pass them yourself: {WRAP_IT}",
            stacklevel=3,
        )
    if resolution is None and (rounding := _trained_resolution(model)):
        warnings.warn(
            f"{name} was trained with resolution={rounding}, and is played without rounding: "
            f"use calibgym.from_policy(model, resolution={rounding})",
            stacklevel=3,
        )


def _was_normalised(model: Any, found: Keywords) -> bool:
    """Whether the model saw other observations than ours. Normalised rewards alone do no harm."""
    raw, seen = getattr(model, "_last_original_obs", None), getattr(model, "_last_obs", None)
    if not isinstance(raw, np.ndarray) or not (found.n_outcomes or found.action == "menu"):
        return False
    # The feature that tells d is the same on every day, and normalising takes it to about 0.
    rows = menu.ITEMS * menu.ITEM_WIDTH if found.action == "menu" else (found.n_outcomes or 0) * ROW_WIDTH
    fixed = rows + ONE_OVER_D
    if seen is None:  # `load(env=...)` drops it. An off-policy model keeps `raw` under any wrapper or none.
        return not hasattr(model, "replay_buffer") and not _learned_from(
            model, raw.reshape(-1, raw.shape[-1])[0], fixed
        )
    return not np.allclose(raw[..., fixed], seen[..., fixed], rtol=1e-3, atol=0)


def _learned_from(model: Any, raw: np.ndarray, fixed: int) -> bool:
    """Whether the optimiser's averages show that the first layer met this fixed feature as it is.

    The gradient of a weight on a fixed feature is that feature times the gradient of the layer's bias.
    """
    for layer in model.policy.modules():
        if getattr(layer, "in_features", None) == len(raw):
            weights, biases = (
                model.policy.optimizer.state.get(part, {}) for part in (layer.weight, layer.bias)
            )
            for name in {"exp_avg_sq", "square_avg"} & weights.keys() & biases.keys():
                ratio = float(weights[name][:, fixed].sum() / biases[name].sum())
                return bool(np.isclose(ratio, raw[fixed] ** 2, rtol=0.01, atol=0))
    return False


def _takes_masks(model: Any) -> bool:
    try:
        return "action_masks" in inspect.signature(model.predict).parameters
    except (TypeError, ValueError):  # compiled code has no signature
        return False


def _trained_resolution(model: Any) -> int | None:
    """Known only while the model has its environment, in this process."""
    batch = getattr(getattr(model, "env", None), "unwrapped", None)
    env = getattr(batch, "envs", [batch])[0]
    decoder = getattr(getattr(getattr(env, "unwrapped", None), "_core", None), "decoder", None)
    return decoder.resolution if decoder and decoder.kind == "vector" else None
