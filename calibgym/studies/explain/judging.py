"""Holding a rule up against another attack."""

import numpy as np

from calibgym.attack.engine import Found, find_worst
from calibgym.attack.plans import PHASES_ALONE
from calibgym.attack.target import Target
from calibgym.game.batch import AdversaryWrapper, BatchAdversary, BatchForecaster, BatchView
from calibgym.game.definition import Game
from calibgym.game.streams import Streams
from calibgym.players.estimates import SAME_SCORE, Estimate
from calibgym.players.play import play_games
from calibgym.search.costs import day_nanoseconds
from calibgym.search.rules import FoundRule

_FEWEST_GAMES, _MOST_GAMES = 4, 1_000
_WELL_SHORT, _FADED = 0.02, 0.9
_PHASES_GAMES, _FEWEST_PHASES_GAMES = 12_000, 100
_PHASES_NANOSECONDS = 35 * 10**9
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


def phases_that_beat(
    rule: FoundRule, target: Target, budget: int, may_go_on: bool, progress: bool
) -> Found | None:
    """They get half the rule's days. If they then lead and `may_go_on`, they get enough to settle."""
    game = target.game
    if target.choices.wide or budget // 2 < _FEWEST_PHASES_GAMES * game.horizon:
        return None
    found = find_worst(target, budget // 2, plan=PHASES_ALONE, progress=progress)
    if may_go_on and found.error > (1 + _WELL_SHORT) * rule.error:
        days = min(
            _PHASES_GAMES * game.horizon, _PHASES_NANOSECONDS // day_nanoseconds(target.forecaster, game)
        )
        found = find_worst(target, days, starts=[found.attack], plan=PHASES_ALONE, progress=progress)
    leads = found.attack.kind == "phases" and found.interval[0] > (1 + _WELL_SHORT / 2) * rule.interval[1]
    return found if leads else None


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


def shortfall(found: FoundRule | Found, attacked: Estimate, attack: str) -> str:
    """A sentence, after a space, if the find is more than 2% short of the attack. Otherwise nothing."""
    if found.error >= (1 - _WELL_SHORT) * attacked.mean - SAME_SCORE:
        return ""
    verdict = "is not" if found.interval[1] < attacked.interval[0] else "may not be"
    errors = f"it forces {found.error:.3f}, and {attack} forces {attacked.mean:.3f}"
    return f" This {'attack' if isinstance(found, Found) else 'rule'} {verdict} the whole story: {errors}."


def fading(errors: list[tuple[int, float]]) -> str:
    """A sentence, after a space, if the rule forces less in the longest game. Otherwise nothing."""
    (_, first), (horizon, last) = errors[0], errors[-1]
    if last >= _FADED * first:
        return ""
    return (
        f" At T = {horizon:,} this rule forces only {last:.3f}. That does not show that the forecaster is "
        "safe there, since it was learned for a shorter game: attack it at that horizon."
    )
