"""Asking a user's policy for the actions of a batch of games."""

import copy
from collections.abc import Callable
from typing import Any, Protocol, Self

import numpy as np

from calibgym.game.mixture import as_numbers
from calibgym.game.protocol import Player
from calibgym.game.rules import Game
from calibgym.game.streams import Streams
from calibgym.players.users.copies import Copies, GameCopy
from calibgym.players.users.original import Original
from calibgym.randomness.global_generators import seeded_globals

# Parts of a Stable-Baselines3 algorithm that hold open files or large arrays, and that `predict` never uses.
_TRAINING_PARTS = ("env", "_vec_normalize_env", "_logger", "replay_buffer", "rollout_buffer")


class Caller(Protocol):
    def start(self, game: Game, streams: Streams) -> None: ...

    def actions(self, observations: np.ndarray) -> Any:
        """One for each row, unchecked."""


class FunctionCaller:
    """Calls a copy of the function for each game, seeded as any user's player is."""

    def __init__(self, act: Callable[[np.ndarray], Any]) -> None:
        self._original = Original(_Function(act))

    def start(self, game: Game, streams: Streams) -> None:
        self._copies = Copies(self._original, game, dict(enumerate(streams.seeds())))

    def actions(self, observations: np.ndarray) -> Any:
        return self._copies.call(_ask_action, observations, observations.nbytes)


class _Function(Player):
    def __init__(self, act: Callable[[np.ndarray], Any]) -> None:
        self.act = act


def _ask_action(each: GameCopy, observations: np.ndarray) -> np.ndarray:
    return as_numbers("the action", each.player.act(observations[each.row].copy()))


class ModelCaller:
    """Calls `predict` once for all games. Copies share the model, but not the recurrent state."""

    def __init__(self, model: Any, deterministic: bool) -> None:
        self._model, self._deterministic = model, deterministic
        self._normaliser = getattr(model, "get_vec_normalize_env", lambda: None)()

    def start(self, game: Game, streams: Streams) -> None:
        self._streams, self._state, self._first_day = streams, None, True

    def actions(self, observations: np.ndarray) -> Any:
        if self._normaliser is not None:
            observations = self._normaliser.normalize_obs(observations)
        starts, self._first_day = np.full(len(observations), self._first_day), False
        seed = int(self._streams.uniform()[0] * 2**53)
        if hasattr(self._model, "exploration_rate"):  # DQN explores with its action space's generator
            self._model.action_space.seed(seed)
        with seeded_globals(seed):
            actions, self._state = self._model.predict(
                observations, state=self._state, episode_start=starts, deterministic=self._deterministic
            )
        return actions

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = object.__new__(type(self))
        memo |= {id(shared): shared for shared in (self._model, self._normaliser)}
        vars(twin).update(copy.deepcopy(vars(self), memo))
        return twin

    def __getstate__(self) -> dict[str, Any]:
        model = self._model
        if hasattr(model, "get_vec_normalize_env"):
            model = copy.copy(model)
            vars(model).update(dict.fromkeys(_TRAINING_PARTS))
        return vars(self) | {"_model": model}
