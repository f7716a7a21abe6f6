"""A wrapper that lets Nature keep one outcome for many days."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np

from calibgym.envs.single import CalibrationEnv
from calibgym.errors import CalibgymError
from calibgym.spaces.nature_moves import check_lengths, split_held


class HoldOutcome(gymnasium.Wrapper, gymnasium.utils.RecordConstructorArgs):
    """Nature's action becomes an outcome and a length, so that a learner can find attacks that take patience.

    Action `outcome * len(lengths) + i` plays the outcome until the number of days played is a multiple of
    `lengths[i]`. The reward is the sum over those days, and `info["days"]` says how many they were. With
    contexts or hints, that number is the action's first entry, and the other entries are repeated too.

    >>> env = HoldOutcome(CalibrationEnv(opponent="uniform", n_outcomes=2), lengths=(1, 4, 16))
    >>> _ = env.reset(seed=0), env.step(0)
    >>> observation, reward, terminated, truncated, info = env.step(1)
    >>> reward, info["days"]
    (3.0, 3)
    """

    def __init__(self, env: gymnasium.Env, lengths: Sequence[int] = (1, 4, 16)) -> None:
        game = getattr(env, "unwrapped", None)
        if not isinstance(game, CalibrationEnv) or game._core.decoder is not None:
            raise CalibgymError(
                "HoldOutcome wraps one game in which the agent is Nature. Held games leave lock step, "
                "so for several, wrap each one: make_vec_env(lambda: HoldOutcome(gym.make(...)), n)"
            )
        self.lengths, self._core, self._array_info = check_lengths(lengths), game._core, game._array_info
        if env.action_space != game.action_space:
            raise CalibgymError("another wrapper has changed the actions: put HoldOutcome inside that one")
        gymnasium.utils.RecordConstructorArgs.__init__(self, lengths=self.lengths)
        gymnasium.Wrapper.__init__(self, env)
        self.action_space = self._core.moves.space(len(self.lengths))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return observation, info | {"days": np.array(0)} if self._array_info else info

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        core, total = self._core, 0.0
        first, was_playing = core.ledger.day, core.playing
        plain, ends = split_held(core.moves.checked(action, 1, len(self.lengths)), self.lengths, first)
        # The days are read from the game, since an inner wrapper's step may play several, or begin a game.
        while True:
            observation, reward, terminated, truncated, info = self.env.step(plain[0])
            total += float(reward)
            if terminated or truncated or not was_playing or core.ledger.day >= ends[0]:
                break
        days = core.ledger.day - first if was_playing else core.ledger.day
        info = info | {"days": np.array(days) if self._array_info else days}
        return observation, total, terminated, truncated, info
