"""The batch as a Stable-Baselines3 `VecEnv`."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from calibgym.envs.core import EnvCore
from calibgym.errors import CalibgymError
from calibgym.randomness.seeds import check_seed


class BatchVecEnv(VecEnv):
    """There are no sub-environments. A game has the batch's attributes, and those set on it alone."""

    render_mode: str | None = None

    @cached_property
    def _users_attributes(self) -> dict[str, dict[int, Any]]:
        return {}

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def close(self) -> None:
        pass

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [self._attribute(attr_name, game) for game in self._games_at(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        games = self._games_at(indices)
        built_in = hasattr(self, attr_name) and attr_name not in self._users_attributes
        if len(set(games)) == self.num_envs:
            setattr(self, attr_name, value)
        elif built_in:
            raise CalibgymError(f"the games share one batch, so {attr_name} cannot differ between them")
        if not built_in:
            self._users_attributes.setdefault(attr_name, {}).update(dict.fromkeys(games, value))

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        return [self._method(method_name, game)(*args, **kwargs) for game in self._games_at(indices)]

    def _games_at(self, indices: VecEnvIndices) -> list[int]:
        return [range(self.num_envs)[index] for index in self._get_indices(indices)]

    def _attribute(self, name: str, game: int) -> Any:
        by_game = self._users_attributes.get(name, {})
        return by_game[game] if game in by_game else getattr(self, name)

    def _method(self, name: str, game: int) -> Callable[..., Any]:
        methods: dict[str, Callable[..., Any]] = {
            "get_wrapper_attr": lambda name: self._attribute(name, game),
            "set_wrapper_attr": lambda name, value: self.set_attr(name, value, game),
            "close": self.close,
        }
        if name in self._users_attributes:
            methods[name] = self._attribute(name, game)
        if name not in methods:
            raise AttributeError(
                f"the games share one batch and run in lock step, so one of them has no {name} of its own"
            )
        return methods[name]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        # It reports episodes as Monitor does, and `evaluate_policy` asks in this way.
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]


class CalibrationVecEnv(BatchVecEnv):
    """Made by `calibgym.sb3_env`. One seed serves the whole batch, so seeds s and s + 1 share nothing."""

    def __init__(self, core: EnvCore) -> None:
        self._core, self.game = core, core.game
        self.grid = None if core.grid is None else core.grid.copy()
        self.render_mode = core.screen.mode if core.screen else None
        self._rng = np.random.default_rng()
        super().__init__(core.n_games, core.observation_space, core.action_space)

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        self._rng = np.random.default_rng(None if seed is None else check_seed(seed))
        self._seeds = [seed] * self.num_envs
        return self._seeds

    def reset(self) -> np.ndarray:
        observations = self._core.start(self._seeds[0], self._rng)
        self._reset_seeds()
        self.reset_infos = [self._core.info(game) for game in range(self.num_envs)]
        return observations

    def step_wait(self) -> VecEnvStepReturn:
        core = self._core
        observations = core.act(self._actions)
        rewards, ended = core.rewards().astype(np.float32), not core.playing
        infos = [core.info(game) for game in range(self.num_envs)]
        if ended:
            totals = core.sign * core.ledger.total()
            for info, last, total in zip(infos, observations, totals.tolist(), strict=True):
                info["terminal_observation"], info["TimeLimit.truncated"] = last, False
                info["episode"] = {"r": total, "l": self.game.horizon}
            observations = self.reset()
        return observations, rewards, np.full(self.num_envs, ended), infos

    def _attribute(self, name: str, game: int) -> Any:
        if name == "menu":
            return None if (menu := self._core.menu) is None else menu[game]
        return super()._attribute(name, game)

    def _method(self, name: str, game: int) -> Callable[..., Any]:
        return partial(self._core.render, game) if name == "render" else super()._method(name, game)

    def get_images(self) -> Sequence[np.ndarray | None]:
        return [self._core.render(game) for game in range(self.num_envs)]

    def render(self, mode: str | None = None) -> Any:
        return super().render(mode) if self.render_mode == "rgb_array" else self._core.render()

    def close(self) -> None:
        self._core.close()
