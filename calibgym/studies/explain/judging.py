"""Holding a rule up against another attack."""

import numpy as np

from calibgym.game.batch import AdversaryWrapper, BatchAdversary, BatchForecaster, BatchView
from calibgym.game.definition import Game
from calibgym.game.streams import Streams
from calibgym.players.estimates import SAME_SCORE, Estimate
from calibgym.players.play import play_games
from calibgym.search.costs import day_nanoseconds
from calibgym.search.rules import FoundRule

_FEWEST_GAMES, _MOST_GAMES = 4, 1_000
_WELL_SHORT = 0.02
_SEARCH_NANOSECONDS = 2 * 10**9


class Shadowed(AdversaryWrapper):
    """Plays as `attack`, and counts the days on which `rule`, after the same past, picks the same outcome."""

    def __init__(self, attack: BatchAdversary, rule: BatchAdversary) -> None:
        self.adversary, self.rule = attack, rule
        self._days = self._agreed = 0

    @property
    def agreement(self) -> float:
        return self._agreed / self._days

    def start(self, game: Game, streams: Streams) -> None:
        super().start(game, streams)
        self.rule.start(game, streams.branch("rule", 1))

    def choose_batch(self, view: BatchView) -> np.ndarray:
        outcomes = super().choose_batch(view)
        self._days += len(outcomes)
        self._agreed += int((self.rule.choose_batch(view) == outcomes).sum())
        return outcomes

    def update_batch(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        super().update_batch(forecasts, outcomes)
        self.rule.update_batch(forecasts, outcomes)


def search_days(forecaster: BatchForecaster, game: Game, budget: int) -> int:
    """Half the rule's budget, and up to three times that against a forecaster that is quick to play."""
    quick = _SEARCH_NANOSECONDS // day_nanoseconds(forecaster, game)
    return max(1, budget // 2, min(3 * budget // 2, quick))


def fresh_errors(
    forecaster: BatchForecaster, adversary: BatchAdversary, game: Game, seed: int, days: int
) -> np.ndarray:
    """The errors of a few games, or of as many as fit in `days` if those differ."""
    errors = play_games(forecaster, adversary, game, _FEWEST_GAMES, seed)["error"]
    games = min(days // game.horizon, _MOST_GAMES)
    if np.ptp(errors) >= SAME_SCORE and games > _FEWEST_GAMES:
        errors = play_games(forecaster, adversary, game, games, seed)["error"]
    return errors


def shortfall(found: FoundRule, attacked: Estimate, attack: str) -> str:
    """A sentence, after a space, if the rule is more than 2% short of the attack. Otherwise nothing."""
    if found.error >= (1 - _WELL_SHORT) * attacked.mean - SAME_SCORE:
        return ""
    verdict = "is not" if found.interval[1] < attacked.interval[0] else "may not be"
    errors = f"it forces {found.error:.3f}, and {attack} forces {attacked.mean:.3f}"
    return f" This rule {verdict} the whole story: {errors}."
