"""The environment that training uses: a mix of tasks, with actions and rewards shaped for PPO."""

import copy
from dataclasses import dataclass

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from calibgym.envs.core import EnvCore
from calibgym.game.definition import Game
from calibgym.learn.curriculum import Task
from calibgym.learn.vec_env import BatchVecEnv
from calibgym.players.policies.shortlist import LENGTH, shortlist
from calibgym.spaces.forecaster_actions import ActionDecoder, from_centred
from calibgym.spaces.gym_spaces import action_space, observation_space
from calibgym.spaces.nature_moves import NatureMoves
from calibgym.spaces.observation import GLOBAL_WIDTH

_REWARD_SCALE = 0.1


@dataclass
class _Group:
    games: slice
    task: int
    core: EnvCore
    observations: np.ndarray
    staggered: bool = False
    shortlists: np.ndarray | None = None


class CurriculumEnv(BatchVecEnv):
    """The games are split into groups. When a group's games end, it draws its next task.

    Groups start on different days, so that a short rollout sees every stage of a game. An action
    lasts `hold` days. Each day's reward has the task's latest error taken off, which changes no
    policy's rank, and is scaled. Smaller games get empty rows, up to the largest d. If
    `shortlisted`, an observation has only the shortlist's rows, and an action is a place on it.
    """

    def __init__(
        self,
        tasks: list[Task],
        decoder: ActionDecoder | None,
        hold: int,
        n_games: int,
        n_groups: int,
        shortlisted: bool = False,
        hint_levels: int = 0,
    ) -> None:
        self._tasks, self._decoder, self.hold, self._n_groups = tasks, decoder, hold, n_groups
        self._shortlisted, self._hint_levels, self._rng = shortlisted, hint_levels, np.random.default_rng()
        self.latest_errors = np.full(len(tasks), np.nan)
        self.groups_ended = 0
        d = max(self.n_rows(task.game) for task in tasks)
        attributes = tasks[0].game.attributes
        # The groups' features depend on d, even where a menu's own do not.
        observations = observation_space(tasks[0].game.n_outcomes if attributes else d, decoder, attributes)
        actions = action_space(decoder) if decoder else NatureMoves(d, attributes, hint_levels).space()
        self.observation_size = observations.shape[0]
        self._centred = isinstance(actions, spaces.Box)
        super().__init__(
            n_games, observations, spaces.Box(-1, 1, actions.shape) if self._centred else actions
        )
        self._no_infos: list[dict[str, object]] = [{} for _ in range(n_games)]

    def n_rows(self, game: Game) -> int:
        """How many outcomes the policy is shown. A menu is as small as one."""
        if self._decoder is not None and self._decoder.kind == "menu":
            return 1
        return min(game.n_outcomes, LENGTH) if self._shortlisted else game.n_outcomes

    def seed(self, seed: int | None = None) -> list[int | None]:
        self._rng = np.random.default_rng(seed)
        return [seed] * self.num_envs

    def reset(self) -> np.ndarray:
        self._groups = []
        for number in range(self._n_groups):
            edges = (self.num_envs * edge // self._n_groups for edge in (number, number + 1))
            group = self._next_task(slice(*edges))
            core = group.core
            random_actions = core.action_space
            random_actions.seed(int(self._rng.integers(2**63)))
            for _ in range(core.game.horizon * number // self._n_groups // self.hold * self.hold):
                group.observations, group.staggered = (
                    core.act([random_actions.sample()] * core.n_games),
                    True,
                )
            self._groups.append(group)
        return self._gather()

    def step_wait(self) -> VecEnvStepReturn:
        actions = from_centred(self._actions) if self._centred else self._actions
        rewards, ended = np.zeros(self.num_envs), np.zeros(self.num_envs, bool)
        for number, group in enumerate(self._groups):
            core, games, latest = group.core, group.games, self.latest_errors[group.task]
            chosen = actions[games]
            if group.shortlists is not None:
                chosen = group.shortlists[np.arange(core.n_games), chosen]
            for _ in range(min(self.hold - core.ledger.day % self.hold, core.game.horizon - core.ledger.day)):
                group.observations = core.act(chosen)
                rewards[games] += core.rewards() - core.sign * (latest if latest >= 0 else 0.5)
            if not core.playing:
                if not group.staggered:
                    self.latest_errors[group.task] = core.ledger.error().mean()
                    self.groups_ended += 1
                self._groups[number], ended[games] = self._next_task(games, group), True
        return self._gather(), rewards * (_REWARD_SCALE / self.hold), ended, self._no_infos

    def _next_task(self, games: slice, before: _Group | None = None) -> _Group:
        task = int(self._rng.integers(len(self._tasks)))
        if before is not None and before.task == task:
            core = before.core
        else:
            _, opponent, game = self._tasks[task]
            n_games, opponent = games.stop - games.start, copy.deepcopy(opponent)
            core = EnvCore(game, n_games, opponent, self._decoder, hint_levels=self._hint_levels)
        return _Group(games, task, core, core.start(None, self._rng))

    def _gather(self) -> np.ndarray:
        padded = np.zeros((self.num_envs, self.observation_size), np.float32)
        for group in self._groups:
            observations = group.observations
            if self._shortlisted:
                group.shortlists, observations = shortlist(observations)
            # Any other layout has one size, so the split changes nothing.
            rows, shared = observations[:, :-GLOBAL_WIDTH], observations[:, -GLOBAL_WIDTH:]
            padded[group.games, : rows.shape[1]], padded[group.games, -GLOBAL_WIDTH:] = rows, shared
        return padded
