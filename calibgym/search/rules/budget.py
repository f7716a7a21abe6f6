"""What learning a rule may cost, from static facts alone, so that a seed repeats on any machine."""

from calibgym.game.batch import BatchForecaster
from calibgym.game.definition import Game
from calibgym.search.costs import day_nanoseconds, gains_nanoseconds

_NANOSECONDS = 5 * 10**9
_AMPLE_GAMES_PER_DAY, _MOST_GAMES = 32, 8_192  # a short game leaves less to find
_FEWEST_GAMES = 64
_MOST_NANOSECONDS = 60 * 10**9
_GAINS_NANOSECONDS = 10**7  # for one game


def affords_gains(forecaster: BatchForecaster, game: Game) -> bool:
    """Whether rules may use `gain`, which under most metrics goes through every bucket on every day."""
    return game.horizon * gains_nanoseconds(forecaster, game) <= _GAINS_NANOSECONDS


def default_rule_budget(forecaster: BatchForecaster, game: Game) -> int:
    """The days of about 8,000 games, or of fewer where games are short or slow."""
    gains = gains_nanoseconds(forecaster, game) if affords_gains(forecaster, game) else 0
    each = game.horizon * (day_nanoseconds(forecaster, game) + gains)
    ample = min(_AMPLE_GAMES_PER_DAY * game.horizon, _MOST_GAMES)
    fewest = min(_FEWEST_GAMES, _MOST_NANOSECONDS // each)
    return game.horizon * max(1, fewest, min(ample, _NANOSECONDS // each))
