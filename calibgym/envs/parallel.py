"""The two-player game for PettingZoo."""

from typing import Any

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from calibgym.envs.core import EnvCore, NoGameError
from calibgym.envs.rendering import RENDER_METADATA
from calibgym.errors import CalibgymError
from calibgym.game.mixture import as_choices
from calibgym.metrics.registry import MetricSpec
from calibgym.players.sizing import choose_game
from calibgym.randomness.seeds import check_seed
from calibgym.spaces.forecaster_actions import ActionDecoder
from calibgym.spaces.gym_spaces import observation_space
from calibgym.spaces.observation import Observer

ByAgent = dict[str, Any]


class CalibrationParallelEnv(ParallelEnv):
    """Made by `calibgym.parallel_env`."""

    metadata = RENDER_METADATA | {"name": "calibration_v0"}

    def __init__(
        self,
        n_outcomes: int | None,
        horizon: int | None,
        metric: MetricSpec,
        action: str,
        resolution: int | None,
        render_mode: str | None,
    ) -> None:
        self.game = choose_game([], n_outcomes, horizon, metric)
        decoder = ActionDecoder(action, self.game.n_outcomes, resolution)
        self._core = core = EnvCore(self.game, 1, None, decoder, render_mode, metric_spec=metric)
        self.render_mode = render_mode
        self._rng = np.random.default_rng()
        self.grid = None if decoder.grid is None else decoder.grid.copy()
        self.possible_agents = ["forecaster", "nature"]
        self.agents: list[str] = []
        natures = observation_space(self.game.n_outcomes, None)
        self.observation_spaces = {"forecaster": core.observation_space, "nature": natures}
        self.action_spaces = {"forecaster": core.action_space, "nature": core.moves.space()}

    def observation_space(self, agent: str) -> spaces.Space:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ByAgent, ByAgent]:
        if seed is not None:
            self._rng = np.random.default_rng(check_seed(seed))
        self.agents, self._natures_observer = self.possible_agents.copy(), Observer(self.game, 1)
        return self._hand_out(self._core.start(seed, self._rng)[0])

    def step(self, actions: ByAgent) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        if not self.agents:
            raise NoGameError
        if not isinstance(actions, dict) or set(actions) != set(self.agents):
            raise CalibgymError("step needs a dict with one action for 'forecaster' and one for 'nature'")
        mixtures = self._core.mixtures(actions["forecaster"])
        outcomes = as_choices("outcome", actions["nature"], 1, self.game.n_outcomes)
        observations, infos = self._hand_out(self._core.play_day(mixtures, outcomes)[0])
        reward, ended = self._core.rewards().item(), not self._core.playing
        terminated, truncated = dict.fromkeys(self.agents, ended), dict.fromkeys(self.agents, False)
        if ended:
            self.agents = []
        return observations, {"forecaster": reward, "nature": -reward}, terminated, truncated, infos

    def render(self) -> Any:
        return self._core.render()

    def close(self) -> None:
        self._core.close()

    def _hand_out(self, observation: np.ndarray) -> tuple[ByAgent, ByAgent]:
        natures = self._natures_observer.observe(self._core.ledger, None)[0]
        infos = {agent: self._core.info(0) for agent in self.agents}
        return {"forecaster": observation, "nature": natures}, infos
