"""Choosing a game's size, and checking that its players and its memory fit."""

from calibgym.errors import CalibgymError
from calibgym.game.batch import BatchForecaster, BatchPlayer, Footprint
from calibgym.game.definition import DEFAULT_HORIZON, DEFAULT_OUTCOMES, Attributes, Game
from calibgym.game.group_ledger import ledger_bytes_in
from calibgym.game.ledger import is_running
from calibgym.limits import MAX_HORIZON, check_memory, spell_count
from calibgym.metrics.registry import MetricSpec

_CHUNK_BYTES = 128 * 2**20


def choose_game(
    players: list[BatchPlayer],
    n_outcomes: int | None,
    horizon: int | None,
    metric: MetricSpec = "dce",
    attributes: Attributes = None,
    usual_outcomes: int = DEFAULT_OUTCOMES,
) -> Game:
    """The user's size, else the players' own, else the default.

    Where players' own sizes differ, it takes the first n_outcomes that fits all, and the shortest horizon.
    """
    own_outcomes = [d for player in players if (d := player.own_size(usual_outcomes)[0])]
    if attributes is None:
        attributes = next((own for player in players if (own := player.own_attributes())), None)
    refusals = []
    for d in [n_outcomes] if n_outcomes is not None else own_outcomes or [usual_outcomes]:
        try:
            return _game_with(players, Game(d, 1, metric, attributes), horizon)
        except CalibgymError as refusal:
            refusals.append(refusal)
    raise refusals[0]


def misfit(players: list[BatchPlayer], game: Game) -> str | None:
    """Why these players cannot play this game, or None if they can."""
    try:
        choose_game(players, game.n_outcomes, game.horizon, game.metric, game.attributes)
    except CalibgymError as refusal:
        return str(refusal)
    return None


def _game_with(players: list[BatchPlayer], game: Game, horizon: int | None) -> Game:
    if horizon is None:
        own_horizons = [days for player in players if (days := player.own_size(game.n_outcomes)[1])]
        horizon = min(own_horizons, default=DEFAULT_HORIZON)
        if horizon > MAX_HORIZON:
            raise CalibgymError(
                f"the player's own horizon is {spell_count(horizon)} days, past the limit of "
                f"{MAX_HORIZON:,}: give a shorter horizon"
            )
    game = Game(game.n_outcomes, horizon, game.metric, game.attributes)
    for player in players:
        player.check(game)
    check_memory(f"a game with {game}", bytes_per_game(players, game))
    return game


def bytes_per_game(players: list[BatchPlayer], game: Game) -> int:
    total = sum(player.state_bytes(game) for player in players)
    for player in players:
        if isinstance(player, BatchForecaster):
            total += footprint_bytes(game, player.footprint(game))
    return total


def footprint_bytes(game: Game, footprint: Footprint) -> int:
    d, with_points = game.n_outcomes, not is_running(game.metric.scorer)
    return ledger_bytes_in(game, footprint.buckets, with_points) + 16 * footprint.points * (d + 3)


def chunk_size(players: list[BatchPlayer], game: Game) -> int:
    """How many games to play at once."""
    most = min(part.chunk_games for player in players for part in player.parts())
    return max(1, min(most, _CHUNK_BYTES // bytes_per_game(players, game)))
