"""Finding the worst attack: scripts, then a proof or independent searches, and then fresh games."""

import copy
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from calibgym.attack import budget as shares
from calibgym.attack.attacks import Attack
from calibgym.attack.budget import Budget
from calibgym.attack.measure import FEWEST_FRESH_GAMES, Race
from calibgym.attack.plans import EVERYTHING, Plan, scripted_attacks
from calibgym.attack.runs import Record, RunJob
from calibgym.attack.target import Target
from calibgym.display.terminal import progress_bar
from calibgym.errors import CalibgymError
from calibgym.game.batch import BatchAdversary
from calibgym.players.sizing import misfit
from calibgym.search.exhaustive import exhaustive_days
from calibgym.search.matrix_search import matrix_decides
from calibgym.search.off_grid import looked_at_days, steady_shares
from calibgym.search.run import READABLE
from calibgym.search.starts import LONG_HORIZON
from calibgym.theory.ceiling import Ceiling, try_proof

Key = tuple[str | int, ...]
RunJobs = Callable[[Mapping[Key, RunJob]], Mapping[Key, Record]]

AGREEMENT = 0.015  # of the error: how far below it a run may end, and still agree
_FEWEST_TRIES, _FEWEST_TRIES_A_DAY = 400, 12  # shorter runs may agree just because neither got anywhere
_WIDEST_MARGIN = 0.05  # of the error: with a wider interval, anything would seem to agree
_FEWEST_FINISHING_GAMES, _MOST_READABLE_GAMES = 32, 8_000
_LEAST_RACE_GAMES = 160
_MET = 1e-8  # a ceiling allows for rounding


@dataclass(frozen=True)
class Found:
    """The strongest `attack`, with its `error` and `interval` on so many fresh `games`.

    `finds` has the strongest sequence, rule and phases that were met, and `run_errors` what each independent
    run reached. `long_enough` says that their agreement would mean something. `draws_matter` if one sequence
    scored two ways. `steps` is as in `Budget`, and `curve` has the best error after so many days.
    """

    attack: Attack
    error: float
    interval: tuple[float, float]
    finds: dict[str, Attack]
    readable: Attack | None
    readable_error: float | None
    ceiling: Ceiling | None
    tried_all: bool
    run_errors: list[float]
    long_enough: bool
    draws_matter: bool
    steps: list[tuple[int, str, int, float]]
    curve: list[tuple[int, float]]
    games: int

    @property
    def exact(self) -> bool:
        return self.ceiling is not None and self.error >= self.ceiling.error - _MET

    @property
    def runs_agree(self) -> bool:
        """Whether two runs ended near the final error, which also shows that the finish gained little."""
        low, high = (1 - AGREEMENT) * self.interval[0] - _MET, (1 + AGREEMENT) * self.interval[1] + _MET
        return sum(low <= error <= high for error in self.run_errors) >= 2

    @property
    def settled(self) -> bool:
        tried_the_winner = self.tried_all and self.run_errors[0] >= self.interval[0] * (1 - AGREEMENT)
        return self.exact or tried_the_winner or (self.long_enough and self.runs_agree)

    @property
    def days(self) -> int:
        return sum(days for _, _, days, _ in self.steps)

    @property
    def sequence(self) -> Attack:
        return self.finds["sequence"]


def find_worst(
    target: Target,
    budget: int,
    *,
    starts: Iterable[Attack | BatchAdversary] = (),
    plan: Plan = EVERYTHING,
    state: Callable[[Any], object] | None = None,
    run_jobs: RunJobs | None = None,
    progress: bool = False,
    watch: Callable[[int, Attack], None] | None = None,
) -> Found:
    """The worst attack that `budget` days find. However small that is, it plays up to 100 games, or
    600 where the score is random.

    `starts` are raced if they fit the game, and the first run climbs from them, even if they are sequences
    of another length. `state` is the proof's. `watch` is told the days played and a good attack now and then.
    It and `progress` need the jobs to run in this process.
    """
    given = [each if isinstance(each, Attack) else Attack.given(each, target.game) for each in starts]
    with progress_bar("attacking", budget, progress) as report:
        engine = _Engine(target, budget, plan, run_jobs or run_here, report if progress else None, watch)
        found = engine.find(given, state)
        report(budget, f"{target.game.metric} {found.error:.4f}")
    return found


def run_here(jobs: Mapping[Key, RunJob]) -> dict[Key, Record]:
    return {key: job() for key, job in jobs.items()}


