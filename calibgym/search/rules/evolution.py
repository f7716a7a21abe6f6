"""Evolving rules: each game of a batch plays another, and the best so far breed the next batch."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from calibgym.game.batch import BatchForecaster
from calibgym.game.definition import Game
from calibgym.players.adversaries.rule import Formula, Rules
from calibgym.players.estimates import SAME_SCORE, Estimate, estimate
from calibgym.players.play import play_games
from calibgym.players.sizing import chunk_size
from calibgym.randomness.seeds import derive_seed
from calibgym.search.rules.budget import affords_gains
from calibgym.search.rules.variation import Variation

MOST_TERMS = 8
_ROUNDS, _MIN_WIDTH, _MAX_WIDTH = 60, 8, 128
_DRAWING_SHARE, _MEASURING_SHARE = 0.2, 0.05
_MIN_MEASURING_GAMES, _MAX_MEASURING_GAMES = 8, 1_000
_GAMES_PER_PARENT, _MOST_PARENTS, _LAST_PARENTS = 60, 200, 3
_OF_A_KIND, _VARIED_SHARE = 2, 0.7  # so many parents of one kind, for this share of the breeding
_FINALISTS = 4
_TRIES = 20  # at making a rule that is new
_TERM_COST = 1e-4
_DOUBT = 1.5  # standard errors, which are taken off a random score


@dataclass
class Record:
    """A rule's games so far: their number, the mean of their errors, and the sum of squares about it."""

    rule: Formula
    games: int = 0
    mean: float = 0.0
    scatter: float = 0.0

    def add(self, error: float) -> None:
        self.games += 1
        surprise = error - self.mean
        self.mean += surprise / self.games
        self.scatter += surprise * (error - self.mean)

    @cached_property
    def kind(self) -> frozenset[tuple[str, bool]]:
        """Its two largest terms, with their signs."""
        largest = sorted(self.rule.weights, key=lambda item: abs(item[1]))[-2:]
        return frozenset((name, weight > 0) for (name, _), weight in largest)

    @property
    def is_random(self) -> bool:
        return self.scatter > SAME_SCORE**2

    def merit(self, noise: float) -> float:
        size = len(self.rule.weights) + len(self.rule.context) + (self.rule.level is not None)
        doubt = _DOUBT * noise / self.games**0.5 if self.is_random or self.games < 3 else 0.0
        return self.mean - doubt - _TERM_COST * size


class Evolution:
    """`days` counts the work done. `noise` is the spread of a leader's error from game to game."""

    def __init__(
        self, forecaster: BatchForecaster, game: Game, seed: int, budget: int, terms: int, hint_levels: int
    ) -> None:
        self.forecaster, self.game, self.seed = forecaster, game, seed
        self.games, self.days, self.noise = budget // game.horizon, 0, 0.0
        gains = affords_gains(forecaster, game)
        self._variation = Variation(game, derive_seed(seed, "rules"), terms, gains, hint_levels)
        self._adversary = Rules([], max(hint_levels, 2))
        wanted = min(max(self.games // _ROUNDS, _MIN_WIDTH), _MAX_WIDTH)
        self._width = min(wanted, chunk_size([forecaster, self._adversary], game))
        self._measuring = min(
            max(_MIN_MEASURING_GAMES, int(_MEASURING_SHARE * self.games)), _MAX_MEASURING_GAMES
        )
        self._records: dict[Formula, Record] = {}  # of the leaders, best first
        self._tried: set[Formula] = set()

    def run(self, starts: list[Formula], report: Callable[[float, str], None]) -> tuple[Formula, Estimate]:
        """The best rule, and its error in fresh games."""
        self._try(self._variation.first(starts))
        spare = self.games - self._measuring - self.days // self.game.horizon
        rounds = spare // self._width - 1
        for number in range(rounds):
            self._try(self._next_batch(number / rounds))
            report(self.days, f"{self.game.metric} {self._leaders(1)[0].mean:.4f}")
        finalists = self._leaders(_FINALISTS)
        self._try([record.rule for record in finalists] * max(1, self._width // len(finalists)))
        best = max(finalists, key=lambda record: record.merit(self.noise))
        errors = self._play([best.rule] * 2)
        if best.is_random or np.ptp(errors) >= SAME_SCORE:
            errors = self._play([best.rule] * self._measuring)
        return best.rule, estimate(errors, self.game)

    def _next_batch(self, done: float) -> list[Formula]:
        """The rules of one round, when the share `done` of the rounds is over."""
        breeding = (done - _DRAWING_SHARE) / (1 - _DRAWING_SHARE)
        first = min(max(_LAST_PARENTS, self.games / _GAMES_PER_PARENT), _MOST_PARENTS)
        count = round(first * (_LAST_PARENTS / first) ** max(breeding, 0))
        parents = [record.rule for record in self._leaders(count, varied=breeding < _VARIED_SHARE)]
        # Leaders play again, so that none leads by luck. One replay a round shows if there is any.
        replays = round(self._width * (0.15 + 0.45 * done)) if self.noise else 1
        batch, variation = (parents * replays)[:replays], self._variation
        while len(batch) < self._width:
            for _ in range(_TRIES):
                parent = parents[int(len(parents) * variation.dice.random() ** 1.5)]
                rule = variation.drawn() if breeding < 0 else variation.changed(parent)
                if rule not in self._tried:
                    break
            self._tried.add(rule)
            batch += [rule] * (1 + int(4 * done) if self.noise else 1)
        return batch[: self._width]

    def _leaders(self, count: int, varied: bool = False) -> list[Record]:
        """The best rules. Those with the same error count once, and if `varied` no kind takes over."""
        leaders: dict[float, Record] = {}
        kinds: Counter[object] = Counter()
        for record in self._records.values():
            error = round(record.mean, 10)
            if error not in leaders and not (varied and kinds[record.kind] == _OF_A_KIND):
                leaders[error] = record
                kinds[record.kind] += 1
                if len(leaders) == count:
                    break
        return list(leaders.values())

    def _try(self, rules: list[Formula]) -> None:
        for rule, error in zip(rules, self._play(rules).tolist(), strict=True):
            self._records.setdefault(rule, Record(rule)).add(error)
        lucky = [record for record in self._leaders(10) if record.is_random]
        self.noise = math.sqrt(
            sum(each.scatter for each in lucky) / max(1, sum(each.games - 1 for each in lucky))
        )
        ranked = sorted(self._records.values(), key=lambda record: record.merit(self.noise), reverse=True)
        self._records = {record.rule: record for record in ranked}
        kept = {
            record.rule for varied in (False, True) for record in self._leaders(2 * _MOST_PARENTS, varied)
        }
        self._records = {rule: record for rule, record in self._records.items() if rule in kept}

    def _play(self, rules: list[Formula]) -> np.ndarray:
        """The error of one fresh game of each rule."""
        errors = []
        for first in range(0, len(rules), self._width):
            self._adversary.formulas = chunk = rules[first : first + self._width]
            seed = derive_seed(self.seed, "rule trial", self.days)
            errors.append(play_games(self.forecaster, self._adversary, self.game, len(chunk), seed)["error"])
            self.days += len(chunk) * self.game.horizon
        return np.concatenate(errors)
