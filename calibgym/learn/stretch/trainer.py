"""Training the "stretch" policy from a checkpoint, one rollout at a time."""

import copy
import math
from typing import Any

import numpy as np

from calibgym.envs.core import EnvCore
from calibgym.game.batch import BatchAdversary
from calibgym.learn.checkpoints import CRITIC, Checkpoint
from calibgym.learn.curriculum import Task
from calibgym.learn.imitation import watch
from calibgym.learn.settings import Settings
from calibgym.learn.stretch.losses import advantages, log_chances, policy_slopes
from calibgym.learn.stretch.memory import Memory, Played
from calibgym.learn.stretch.perceptron import Perceptron
from calibgym.learn.stretch.rollout import NO_REPLAY, Rollout, draw_restarts, play_rollout
from calibgym.limits import check_memory
from calibgym.players.policies.networks import Weights, standardised
from calibgym.randomness.seeds import derive_seed
from calibgym.spaces.observation import observation_size

_WIDTH, _EPOCHS, _BATCHES, _GAE_LAMBDA, _LEARNING_RATE, _IMITATION = 64, 3, 8, 0.9, 2e-3, 0.3
_FEWEST_GAMES, _MOST_GAMES, _MOST_TURNS, _ROLLOUTS = 4, 128, 2**17, 100
_LAST_SHARE = 0.1  # of the learning rate, which falls in a straight line
_LAST_EXPLORATION = 0.02  # the share of the bonus that is left at the end
_START_SHARE = 0.25  # of the learning rate, so as not to wreck a trained agent
_FEWEST_STRETCHES = 16  # in a game; longer ones settle on a coarse attack before the fine ones are tried
_LEAST_SPREAD = 0.1  # added to a feature's, so that one that seldom changes is not blown up
_RETURN_SCALE = 1.6  # with the root of a game's turns, it brings the critic's targets near 1
_GAMES_AN_ATTEMPT = 8192


