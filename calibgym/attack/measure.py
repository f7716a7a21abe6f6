"""Picking the strongest of some attacks without rewarding luck, and then measuring it on fresh games."""

import copy
from collections.abc import Sequence

import numpy as np

from calibgym.attack.attacks import Attack
from calibgym.attack.target import Target
from calibgym.players.adversaries.sampled_copies import COPIES
from calibgym.players.estimates import SAME_SCORE, Estimate, estimate
from calibgym.players.play import play_games
from calibgym.randomness.seeds import derive_seed

_RACE_GAMES = (2, 8, 32, 128)
FEWEST_FRESH_GAMES, _STEADY_GAMES, _MOST_FRESH_GAMES = 8, 64, 1_000
_TIE, _DOUBT = 1e-9, 2  # the second is in standard errors


class Race:
    """It remembers each attack's games. `days` counts those that the forecaster has played."""

    def __init__(self, target: Target) -> None:
        self.target, self.days = target, 0
        self._errors: dict[Attack, np.ndarray] = {}

    def strongest(self, attacks: Sequence[Attack], days: float = np.inf) -> Attack:
        """Each plays at least once. Those that may be the strongest play more, the likeliest first, while
        the days last. One that had few games must lead by more, and the first wins a tie.
        """
        stop = self.days + days
        new = [each for each in attacks if each not in self._errors]
        first = 2 if self.days + 2 * sum(map(self.cost, new)) <= stop else 1
        self._errors |= {each: self._play(each, first, "race") for each in new}
        field = attacks
        for games in _RACE_GAMES:
            lead = max(map(self.mean, attacks)) - _TIE
            attacks = [each for each in attacks if self._may_reach(each, lead)]
            for each in sorted(attacks, key=self.mean, reverse=True):
                if self._needs(each, games) and self.days + games * self.cost(each) <= stop:
                    self._errors[each] = self._play(each, games, "race")
        if max(map(self.mean, field)) > max(map(self.mean, attacks)):  # a lucky leader put the best one out
            return self.strongest(field, stop - self.days)
        spread = max((self._errors[each].std(ddof=1) for each in attacks if self.is_random(each)), default=0)
        merits = [self.mean(each) - _DOUBT * spread * self._luck(each) for each in attacks]
        return next(each for each, merit in zip(attacks, merits, strict=True) if merit >= max(merits) - _TIE)

    def mean(self, attack: Attack) -> float:
        return self._estimate(attack).mean

    def is_random(self, attack: Attack) -> bool:
        """A short game has few possible errors, so two equal ones do not clear a forecaster that draws."""
        errors = self._errors[attack]
        return bool(np.ptp(errors) >= SAME_SCORE) or (self.target.traits.random and 1 < len(errors) < 8)

    def is_steady(self, attack: Attack) -> bool:
        return len(self._errors.get(attack, ())) > 1 and not self.is_random(attack)

    def measure(self, attack: Attack, days: int) -> tuple[Estimate, int]:
        """With the number of games, which chose nothing. A steady score too may be random now and then."""
        games = min(max(FEWEST_FRESH_GAMES, days // self.cost(attack)), _MOST_FRESH_GAMES)
        errors = self._play(attack, min(games, _STEADY_GAMES) if self.is_steady(attack) else games, "fresh")
        if np.ptp(errors) >= SAME_SCORE and games >= 2 * len(errors):
            errors = self._play(attack, games - len(errors), "fresh")
        # The mean of two equal numbers is exact, so a replay gives the very same figure.
        return estimate(errors if np.ptp(errors) else errors[:2], self.target.game), len(errors)

    def cost(self, attack: Attack) -> int:
        """The forecaster's days in one game."""
        return self.target.game.horizon * (1 + self.target.traits.twinned + COPIES * attack.samples_copies)

    def _may_reach(self, attack: Attack, error: float) -> bool:
        mean, (_, high) = self._estimate(attack)
        return mean >= error or not high < error  # one game gives no interval

    def _luck(self, attack: Attack) -> float:
        """Its mean's standard error, for each unit of a game's spread."""
        return 0.0 if self.is_steady(attack) else float(len(self._errors[attack]) ** -0.5)

    def _needs(self, attack: Attack, games: int) -> bool:
        played = len(self._errors[attack])
        return played < 2 or (played < games and self.is_random(attack))

    def _estimate(self, attack: Attack) -> Estimate:
        return estimate(self._errors[attack], self.target.game)

    def _play(self, attack: Attack, games: int, purpose: str) -> np.ndarray:
        forecaster, game = self.target.forecaster, self.target.game
        self.days += games * self.cost(attack)
        players = copy.deepcopy((forecaster, attack.adversary(forecaster)))
        return play_games(*players, game, games, derive_seed(self.target.seed, purpose, games))["error"]
