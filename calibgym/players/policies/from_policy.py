"""A user's own policy as a player on either side."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from calibgym.errors import CalibgymError, brief
from calibgym.game.batch import USERS_CHUNK_GAMES, Size
from calibgym.game.definition import ROLES, Attributes, Game, check_attributes
from calibgym.game.grid import check_resolution
from calibgym.game.hints import check_hint_levels
from calibgym.game.mixture import as_numbers
from calibgym.game.protocol import Player
from calibgym.game.streams import Streams
from calibgym.limits import one_of
from calibgym.players.policies.callers import FunctionCaller, ModelCaller
from calibgym.players.policies.policy_players import PolicyAdversary, PolicyForecaster, PolicyPlayer
from calibgym.players.policies.trained import MODES
from calibgym.players.policies.training_traces import WRAP_IT, check_training
from calibgym.players.users.lifted import UsersPlayer
from calibgym.spaces.forecaster_actions import ACTIONS, NOT_FOR_NATURE, ActionDecoder
from calibgym.spaces.gym_spaces import (
    Keywords,
    action_space,
    as_actions,
    bounds,
    describe,
    keywords_for,
    observation_space,
)
from calibgym.spaces.nature_moves import NatureMoves, check_lengths, split_held

Caller = FunctionCaller | ModelCaller
Spaces = tuple[spaces.Space, spaces.Space]  # of observations, and of actions
_MOST_FRAMES = 64


def from_policy(
    policy: Any,
    role: str | None = None,
    action: str | None = None,
    resolution: int | None = None,
    mode: str = "sample",
    *,
    attributes: Attributes = None,
    hint_levels: int | None = None,
    lengths: Sequence[int] | None = None,
) -> Player:
    """A player that sees what `Calibration-v0` would show the policy, and acts as the policy does.

    `policy` is a function from an observation to an action, or a model with Stable-Baselines3's
    `predict`. A model is called once a day for all its games, and `mode` is "sample" or "argmax".
    `role`, `action`, `resolution`, `attributes` and `hint_levels` are the environment's. Those not given are
    read from the policy's spaces if it has any, and are otherwise the environment's defaults. A forecaster's
    spaces do not tell its `attributes`. `lengths` are those of the `HoldOutcome` that it was trained behind.

    >>> first_outcome = from_policy(lambda observation: 0)
    >>> calibgym.play("uniform", first_outcome, n_outcomes=2).dce
    array([1.])
    """
    caller = _caller_for(policy, one_of("mode", mode, MODES))
    own_spaces = (policy.observation_space, policy.action_space) if _has_spaces(policy) else None
    sizes, held = check_attributes(attributes), (1,) if lengths is None else check_lengths(lengths)
    found = own_spaces and keywords_for(_features(own_spaces), own_spaces[1], sizes, len(held))
    found = found or Keywords()
    sizes = found.attributes if attributes is None else sizes
    role = one_of("role", found.role if role is None else role, ROLES)
    name = getattr(policy, "__name__", type(policy).__name__).strip("<>")
    if isinstance(caller, ModelCaller):
        check_training(policy, name, found, resolution)
    if role == "nature":
        if action not in (None, "vector") or resolution is not None:
            raise CalibgymError(NOT_FOR_NATURE)
        adversary = UsersAdversary(caller, name, own_spaces, found.n_outcomes, sizes)
        adversary.hint_levels = found.hint_levels if hint_levels is None else check_hint_levels(hint_levels)
        adversary.lengths = held
        return adversary
    if hint_levels or lengths is not None:
        raise CalibgymError("hint_levels and lengths go with role='nature'")
    action = one_of("action", found.action if action is None else action, ACTIONS)
    if resolution is None and action == found.action:
        resolution = found.resolution
    player = UsersForecaster(caller, name, own_spaces, found.n_outcomes, sizes)
    player.action, player.private = action, action != "mixture"
    player.resolution = None if resolution is None else check_resolution(resolution)
    return player


def is_model(value: object) -> bool:
    """Whether it can be taken as a player as it is. A scikit-learn model has `predict`, but no spaces."""
    return not isinstance(value, type | Player) and hasattr(value, "predict") and _has_spaces(value)


def _has_spaces(policy: object) -> bool:
    names = ("observation_space", "action_space")
    return all(isinstance(getattr(policy, name, None), spaces.Space) for name in names)


def _features(own_spaces: Spaces) -> int:
    return int(np.prod(own_spaces[0].shape or 0))


def _caller_for(policy: Any, mode: str) -> Caller:
    if isinstance(policy, type | Player) or not (callable(policy) or hasattr(policy, "predict")):
        raise CalibgymError(
            f"a policy is a function of the observation or a loaded model with predict(), not {brief(policy)}"
        )
    if hasattr(policy, "predict"):
        return ModelCaller(policy, deterministic=mode == "argmax")
    if mode != "sample":
        raise CalibgymError("mode goes with a model that has predict(): a function picks its own action")
    return FunctionCaller(policy)


class UsersPolicy(UsersPlayer, PolicyPlayer):
    effort = 50_000
    chunk_games = USERS_CHUNK_GAMES

    def __init__(
        self,
        caller: Caller,
        name: str,
        own_spaces: Spaces | None,
        n_outcomes: int | None,
        attributes: tuple[int, ...],
    ) -> None:
        self._caller, self.name, self._spaces, self._n_outcomes = caller, name, own_spaces, n_outcomes
        self.attributes = attributes

    @abstractmethod
    def spaces_in(self, game: Game) -> tuple[str, Spaces]:
        """Its role in words, and the spaces that the environment gives that role."""

    @abstractmethod
    def checked(self, actions: np.ndarray, n_games: int) -> np.ndarray: ...

    def own_size(self, n_outcomes: int) -> Size:
        return self._n_outcomes, None

    def check(self, game: Game) -> None:
        super().check(game)
        role, ours = self.spaces_in(game)
        if self._spaces is None:
            return
        own, wanted = describe(*self._spaces), describe(*ours)
        if own != wanted:
            raise CalibgymError(
                f"{self.name} has {own}, but at d = {game.n_outcomes:,} {role} has {wanted}"
                + _advice(self._spaces)
            )
        for what, its, our in zip(("observations", "actions"), self._spaces, ours, strict=True):
            if bounds(its) != bounds(our):
                raise CalibgymError(
                    f"{self.name} has {what} {bounds(its)}, and ours are {bounds(our)}: it was trained under "
                    f"a wrapper. Do what the wrapper did in a function: {WRAP_IT}"
                )

    def start(self, game: Game, streams: Streams) -> None:
        super().start(game, streams)
        self.day = 0
        with self._blamed():
            self._caller.start(game, streams)

    def act(self, observations: np.ndarray, due: np.ndarray | None = None) -> np.ndarray:
        """Only the games that are `due` have to be asked."""
        with self._blamed():
            actions = as_numbers("the action", self._caller.actions(observations, due))
            return self.checked(actions, len(observations))

    def update_batch(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        super().update_batch(forecasts, outcomes)
        self.day += 1


def _advice(own_spaces: Spaces) -> str:
    """What may lie behind spaces that no environment has as it stands."""
    features, actions = _features(own_spaces), own_spaces[1]
    if keywords_for(features, actions):
        return ""
    for frames in range(2, _MOST_FRAMES + 1):
        if features % frames == 0 and keywords_for(features // frames, actions):
            return (
                f". It seems to have been trained with frame stacking, on {frames} observations at a time. "
                f"Keep the last {frames} in a callable object that joins them for the model: {WRAP_IT}"
            )
    return ". If it was trained behind HoldOutcome or with contexts, give from_policy lengths or attributes"


class UsersAdversary(UsersPolicy, PolicyAdversary):
    lengths: tuple[int, ...] = (1,)

    def spaces_in(self, game: Game) -> tuple[str, Spaces]:
        actions = NatureMoves(game.n_outcomes, self.attributes, self.hint_levels).space(len(self.lengths))
        return "Nature", (observation_space(game.n_outcomes, None, self.attributes), actions)

    def checked(self, actions: np.ndarray, n_games: int) -> np.ndarray:
        return self.moves.checked(actions, n_games, len(self.lengths))

    def todays_actions(self, observations: np.ndarray, day: int) -> np.ndarray:
        if self.lengths == (1,):
            return self.act(observations)
        if day == 0:
            self._actions, self._ends = split_held(
                self.act(observations, np.ones(len(observations), bool)), self.lengths, 0
            )
        elif (due := self._ends == day).any():
            actions, ends = split_held(self.act(observations, due), self.lengths, day)
            actions[~due], ends[~due] = self._actions[~due], self._ends[~due]
            self._actions, self._ends = actions, ends
        return self._actions


class UsersForecaster(UsersPolicy, PolicyForecaster):
    action: str
    resolution: int | None

    def decoder_for(self, game: Game) -> ActionDecoder:
        return ActionDecoder(self.action, game.n_outcomes, self.resolution)

    def spaces_in(self, game: Game) -> tuple[str, Spaces]:
        decoder, d = self.decoder_for(game), game.n_outcomes
        ours = observation_space(d, decoder, self.attributes), action_space(decoder)
        return f"a forecaster with action={decoder.kind!r}", ours

    def checked(self, actions: np.ndarray, n_games: int) -> np.ndarray:
        return as_actions(actions, n_games, self.decoder)