class StretchTrainer:
    """Trains on from `checkpoint`, and keeps its steps, time and curve up to date.

    A run with no network yet begins from the weights `start`, if given. A step is one turn of one game,
    whether the policy chose on it, kept its outcome or was replayed.
    """

    logger: Any = None  # for TensorBoard

    def __init__(
        self, settings: Settings, tasks: list[Task], checkpoint: Checkpoint, start: Weights | None = None
    ) -> None:
        self.settings, self.tasks, self.checkpoint = settings, tasks, checkpoint
        self._rng = np.random.default_rng(derive_seed(settings.seed, "train", checkpoint.steps))
        self._turns = [-(-task.game.horizon // settings.hold) for task in tasks]
        turns, d = max(self._turns), settings.n_outcomes[0]
        n_games = min(settings.steps // _ROLLOUTS, _MOST_TURNS) // turns
        self._n_games = min(max(n_games, _FEWEST_GAMES), _MOST_GAMES)
        size = observation_size(d)
        check_memory("a rollout", 16 * turns * self._n_games * size)
        self._gae_lambda = _GAE_LAMBDA if settings.gae_lambda is None else settings.gae_lambda
        # With few games to learn from, each is worth more passes, and the best one more weight.
        self._epochs, self._imitation = (8, 1.0) if self._n_games < 16 else (_EPOCHS, _IMITATION)
        self.hyperparameters = {
            "games": self._n_games, "n_epochs": self._epochs, "gamma": 1.0, "gae_lambda": self._gae_lambda,
            "imitation": self._imitation,
        }  # fmt: skip
        self._memories = [Memory() for _ in tasks]
        self._playing: tuple[int, int] | None = None
        self._latest_errors = np.full(len(tasks), np.nan)

        self._features = {"centre": np.zeros(size, np.float32), "scale": np.ones(size, np.float32)}
        self._n_lengths = (max(turns // _FEWEST_STRETCHES, 1).bit_length() + 1) // 2
        if stored := checkpoint.arrays if checkpoint.has_network else start:
            source = Checkpoint({}, arrays={name: np.asarray(stored[name], np.float32) for name in stored})
            self._features = {name: source.array(name, (size,)) for name in self._features}
            self._n_lengths = max(np.size(stored.get("score.bias", 0)) // d, 1)
        self._build_networks()
        for name, array in (self._actor.arrays("") | self._critic.arrays(CRITIC)).items():
            if checkpoint.has_network:
                array[...] = checkpoint.array(name, array.shape)
            elif start and name in start and name.endswith(("weight", "bias")):
                array[...] = source.array(name, array.shape)
        for task, memory in enumerate(self._memories if checkpoint.has_network else ()):
            memory.restore(checkpoint, task, self._turns[task], d)

    def _build_networks(self) -> None:
        n_inputs = int(np.count_nonzero(self._features["scale"]))
        self._actor = Perceptron(n_inputs, _WIDTH, self.settings.n_outcomes[0] * self._n_lengths, self._rng)
        self._critic = Perceptron(n_inputs, _WIDTH, 1, self._rng)

    def imitate(self, teacher: BatchAdversary) -> int:
        """Take a game of the teacher's as the best so far. Returns the steps that it watched."""
        lesson = watch(teacher, self.tasks[0], self.settings, 1)
        self._memories[0].best = Played(lesson.totals.item(), lesson.actions[:, 0])
        return len(lesson.actions)

    def train_one_rollout(self) -> None:
        checkpoint = self.checkpoint
        task = int(self._rng.integers(len(self.tasks)))
        (_, opponent, game), turns = self.tasks[task], self._turns[task]
        n_games = min(self._n_games, max(-(-(self.settings.steps - checkpoint.steps) // turns), 1))
        memory, attempt = self._memories[task], self._attempt()
        replaying = memory.best is not None and n_games > 1
        restarts = draw_restarts(n_games, turns, self._rng) if replaying else np.full(n_games, NO_REPLAY)
        if self._playing != (task, n_games):
            self._playing, self._core = (task, n_games), EnvCore(game, n_games, copy.deepcopy(opponent), None)
        rollout = play_rollout(
            self._core,
            self.settings.hold,
            self._n_lengths,
            lambda observations: self._actor(standardised(self._features, observations)),
            memory.best.outcomes if memory.best else np.zeros(turns, np.int64),
            restarts,
            self._rng,
        )
        if not checkpoint.has_network and checkpoint.began_from != "agent":
            self._measure_features(rollout.observations)
        memory.note(rollout.totals, rollout.outcomes, replaying)
        self._learn(rollout, turns, game.horizon, attempt, imitate=replaying and not memory.random)
        self._latest_errors[task] = rollout.totals[restarts == NO_REPLAY].mean() / game.horizon
        checkpoint.steps += n_games * turns
        checkpoint.curve.append((checkpoint.steps, float(np.nanmean(self._latest_errors))))
        if replaying and memory.best and attempt.stop <= checkpoint.steps < self.settings.steps:
            memory.begin_attempt(last=self._attempt().stop == self.settings.steps)
            self._build_networks()

    def _measure_features(self, observations: np.ndarray) -> None:
        """Standardise them, and drop those that never changed. The untrained policy stays uniform."""
        spread = observations.std(axis=0, dtype=float)
        kept = (spread > 1e-4) | (len(self.tasks) > 1)  # another task may move what this one does not
        scale = (kept / (spread + _LEAST_SPREAD)).astype(np.float32)
        self._features = {"centre": observations.mean(axis=0), "scale": scale}
        self._build_networks()

    def _attempt(self) -> range:
        """The steps of the attempt under way.

        An attempt soon settles on one kind of attack, which no single change improves. So a long run spends
        up to three quarters of its steps on short attempts from scratch, and the rest on the best one's game.
        """
        begin, steps = self.checkpoint.first_step, self.settings.steps
        length = _GAMES_AN_ATTEMPT * self._turns[0]
        if (
            steps < 4 * length
            or self.checkpoint.began_from != "scratch"
            or len(self.tasks) > 1
            or self._memories[0].random
        ):
            return range(begin, max(steps, begin + 1))
        last = begin + 3 * (steps - begin) // 4 // length * length
        first = begin + (self.checkpoint.steps - begin) // length * length
        return range(first, first + length) if first < last else range(last, steps)

    def _learn(self, rollout: Rollout, n_turns: int, horizon: int, attempt: range, imitate: bool) -> None:
        inputs, actions = standardised(self._features, rollout.observations), rollout.actions
        own, imitated = np.flatnonzero(rollout.own), np.flatnonzero((rollout.games == 0) & imitate)
        # Taking off what an average game earns in the turns left changes no policy's rank.
        average = rollout.totals.mean() * (1 - rollout.turns / n_turns)
        returns = (rollout.totals[rollout.games] - rollout.totals_before - average) / horizon
        values = self._critic(inputs)[:, 0]
        surprises = (_RETURN_SCALE * math.sqrt(n_turns) * returns).astype(np.float32) - values
        gains = advantages(surprises, rollout.games, rollout.turns, self._gae_lambda)
        targets, gains = gains + values, (gains - gains[own].mean()) / (gains[own].std() + 1e-8)
        earlier_logs = log_chances(self._actor(inputs))[np.arange(len(actions)), actions]

        progress = (self.checkpoint.steps - attempt.start) / len(attempt)
        rate = _LEARNING_RATE * (1 - (1 - _LAST_SHARE) * progress)
        rate *= _START_SHARE if self.checkpoint.began_from == "agent" else 1
        exploration = self.settings.exploration * _LAST_EXPLORATION**progress
        # Imitating early ties the policy to the first attack found, which only a lone attempt cannot afford.
        is_lone = attempt == range(self.checkpoint.first_step, self.settings.steps)
        imitation = self._imitation * (progress if is_lone else 1)
        for _ in range(self._epochs):
            for rows in np.array_split(self._rng.permutation(own), min(_BATCHES, len(own))):
                both = rows
                if imitate:
                    both = np.append(rows, self._rng.choice(imitated, max(8, len(rows) // 8)))
                batch = inputs[both]
                misses = self._critic(batch[: len(rows)]) - targets[rows, None]
                self._critic.descend(misses / len(rows), rate)
                slopes = policy_slopes(
                    self._actor(batch),
                    actions[both],
                    earlier_logs[rows],
                    gains[rows],
                    exploration,
                    imitation,
                )
                self._actor.descend(slopes, rate)

    def playing_weights(self) -> Weights:
        return {name: array.copy() for name, array in (self._features | self._actor.weights).items()}

    def arrays(self) -> dict[str, np.ndarray]:
        """What a checkpoint stores."""
        arrays = self._features | self._actor.arrays("") | self._critic.arrays(CRITIC)
        for task, memory in enumerate(self._memories):
            arrays |= memory.arrays(task)
        return arrays
