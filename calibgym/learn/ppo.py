"""Running Stable-Baselines3's PPO from a checkpoint, one rollout at a time."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger

from calibgym.game.batch import BatchAdversary
from calibgym.learn.checkpoints import Checkpoint
from calibgym.learn.curriculum import Task
from calibgym.learn.curriculum_env import CurriculumEnv
from calibgym.learn.imitation import watch
from calibgym.learn.policies import POLICIES, Policy
from calibgym.learn.settings import Settings
from calibgym.limits import check_memory
from calibgym.players.policies.networks import Weights
from calibgym.players.policies.shortlist import shortlist
from calibgym.randomness.generators import SavedGlobals
from calibgym.randomness.seeds import derive_seed
from calibgym.spaces.observation import observation_size

_ADAM_STATE = ("step", "exp_avg", "exp_avg_sq")
_GAMES, _LEARNING_RATE, _GAE_LAMBDA = 128, 3e-3, 0.99
_ROLLOUTS = 32  # a short run plays fewer games at once, so as to have this many
_LAST_SHARE = 0.1  # of the learning rate, which falls in a straight line, and of the exploration bonus
# Full steps would wreck a trained agent at once, so its learning rate is lower, and first rises from 0.
_START_SHARE, _START_RAMP = 0.25, 0.05
_ROWS_A_BATCH = 8192  # more would fall out of the processor's cache
_STEPS_A_LESSON_DAY, _LESSON_GAMES, _LESSON_NUMBERS = 32, 256, 2**25  # the last bounds its memory
_LESSON_EPOCHS, _LESSON_BATCH = 4, 256
_MOST_DRILLS, _SURE_ENOUGH = 2000, 0.75  # batches, and the chance of each of the teacher's moves
_LESSON_DOUBT = 0.02  # the barrier's weight, which leaves PPO other actions to try


class Trainer:
    """Trains on from `checkpoint`, and keeps its steps, time and curve up to date.

    A run with no network yet begins from the weights `start`, if given.
    """

    def __init__(
        self, settings: Settings, tasks: list[Task], checkpoint: Checkpoint, start: Weights | None = None
    ) -> None:
        self.settings, self.tasks, self.checkpoint = settings, tasks, checkpoint
        self.logger = Logger(None, [])
        if checkpoint.has_network:  # a run that began from an agent has that agent's width
            self._build(np.size(checkpoint.arrays.get("mlp_extractor.critic.0.bias", 0)))
            self._restore()
        elif start is not None:
            self._build(start["score.weight"].shape[1])
            self.policy.load_weights(start)
        else:
            self._build(32 if settings.policy != "mlp" and len(tasks) == 1 else 64)

    def _build(self, width: int) -> None:
        settings, tasks = self.settings, self.tasks
        actions_a_game = max(-(-task.game.horizon // settings.hold) for task in tasks)
        n_steps = 32 if actions_a_game <= 32 else 128
        n_groups = 8 if len(tasks) > 1 else min(-(-actions_a_game // n_steps), 8)
        n_games = _GAMES
        while n_games > 8 and n_games * n_steps * _ROLLOUTS > settings.steps:
            n_games //= 2
        self.curriculum_env = CurriculumEnv(
            tasks, settings.action_decoder(), settings.hold, n_games, n_groups,
            shortlisted=settings.policy == "shortlist", hint_levels=settings.hint_levels or 0,
        )  # fmt: skip
        check_memory("a rollout", 8 * n_steps * n_games * self.curriculum_env.observation_size)
        mean_rows = sum(self.curriculum_env.n_rows(task.game) for task in tasks) // len(tasks)
        batch_size = max(256, min(n_steps * n_games // 8, _ROWS_A_BATCH >> (mean_rows.bit_length() - 1)))
        self.hyperparameters = {
            "n_steps": n_steps, "batch_size": batch_size, "n_epochs": 3, "gamma": 1.0,
            "gae_lambda": _GAE_LAMBDA if settings.gae_lambda is None else settings.gae_lambda,
        }  # fmt: skip
        self.model = PPO(
            POLICIES[settings.policy],
            self.curriculum_env,
            learning_rate=lambda _: self._learning_rate(),
            policy_kwargs={
                "width": width,
                "barrier": True,
                "optimizer_kwargs": {"eps": 1e-5, "fused": True},
            },
            seed=derive_seed(settings.seed, "train", self.checkpoint.steps) % 2**32,
            device="cpu",
            **self.hyperparameters,  # type: ignore[arg-type]
        )
        assert isinstance(self.model.policy, Policy)
        self.policy = self.model.policy

    def imitate(self, teacher: BatchAdversary) -> int:
        """Fit the policy to a teacher's moves, with no reinforcement. Returns the steps that it watched."""
        settings, (_, _, game) = self.settings, self.tasks[0]
        size = game.horizon * max(observation_size(game.n_outcomes), self.curriculum_env.observation_size)
        n_games = min(settings.steps // _STEPS_A_LESSON_DAY // game.horizon, _LESSON_NUMBERS // size)
        lesson = watch(teacher, self.tasks[0], settings, min(max(n_games, 2), _LESSON_GAMES))
        seen, actions = (part.reshape(-1, *part.shape[2:]) for part in lesson[:2])
        turns = np.arange(len(seen))
        if settings.policy == "shortlist":
            outcomes, seen = shortlist(seen)
            turns, actions = (outcomes == actions[:, None]).nonzero()
            seen = seen[turns]
        optimizer = torch.optim.Adam(self.policy.parameters(), _LEARNING_RATE)

        def fit(rows: torch.Tensor) -> float:
            """Returns the lowest chance that the policy gave any of these moves."""
            batch = torch.from_numpy(seen)[rows], torch.from_numpy(actions)[rows]
            _, log_chances, barrier = self.policy.evaluate_actions(*batch)
            assert barrier is not None
            optimizer.zero_grad()
            (-log_chances.mean() - _LESSON_DOUBT * barrier.mean()).backward()
            optimizer.step()
            return log_chances.min().exp().item()

        for _ in range(_LESSON_EPOCHS):
            for rows in torch.randperm(len(seen)).split(_LESSON_BATCH):
                fit(rows)
        # One wrong day can ruin the rest of a searched game, so drill the first game, which has no strays.
        first_game = torch.from_numpy(np.flatnonzero(turns % len(lesson.totals) == 0))
        for _ in range(_MOST_DRILLS if self.checkpoint.helped_by_search and len(first_game) else 0):
            if fit(first_game) > _SURE_ENOUGH:
                break
        return math.prod(lesson.actions.shape[:2])

    def train_one_rollout(self) -> None:
        self.model.set_logger(self.logger)
        self.model.num_timesteps = self.checkpoint.steps
        ended_before = self.curriculum_env.groups_ended
        self.model.ent_coef = self.settings.exploration * _LAST_SHARE ** self._progress()
        self.model.learn(1, log_interval=None, reset_num_timesteps=False)  # type: ignore[arg-type]
        self.checkpoint.steps = self.model.num_timesteps
        if self.curriculum_env.groups_ended > ended_before:
            error = float(np.nanmean(self.curriculum_env.latest_errors))
            self.checkpoint.curve.append((self.checkpoint.steps, error))

    def arrays(self) -> dict[str, np.ndarray]:
        """What a checkpoint stores."""
        arrays = {}
        for name, parameter in self.policy.named_parameters():
            arrays[name] = parameter.detach().numpy()
            for key, value in self.policy.optimizer.state.get(parameter, {}).items():
                arrays[f"{name}.{key}"] = value.numpy()
        return arrays

    def playing_weights(self) -> Weights:
        return self.policy.playing_weights()

    def _restore(self) -> None:
        for name, parameter in self.policy.named_parameters():
            shape = tuple(parameter.shape)
            parameter.data.copy_(torch.tensor(self.checkpoint.array(name, shape)))
            self.policy.optimizer.state[parameter] = {
                key: torch.tensor(self.checkpoint.array(f"{name}.{key}", () if key == "step" else shape))
                for key in _ADAM_STATE
            }

    def _learning_rate(self) -> float:
        rate = _LEARNING_RATE * (1 - (1 - _LAST_SHARE) * self._progress())
        if self.checkpoint.began_from != "agent":
            return rate
        steps = self.curriculum_env.num_envs * self.hyperparameters["n_steps"]
        return rate * _START_SHARE * min(1, self._progress(steps) / _START_RAMP)

    def _progress(self, more_steps: float = 0) -> float:
        """The share of the network's steps that is behind it."""
        first = self.checkpoint.first_step
        return min(1, (self.checkpoint.steps + more_steps - first) / max(self.settings.steps - first, 1))


@contextmanager
def borrowed_torch() -> Iterator[None]:
    """One thread, so that a seed gives one result. The global seeds that PPO sets are put back."""
    threads, generators = torch.get_num_threads(), SavedGlobals()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
        generators.restore()
