"""Learning a short rule against any forecaster, from the totals of its games alone."""

from collections.abc import Sequence
from typing import NamedTuple

from calibgym.display.terminal import progress_bar
from calibgym.errors import CalibgymError, brief
from calibgym.game.batch import BatchForecaster
from calibgym.game.definition import Game
from calibgym.players.adversaries.rule import Rule
from calibgym.players.specs import make_adversary
from calibgym.search.rules.budget import default_rule_budget
from calibgym.search.rules.evolution import MOST_TERMS, Evolution


class FoundRule(NamedTuple):
    """`error` and its 95% `interval` are from games that the learner never saw. `days` counts those too."""

    spec: str
    error: float
    interval: tuple[float, float]
    days: int


def learn_rule(
    forecaster: BatchForecaster,
    game: Game,
    seed: int,
    *,
    budget: int | None = None,
    terms: int | None = None,
    hint_levels: int = 0,
    starts: Sequence[str] = (),
    progress: bool = False,
) -> FoundRule:
    """The strongest rule of at most `terms` terms that `budget` days of play find.

    `starts` are the specs of rules to try first, such as those found at a shorter horizon. However small
    the budget, it plays those and the scripted rules, and measures the winner.
    """
    budget = default_rule_budget(forecaster, game) if budget is None else budget
    with progress_bar("learning a rule", budget, progress) as report:
        evolution = Evolution(forecaster, game, seed, budget, terms or MOST_TERMS, hint_levels)
        best, (error, interval) = evolution.run([rule_of(spec, game).formula for spec in starts], report)
        report(budget, f"{game.metric} {error:.4f}")
    return FoundRule(best.spec(hint_levels), error, interval, evolution.days)


def rule_of(spec: str, game: Game) -> Rule:
    rule = make_adversary(spec)
    if not isinstance(rule, Rule):
        raise CalibgymError(f"{brief(spec)} is not a rule")
    rule.check(game)
    return rule
