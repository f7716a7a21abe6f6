"""Training agents, and `sb3_env`. Only this folder imports torch, and only when that is needed."""

from typing import TYPE_CHECKING

from calibgym.errors import require_extra
from calibgym.game.definition import Attributes
from calibgym.metrics.registry import MetricSpec
from calibgym.players.specs import PlayerSpec

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv


def sb3_env(
    num_envs: int = 64,
    *,
    role: str = "nature",
    opponent: PlayerSpec | None = None,
    n_outcomes: int | None = None,
    horizon: int | None = None,
    metric: MetricSpec = "dce",
    action: str = "vector",
    resolution: int | None = None,
    render_mode: str | None = None,
    attributes: Attributes = None,
    hint_levels: int = 0,
) -> "VecEnv":
    """`num_envs` games of `Calibration-v0` as a Stable-Baselines3 `VecEnv`. Train with `gamma=1`.

    With `attributes` they are games of `Multicalibration-v0`.

    >>> sb3_env(8, n_outcomes=2).reset().shape
    (8, 132)
    """
    require_extra("train", "stable_baselines3")
    from calibgym.envs.core import EnvCore
    from calibgym.learn.vec_env import CalibrationVecEnv

    return CalibrationVecEnv(
        EnvCore.for_role(
            num_envs, role, opponent, n_outcomes, horizon, metric, action, resolution, render_mode,
            attributes, hint_levels,
        )
    )  # fmt: skip
