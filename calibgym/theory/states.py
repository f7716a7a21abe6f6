"""Telling which games of a batch are in the same state, and noticing state that is kept elsewhere."""

import copy
import io
import pickle
import sys
from collections.abc import Callable, Iterator
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from calibgym.errors import CalibgymError, brief, failing_as
from calibgym.game.batch import BatchForecaster
from calibgym.game.definition import Game
from calibgym.game.layout import Layout
from calibgym.game.mixture import as_numbers
from calibgym.players.users.lifted import LiftedForecaster
from calibgym.players.users.reach import Reach, is_users_class
from calibgym.players.users.repeats import SharedState
from calibgym.players.users.vector import LiftedVectorForecaster
from calibgym.randomness.generators import is_generator, parts_of

State = Callable[[Any], Any]
LIFTED = LiftedForecaster | LiftedVectorForecaster

DRAWS = "it draws at random for itself, if only as it is made or reset, and a proof allows only mixtures"
ELSEWHERE = "it keeps state in a closure, on its class or in a module, and a proof needs all of it on self"
_COPY_HOOKS = ("__getstate__", "__reduce__", "__reduce_ex__")


class States:
    """Follows a forecaster that has just been started. `state` is the user's own account of its state."""

    def __init__(self, forecaster: BatchForecaster, layout: Layout, state: State | None) -> None:
        self._forecaster, self._layout, self._state = forecaster, layout, state
        functions = [part for part in self._first_games_parts() if type(part) is FunctionType]
        self._reach = Reach([getattr(forecaster, "original", type(forecaster)), functions])
        self._shared = SharedState(self._reach)
        if any(issubclass(type(each), Iterator) for each in self._reach.objects.values()):
            raise CalibgymError(ELSEWHERE)  # an iterator does not tell whether it has moved

    def check(self) -> None:
        """Refuse a forecaster that has so far drawn, or changed anything that its copies share."""
        if isinstance(self._forecaster, LIFTED) and (self._forecaster.private or self._forecaster.drew):
            raise CalibgymError(DRAWS)
        if self._shared.changed():
            raise CalibgymError(ELSEWHERE)

    def check_rest(self, n_games: int, lone: BatchForecaster) -> None:
        """Refuse a vector forecaster whose attributes, rows aside, are not those of a lone game that day."""
        rests = set()
        for forecaster, count in ((self._forecaster, n_games), (lone, 1)):
            emptied = copy_of(forecaster, np.ndarray)
            self._layout.keep(emptied, count, np.zeros(0, np.int64))
            with failing_as("its attributes cannot be compared"):
                rests.add(_Pickler(self._reach).bytes_of(emptied.players))
        if len(rests) > 1:
            raise CalibgymError("an attribute depends on the outcomes, but has no row for each game")

    def bytes_a_game(self, n_games: int) -> int:
        if isinstance(self._forecaster, LiftedForecaster):
            return sum(map(sys.getsizeof, self._first_games_parts()))
        return sum(array.nbytes for array in self._arrays(n_games)) // n_games

    def keys(self, gists: np.ndarray) -> np.ndarray:
        """Bytes for each game, (games,), that are equal only for equal states.

        Today's mixtures, for which `gists` stand, count too, since a forecast may use up some of the state.
        """
        forecaster, n_games = self._forecaster, len(gists)
        if isinstance(forecaster, LiftedForecaster):
            pairs = zip(forecaster.players, gists.tolist(), strict=True)
            with failing_as("state failed" if self._state else "its attributes cannot be compared"):
                values = map(self._state, forecaster.players) if self._state else pairs
                return np.array([_Pickler(self._reach).bytes_of(value) for value in values], object)
        arrays = [self._users_rows(n_games)] if self._state else [gists, *self._arrays(n_games)]
        rows = np.hstack([np.ascontiguousarray(each).reshape(n_games, -1).view(np.uint8) for each in arrays])
        return rows.view(f"S{rows.shape[1]}")[:, 0]

    def _users_rows(self, n_games: int) -> np.ndarray:
        assert self._state is not None and isinstance(self._forecaster, LiftedVectorForecaster)
        with failing_as("state failed"):
            rows = as_numbers("what it returns", self._state(self._forecaster.players[0]))
        if rows.shape[:1] != (n_games,) or not rows.size:
            raise CalibgymError(f"state must give a row for each of {n_games} games, not shape {rows.shape}")
        return rows

    def _arrays(self, n_games: int) -> list[np.ndarray]:
        held = self._layout.holdings(self._forecaster, n_games)
        if self._state is None and not all(
            type(each) is np.ndarray and each.dtype != object for each in held
        ):
            raise CalibgymError("it keeps its games in something other than arrays of numbers, so give state")
        return [each for each in held if isinstance(each, np.ndarray)]

    def _first_games_parts(self) -> list[Any]:
        players = self._forecaster.players if isinstance(self._forecaster, LIFTED) else [None]
        return list(parts_of(players[0]).values())


def copy_of(forecaster: BatchForecaster, *shared: type) -> Any:
    """A deep copy that shares its game, its generators and whatever is of these types."""
    parts = parts_of(forecaster).items()
    memo = {key: part for key, part in parts if type(part) in (Game, *shared) or is_generator(part)}
    return copy.deepcopy(forecaster, memo)


class _Pickler(pickle.Pickler):
    """What all copies share goes in by its identity, so that local classes and lambdas can be compared."""

    def __init__(self, reach: Reach) -> None:
        self._file, self._watched = io.BytesIO(), reach.objects
        super().__init__(self._file)

    def bytes_of(self, value: object) -> bytes:
        self.dump(value)
        return self._file.getvalue()

    def reducer_override(self, part: Any) -> Any:
        kind = type(part)
        if kind is FunctionType and part.__closure__ and id(part) not in self._watched:
            raise CalibgymError(ELSEWHERE)
        if part is not hex and (
            isinstance(part, type | FunctionType | ModuleType | Game) or is_generator(part)
        ):
            return hex, (id(part),)
        for base in kind.__mro__:
            if vars(base).keys() & _COPY_HOOKS and base.__module__ != "builtins" and is_users_class(base):
                raise CalibgymError(f"{brief(base.__name__)} chooses what its pickles hold, so give state")
        return NotImplemented
