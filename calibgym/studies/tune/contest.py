"""Finding the combination with the lowest worst case, without attacking them all in full.

An error that has been found is a lower bound on a combination's worst case. So only the combinations that
look best are attacked, a little harder each time, and whatever is found is replayed on the others. The
leader is the best of those that have had the hardest attack. One that is already no better is dropped.
The games that chose the winner flatter it, so it is measured on others.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from calibgym.game.definition import Game
from calibgym.jobs.runner import Runner
from calibgym.jobs.saved import Record
from calibgym.studies.matchup import job_seed
from calibgym.studies.tune.combinations import Combination, check_any_left
from calibgym.studies.worst import Attack, Attacker, digest_of

# For each attack in turn: its share of the budget, and how many combinations may get it at once.
_LEVELS = ((1 / 16, 4), (1 / 4, 2), (1, 1))
_FRONT = max(width for _, width in _LEVELS)
_OPENING = ("least_likely", "greedy")
_FEW_GAMES, _GAMES, _FINAL_GAMES = 4, 64, 256


@dataclass(frozen=True)
class _Turn:
    """A job. It looks for an attack that beats `holder`: among `replays`, or by `days` of search."""

    attacker: Attacker
    holder: Attack | None
    replays: tuple[Attack, ...] = ()
    days: int = 0
    starts: tuple[Attack, ...] = ()
    games: int = _GAMES

    def __call__(self) -> Record:
        attacker, find = self.attacker, {}
        attacks = [self.holder, *self.replays] if self.holder else attacker.scripted(_OPENING)
        if self.days:
            find = attacker.find(self.days, [*attacks, *self.starts])
            attacks.append(find["attack"])
        attack = attacker.strongest(attacks)
        if attack is self.holder and not self.days:
            return {}
        record = attacker.play(attack, _FEW_GAMES, "fresh")
        if _varies(record) or record["private"]:
            record = attacker.play(attack, self.games, "fresh")
        return record | find | {"attack": attack}

    def sample(self) -> Record:
        return self.attacker.play(self.holder or self.attacker.scripted(_OPENING)[0], 1, "sample")


def _varies(record: Record) -> bool:
    return bool(record["interval"][0] < record["interval"][1])


def is_finished(combination: Combination) -> bool:
    return combination.level == len(_LEVELS) and not combination.failure


def _lacks_final_games(combination: Combination) -> bool:
    """A few equal games do not show that a finalist is never random."""
    return is_finished(combination) and combination.record["games"] < _FINAL_GAMES


def _standing(combination: Combination) -> float:
    """Until its hardest attack it has the benefit of the doubt, so that bad luck does not drop it."""
    return (
        combination.error if is_finished(combination) else float(round(combination.record["interval"][0], 12))
    )


class Contest:
    """Its course depends on the seed alone, so it resumes, and goes the same way on any workers."""

    def __init__(self, combinations: list[Combination], game: Game, seed: int, budget: int) -> None:
        self.combinations, self.game, self.seed, self.budget = combinations, game, seed, budget
        self._found: list[Attack] = []

    def winner(self, runner: Runner, report: Callable[[str], None]) -> Combination:
        self._run(runner, {each: _Turn(self._attacker(each), None) for each in self._playing()})
        while True:
            contenders = self._contenders()
            # After the first replays, one that is far down the list waits for the rest until it comes up.
            due = [each for place, each in enumerate(contenders) if place < _FRONT or not each.replayed]
            if behind := [each for each in due if each.replayed < len(self._found)]:
                self._replay(runner, behind)
            elif waiting := [each for each in contenders if not is_finished(each)]:
                share, width = _LEVELS[level := waiting[0].level]
                wave = [each for each in waiting[:width] if each.level == level]
                days = max(1, int(share * self.budget))
                report(
                    f"{len(contenders)} of {len(self.combinations)} not yet beaten, "
                    f"the best at {wave[0].error:.4f}: "
                    f"attacking {'; '.join(each.name for each in wave)} for {days:,} days"
                )
                self._attack(runner, wave, days)
            elif unsure := next(filter(_lacks_final_games, self.combinations), None):
                self._measure(runner, unsure, "fresh")
            else:
                best = contenders[0]
                if _varies(best.record):
                    self._measure(runner, best, "winner")
                if not best.failure:
                    return best

    def _playing(self) -> list[Combination]:
        check_any_left(self.combinations)
        return [each for each in self.combinations if not each.failure]

    def _contenders(self) -> list[Combination]:
        """Best first, down to the leader. A later attack on the leader can bring others back."""
        ranked = sorted(self._playing(), key=lambda each: (_standing(each), -each.level))
        return ranked[: next((n for n, each in enumerate(ranked, 1) if is_finished(each)), None)]

    def _replay(self, runner: Runner, behind: list[Combination]) -> None:
        turns = {}
        for each in behind:
            turns[each] = _Turn(self._attacker(each), each.record["attack"], (*self._found[each.replayed :],))
            each.replayed = len(self._found)
        self._run(runner, turns)

    def _attack(self, runner: Runner, wave: list[Combination], days: int) -> None:
        turns = {}
        for each in wave:
            each.level += 1
            games = _FINAL_GAMES if is_finished(each) else _GAMES
            starts = tuple(each.record.get("found", ()))
            turns[each] = _Turn(self._attacker(each), each.record["attack"], (), days, starts, games)
        self._run(runner, turns)
        for record in (each.record for each in wave if not each.failure):
            for attack in (*record["found"], record["attack"]):
                if attack not in self._found:
                    self._found.append(attack)

    def _measure(self, runner: Runner, combination: Combination, purpose: str) -> None:
        attack = combination.record["attack"]
        key = combination.number, purpose, digest_of(attack)
        job = partial(self._attacker(combination).play, attack, _FINAL_GAMES, purpose)
        combination.record |= runner.run("measuring", {key: job})[key]

    def _attacker(self, combination: Combination) -> Attacker:
        assert combination.forecaster is not None
        seed = job_seed(self.seed, combination.number, combination.level)
        return Attacker(combination.forecaster, self.game, seed)

    def _run(self, runner: Runner, turns: dict[Combination, _Turn]) -> None:
        jobs = {
            (each.number, each.level, digest_of([turn.holder, turn.replays, turn.days])): turn
            for each, turn in turns.items()
        }
        for each, record in zip(turns, runner.run("tuning", jobs).values(), strict=True):
            each.record |= record
