"""Copying and dropping a batch forecaster's games in mid-game, by finding what it holds for each game.

Two small batches of different sizes are played, and what has the batch's size in both is each game's own.
So a grid that happens to be as long as a batch is left alone. What appears only later is judged by its
first axis. None of this is certain, so `can_branch` checks it against a replay.
"""

import copy
from collections import deque
from collections.abc import Callable
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from calibgym.errors import CalibgymError
from calibgym.game.batch import BatchForecaster
from calibgym.game.buckets import key_of
from calibgym.game.definition import Game
from calibgym.game.ledger import Ledger
from calibgym.game.streams import Streams
from calibgym.jit import kernel

PROBE_DAYS = 10  # what learning a layout plays, in all
_PROBES = (2, 3)

# The attributes and keys that lead to a value, then its type and its number of axes.
Place = tuple[object, ...]
# An array's role may also be the number of its axis of games.
SHARED, COUNT, NUMBERS, ITEMS, KEEPS = "shared", "count", "numbers", "items", "keeps"
_ENTER: Any = object()

CHECK_DAYS = 250  # the most that `can_branch` plays
SAME = 1e-12  # a batch of another size may round its sums otherwise
_DAYS = 24
_SIZES = (4, 7, 2, 6, 3, 5)


class Layout:
    """Of one forecaster in one game, whatever the number of games."""

    def __init__(self, forecaster: BatchForecaster, game: Game) -> None:
        self._roles: dict[Place, int | str | None] = {}
        if _keeps_itself(forecaster):
            self._roles[type(forecaster), None] = KEEPS
            return
        twins = [copy.deepcopy(forecaster) for _ in _PROBES]
        for twin, n_games in zip(twins, _PROBES, strict=True):
            twin.start(game, Streams(0, "probe", n_games))
        for day in range(min(2, game.horizon)):
            mixtures = [twin.forecast_batch(None) for twin in twins]
            self._compare(twins)
            for twin, (points, weights) in zip(twins, mixtures, strict=True):
                twin.update_batch(heaviest(points, weights), np.full(len(points), day))
            self._compare(twins)

    def keep(self, forecaster: BatchForecaster, n_games: int, rows: np.ndarray) -> None:
        """Make game i of the forecaster, which now has `n_games`, a copy of game `rows[i]`."""

        def visit(place: Place, value: Any) -> Any:
            role = self._role(place, value, n_games)
            if isinstance(role, int):
                return value.take(rows, axis=role)
            if role == NUMBERS:
                return np.arange(len(rows), dtype=value.dtype).reshape(-1, *value.shape[1:])
            if role == ITEMS:
                return [copy.deepcopy(value[row]) for row in rows]
            if role == KEEPS:
                value.keep(rows)
            return len(rows) if role == COUNT else value if role else _ENTER

        _walk(forecaster, (), visit, {})

    def holdings(self, forecaster: BatchForecaster, n_games: int) -> list[Any]:
        """All that differs from game to game: arrays with the games first, lists, and what keeps itself."""
        found = []

        def visit(place: Place, value: Any) -> Any:
            role = self._role(place, value, n_games)
            if isinstance(role, int) or role in (ITEMS, KEEPS):
                found.append(np.moveaxis(value, role, 0) if isinstance(role, int) else value)
            return _ENTER if role is None else value

        _walk(forecaster, (), visit, {})
        return found

    def _role(self, place: Place, value: Any, n_games: int) -> int | str | None:
        late = 0 if isinstance(value, np.ndarray) and value.shape[:1] == (n_games,) else None
        role = self._roles.get(place, late)
        return None if isinstance(role, int) and value.shape[role] != n_games else role  # not yet broadcast

    def _compare(self, twins: list[BatchForecaster]) -> None:
        first: dict[Place, Any] = {}

        def note(place: Place, value: Any) -> Any:
            first[place] = value
            return _ENTER

        def judge(place: Place, value: Any) -> Any:
            role = _role_of(first[place], value) if place in first else None
            if self._roles.get(place) is None:
                self._roles[place] = role
            return _ENTER if role is None else value

        _walk(twins[0], (), note, {})
        _walk(twins[1], (), judge, {})