class _Engine:
    def __init__(
        self, target: Target, budget: int, plan: Plan, run_jobs: RunJobs,
        report: Callable[[float, str], None] | None, watch: Callable[[int, Attack], None] | None,
    ) -> None:  # fmt: skip
        self.target, self.plan, self.budget, self.race = target, plan, Budget(budget, target), Race(target)
        self._run_jobs, self._report, self._watch = run_jobs, report, watch
        self.attacks: list[Attack] = []  # all that may yet win
        self.curve: list[tuple[int, float]] = []
        self.run_errors: list[float] = []
        self.tries = 0
        self._caution = shares.RANDOM_FACTOR if target.traits.random else 1

    def find(self, given: list[Attack], state: Callable[[Any], object] | None) -> Found:
        target, budget, plan = self.target, self.budget, self.plan
        budget.spend("probe", target.traits.games * target.game.horizon * (1 + target.traits.twinned))
        given = [*given, *self._steady_shares()]
        starts = [each for each in (*given, *self._race_scripts(given)) if not each.samples_copies]
        ceiling, all_days = None, exhaustive_days(target.choices) if plan.try_all else None
        if plan.prove:
            ceiling = self._prove(state)
            starts += [each for each in self.attacks[-1:] if ceiling and each.kind == "sequence"]
        proved = bool(ceiling and ceiling.exact and ceiling.outcomes is not None)
        room = budget.total if plan.only_sequences else self._searching_days() * (1 - shares.FINISH)
        tried_all = not proved and all_days is not None and all_days <= room
        if tried_all:
            jobs = [RunJob(target, 1, int(min(room, self._searching_days())), "all")]
            self.run_errors = [error for error, _ in self._run(jobs)]
        if plan.methods and not (proved or tried_all):
            self._search(starts)
        elif plan.methods and not plan.only_sequences:
            days = min(budget.share(shares.READABLE_AFTER_PROOF), _MOST_READABLE_GAMES * target.game.horizon)
            self._run([RunJob(target, 1 + tried_all, days, "search", READABLE, tuple(starts))])
        found = self._measured(ceiling, tried_all)
        if ceiling and found.interval[0] > ceiling.error + _MET:  # the proof's checks have missed something
            if state is not None:
                raise CalibgymError(
                    f"an attack forces {found.error:.4f}, above the ceiling of {ceiling.error:.4f} that "
                    "state gives: state leaves out something that later forecasts depend on"
                )
            self._search(starts)
            found = self._measured(None, False)
        return found

    def _steady_shares(self) -> list[Attack]:
        """They beat a forecaster's grid and are easy to read. A search finds them only in a short game."""
        target = self.target
        if target.traits.needs_hints or not (self.plan.scripted or target.game.horizon >= LONG_HORIZON):
            return []
        self.budget.spend("probe", looked_at_days(target.game))
        specs = steady_shares(copy.deepcopy(target.forecaster), target.game, target.seed)
        return [Attack("rule", spec) for spec in specs]

    def _race_scripts(self, given: list[Attack]) -> list[Attack]:
        """Beside the given attacks. It gives back the strongest script."""
        target, days = self.target, self.budget.share(shares.SCRIPTS)
        scripted = scripted_attacks(target, self.plan.scripted)
        leaders = (
            [self._strongest(scripted, max(days, self._least_race(scripted)), "scripts")] if scripted else []
        )
        forecaster, game = target.forecaster, target.game
        fitting = [each for each in given if not misfit([forecaster, each.adversary(forecaster)], game)]
        if fitting and not self.plan.only_sequences:
            self._strongest(fitting, days / 2, "starts")
            self.attacks += fitting
        self.attacks += leaders
        return leaders

    def _prove(self, state: Callable[[Any], object] | None) -> Ceiling | None:
        target = self.target
        if state is None and (target.traits.reads_hints or target.traits.private):
            return None
        days = self._searching_days() if state else self.budget.share(shares.PROOF)
        ceiling, days = try_proof(copy.deepcopy(target.forecaster), target.game, days, state)
        self.budget.spend("proof", days)
        if ceiling and ceiling.outcomes is not None:
            self.attacks.append(Attack.of_script(target.choices.scripts(ceiling.outcomes), target.choices))
        return ceiling if ceiling and ceiling.error < 2 else None

    def _search(self, starts: list[Attack]) -> None:
        """Only the first run sees the starts, so that the second is a check on it."""
        target, days = self.target, self._searching_days()
        finishing = int(shares.FINISH * days) * ("annealing" in self.plan.methods)
        linear = matrix_decides(target.forecaster, target.game)
        if linear or finishing < _FEWEST_FINISHING_GAMES * target.game.horizon:
            finishing = 0
        if linear:  # its matrix needs no games, so even a budget of a few goes far
            days = max(days, int(0.9 * self.budget.total))
        each = int((days - finishing) / (2 + shares.WITHOUT_HINTS * target.hints_optional))
        first = RunJob(target, 1, each, "search", self.plan.methods, tuple(starts))
        jobs = [first, replace(first, number=2, starts=())]
        if target.hints_optional:  # even a uniform hint may do less harm than none
            days = int(shares.WITHOUT_HINTS * each)
            jobs.append(RunJob(target.without_hints(), 3, days, "search", first.methods))
        self.run_errors, records = map(list, zip(*self._run(jobs), strict=True))
        if finishing:
            leader = jobs[int(np.argmax(self.run_errors))].target
            scripts = [records[n]["script"] for n, job in enumerate(jobs) if job.target is leader]
            phases = [each for each in self.attacks if each.kind == "phases" and not leader.choices.wide]
            days = self._searching_days()
            self._run([RunJob(leader, 0, days, "finish", starts=tuple(phases), scripts=tuple(scripts))])

    def _run(self, jobs: list[RunJob]) -> list[tuple[float, Record]]:
        """Each job's error and record. Its finds are played here, so a saved one is never just believed."""
        keyed: dict[Key, RunJob] = {}
        for job in jobs:
            before = self.budget.spent + sum(each.days for each in keyed.values())
            keyed[job.task, job.number] = replace(
                job, report=self._report and partial(_later, self._report, before),
                watch=self._watch and partial(_later, self._watch, before),
            )  # fmt: skip
        results = []
        for job, record in zip(jobs, self._run_jobs(keyed).values(), strict=True):
            self.curve += [(self.budget.spent + days, error) for days, error in record["curve"]]
            for method, days, error in record["steps"]:
                self.budget.spend(method, days, error, job.number)
            unlisted = record["days"] - sum(days for _, days, _ in record["steps"])
            finds, self.tries = job.finds(record), self.tries + record["tries"]
            self.attacks += finds
            finds = finds[-1:] if self.plan.only_sequences else finds
            racing = self.budget.share(self._caution * shares.RACING) / 5
            best = self._strongest(finds, racing, "ranking", job.number, unlisted)
            results.append((self.race.mean(best), record))
        return results

    def _measured(self, ceiling: Ceiling | None, tried_all: bool) -> Found:
        race, budget, before = self.race, self.budget, self.race.days
        days, finds = max(0, budget.left - self._measuring_days()) / 6, {}
        self.attacks += [phases for each in self.attacks if (phases := each.as_phases())]
        for kind in ("phases", "rule", "sequence"):
            if of_kind := [each for each in self.attacks if each.kind == kind]:
                finds[kind] = race.strongest(of_kind, days)
        short = [finds[kind] for kind in ("phases", "rule") if kind in finds]
        readable = race.strongest(short, days) if short else None
        others = [each for each in self.attacks if each.kind in ("scripted", "given")]
        sequence = finds.get("sequence")
        rivals = [sequence] if self.plan.only_sequences else [readable, sequence, *others]
        attack = race.strongest([each for each in rivals if each], max(2 * days, self._least_race()))
        days = max(0, min(self._measuring_days(), budget.left - (race.days - before)))
        beside = readable is not None and readable is not attack and race.is_random(readable)
        (error, interval), games = race.measure(attack, days * 3 // 4 if beside else days)
        steady = [each for each in rivals if each and race.is_steady(each) and race.mean(each) > error]
        if steady and interval[0] < error:  # luck had won it the race
            attack = race.strongest(steady, 0)
            (error, interval), games = race.measure(attack, 0)
        readable_error = None if readable is None else error if readable is attack else race.mean(readable)
        if readable and beside and readable is not attack:
            other, other_games = race.measure(readable, days // 4)
            if (readable_error := other.mean) > interval[1] and not self.plan.only_sequences:
                attack, (error, interval), games = readable, other, other_games  # luck had lost it the race
        budget.spend("measuring", race.days - before, error)
        highest = self.target.game.metric.scorer.highest(self.target.game.n_outcomes)
        if highest is not None and interval[0] >= highest - _MET and not self.plan.only_sequences:
            ceiling = Ceiling(highest, "trivial", exact=True)
        long_enough = self.tries >= max(_FEWEST_TRIES, _FEWEST_TRIES_A_DAY * self.target.game.horizon)
        long_enough &= interval[1] - error <= _WIDEST_MARGIN * abs(error)
        varies = sequence is not None and race.is_random(sequence)
        draws_matter = varies or (attack is sequence and interval[0] < error)
        return Found(
            attack, error, interval, finds, readable, readable_error, ceiling, tried_all, self.run_errors,
            long_enough, draws_matter, budget.steps, self.curve, games,
        )  # fmt: skip

    def _strongest(
        self, attacks: Sequence[Attack], days: float, method: str, run: int = 0, unlisted: int = 0
    ) -> Attack:
        before = self.race.days
        best = self.race.strongest(attacks, days)
        self.budget.spend(method, self.race.days - before + unlisted, self.race.mean(best), run)
        return best

    def _least_race(self, unplayed: Sequence[Attack] = ()) -> int:
        """The days without which luck would decide a race, whatever the budget."""
        if not self.target.traits.random or self.plan.only_sequences:
            return 0
        return sum(map(self.race.cost, unplayed)) + _LEAST_RACE_GAMES * self.target.game.horizon

    def _measuring_days(self) -> int:
        return self.budget.share(self._caution * shares.MEASURING)

    def _searching_days(self) -> int:
        """What is left, less what racing and measuring will need."""
        horizon = self.target.game.horizon * (1 + self.target.traits.twinned)
        kept = max(
            self.budget.share(self._caution * (shares.RACING + shares.MEASURING)),
            3 * FEWEST_FRESH_GAMES * horizon,
        )
        return max(1, self.budget.left - kept)


def _later(callback: Callable[[Any, Any], None], before: int, days: float, news: object) -> None:
    callback(before + days, news)
