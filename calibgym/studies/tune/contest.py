"""Finding the combination with the lowest worst case, without attacking them all in full.

An error that has been found is a lower bound on a combination's worst case. So only the combinations that
look best are attacked, a little harder each time, and whatever is found is replayed on the others. The
leader is the best of those that have had the hardest attack. One that is already no better is dropped.
The games that chose the winner flatter it, so it is measured on others.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

from calibgym.attack.attacks import Attack
from calibgym.attack.measure import Race
from calibgym.attack.plans import OPENING, scripted_attacks
from calibgym.attack.target import probe
from calibgym.game.batch import BatchForecaster
from calibgym.game.definition import Game
from calibgym.jobs.runner import Runner
from calibgym.jobs.saved import Record
from calibgym.studies.matchup import Matchup, digest_of, job_seed, worst_record
from calibgym.studies.tune.combinations import Combination, check_any_left
from calibgym.version import __version__

# For each attack in turn: its share of the budget, and how many combinations may get it at once.
_LEVELS = ((1 / 16, 4), (1 / 4, 2), (1, 1))
_FRONT = max(width for _, width in _LEVELS)
_FEW_GAMES, _GAMES, _FINAL_GAMES = 4, 64, 256


@dataclass(frozen=True)
class _Turn:
    """A job. It looks for an attack that beats `holder`: among `replays`, or by `days` of search."""

    forecaster: BatchForecaster
    game: Game
    seed: int
    holder: Record | None = None
    replays: tuple[Record, ...] = ()
    days: int = 0
    games: int = _GAMES

    def __call__(self) -> Record:
        target = probe(self.forecaster, self.game, self.seed)
        known = [self.holder, *self.replays] if self.holder else []
        if self.days:
            find = worst_record(target, self.days, known)
        else:
            attacks = [*map(Attack.from_record, known)] or scripted_attacks(target, OPENING)
            if (attack := Race(target).strongest(attacks)) is attacks[0] and known:
                return {}
            find = {"attack": attack.record()}
        record = self.play(find["attack"], _FEW_GAMES, "fresh")
        if _varies(record) or record["private"]:
            record = self.play(find["attack"], self.games, "fresh")
        return record | find

    def sample(self) -> Record:
        return self.play(self.holder or Attack("scripted", "lying_hints").record(), 1, "sample")

    def play(self, attack: Record, games: int, purpose: str) -> Record:
        adversary = Attack.from_record(attack).adversary(self.forecaster)
        return Matchup(self.forecaster, adversary, self.game, games, job_seed(self.seed, purpose, games))()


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
        self._found: list[Record] = []

    def winner(self, runner: Runner, report: Callable[[str], None]) -> Combination:
        self._run(runner, {each: self._turn(each) for each in self._playing()})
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
            turns[each] = self._turn(each, replays=self._found[each.replayed :])
            each.replayed = len(self._found)
        self._run(runner, turns)

    def _attack(self, runner: Runner, wave: list[Combination], days: int) -> None:
        turns = {}
        for each in wave:
            each.level += 1
            turns[each] = self._turn(each, replays=each.record.get("found", ()), days=days)
        self._run(runner, turns)
        for record in (each.record for each in wave if not each.failure):
            for attack in (*record["found"], record["attack"]):
                if attack not in self._found:
                    self._found.append(attack)

    def _measure(self, runner: Runner, combination: Combination, purpose: str) -> None:
        attack = combination.record["attack"]
        key = combination.number, purpose, digest_of(attack)
        job = partial(self._turn(combination).play, attack, _FINAL_GAMES, purpose)
        combination.record |= runner.run("measuring", {key: job})[key]

    def _turn(self, combination: Combination, *, replays: Iterable[Record] = (), days: int = 0) -> _Turn:
        assert combination.forecaster is not None
        seed = job_seed(self.seed, combination.number, combination.level)
        games = _FINAL_GAMES if days and is_finished(combination) else _GAMES
        holder = combination.record.get("attack")
        return _Turn(combination.forecaster, self.game, seed, holder, tuple(replays), days, games)

    def _run(self, runner: Runner, turns: dict[Combination, _Turn]) -> None:
        # Another release searches in another way, so its turns are played anew.
        jobs = {
            (each.number, each.level, digest_of([__version__, turn.holder, turn.replays, turn.days])): turn
            for each, turn in turns.items()
        }
        for each, record in zip(turns, runner.run("tuning", jobs).values(), strict=True):
            each.record |= record