def heaviest(points: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each mixture's likeliest draw, (games, d)."""
    return np.asarray(points[np.arange(len(points)), weights.argmax(axis=1)])


def _keeps_itself(value: object) -> bool:
    return isinstance(value, Ledger | Streams | BatchForecaster) and hasattr(value, "keep")


def _role_of(one: Any, other: Any) -> int | str | None:
    """Of what stands in one place in the two probes. None if any games are further inside it."""
    if isinstance(one, int | np.integer):
        return COUNT if (one, other) == _PROBES else None
    if one is other and not isinstance(one, tuple):
        return SHARED
    if _keeps_itself(one):
        return KEEPS if (one.n_games, other.n_games) == _PROBES else SHARED
    if type(one) is list and (len(one), len(other)) == _PROBES:
        return ITEMS
    if not isinstance(one, np.ndarray) or one.shape == other.shape:
        return None
    sizes = list(zip(one.shape, other.shape, strict=True))
    if one.dtype.hasobject or [pair for pair in sizes if pair[0] != pair[1]] != [_PROBES]:
        raise CalibgymError("it holds an array that is not made of one row of numbers for each game")
    numbered = one.dtype.kind in "iu" and sizes[0] == _PROBES and other.ravel().tolist() == [0, 1, 2]
    return NUMBERS if numbered else sizes.index(_PROBES)


def _walk(value: Any, path: Place, visit: Callable[[Place, Any], Any], seen: dict[int, Any]) -> Any:
    """Put what `visit` returns in place of each value, or look inside the value if that is `_ENTER`."""
    if value is None or isinstance(value, str | float | type | ModuleType | FunctionType):
        return value
    if id(value) in seen:
        return seen[id(value)][1]
    new = visit((*path, type(value), value.ndim if isinstance(value, np.ndarray) else None), value)
    if not isinstance(value, int | np.integer):
        seen[id(value)] = value, value if new is _ENTER else new  # held, so that its id is not used again
    if new is not _ENTER:
        return new
    if isinstance(value, tuple):
        items = [_walk(item, (*path, key), visit, seen) for key, item in enumerate(value)]
        if any(new is not old for new, old in zip(items, value, strict=True)):
            seen[id(value)] = value, getattr(value, "_make", tuple)(items)
        return seen[id(value)][1]
    holder = value if isinstance(value, dict | list | deque) else getattr(value, "__dict__", {})
    for key, item in list(holder.items() if isinstance(holder, dict) else enumerate(holder)):
        if (new := _walk(item, (*path, key), visit, seen)) is not item:
            holder[key] = new
    return value


def can_branch(forecaster: BatchForecaster, game: Game) -> bool:
    """Whether games that branch every day forecast as a straight replay does.

    Each game is told its mixture's likeliest point, so one that reacts to its draws may pass.
    """
    if game.attributes:
        return False
    rng, n_games = np.random.default_rng(0), _SIZES[0]
    days: list[tuple[np.ndarray, np.ndarray]] = []
    try:
        layout = Layout(forecaster, game)
        forecaster.start(game, Streams(0, "branched", n_games))
        for day in range(min(_DAYS, game.horizon)):
            points, weights = forecaster.forecast_batch(None)
            gists, drawn = gists_of(points, weights), heaviest(points, weights)
            rows = rng.integers(n_games, size=_SIZES[day % len(_SIZES)])
            outcomes = rng.integers(game.n_outcomes, size=len(rows))
            layout.keep(forecaster, n_games, rows)
            forecaster.update_batch(drawn[rows], outcomes)
            n_games, order = len(rows), rng.permutation(len(rows))
            layout.keep(forecaster, n_games, order)
            days = [(said[rows[order]], came[rows[order]]) for said, came in days]
            days.append((gists[rows[order]], outcomes[order]))
        forecaster.start(game, Streams(0, "straight", n_games))
        for gists, outcomes in days:
            mixtures = forecaster.forecast_batch(None)
            if not np.abs(gists_of(*mixtures) - gists).max() <= SAME:
                return False
            forecaster.update_batch(heaviest(*mixtures), outcomes)
    except Exception:  # if the fault is the forecaster's own, a straight game will report it
        return False
    return True


@kernel
def gists_of(points: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A number for each game's mixture: the mean of a hash of its buckets, which padding does not change."""
    gists = np.zeros(len(points))
    for game in range(len(points)):
        for k in range(points.shape[1]):
            if weights[game, k] > 0:
                gists[game] += weights[game, k] * (key_of(points, game, k)[0] * 2.0**-64)
    return gists
