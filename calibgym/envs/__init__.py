"""The Gymnasium and PettingZoo environments: thin faces over one batch of games."""

from typing import TYPE_CHECKING

from calibgym.errors import require_extra
from calibgym.metrics.registry import MetricSpec

if TYPE_CHECKING:
    from calibgym.envs.parallel import CalibrationParallelEnv


def parallel_env(
    n_outcomes: int | None = None,
    horizon: int | None = None,
    *,
    metric: MetricSpec = "dce",
    action: str = "vector",
    resolution: int | None = None,
    render_mode: str | None = None,
) -> "CalibrationParallelEnv":
    """The two-player game for PettingZoo, with agents "forecaster" and "nature".

    Both move at once, so the forecaster is private. It takes only the keywords above, which mean what they
    do in `Calibration-v0`. It has no contexts or hints.

    >>> env = parallel_env(n_outcomes=2, horizon=16)
    >>> observations, infos = env.reset(seed=0)
    >>> env.step({"forecaster": [0.75, 0.25], "nature": 0})[1]
    {'forecaster': -0.5, 'nature': 0.5}
    """
    require_extra("multiagent", "pettingzoo")
    from calibgym.envs.parallel import CalibrationParallelEnv

    return CalibrationParallelEnv(n_outcomes, horizon, metric, action, resolution, render_mode)
