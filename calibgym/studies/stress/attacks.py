"""How one forecaster's attacks are measured and ranked."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self

import numpy as np

from calibgym.attack.target import Traits
from calibgym.game.batch import BatchAdversary
from calibgym.game.contexts import group_name
from calibgym.jobs.runner import Runner
from calibgym.jobs.saved import Record
from calibgym.players.adversaries.sampled_copies import SampledCopies
from calibgym.players.sizing import misfit
from calibgym.studies.matchup import Matchup, job_seed
from calibgym.studies.stress.allowance import Allowance
from calibgym.studies.stress.results import Attack, PlayedGame, lead_metric
from calibgym.studies.stress.target import ALWAYS_KEPT, Target
from calibgym.studies.stress.trace import Trace

_FRESH_GAMES_FACTOR = 4
_DECIMALS = 12


@dataclass(frozen=True)
class Attacks:
    """The attacks played on a target so far. It never changes: each step returns a new one.

    Each attack plays the `share` of its usual games. `scripted` names those that the attack set began
    with, `searched` has the days of search under each metric, and `rule` the name and the record of the
    learned rule. `settled` says that every search did.
    """

    target: Target
    traits: Traits
    allowance: Allowance
    share: float = 1.0
    matchups: dict[str, Matchup] = field(default_factory=dict)
    records: dict[str, Record] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)
    remeasured: tuple[str, ...] = ()
    scripted: tuple[str, ...] = ()
    deterministic: bool = False
    searched: dict[str, int] = field(default_factory=dict)
    exact: bool = False
    settled: bool = False
    rule: tuple[str, Record] | None = None

    @property
    def lead(self) -> str:
        return lead_metric(self.target.game.metric, self.deterministic, self.target.profile)

    def play(
        self, runner: Runner, adversaries: Mapping[str, BatchAdversary],
        label: str = "measuring", stage: str = "attack",
    ) -> Self:  # fmt: skip
        """With these attacks too, but for those that do not fit the game."""
        target, attacks, matchups = self.target, self, {}
        for name, adversary in adversaries.items():
            if cause := misfit([target.forecaster, adversary], target.game):
                attacks = attacks.skipping([name], cause)
                continue
            matchups[name] = Matchup(
                target.forecaster, adversary, target.game, self.games_of(adversary),
                job_seed(target.seed, "attack"), target.resolution,
                partial(Trace, profile=target.profile), target.profile[len(ALWAYS_KEPT) :],
            )  # fmt: skip
        return attacks._run(runner, matchups, label, stage)

    def _run(self, runner: Runner, matchups: dict[str, Matchup], label: str, stage: str) -> Self:
        prefix, allowance, jobs = self.target.prefix, self.allowance, {}
        for name, matchup in matchups.items():
            if earlier := runner.earlier_record(key := (*prefix, stage, name)):
                matchup = replace(matchup, games=earlier["games"])  # it may have reckoned costs otherwise
            jobs[key], allowance = matchup, allowance.after(_job_games(matchup))
        played = runner.run(" ".join(map(str, (*prefix, label))), jobs).values()
        records = self.records | dict(zip(matchups, played, strict=True))
        matchups = self.matchups | dict(zip(matchups, jobs.values(), strict=True))
        return replace(self, allowance=allowance, matchups=matchups, records=records)

    def skipping(self, names: Collection[str], cause: str) -> Self:
        return replace(self, skipped=self.skipped | dict.fromkeys(names, cause))

    def failing(self, name: str, record: Record) -> Self:
        return replace(self, records=self.records | {name: record})

    def settle(self, runner: Runner, among: Collection[str] | None = None) -> Self:
        """The highest of several means is too high by its luck. So the leader is played again on fresh
        seeds, until the leader is one that has been, or the budget is spent.
        """
        prefix, names = self.target.prefix, self.ranking() if among is None else []
        done_before = [name for name in names if runner.earlier_record((*prefix, "fresh", name))]
        for name in (*done_before, *self._in_doubt(among)):
            first, seed = self.matchups[name], job_seed(self.target.seed, "fresh")
            fresh = replace(first, games=_FRESH_GAMES_FACTOR * first.games, seed=seed)
            if name not in self.remeasured and self.allowance.after(_job_games(fresh)).left >= 0:
                marked = replace(self, remeasured=(*self.remeasured, name))
                return marked._run(runner, {name: fresh}, "measuring", "fresh").settle(runner, among)
        return self

    def _in_doubt(self, among: Collection[str] | None) -> list[str]:
        """The leader. For the verdict, also the leader under each other metric, if luck had a part in it."""
        if not (ranking := self.ranking(among=among)):
            return []
        metrics = self.target.profile if among is None else ()
        leaders = [(ranking[0], None), *((self.ranking(metric)[0], metric) for metric in metrics)]
        lucky = [name for name, metric in leaders if np.ptp(figures(self.record(name, metric))["interval"])]
        return lucky if self.deterministic else [ranking[0], *lucky]

    def worst_game(self, name: str, metric: str) -> tuple[Self, PlayedGame]:
        """It is played again, since a record keeps only its outcomes."""
        matchup = self.matchups[name]
        spent = replace(self, allowance=self.allowance.after(copies_played(matchup.adversary)))
        game = PlayedGame(*matchup.one_game(self.record(name, metric)["worst_game"]))
        return spent, game if self.traits.reads_hints else game._replace(hints=None)

    def games_of(self, adversary: BatchAdversary | None = None) -> int:
        return max(1, int(self.share * self.target.usual_games(adversary)))

    def least_games(self) -> int:
        """The forecaster's games in one game of each attack."""
        return sum(copies_played(matchup.adversary) for matchup in self.matchups.values())

    def record(self, name: str, metric: str | None = None) -> Record:
        """With the error, its interval and the worst game under `metric`: by default, the game's."""
        record = self.records[name]
        return record if metric in (None, self.target.game.metric) else record | record["profile"][metric]

    def ranking(self, metric: str | None = None, among: Collection[str] | None = None) -> list[str]:
        """The attacks that were played to the end, worst first."""
        played = [name for name in self.matchups if "error" in self.records[name]]
        played = [name for name in played if among is None or name in among]
        return sorted(played, key=lambda name: -round(self.record(name, metric)["error"], _DECIMALS))

    def failures(self) -> dict[str, str]:
        return {name: record["failure"] for name, record in self.records.items() if "failure" in record}

    def any_record(self, flag: str) -> bool:
        return any(record.get(flag) for record in self.records.values())

    def attack(self, name: str, metric: str | None = None) -> Attack:
        record, matchup = self.record(name, metric), self.matchups[name]
        return Attack(
            name, **figures(record), games=matchup.games, seed=matchup.seed,
            remeasured=name in self.remeasured, outcomes=np.array(record["outcomes"]),
            **self.profile_figures([name]),
            worst_group=group_name(self.target.game, record["group"]) if "group" in record else None,
        )  # fmt: skip

    def worst_attacks(self) -> dict[str, Attack]:
        """Under each metric of the profile."""
        return {metric: self.attack(self.ranking(metric)[0], metric) for metric in self.target.profile}

    def profile_figures(self, names: Collection[str]) -> Record:
        """The highest mean of these attacks under each metric, and their highest Brier regret."""
        if not (profile := self.target.profile):
            return {"profile": {}, "brier_regret": None}
        worst = {metric: max(self.record(name, metric)["error"] for name in names) for metric in profile}
        return {
            "profile": {metric: round(error, _DECIMALS) for metric, error in worst.items()},
            "brier_regret": round(max(self.records[name]["brier_regret"] for name in names), _DECIMALS),
        }


def copies_played(adversary: BatchAdversary) -> int:
    """How many of the forecaster's games one game of the attack takes."""
    return 1 + adversary.copies if isinstance(adversary, SampledCopies) else 1


def _job_games(matchup: Matchup) -> int:
    """A job that is saved plays one more game, by which a resumed run checks it."""
    return (matchup.games + 1) * copies_played(matchup.adversary)


def figures(record: Record) -> Record:
    """Rounded past the ledger's own precision, so that attacks that score the same tie."""
    means = {name: round(record[name], _DECIMALS) for name in ("error", "dce", "ece", "brier")}
    ends = (math.nan if end is None else round(end, _DECIMALS) for end in record["interval"])
    return means | {"interval": tuple(ends)}
