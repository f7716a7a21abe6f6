"""How one forecaster's attacks are played within a budget, recorded and ranked."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from calibgym.attack.target import Traits
from calibgym.game.batch import BatchAdversary, BatchForecaster
from calibgym.game.contexts import group_name
from calibgym.game.definition import Game, under
from calibgym.game.group_ledger import GroupLedger
from calibgym.game.ledger import ECE, is_running
from calibgym.game.loop import DailyLoop
from calibgym.jobs.runner import Runner
from calibgym.jobs.saved import Key, Record
from calibgym.metrics.registry import parse_metric
from calibgym.players.adversaries.greedy import Greedy
from calibgym.players.adversaries.sampled_copies import SampledCopies
from calibgym.players.estimates import estimate
from calibgym.players.rounded import rounded
from calibgym.players.sizing import misfit
from calibgym.players.users.lifted import LiftedForecaster
from calibgym.search.costs import day_nanoseconds, gains_nanoseconds, total_nanoseconds
from calibgym.studies.matchup import Matchup, job_seed
from calibgym.studies.named_players import originals_in
from calibgym.studies.stress.attack_sets import AttackSet
from calibgym.studies.stress.results import Attack, PlayedGame, lead_metric

ALWAYS_KEPT = ("dce", "ece")  # by every ledger

_FEWEST_GAMES, _FEWEST_SAMPLED_GAMES, _MOST_GAMES = 8, 2, 64
_ATTACK_NANOSECONDS = 300_000_000

PLANNED_FACTOR = 1.5  # short of the promised 2, since a forecaster may change its ways mid-test
_REPEATED_SHARE = 1 / 16  # the games that are played twice, to see that a seed repeats

_FRESH_GAMES_FACTOR = 4
_DECIMALS = 12

_CURVE_POINTS, _COSTLY_CURVE_POINTS = 256, 16
_GROUP_DECIMALS = 10


@dataclass(frozen=True)
class Target:
    """The key of each of its jobs starts with `prefix`. A cure's target wraps the `uncured` one."""

    forecaster: BatchForecaster
    game: Game
    seed: int
    resolution: int | None
    attack_set: AttackSet
    prefix: Key = ()
    uncured: "Target | None" = None

    @property
    def as_played(self) -> BatchForecaster:
        return rounded(self.forecaster, self.resolution)

    @cached_property
    def profile(self) -> tuple[str, ...]:
        """The metrics that every game is scored by. Most need the memory for every bucket's forecast."""
        profile = self.attack_set.profile
        fits = not any(misfit([self.forecaster], under(self.game, metric)) for metric in profile)
        return profile if fits else ALWAYS_KEPT

    def usual_games(self, adversary: BatchAdversary | None = None) -> int:
        fewest = _FEWEST_SAMPLED_GAMES if isinstance(adversary, SampledCopies) else _FEWEST_GAMES
        return min(max(fewest, _ATTACK_NANOSECONDS // self._game_nanoseconds(adversary)), _MOST_GAMES)

    def is_slow_beside(self, other: "Target") -> bool:
        """Whether one attack takes both a second and ten times what one on the other forecaster does."""
        own, others = (each.usual_games() * each._game_nanoseconds() for each in (self, other))
        return own > max(10**9, 10 * others)

    def _game_nanoseconds(self, adversary: BatchAdversary | None = None) -> int:
        forecaster, game = self.as_played, self.game
        day = day_nanoseconds(forecaster, game)
        day += gains_nanoseconds(forecaster, game) if type(adversary) is Greedy else 0
        day += adversary.effort_in(game) if adversary else 0
        totals = sum(total_nanoseconds(forecaster, under(game, metric)) for metric in self.profile)
        return game.horizon * day + totals + _COSTLY_CURVE_POINTS * total_nanoseconds(forecaster, game)


@dataclass(frozen=True)
class Allowance:
    """The search may play `budget` days, and the whole test `factor` times as many. None sets no bound.

    A `twinned` forecaster is played beside a second copy, except in the search.
    """

    budget: int | None
    horizon: int
    twinned: bool = False
    spent: float = 0.0
    factor: float = PLANNED_FACTOR

    @property
    def left(self) -> float:
        return math.inf if self.budget is None else self.factor * self.budget - self.spent

    @property
    def largest_search(self) -> float:
        return max(0.0, self.left / (1 + _REPEATED_SHARE))

    def after(self, games: float) -> Self:
        return replace(self, spent=self.spent + games * self.horizon * (1 + _REPEATED_SHARE + self.twinned))

    def after_search(self, days: int) -> Self:
        return replace(self, spent=self.spent + max(days, self.horizon) * (1 + _REPEATED_SHARE))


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


def curve_days(game: Game) -> np.ndarray:
    """The days played at each point of a curve."""
    points = _CURVE_POINTS if is_running(game.metric.scorer) else _COSTLY_CURVE_POINTS
    return np.linspace(1, game.horizon, min(game.horizon, points)).round().astype(int)


class Trace:
    def __init__(self, game: Game, games: int, profile: tuple[str, ...] = ()) -> None:
        self._game, self._profile = game, profile
        self._outcomes = np.empty((games, game.horizon), np.int32)
        self._totals = dict.fromkeys(curve_days(game).tolist(), 0.0)
        self._distinct, self._copies_differed = np.empty(games), False
        self._flags: Record = {}
        self._twinned = False
        metrics = (game.metric, *profile) if game.attributes else ()
        self._group_errors = {metric: np.empty((games, game.n_groups)) for metric in metrics}

    def __call__(self, loop: DailyLoop, chunk: slice) -> None:
        ledger = loop.ledger
        self._outcomes[chunk, ledger.day - 1] = ledger.outcomes
        if ledger.day in self._totals:
            self._totals[ledger.day] += ledger.total().sum()
        if loop.over:
            for side in ("forecaster", "adversary"):  # a warning would be lost on a worker
                if any(original.unrepeatable for original in originals_in(getattr(loop, side))):
                    self._flags[f"{side}_unrepeatable"] = True
            parts = loop.forecaster.parts() if loop.forecaster else []
            self._twinned |= any(isinstance(part, LiftedForecaster) and part.has_twins for part in parts)
            self._copies_differed |= isinstance(loop.adversary, SampledCopies) and loop.adversary.differed
            self._distinct[chunk] = (ledger.accounts[:, :, ECE, self._game.n_outcomes] > 0).sum(axis=0)
            for metric, errors in self._group_errors.items():
                assert isinstance(ledger, GroupLedger)
                errors[chunk] = ledger.group_totals(parse_metric(metric).scorer) / self._game.horizon

    def record(self, errors: dict[str, np.ndarray]) -> Record:
        """The worst game, the mean error per day so far, the share of new forecasts, and the profile."""
        # With attributes, `errors` has everybody's dce and ece, but the profile is the worst group's.
        errors = errors | {metric: each.max(axis=1) for metric, each in self._group_errors.items()}
        record = self._worst_game(errors["error"], self._game.metric) | self._flags
        record["curve"] = [total / (day * len(self._outcomes)) for day, total in self._totals.items()]
        record["distinct"] = self._distinct.mean() / self._game.horizon
        record["briers"], record["twinned"] = errors["brier"], self._twinned
        if self._profile:
            record["copies_differed"] = self._copies_differed
            record["brier_regret"] = (errors["brier"] - self._best_constants_brier()).mean()
            record["profile"] = {
                metric: self._under(metric, errors[metric], record) for metric in self._profile
            }
        return record

    def _under(self, metric: str, errors: np.ndarray, record: Record) -> Record:
        """What another metric changes in `record`."""
        error, interval = estimate(errors, under(self._game, metric))
        changes: Record = self._worst_game(errors, metric) | {"error": error, "interval": interval}
        if np.array_equal(changes["outcomes"], record["outcomes"]):
            del changes["outcomes"]
        return changes

    def _worst_game(self, errors: np.ndarray, metric: str) -> Record:
        worst = errors.argmax()
        record = {"outcomes": self._outcomes[worst], "worst_game": worst, "worst_game_error": errors[worst]}
        if self._group_errors:  # a tie goes to everybody
            record["group"] = self._group_errors[metric][worst].round(_GROUP_DECIMALS).argmax()
        return record

    def _best_constants_brier(self) -> np.ndarray:
        """The best constant is the game's own frequencies f, and it loses 1 − ‖f‖² a day."""
        return np.array([1 - ((np.bincount(row) / len(row)) ** 2).sum() for row in self._outcomes])
