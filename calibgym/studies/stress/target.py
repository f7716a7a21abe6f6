"""A forecaster under test, and what a game against it costs."""

from dataclasses import dataclass
from functools import cached_property

from calibgym.game.batch import BatchAdversary, BatchForecaster
from calibgym.game.definition import Game, under
from calibgym.jobs.resuming import Key
from calibgym.players.adversaries.greedy import Greedy
from calibgym.players.adversaries.sampled_copies import SampledCopies
from calibgym.players.rounded import rounded
from calibgym.players.sizing import misfit
from calibgym.search.costs import day_nanoseconds, gains_nanoseconds, total_nanoseconds
from calibgym.studies.stress.attack_sets import AttackSet
from calibgym.studies.stress.trace import COSTLY_CURVE_POINTS

ALWAYS_KEPT = ("dce", "ece")  # by every ledger

_FEWEST_GAMES, _FEWEST_SAMPLED_GAMES, _MOST_GAMES = 8, 2, 64
_ATTACK_NANOSECONDS = 300_000_000


@dataclass(frozen=True)
class Target:
    """The key of each of its jobs starts with `prefix`. A cure's target wraps the `uncured` one."""

    forecaster: BatchForecaster
    game: Game
    seed: int
    resolution: int | None
    attack_set: AttackSet
    prefix: Key = ()
    uncured: "Target | None" = None

    @property
    def as_played(self) -> BatchForecaster:
        return rounded(self.forecaster, self.resolution)

    @cached_property
    def profile(self) -> tuple[str, ...]:
        """The metrics that every game is scored by. Most need the memory for every bucket's forecast."""
        profile = self.attack_set.profile
        fits = not any(misfit([self.forecaster], under(self.game, metric)) for metric in profile)
        return profile if fits else ALWAYS_KEPT

    def usual_games(self, adversary: BatchAdversary | None = None) -> int:
        fewest = _FEWEST_SAMPLED_GAMES if isinstance(adversary, SampledCopies) else _FEWEST_GAMES
        return min(max(fewest, _ATTACK_NANOSECONDS // self._game_nanoseconds(adversary)), _MOST_GAMES)

    def is_slow_beside(self, other: "Target") -> bool:
        """Whether one attack takes both a second and ten times what one on the other forecaster does."""
        own, others = (each.usual_games() * each._game_nanoseconds() for each in (self, other))
        return own > max(10**9, 10 * others)

    def _game_nanoseconds(self, adversary: BatchAdversary | None = None) -> int:
        forecaster, game = self.as_played, self.game
        day = day_nanoseconds(forecaster, game)
        day += gains_nanoseconds(forecaster, game) if type(adversary) is Greedy else 0
        day += adversary.effort_in(game) if adversary else 0
        totals = sum(total_nanoseconds(forecaster, under(game, metric)) for metric in self.profile)
        return game.horizon * day + totals + COSTLY_CURVE_POINTS * total_nanoseconds(forecaster, game)
