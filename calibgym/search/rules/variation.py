"""Drawing rules at random, and changing them a little."""

import math
import random

from calibgym.game.definition import Game
from calibgym.players.adversaries.rule import PLAIN_TERMS, WAYS, Formula, Term, Way

_NAMED_OUTCOMES = 4  # `favour` and `late` reach only these
_NAMED_ATTRIBUTES = 3  # the rest are picked as the last of these is
_PERIODS = (2, 3, 4, 8, 16, 32, 64, 256, 1024)
# Each of these sums to 1 over the outcomes, so weight can move between them without upsetting a balance.
_ALIKE = ("chance", "yesterday", "recent", "lately", "share")
_POPULARITY = {"gain": 3, "favour": 3}  # how often a term is drawn, against 1 for the others


class Variation:
    """Its rules have at most `terms` weights, of at most three digits, and the largest is ±1."""

    def __init__(self, game: Game, seed: int, terms: int, gains: bool, hint_levels: int) -> None:
        self.dice, self._game, self._terms, self._hint_levels = random.Random(seed), game, terms, hint_levels
        outcomes = list(range(min(game.n_outcomes, _NAMED_OUTCOMES)))
        left_out = {"gain": not gains, "hinted": not hint_levels}
        self._numbers = {name: [0] for name in PLAIN_TERMS if not left_out.get(name)}
        self._numbers |= {"favour": outcomes, "late": outcomes}
        self._numbers["every"] = [period for period in _PERIODS if period < max(3, game.horizon)]
        self._popularity = [_POPULARITY.get(name, 1) for name in self._numbers]
        self._signals = ["context"] * bool(game.attributes) + ["hint", "level"] * bool(hint_levels)

    def first(self, starts: list[Formula]) -> list[Formula]:
        """`greedy`, `least_likely`, `constant` and `cycle`, ties apart, and the short enough starts."""
        terms = {"gain": 1.0, "chance": -1.0, "favour": 1.0, "count": -1.0}
        rules = [Formula((((name, 0), weight),)) for name, weight in terms.items() if name in self._numbers]
        return [self._adopted(rule) for rule in rules + starts if len(rule.weights) <= self._terms]

    def drawn(self) -> Formula:
        size = min(self._terms, self.dice.choice((2, 2, 3, 3, 4)))
        rule = Formula(self._tidied({self._term(): self._weight() for _ in range(size)}))
        for signal in self._signals:
            rule = self._redrawn(rule, signal)
        return rule

    def changed(self, rule: Formula) -> Formula:
        if self._signals and self.dice.random() < 0.25:
            rule = self._redrawn(rule, self.dice.choice(self._signals))
            if self.dice.random() < 0.5:
                return rule
        shifted = self._shifted(dict(rule.weights)) if self.dice.random() < 0.2 else None
        return rule._replace(weights=self._tidied(shifted or self._mutated(dict(rule.weights))))

    def _shifted(self, weights: dict[Term, float]) -> dict[Term, float] | None:
        """With some or all of one term's weight moved to a like term, if that can be done."""
        dice = self.dice
        if not (alike := [term for term in weights if term[0] in _ALIKE]):
            return None
        source, target = dice.choice(alike), (dice.choice(_ALIKE), 0)
        moved = weights[source] * dice.choice((1, dice.random(), dice.random() / 3))
        weights[source] -= moved
        weights[target] = weights.get(target, 0) + moved
        weights = {term: weight for term, weight in weights.items() if weight}
        return weights if len(weights) <= self._terms and source != target else None

    def _mutated(self, weights: dict[Term, float]) -> dict[Term, float]:
        """With a term added, dropped or both, or else only rescaled. Small terms are dropped first."""
        dice, move = self.dice, self.dice.random()
        adds, drops = move < 0.45 or len(weights) < 2, 0.3 < move < 0.55 and len(weights) > 1
        if drops or len(weights) + adds > self._terms:
            del weights[dice.choices(list(weights), [abs(weight) ** -0.5 for weight in weights.values()])[0]]
        if adds:
            weights[self._term()] = self._weight() / 2
        spread = math.exp(dice.uniform(-3, 0))
        for term in weights:
            if dice.random() < (0.6 if move > 0.55 else 0.25):
                weights[term] *= math.exp(dice.gauss(0, spread))
        return weights

    def _adopted(self, rule: Formula) -> Formula:
        """The rule without a hint if Nature may give none, and else with one, by default uniform."""
        if not self._hint_levels:
            return Formula(tuple(item for item in rule.weights if item[0][0] != "hinted"), rule.context)
        if rule.hint is None:
            return rule._replace(hint=0, level=0)
        too_high = isinstance(rule.level, int) and rule.level >= self._hint_levels
        return rule._replace(level=None) if too_high else rule

    def _redrawn(self, rule: Formula, signal: str) -> Formula:
        """The rule with another way to pick the hint, its level, or the value of one attribute or all."""
        dice = self.dice
        ways: list[Way] = [*WAYS, "plan", 0]
        if signal == "hint":
            return rule._replace(hint=dice.choice(ways))
        if signal == "level":
            levels = None, None, dice.randrange(self._hint_levels - 1), dice.choice(WAYS)
            return rule._replace(level=dice.choice(levels))
        context = rule.context_ways(self._game)[:_NAMED_ATTRIBUTES]
        if not rule.context or dice.random() < 0.3:
            context = [dice.choice(ways)] * len(context)
        if dice.random() < 0.7:
            context[dice.randrange(len(context))] = dice.choice(ways)
        while context[1:] and context[-1] == context[-2]:
            context.pop()
        return rule._replace(context=tuple(context))

    def _term(self) -> Term:
        name = self.dice.choices(list(self._numbers), self._popularity)[0]
        return name, self.dice.choice(self._numbers[name])

    def _weight(self) -> float:
        return self.dice.choice((-1, 1)) * self.dice.lognormvariate(-0.7, 1)

    def _tidied(self, weights: dict[Term, float]) -> tuple[tuple[Term, float], ...]:
        largest, digits = max(map(abs, weights.values())), self.dice.choice((2, 2, 3))
        return tuple((term, float(f"{weights[term] / largest:.{digits}g}")) for term in sorted(weights))
