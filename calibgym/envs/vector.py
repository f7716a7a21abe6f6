"""`Calibration-v0` and `Multicalibration-v0`, many games in lock step."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from calibgym.envs.core import EnvCore
from calibgym.envs.rendering import RENDER_METADATA
from calibgym.errors import CalibgymError
from calibgym.game.definition import Attributes
from calibgym.game.group_ledger import GroupLedger
from calibgym.game.ledger import DCE, ECE
from calibgym.limits import one_of, whole_number
from calibgym.metrics.registry import MetricSpec
from calibgym.players.specs import PlayerSpec
from calibgym.randomness.seeds import check_seed


class CalibrationVectorEnv(VectorEnv):
    """`num_envs` games of `CalibrationEnv`, with its keywords. All games start and end together.

    `autoreset_mode` is Gymnasium's: "NextStep" (the default), "SameStep" or "Disabled".
    """

    metadata = RENDER_METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        num_envs: int = 1,
        role: str = "nature",
        opponent: PlayerSpec | None = None,
        n_outcomes: int | None = None,
        horizon: int | None = None,
        metric: MetricSpec = "dce",
        action: str = "vector",
        resolution: int | None = None,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        attributes: Attributes = None,
        hint_levels: int = 0,
    ) -> None:
        modes = [mode.value for mode in AutoresetMode]
        self.autoreset_mode = AutoresetMode(
            one_of("autoreset_mode", getattr(autoreset_mode, "value", autoreset_mode), modes)
        )
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        core = EnvCore.for_role(
            num_envs, role, opponent, n_outcomes, horizon, metric, action, resolution, render_mode,
            attributes, hint_levels,
        )  # fmt: skip
        limited = max_episode_steps not in (None, -1)  # −1 is Gymnasium's word for no limit
        if limited and whole_number("max_episode_steps", max_episode_steps, 1) < core.game.horizon:
            raise CalibgymError(
                f"a game is never cut short, so give horizon={max_episode_steps} for max_episode_steps"
            )
        self._core, self.render_mode, self.num_envs = core, render_mode, core.n_games
        self.game, self.grid = core.game, None if core.grid is None else core.grid.copy()
        self.single_observation_space = core.observation_space
        self.single_action_space = core.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._all, self._none = np.ones(self.num_envs, bool), np.zeros(self.num_envs, bool)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        mask = (options or {}).get("reset_mask", self._all)
        if np.shape(mask) != (self.num_envs,):
            raise CalibgymError(f"reset_mask must have length {self.num_envs}, not shape {np.shape(mask)}")
        if not np.all(mask):
            raise CalibgymError("the games run in lock step, so reset_mask must name them all")
        super().reset(seed=None if seed is None else check_seed(seed))
        observations = self._core.start(seed, self.np_random)
        return observations, self._infos()

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        core = self._core
        if self.autoreset_mode is AutoresetMode.NEXT_STEP and core.loop.over:
            observations, infos = self.reset()
            return observations, np.zeros(self.num_envs), self._none.copy(), self._none.copy(), infos
        observations = core.act(actions)
        rewards, ended, infos = core.rewards(), not core.playing, self._infos()
        if ended and self.autoreset_mode is AutoresetMode.SAME_STEP:
            last = np.fromiter(observations, object, self.num_envs)
            final = self._masked({"final_obs": last, "final_info": infos})
            observations, infos = self.reset()
            infos |= final
        return observations, rewards, (self._all if ended else self._none).copy(), self._none.copy(), infos

    @property
    def menu(self) -> np.ndarray | None:
        """Under action="menu", the forecasts (games, items, d) that today's actions stand for."""
        return self._core.menu

    def render(self) -> tuple[Any, ...] | None:
        """A frame a game. "human" shows the first game."""
        if self.render_mode in (None, "human"):
            return self._core.render()
        return tuple(self._core.render(game) for game in range(self.num_envs))

    def close_extras(self, **kwargs: Any) -> None:
        self._core.close()

    def _infos(self) -> dict[str, Any]:
        ledger, hints = self._core.ledger, self._core.loop.hints
        errors = ledger.errors()
        infos = {"dce": errors[DCE], "ece": errors[ECE]}
        for key in self._core.metric_keys:
            infos[key] = self._core.everybodys_errors()
        if self._core.has_error:
            infos["error"] = ledger.error()
        if isinstance(ledger, GroupLedger):
            infos["context"] = ledger.contexts.copy()
        if ledger.day:
            infos["outcome"], infos["forecast"] = ledger.outcomes.copy(), ledger.forecasts.copy()
        infos = self._masked(infos)
        if hints is not None:
            infos["hint"], infos["_hint"] = np.nan_to_num(hints), ~np.isnan(hints[:, 0])
        return infos

    def _masked(self, infos: dict[str, Any]) -> dict[str, Any]:
        """Gymnasium pairs each key with a mask of the games that have it."""
        for key in list(infos):
            infos["_" + key] = self._all.copy()
        return infos
