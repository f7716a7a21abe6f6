"""A run from its checkpoint to its best agent: the scripted adversaries, a search or a rule, a network."""

import importlib.metadata
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from calibgym.attack.target import Target
from calibgym.display.terminal import note, progress_bar
from calibgym.errors import MissingExtraError, require_extra
from calibgym.game.batch import BatchAdversary
from calibgym.learn.best import Best
from calibgym.learn.checkpoints import Checkpoint
from calibgym.learn.curriculum import Task
from calibgym.learn.preparation import choose_teacher, explore, find_rule
from calibgym.learn.settings import RULE, STARTS, Settings, explores, is_one_forecaster, target_of
from calibgym.learn.start import start_weights, was_helped_by_search
from calibgym.learn.stretch.trainer import StretchTrainer
from calibgym.players.policies.agent_folder import save_agent
from calibgym.version import __version__

if TYPE_CHECKING:
    from calibgym.learn.ppo import Trainer

NETWORK_FOLDER = "network"  # within the run's
_SECONDS_BETWEEN_CHECKPOINTS = 10
_LIBRARIES = ("numpy", "numba", "gymnasium", "torch", "stable-baselines3")
_TRIALS, _FEWEST_STEPS_A_TRIAL, _MOST_STEPS_A_TRIAL = 12, 2**14, 2**21
_PATIENCE, _WORTHWHILE_GAIN = 4, 1.002  # trials, and times the best error so far


