"""Finding the combination with the lowest worst case, without attacking them all in full.

An error that has been found is a lower bound on a combination's worst case. So only the combinations that
look best are attacked, a little harder each time, and whatever is found is replayed on the others. The
leader is the best of those that have had the hardest attack. One that is already no better is dropped.
The games that chose the winner flatter it, so it is measured on others.
"""

import copy
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from calibgym.attack.attacks import Attack
from calibgym.attack.measure import Race
from calibgym.attack.plans import OPENING, scripted_attacks
from calibgym.attack.target import probe
from calibgym.errors import CalibgymError, brief
from calibgym.files import read_document
from calibgym.game.batch import BatchForecaster
from calibgym.game.definition import Game
from calibgym.jobs.runner import Runner
from calibgym.jobs.saved import FORMAT_VERSION, Record
from calibgym.limits import whole_number
from calibgym.players.specs import PlayerSpec, batch_forecaster, make_forecaster, name_of
from calibgym.randomness.generators import made_under
from calibgym.studies.matchup import Matchup, digest_of, job_seed, worst_record
from calibgym.studies.named_players import build_named
from calibgym.version import __version__

MAX_COMBINATIONS = 1_000
COLUMNS = ("error", "attack", "dropped", "worst_group")

# For each attack in turn: its share of the budget, and how many combinations may get it at once.
_LEVELS = ((1 / 16, 4), (1 / 4, 2), (1, 1))
_FRONT = max(width for _, width in _LEVELS)
_FEW_GAMES, _GAMES, _FINAL_GAMES = 4, 64, 256


@dataclass(eq=False)
class Combination:
    """`record` is of the worst attack on it so far, or of its failure.

    `labels` are its settings as files and messages give them.
    It has met the first `replayed` of the attacks that were found, and been attacked itself `level` times.
    """

    number: int
    settings: dict[str, Any]
    labels: Record
    forecaster: BatchForecaster | None = None
    record: Record = field(default_factory=dict)
    level: int = 0
    replayed: int = 0

    @property
    def name(self) -> str:
        return ", ".join(f"{name}={label}" for name, label in self.labels.items())

    @property
    def error(self) -> float:
        """Rounded past the ledger's own precision, so that equal errors tie."""
        return math.nan if self.failure else float(round(self.record["error"], 12))

    @property
    def failure(self) -> str | None:
        return self.record.get("failure")


def check_settings(settings: object) -> dict[str, list[Any]]:
    if (
        not isinstance(settings, Mapping)
        or not settings
        or not all(isinstance(name, str) for name in settings)
    ):
        raise CalibgymError(f"give the settings to try as in {{'rate': [0.02, 0.1]}}, not {brief(settings)}")
    listed = {}
    for name, values in settings.items():
        if name in COLUMNS:
            raise CalibgymError(f"a setting cannot be called {name}, which is a column of the result")
        if isinstance(values, str | bytes | Mapping) or not np.iterable(values):
            raise CalibgymError(f"the values of {name} must be a list, not {brief(values)}")
        listed[name] = list(itertools.islice(values, MAX_COMBINATIONS + 1))
        if not listed[name]:
            raise CalibgymError(f"the list of values for {name} is empty")
    whole_number("the number of combinations", math.prod(map(len, listed.values())), 1, MAX_COMBINATIONS)
    return listed


def build_all(spec: PlayerSpec, settings: dict[str, list[Any]], seed: int) -> list[Combination]:
    """One that cannot be built has failed. An unknown setting fails them all."""
    labels = {name: _labels(values) for name, values in settings.items()}
    combinations = list(map(Combination, itertools.count(), _product(settings), _product(labels)))
    for each in combinations:
        own = {name: _own_copy(value) for name, value in each.settings.items()}
        try:
            player, _ = made_under(seed, partial(make_forecaster, spec, **own))
            [each.forecaster] = build_named({name_of(spec): player}, batch_forecaster, seed).values()
        except CalibgymError as error:
            each.record = {"failure": str(error)}
    check_any_left(combinations)
    return combinations


def _product(lists: dict[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(lists, values, strict=True)) for values in itertools.product(*lists.values())]


def _own_copy(value: object) -> object:
    """A constructor may change what it is given. A bare `object()` is a marker, known by its identity."""
    try:
        return value if type(value) is object else copy.deepcopy(value)
    except Exception:  # such as a module or an open file, which the forecaster need not keep
        return value


def _labels(values: list[Any]) -> list[object]:
    """Objects that share a name, as two lambdas do, are numbered by their places in the list."""
    names = list(map(plain, values))
    return [
        f"{name} #{place}" if "<" in repr(value) and names.count(name) > 1 else name
        for place, (name, value) in enumerate(zip(names, values, strict=True), 1)
    ]


def check_any_left(combinations: list[Combination]) -> None:
    if all(each.failure for each in combinations):
        first = combinations[0]
        raise CalibgymError(f"no combination can be played. With {first.name}: {first.failure}")


def plain(value: object) -> object:
    """A setting's value as JSON holds it, and the same in every process: an object goes by its name."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    if isinstance(value, int | str | None) or (isinstance(value, float) and math.isfinite(value)):
        return value
    text = repr(value)
    return getattr(value, "__name__", type(value).__name__) if "<" in text else text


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
        if self.days and self.holder:
            find = worst_record(target, self.days, [self.holder, *self.replays])
        else:
            first = [Attack.from_record(self.holder)] if self.holder else scripted_attacks(target, OPENING)
            attack = Race(target).strongest([*first, *map(Attack.from_record, self.replays)])
            if self.holder and attack is first[0]:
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


def _earlier_attacks(runner: Runner) -> dict[int, list[Record]]:
    """What other releases found in this folder, by combination. It is met again, so no figure falls."""
    attacks = defaultdict(list)
    for path in sorted(runner.saved.folder.glob("cells/*.json")) if runner.saved else ():
        with suppress(CalibgymError, KeyError):  # a damaged job is as good as missing
            key = read_document(path, "cell", FORMAT_VERSION)["key"]
            attacks[key[0]].append((runner.earlier_record(key) or {})["attack"])
    return attacks


class Contest:
    """Its course depends on the seed alone, so it resumes, and goes the same way on any workers."""

    def __init__(self, combinations: list[Combination], game: Game, seed: int, budget: int) -> None:
        self.combinations, self.game, self.seed, self.budget = combinations, game, seed, budget
        self._found: list[Record] = []

    def winner(self, runner: Runner, report: Callable[[str], None]) -> Combination:
        earlier = _earlier_attacks(runner)
        self._run(runner, {each: self._turn(each, replays=earlier[each.number]) for each in self._playing()})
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
