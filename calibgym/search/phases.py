"""Evolving phases: a few short patterns, each repeated for a stretch of the game."""

import itertools
import random
from collections.abc import Iterable

import numpy as np

from calibgym.players.adversaries.phases import Phases
from calibgym.search.archive import Archive, rounds_of
from calibgym.search.choices import OUTCOME
from calibgym.search.ranking import Pool
from calibgym.search.scorer import SequenceScorer

Pattern = tuple[int, ...]
Schedule = tuple[tuple[Pattern, int], ...]  # each phase's pattern, and the day before which it ends

MOST_PHASES, _SHORT_PATTERN, LONGEST_PATTERN = 6, 5, 32
_PHASE_COST, _OUTCOME_COST = 2e-3, 3e-4  # off the error per day, to keep them short
_SOWING_SHARE, _SHORT_SHARE = 0.06, 0.6
_NOISY_GAMES, _NOISY_FINALISTS, _FINAL_SHARE = 2, 8, 0.2
_TRIES = 5  # at making a child that is new


class PhaseSearch:
    """It can be run more than once, and goes on from what it has found."""

    def __init__(self, scorer: SequenceScorer, starts: Iterable[Phases] = ()) -> None:
        self._scorer, self._d, self._horizon = scorer, scorer.game.n_outcomes, scorer.game.horizon
        self._dice = random.Random(int(scorer.rng.integers(2**63)))
        self._archive: Archive[Schedule] = Archive(scorer.rng)
        self._tried: set[Schedule] = set()
        self._starts = [self._tidied([((0,), self._horizon)]), *map(self._adopted, starts)]

    def run(self, games: int) -> tuple[str, Pool]:
        """The spec of the best so far, and its sequence."""
        scorer, sowing = self._scorer, not self._tried
        each, final = (_NOISY_GAMES, int(_FINAL_SHARE * games)) if scorer.noisy else (1, 0)
        if sowing:
            self._try(self._starts, each)
        rounds, count = rounds_of(scorer, max(0, (games - final) // each - sowing * len(self._starts)))
        sown = int(np.ceil(_SOWING_SHARE * rounds)) * sowing
        short = min(max(_SHORT_PATTERN, self._d), LONGEST_PATTERN)
        for number in range(rounds):
            # Long patterns dilute every change, so they come once short ones have shown the way.
            self._longest = LONGEST_PATTERN if number > _SHORT_SHARE * rounds else short
            if number < sown:
                self._try([self._drawn() for _ in range(count)], each)
            else:
                parents = self._archive.parents(2 * count, (number - sown) / (rounds - sown))
                self._try([self._child(*parents[2 * n : 2 * n + 2]) for n in range(count)], each)
        merits, leaders = zip(*self._archive.ranked()[: max(1, min(final, _NOISY_FINALISTS))], strict=True)
        scripts, errors = self._scripts(leaders), np.add(merits, list(map(_cost, leaders)))
        if final:  # the leaders owe something to luck
            errors = scorer.replay(scripts, final // len(leaders)).mean(axis=1)
        best = int(errors.argmax())
        return phases_spec(leaders[best]), Pool(scripts[[best]], errors[[best]])

    def _try(self, schedules: list[Schedule], games: int) -> None:
        scripts = self._scripts(schedules)
        errors = self._scorer.replay(scripts, games).mean(axis=1)
        self._tried.update(schedules)
        self._archive.add(schedules, scripts[:, :, 0], errors - list(map(_cost, schedules)))
        self._scorer.note(errors)

    def _scripts(self, schedules: Iterable[Schedule]) -> np.ndarray:
        rows = []
        for schedule in schedules:
            row: list[int] = []
            for pattern, end in schedule:
                row += (pattern * -((len(row) - end) // len(pattern)))[: end - len(row)]
            rows.append(row)
        return np.array(rows, OUTCOME)[:, :, None]

    def _adopted(self, phases: Phases) -> Schedule:
        ends = [*phases.first_days(self._horizon)[1:].tolist(), self._horizon]
        return self._tidied(
            [(tuple(each.tolist()), end) for each, end in zip(phases.patterns, ends, strict=True)]
        )

    def _drawn(self) -> Schedule:
        ends = sorted(self._dice.randrange(self._horizon) for _ in range(self._dice.randrange(4)))
        return self._tidied([(self._pattern(), end) for end in (*ends, self._horizon)])

    def _pattern(self) -> Pattern:
        """Mostly short. Some are runs of a few outcomes, and some give two outcomes a steady share."""
        dice, way = self._dice, self._dice.random()
        length = int((self._longest + 1) ** (dice.random() ** 1.5))
        if way < 0.6:
            return tuple(dice.randrange(self._d) for _ in range(length))
        first, second = dice.sample(range(self._d), 2)
        if way < 0.8:
            run = int(length ** dice.random())
            return tuple((first + day // run) % self._d for day in range(length))
        count = dice.randrange(length + 1)
        return tuple(first if day * count % length < count else second for day in range(length))

    def _child(self, parent: Schedule, mate: Schedule) -> Schedule:
        child = parent
        for _ in range(_TRIES):
            child = self._changed(child, mate)
            if child not in self._tried and self._dice.random() < 0.85:
                break
        return child

    def _changed(self, schedule: Schedule, mate: Schedule) -> Schedule:
        dice, phases = self._dice, list(schedule)
        n, way = dice.randrange(len(phases)), dice.random()
        (pattern, end), start = phases[n], phases[n - 1][1] if n else 0
        if way < 0.15:
            phases[n] = self._edited(pattern), end
        elif way < 0.35:  # one phase ends sooner or later, and half the time all the next ones do
            days = dice.choice((-1, 1)) * int((self._horizon / 3) ** dice.random())
            days *= len(pattern) if dice.random() < 0.3 else 1
            last = len(phases) if dice.random() < 0.5 else n + 1
            phases[n:last] = [(each, day + days) for each, day in phases[n:last]]
        elif way < 0.55:  # a new phase of whole repeats, which puts off all that follow it
            new = dice.choice((self._pattern(), self._edited(dice.choice(mate)[0])))
            days = len(new) * int((self._horizon / 4 / len(new) + 1) ** dice.random())
            phases[n:] = [(new, start + days), *((each, day + days) for each, day in phases[n:])]
        elif way < 0.75:
            new = dice.choice((self._pattern(), self._edited(pattern), dice.choice(mate)[0]))
            first, second = (pattern, new) if dice.random() < 0.5 else (new, pattern)
            phases[n : n + 1] = (first, dice.randint(start, end)), (second, end)
        elif way < 0.82 and len(phases) > 1:
            del phases[n]
        elif way < 0.95:
            phases[n] = self._pattern(), end
        else:
            other = dice.randrange(len(phases))
            phases[n], phases[other] = (phases[other][0], end), (pattern, phases[other][1])
        return self._tidied(phases) if len(phases) <= MOST_PHASES else schedule

    def _edited(self, pattern: Pattern) -> Pattern:
        dice = self._dice
        at, outcome = dice.randrange(len(pattern)), dice.randrange(self._d)
        before, after = pattern[:at], pattern[at + 1 :]
        other = (pattern[at] + dice.randrange(1, self._d)) % self._d
        swap = {pattern[at]: other, other: pattern[at]}
        edits = (
            (*before, other, *after),
            (*before, outcome, *pattern[at:]),
            before + after or (other,),
            pattern[at:] + before,
            (*pattern, *before, other, *after),
            tuple(swap.get(each, each) for each in pattern),
        )
        return dice.choice(edits)[: max(self._longest, len(pattern))]

    def _tidied(self, phases: list[tuple[Pattern, int]]) -> Schedule:
        """With no empty phase, no pattern longer than it need be, and a last phase that ends the game."""
        tidy: list[tuple[Pattern, int]] = []
        for n, (pattern, end) in enumerate(phases, 1):
            start, end = tidy[-1][1] if tidy else 0, self._horizon if n == len(phases) else end
            if (end := min(end, self._horizon)) > start:
                tidy.append((_shortest(pattern[: end - start]), end))
        return tuple(tidy)


def _shortest(pattern: Pattern) -> Pattern:
    size = len(pattern)
    return next(pattern[:n] for n in range(1, size + 1) if pattern[:n] * (size // n) == pattern)


def _cost(schedule: Schedule) -> float:
    return sum(_PHASE_COST + _OUTCOME_COST * len(pattern) for pattern, _ in schedule)


def phases_spec(schedule: Schedule) -> str:
    """With the fewest digits in its shares that give the very same days."""
    patterns, ends = [list(pattern) for pattern, _ in schedule], [end for _, end in schedule]
    for digits in itertools.count(1):
        parts = np.diff([0, *(end * 10**digits // ends[-1] for end in ends)])
        phases = Phases(patterns, parts / 10**digits)
        if phases.first_days(ends[-1])[1:].tolist() == ends[:-1]:
            break
    return phases.spec