class Run:
    """`network_merits` are those of the network at each trial since this process took the run up."""

    def __init__(
        self, folder: Path, settings: Settings, tasks: list[Task], checkpoint: Checkpoint, progress: bool
    ) -> None:
        self.folder, self.settings, self.tasks, self.checkpoint = folder, settings, tasks, checkpoint
        self.progress, self.best = progress, Best(settings, tasks, str(folder))
        self.network_merits: list[float] = []
        self._hyperparameters: dict[str, Any] | None = None

    def learn(self, tensorboard: bool) -> None:
        """Use the steps that are left. The folder can be played as soon as anything has been tried."""
        with self._trainer() as trainer:  # it and the target come first, since they may refuse the run
            target = None
            if is_one_forecaster(self.settings.role, self.tasks):
                target = target_of(self.settings, self.tasks[0], "explore", self.checkpoint.steps)
                target.warn_of_hints(stacklevel=3)
            if self.progress:
                again = f"calibgym train --resume --out {self.folder}"
                note(f"Training in {self.folder}. If it stops, go on with: {again}")
            self.best.try_saved(self.folder, self.folder / NETWORK_FOLDER)
            teacher = self._prepare(target) if self.settings.role == "nature" else None
            if trainer is not None:
                self._hyperparameters = trainer.hyperparameters
                if teacher is not None:
                    self.checkpoint.steps += trainer.imitate(teacher)
                    self.checkpoint.first_step = self.checkpoint.steps
                self._train(trainer, tensorboard)
        self.best.play_off(self.best.networks(trainer.playing_weights()) if trainer else [])

    def save_agent(self, **more: object) -> None:
        versions = {"calibgym": __version__}
        for name in _LIBRARIES:
            with suppress(importlib.metadata.PackageNotFoundError):
                versions[name] = importlib.metadata.version(name)
        checkpoint, agent = self.checkpoint, self.best.agent
        history = {
            "settings": asdict(self.settings),
            "rule": checkpoint.rule,
            "began_from": None if self.settings.policy == RULE else checkpoint.began_from,
            "helped_by_search": checkpoint.helped_by_search,
            "searched_steps": checkpoint.searched_steps,
            "ppo": self._hyperparameters,
            "steps": checkpoint.steps,
            "cpu_seconds": round(checkpoint.cpu_seconds),
            "versions": versions,
        }
        if self.settings.role == "nature" and (network := self.best.network):
            save_agent(self.folder / NETWORK_FOLDER, network.design, network.weights, history)
        save_agent(self.folder, agent.design, agent.weights, history | more)

    @contextmanager
    def _trainer(self) -> Iterator["Trainer | StretchTrainer | None"]:
        settings, weights = self.settings, None
        if settings.start not in (None, *STARTS) and not self.checkpoint.has_network:
            weights = start_weights(str(settings.start), max(settings.n_outcomes)) or None
            self.checkpoint.began_from = "agent" if weights else "scratch"
            self.checkpoint.helped_by_search = was_helped_by_search(str(settings.start))
        if settings.policy == RULE:
            yield None
        elif settings.policy == "stretch":
            yield StretchTrainer(settings, self.tasks, self.checkpoint, weights)
        else:
            try:
                require_extra("train", "stable_baselines3")
            except MissingExtraError as error:
                raise MissingExtraError(f"{error}. Nature's policy='rule' trains without it") from None
            from calibgym.learn.ppo import Trainer, borrowed_torch

            with borrowed_torch():
                yield Trainer(settings, self.tasks, self.checkpoint, weights)

    def _prepare(self, target: Target | None) -> BatchAdversary | None:
        """Try what needs no network. Returns the teacher that the network is to imitate, if any."""
        settings, checkpoint, best, started = self.settings, self.checkpoint, self.best, time.process_time()
        best.try_scripted()
        if target and not checkpoint.has_network:
            self._save()
            if explores(settings, self.tasks):
                explore(settings, target, checkpoint, best, self._save, self.progress)
            find_rule(settings, target, checkpoint, self.progress)
        for attack in best.finds(checkpoint).values():
            best.try_agent(attack)
        if checkpoint.has_network:
            return None
        self._save()
        teacher = choose_teacher(settings, self.tasks, checkpoint, best)
        checkpoint.cpu_seconds += time.process_time() - started
        return teacher

    def _train(self, trainer: "Trainer | StretchTrainer", tensorboard: bool) -> None:
        settings, checkpoint = self.settings, self.checkpoint
        if tensorboard:
            from stable_baselines3.common.logger import configure

            trainer.logger = configure(str(self.folder / "tensorboard"), ["tensorboard"])
        steps_to_learn = max(settings.steps - checkpoint.searched_steps, 1)
        between_trials = min(max(steps_to_learn // _TRIALS, _FEWEST_STEPS_A_TRIAL), _MOST_STEPS_A_TRIAL)
        self._try_network(trainer)
        with progress_bar("training", steps_to_learn, self.progress) as report:
            saved_at, tried_at = time.monotonic(), checkpoint.steps
            while checkpoint.steps < settings.steps or not checkpoint.has_network:
                started = time.process_time()
                trainer.train_one_rollout()
                checkpoint.cpu_seconds += time.process_time() - started
                steps, error = checkpoint.curve[-1] if checkpoint.curve else (0, 0.0)
                if trainer.logger:
                    if steps == checkpoint.steps:
                        trainer.logger.record(f"rollout/{settings.metric}", error)
                    trainer.logger.dump(checkpoint.steps)
                if checkpoint.steps - tried_at >= between_trials:
                    tried_at = checkpoint.steps
                    self._try_network(trainer)
                    if checkpoint.stops_early and self._has_stalled(between_trials):
                        checkpoint.settings["steps"] = checkpoint.steps  # so that resuming it does no more
                        break
                if time.monotonic() - saved_at > _SECONDS_BETWEEN_CHECKPOINTS:
                    self._save(trainer)
                    saved_at = time.monotonic()
                best = f"best {abs(self.best.merit):.4f}"
                status = f"{settings.metric} {error:.4f}, {best}" if steps else best
                report(checkpoint.steps - checkpoint.searched_steps, status)
        self._save(trainer)
        if trainer.logger:
            trainer.logger.close()

    def _try_network(self, trainer: "Trainer | StretchTrainer") -> None:
        agents = self.best.networks(trainer.playing_weights())
        self.network_merits.append(max(map(self.best.try_agent, agents)))
        self._save(trainer)

    def _save(self, trainer: "Trainer | StretchTrainer | None" = None) -> None:
        if trainer is not None and self.checkpoint.has_network:
            self.checkpoint.arrays = trainer.arrays()
        self.checkpoint.save(self.folder)
        self.save_agent()

    def _has_stalled(self, between_trials: int) -> bool:
        """Whether the network, going on at its pace of late, would add next to nothing to the best."""
        merits = self.network_merits[1:]  # the first is its teacher's, which it loses at once
        if len(merits) < _PATIENCE:
            return False
        now, before = max(merits), max(merits[: 1 - _PATIENCE])
        trials_left = (self.settings.steps - self.checkpoint.steps) / between_trials
        hoped = now + (now - before) / (_PATIENCE - 1) * trials_left
        return hoped < _WORTHWHILE_GAIN * self.best.merit
