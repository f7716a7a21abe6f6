"""The best policy that a run has met, which is what its folder holds."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from calibgym.errors import CalibgymError, failing_as
from calibgym.learn.checkpoints import Checkpoint
from calibgym.learn.curriculum import Task, unless_unfit
from calibgym.learn.evaluation import SEQUENCE, games_for, mean_errors, scripted
from calibgym.learn.settings import Settings
from calibgym.players.policies.agent_folder import load_agent
from calibgym.players.policies.networks import Weights
from calibgym.players.policies.trained import MODES, Agent, BuiltInAgent, trained_player

_STEPS_A_TRIAL_DAY, _MOST_TRIAL_DAYS = 256, 2**14
_FINALISTS, _PLAY_OFF_LENGTH = 2, 4  # a play-off has that many times a trial's games


class Trial(NamedTuple):
    """`merit` is the agent's error per day for Nature, and minus that for the forecaster."""

    merit: float
    agent: Agent


class Best:
    """Tries every policy on the same games, and keeps the leaders. On a tie the simpler one is ahead."""

    def __init__(self, settings: Settings, tasks: list[Task], name: str) -> None:
        self._settings, self._tasks, self._name = settings, tasks, name
        self._design = settings.design(tasks)
        self._games = games_for(tasks, min(settings.steps // _STEPS_A_TRIAL_DAY, _MOST_TRIAL_DAYS))
        self._leaders: list[Trial] = []
        self._saved: list[Agent] = []
        self.scripted_merit = 0.0

    @property
    def agent(self) -> Agent:
        return self._leaders[0].agent

    @property
    def merit(self) -> float:
        return self._leaders[0].merit

    @property
    def attack(self) -> BuiltInAgent:
        """The best policy that is no network."""
        return next(trial.agent for trial in self._leaders if isinstance(trial.agent, BuiltInAgent))

    @property
    def network(self) -> Agent | None:
        return next((trial.agent for trial in self._leaders if trial.agent.weights), None)

    def try_agent(self, agent: Agent) -> float:
        """Returns its merit. Each kind of policy keeps its own finalists."""
        trial = self._trial(agent, self._games, "trial")
        self._leaders = _ranked([*self._leaders, trial])
        alike = [each for each in self._leaders if _kind(each.agent) == _kind(agent)]
        self._leaders = [each for each in self._leaders if each not in alike[_FINALISTS:]]
        return trial.merit

    def try_saved(self, *folders: Path) -> None:
        """The agents that a resumed run left are sure of a place in the play-off."""
        for folder in folders:
            with suppress(CalibgymError):  # a run may have stopped before it saved one
                self._saved.append(load_agent(folder))
        for agent in self._saved:
            self.try_agent(agent)

    def built_in(self, spec: str, sequence: dict[str, Any] | None = None) -> BuiltInAgent:
        design = replace(self._design, policy=spec.partition("(")[0], hold=1, plays=spec, sequence=sequence)
        return BuiltInAgent(design, self._name)

    def finds(self, checkpoint: Checkpoint) -> dict[str, BuiltInAgent]:
        """The attacks that the run has found, simplest first, by their names in its table."""
        finds = {spec: self.built_in(spec) for spec in (checkpoint.rule, checkpoint.phases) if spec}
        if checkpoint.sequence:
            with failing_as("the checkpoint is damaged"):
                finds[SEQUENCE] = self.built_in("sequence", checkpoint.sequence)
        return finds

    def try_scripted(self) -> None:
        for spec in scripted(self._settings):
            with unless_unfit():
                self.scripted_merit = max(self.scripted_merit, self.try_agent(self.built_in(spec)))

    def networks(self, weights: Weights) -> list[Agent]:
        """The ways to play these weights. A forecaster always draws, or Nature could foresee it."""
        modes = MODES if self._design.role == "nature" else MODES[:1]
        return [trained_player(replace(self._design, mode=mode), weights, self._name) for mode in modes]

    def play_off(self, last: list[Agent]) -> None:
        """Choose between the leaders and `last` on more games, since a short trial can flatter a policy."""
        agents = dict.fromkeys([*self._saved, *(trial.agent for trial in self._leaders), *last])
        games = _PLAY_OFF_LENGTH * self._games
        self._leaders = _ranked([self._trial(agent, games, "play-off") for agent in agents])

    def _trial(self, agent: Agent, games: int, purpose: str) -> Trial:
        error = float(mean_errors(agent, self._settings, self._tasks, games, purpose).mean())
        return Trial(error if self._design.role == "nature" else -error, agent)


def _ranked(trials: list[Trial]) -> list[Trial]:
    return sorted(trials, key=lambda trial: (-round(trial.merit, 9), _kind(trial.agent)))


def _kind(agent: Agent) -> tuple[bool, bool]:
    """Short specs come first, then sequences, and then networks."""
    return bool(agent.weights), bool(agent.design.sequence)
