"""Asking a user's policy for the actions of a batch of games.

A caller's `actions` are one for each row, unchecked. If `due` is given, only the rows that it marks are used.
"""

import copy
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Self

import numpy as np
from gymnasium import spaces

from calibgym.errors import CalibgymError
from calibgym.game.definition import Game
from calibgym.game.mixture import as_numbers, in_outcome_order
from calibgym.game.protocol import Player
from calibgym.game.streams import Streams
from calibgym.players.users.copies import Copies, GameCopy
from calibgym.players.users.original import UNREPEATABLE, Original
from calibgym.randomness.generators import DrawDetector, is_generator, library_of, seeded_globals

# Parts of a Stable-Baselines3 algorithm that hold open files or large arrays, and that `predict` never uses.
_TRAINING_PARTS = ("env", "_vec_normalize_env", "_logger", "replay_buffer", "rollout_buffer")


class FunctionCaller:
    """Calls a copy of the function for each game, seeded as any user's player is."""

    def __init__(self, act: Callable[[np.ndarray], Any]) -> None:
        self._original = Original(_Function(act))

    def start(self, game: Game, streams: Streams) -> None:
        self._copies = Copies(self._original, game, dict(enumerate(streams.seeds())))

    def actions(self, observations: np.ndarray, due: np.ndarray | None) -> Any:
        return self._copies.call(_ask_action, (observations, due), observations.nbytes)


class _Function(Player):
    def __init__(self, act: Callable[[np.ndarray], Any]) -> None:
        self.act = act


def _ask_action(each: GameCopy, inputs: tuple[np.ndarray, np.ndarray | None]) -> np.ndarray:
    observations, due = inputs
    if due is None or due[each.row]:
        action = each.player.act(observations[each.row].copy())
        each.player.action = as_numbers("the action", in_outcome_order("the action", action))
    return each.player.action


class ModelCaller:
    """Calls `predict` once for all games. Copies share the model, but not the recurrent state."""

    def __init__(self, model: Any, deterministic: bool) -> None:
        self._model, self._deterministic = model, deterministic
        self._original = Original(model)
        self._normaliser = getattr(model, "get_vec_normalize_env", lambda: None)()
        explores = hasattr(model, "exploration_rate") and not deterministic
        self._explores = explores and isinstance(getattr(model, "action_space", None), spaces.Discrete)

    def start(self, game: Game, streams: Streams) -> None:
        self._streams, self._state, self._day = streams, None, 0
        reached = self._original.reach.objects.values()  # the model is shared, so these are never seeded
        self._unseeded = DrawDetector(each for each in reached if is_generator(each) and not library_of(each))

    def actions(self, observations: np.ndarray, due: np.ndarray | None) -> Any:
        if due is not None and self._state is not None:
            raise CalibgymError(
                "a recurrent model cannot be given lengths, since its games share one state: "
                "give from_policy a callable object that keeps one game's state"
            )
        if self._normaliser is not None:
            observations = self._normaliser.normalize_obs(observations)
        starts = np.full(len(observations), self._day == 0)
        seed = int(self._streams.uniform()[0] * 2**53)
        with seeded_globals(seed), self._own_noise(seed):
            actions, self._state = self._model.predict(
                observations,
                state=self._state,
                episode_start=starts,
                deterministic=self._deterministic or self._explores,
            )
        self._day += 1
        if self._unseeded.drew():
            self._original.unrepeatable = True
            self._original.warn(type(self._model).__name__, UNREPEATABLE)
        return self._explored(actions) if self._explores else actions

    def _explored(self, actions: np.ndarray) -> np.ndarray:
        """DQN's own `predict` tosses one coin for all games, and this tosses one for each."""
        coins, dice = self._streams.uniforms(2).T
        return np.where(coins < self._model.exploration_rate, dice * self._model.action_space.n // 1, actions)

    @contextmanager
    def _own_noise(self, seed: int) -> Iterator[None]:
        """Under gSDE a model holds its noise. This lends it one for each game, renewed as in training."""
        policy = getattr(self._model, "policy", self._model)
        actor = getattr(policy, "actor", policy)
        if self._deterministic or not getattr(actor, "use_sde", False):
            yield
            return
        lasts = getattr(self._model, "sde_sample_freq", -1)
        if self._day == 0 or (lasts > 0 and self._day % lasts == 0):
            self._noise_seed = seed
        held = dict(vars(actor.action_dist))
        try:
            with seeded_globals(self._noise_seed):
                actor.reset_noise(self._streams.n_games)
            yield
        finally:
            vars(actor.action_dist).update(held)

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
        return vars(self) | {"_model": model, "_original": Original(model)}
