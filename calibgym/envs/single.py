"""`Calibration-v0` and `Multicalibration-v0`, one game at a time."""

from typing import Any, Self

import gymnasium
import numpy as np

from calibgym.envs.cloning import Copier, redraw_today
from calibgym.envs.core import EnvCore
from calibgym.envs.rendering import RENDER_METADATA
from calibgym.game.definition import Attributes
from calibgym.game.mixture import as_choice
from calibgym.metrics.registry import MetricSpec
from calibgym.players.specs import PlayerSpec
from calibgym.randomness.seeds import check_seed


class CalibrationEnv(gymnasium.Env):
    """The online calibration game, with the agent on one side and `opponent` on the other.

    Actions: Nature picks an outcome: `Discrete(d)`. The forecaster's action depends on `action`:
    "vector" is a `Box` that is divided by its sum, "grid" picks a row of `grid`, "mixture" is a
    `Box` of weights over the rows of `grid`, and "menu" picks a row of `menu`.

    Observations: a float32 `Box` in [−1, 1]: 40 features for each outcome, then 52 global ones. "grid" and
    "mixture" add d + 1 for each grid point. "menu" has features of its own, as many at any d.

    Rewards: the day's change in the total of `metric`: positive for Nature, negative for the forecaster.

    A game is `terminated` on day `horizon`, and never `truncated`.

    `role` is "nature" or "forecaster". `opponent` is any player spec, by default "hierarchical" or
    "hard_sequence". `n_outcomes` and `horizon` default to the opponent's own, else 4 and 256.
    `metric` is any metric. `resolution` is the grid's (default 10), or rounds a "vector".
    `array_info` gives every `info` the same keys, and arrays for values, as TorchRL needs.

    `attributes` gives each day a context, and makes the total the worst group's. The defaults are then d = 2
    and "potential" or "greedy", and the observation goes on with features of each group. `hint_levels` lets
    Nature choose hints. With either, Nature's action is a `MultiDiscrete`: today's outcome, then tomorrow's
    value of each attribute, then the outcome and the level of tomorrow's hint.
    """

    metadata = RENDER_METADATA

    def __init__(
        self,
        role: str = "nature",
        opponent: PlayerSpec | None = None,
        n_outcomes: int | None = None,
        horizon: int | None = None,
        metric: MetricSpec = "dce",
        action: str = "vector",
        resolution: int | None = None,
        render_mode: str | None = None,
        array_info: bool = False,
        attributes: Attributes = None,
        hint_levels: int = 0,
    ) -> None:
        core = EnvCore.for_role(
            1,
            role,
            opponent,
            n_outcomes,
            horizon,
            metric,
            action,
            resolution,
            render_mode,
            attributes,
            hint_levels,
        )
        self._core, self.render_mode = core, render_mode
        self.game, self.grid = core.game, None if core.grid is None else core.grid.copy()
        self.observation_space = core.observation_space
        self.action_space = core.action_space
        self._outcomes = np.zeros(1, np.int64)
        self._array_info, self._picks_outcome = array_info, core.decoder is None and not core.moves.is_row

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=None if seed is None else check_seed(seed))
        observations = self._core.start(seed, self.np_random)
        info = self._core.info(0)
        return observations[0], self._as_arrays(info) if self._array_info else info

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        core = self._core
        if self._picks_outcome:  # as `act` does, without the cost of checking an array
            self._outcomes[0] = as_choice("action", action, self.game.n_outcomes)
            observations = core.play_day(None, self._outcomes)
        else:
            observations = core.act(action)
        info = self._as_arrays(core.info(0)) if self._array_info else core.info(0)
        return observations[0], core.reward(0), not core.playing, False, info

    def clone(self, seed: int | None = None) -> Self:
        """An independent environment in the same position, without wrappers.

        With a seed, all luck to come is drawn afresh from that seed, the opponent's included, so a planner
        learns nothing of this game's future. With None the clone has this game's luck too. What the
        opponent has already drawn is part of the position. A player that cannot be copied, or that hides
        its draws, replays the game so far.

        >>> env = CalibrationEnv(opponent="hierarchical(levels=2, branching=2)", n_outcomes=2)
        >>> _ = env.reset(seed=0), env.step(0)
        >>> [env.clone(seed=1).step(outcome)[1] for outcome in (0, 1)]
        [0.75, 0.25]
        """
        # With the day, or one seed used day after day would give each day the same dice.
        key = None if seed is None else f"clone/{check_seed(seed)}/{self._core.ledger.day}"
        twin: Self = Copier(key).copy(self)
        if seed is not None:
            twin._np_random_seed = seed
            if twin._core.playing:
                redraw_today(twin._core.loop)
        if self.render_mode == "human":  # or every step of a planner would be shown
            twin.render_mode = twin._core.screen = None
        return twin

    @property
    def menu(self) -> np.ndarray | None:
        """Under action="menu", the forecasts (items, d) that today's actions stand for."""
        return None if (menu := self._core.menu) is None else menu[0]

    def render(self) -> Any:
        return self._core.render()

    def close(self) -> None:
        self._core.close()

    def _as_arrays(self, info: dict[str, Any]) -> dict[str, Any]:
        absent = {"outcome": -1, "forecast": np.zeros(self.game.n_outcomes)}
        if self._core.decoder is not None or self._core.moves.hint_levels:
            absent["hint"] = np.zeros(self.game.n_outcomes)
        return {key: np.array(value) for key, value in (absent | info).items()}
