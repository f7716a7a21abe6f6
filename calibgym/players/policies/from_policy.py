"""A user's own policy as a player on either side."""

from typing import Any

import numpy as np
from gymnasium import spaces

from calibgym.errors import CalibgymError, PlayerError, brief, cause_of
from calibgym.game.batch import Size
from calibgym.game.grid import check_resolution
from calibgym.game.mixture import as_numbers
from calibgym.game.protocol import Player
from calibgym.game.rules import ROLES, Game
from calibgym.game.streams import Streams
from calibgym.limits import one_of
from calibgym.players.policies.action_rule import ACTIONS, NOT_FOR_NATURE, ActionRule
from calibgym.players.policies.callers import Caller, FunctionCaller, ModelCaller
from calibgym.players.policies.policy_players import PolicyAdversary, PolicyForecaster, PolicyPlayer
from calibgym.players.policies.spaces import (
    Keywords,
    action_space,
    as_actions,
    bounds,
    describe,
    keywords_for,
    observation_space,
)
from calibgym.players.policies.trained import MODES
from calibgym.players.policies.training_traces import WRAP_IT, check_training


def from_policy(
    policy: Any,
    role: str | None = None,
    action: str | None = None,
    resolution: int | None = None,
    mode: str = "sample",
) -> Player:
    """A player that sees what `Calibration-v0` would show the policy, and acts as the policy does.

    `policy` is a function from an observation to an action, or a model with Stable-Baselines3's
    `predict`. A model is called once a day for all its games, and `mode` is "sample" or "argmax".
    `role`, `action` and `resolution` are the environment's. Those not given are read from the policy's
    spaces if it has any, and are otherwise the environment's defaults.

    >>> first_outcome = from_policy(lambda observation: 0)
    >>> calibgym.play("uniform", first_outcome, n_outcomes=2).dce
    array([1.])
    """
    caller = _caller_for(policy, one_of("mode", mode, MODES))
    own_spaces = (policy.observation_space, policy.action_space) if _has_spaces(policy) else None
    found = keywords_for(*own_spaces) if own_spaces else Keywords()
    role = one_of("role", found.role if role is None else role, ROLES)
    name = getattr(policy, "__name__", type(policy).__name__).strip("<>")
    if isinstance(caller, ModelCaller):
        check_training(policy, name, found, resolution)
    if role == "nature":
        if action not in (None, "vector") or resolution is not None:
            raise CalibgymError(NOT_FOR_NATURE)
        return UsersAdversary(caller, name, own_spaces, found.n_outcomes)
    action = one_of("action", found.action if action is None else action, ACTIONS)
    if resolution is None and action == found.action:
        resolution = found.resolution
    player = UsersForecaster(caller, name, own_spaces, found.n_outcomes)
    player.action, player.private = action, action != "mixture"
    player.resolution = None if resolution is None else check_resolution(resolution)
    return player


def is_model(value: object) -> bool:
    """Whether it can be taken as a player as it is. A scikit-learn model has `predict`, but no spaces."""
    return not isinstance(value, type | Player) and hasattr(value, "predict") and _has_spaces(value)


def _has_spaces(policy: object) -> bool:
    names = ("observation_space", "action_space")
    return all(isinstance(getattr(policy, name, None), spaces.Space) for name in names)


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


class UsersPolicy(PolicyPlayer):
    effort = 50_000
    runs_users_code = True

    def __init__(
        self,
        caller: Caller,
        name: str,
        own_spaces: tuple[spaces.Space, spaces.Space] | None,
        n_outcomes: int | None,
    ) -> None:
        self._caller, self.name, self._spaces, self._n_outcomes = caller, name, own_spaces, n_outcomes

    def own_size(self, n_outcomes: int) -> Size:
        return self._n_outcomes, None

    def check(self, game: Game) -> None:
        rule = self.rule_for(game)
        if self._spaces is None:
            return
        ours = observation_space(game.n_outcomes, rule), action_space(game.n_outcomes, rule)
        own, wanted = describe(*self._spaces), describe(*ours)
        if own != wanted:
            role = "Nature" if rule is None else f"a forecaster with action={rule.kind!r}"
            raise CalibgymError(f"{self.name} has {own}, but at d = {game.n_outcomes:,} {role} has {wanted}")
        for what, its, our in zip(("observations", "actions"), self._spaces, ours, strict=True):
            if bounds(its) != bounds(our):
                raise CalibgymError(
                    f"{self.name} has {what} {bounds(its)}, and ours are {bounds(our)}: it was trained under "
                    f"a wrapper. Do what the wrapper did in a function: {WRAP_IT}"
                )

    def rule_for(self, game: Game) -> Any:
        """A forecaster's `ActionRule`. Nature has none."""

    def start(self, game: Game, streams: Streams) -> None:
        super().start(game, streams)
        self.game, self._rule, self._day = game, self.rule_for(game), 0
        try:
            self._caller.start(game, streams)
        except (Exception, SystemExit) as error:
            raise self._failure(error) from error

    def act(self, observations: np.ndarray) -> np.ndarray:
        try:
            actions = as_numbers("the action", self._caller.actions(observations))
            actions = as_actions(actions, len(observations), self.game.n_outcomes, self._rule)
        except (Exception, SystemExit) as error:
            raise self._failure(error) from error
        self._day += 1
        return actions

    def _failure(self, error: BaseException) -> PlayerError:
        return PlayerError(f"{self.name} failed on day {self._day}: {cause_of(error)}")


class UsersAdversary(UsersPolicy, PolicyAdversary):
    pass


class UsersForecaster(UsersPolicy, PolicyForecaster):
    action: str
    resolution: int | None

    def rule_for(self, game: Game) -> ActionRule:
        return ActionRule(self.action, game.n_outcomes, self.resolution)
