"""What a day of play costs, from static facts alone, so that no budget depends on a clock."""

from calibgym.game.batch import BatchForecaster, BiasMatrix
from calibgym.game.definition import Game
from calibgym.game.ledger import is_running
from calibgym.players.sizing import chunk_size
from calibgym.players.users.lifted import LiftedVectorForecaster

_CALL_NANOSECONDS = 8_000  # a day of the loop, however few games it holds
_CACHED_BUCKETS = 2048  # beyond this, a batch's ledger falls out of the processor's cache
_MAX_BATCH_NUMBERS = 2**22
_MIN_WIDTH, _MAX_WIDTH = 8, 64


def batch_width(forecaster: BatchForecaster, game: Game, hint_levels: int = 0) -> int:
    """The fewest games at once that hide the loop's own cost, so that a search gets the most steps."""
    wanted = min(max(_MIN_WIDTH, 8 * _CALL_NANOSECONDS // _play_nanoseconds(forecaster, game)), _MAX_WIDTH)
    return min(1 << (wanted.bit_length() - 1), _fitting(forecaster, game, hint_levels))


def widest_batch(forecaster: BatchForecaster, game: Game, hint_levels: int = 0) -> int:
    """The games at once at which a day is cheapest. A user's batch forecaster pays dearly for each call."""
    if is_vector(forecaster):
        return _fitting(forecaster, game, hint_levels)
    return min(2 * batch_width(forecaster, game, hint_levels), _fitting(forecaster, game, hint_levels))


def is_vector(forecaster: BatchForecaster) -> bool:
    return any(isinstance(part, LiftedVectorForecaster) for part in forecaster.parts())


def _fitting(forecaster: BatchForecaster, game: Game, hint_levels: int) -> int:
    numbers = game.horizon * numbers_a_day(game, hint_levels)
    return min(chunk_size([forecaster], game), max(1, _MAX_BATCH_NUMBERS // numbers))


def numbers_a_day(game: Game, hint_levels: int) -> int:
    """In a script that is being played: the outcome, the context and the hint."""
    return 1 + len(game.attributes) + game.n_outcomes * bool(hint_levels)


def day_nanoseconds(forecaster: BatchForecaster, game: Game) -> int:
    """Roughly what a day of search costs, with its share of the total at the game's end."""
    loop = _CALL_NANOSECONDS // batch_width(forecaster, game)
    return _play_nanoseconds(forecaster, game) + loop + total_nanoseconds(forecaster, game) // game.horizon


def total_nanoseconds(forecaster: BatchForecaster, game: Game) -> int:
    """Working out the game's metric once. The ledger keeps `dce` and `ece` as it goes."""
    metric = game.metric.scorer
    buckets = game.n_groups * forecaster.footprint(game).buckets
    return 0 if is_running(metric) else metric.effort * game.n_outcomes * buckets


def gains_nanoseconds(forecaster: BatchForecaster, game: Game) -> int:
    """A day's `gains`: two totals for each forecast that may be drawn, when half the buckets are open."""
    draws = 1 if game.metric.scorer.pseudo else forecaster.footprint(game).points
    return (1 + draws) * total_nanoseconds(forecaster, game)


def move_nanoseconds(matrix: BiasMatrix) -> int:
    """A move of the search on a bias matrix."""
    return 60 + matrix.buckets // 4


def _play_nanoseconds(forecaster: BatchForecaster, game: Game) -> int:
    d, (points, buckets) = game.n_outcomes, forecaster.footprint(game)
    new_bucket = 150 + 15 * d + (500 if buckets > _CACHED_BUCKETS else 0)
    opening = new_bucket * min(buckets, game.horizon) // game.horizon
    groups = (1 + len(game.attributes)) * (1 + points) * (10 + 4 * d) if game.attributes else 0
    return forecaster.effort_in(game) + 100 + 10 * d + points * (20 + 4 * d) + opening + groups
