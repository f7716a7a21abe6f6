"""Every state that a forecaster can reach, found by playing each outcome and each draw from each state."""

import copy
import io
import pickle
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from types import FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numpy as np

from calibgym.errors import CalibgymError, brief, failing_as
from calibgym.game.batch import BatchForecaster
from calibgym.game.branching import CHECK_DAYS, PROBE_DAYS, SAME, Layout, can_branch, gists_of, heaviest
from calibgym.game.buckets import bucket_numbers
from calibgym.game.definition import Game
from calibgym.game.hints import make_hints
from calibgym.game.mixture import as_numbers
from calibgym.game.streams import Streams, sample
from calibgym.players.users.lifted import Lifted, LiftedForecaster, LiftedVectorForecaster
from calibgym.players.users.reach import Reach, SharedState, is_users_class
from calibgym.randomness.generators import is_generator, made_under, parts_of

State = Callable[[Any], Any]
LIFTED = LiftedForecaster | LiftedVectorForecaster

DRAWS = "it draws at random for itself, if only as it is made or reset, and a proof allows only mixtures"
ELSEWHERE = "it keeps state in a closure, on its class or in a module, and a proof needs all of it on self"
_COPY_HOOKS = ("__getstate__", "__reduce__", "__reduce_ex__")

MOST_DAYS, MOST_PLAIN_DAYS = 20_000_000, 1_000_000
_MOST_LAYER_BYTES = 2**28
_FIRST_GAMES, _FIRST_DAYS, _FEWEST_REPLAYS, _MOST_REPLAYS = 4, 24, 4, 64
_REACTS = "its state depends on which forecast was drawn, and a proof needs it to ignore the draws"

Result = TypeVar("Result")


class States:
    """Tells which games of a batch are in the same state, and notices state that is kept elsewhere.

    It follows a forecaster that has just been started. `state` is the user's own account of its state.
    """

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


@dataclass(frozen=True, eq=False)
class Graph:
    """States are numbered day by day from 0, and one more number stands for the end of the game.

    State s leads to `children[s, outcome]`. Its mixture is entries `starts[s]` up to `starts[s + 1]` of
    `weights` and `buckets`, and `gists[s]` stands for it. `points` (buckets, d) has a forecast from each.
    """

    children: np.ndarray
    starts: np.ndarray
    weights: np.ndarray
    buckets: np.ndarray
    points: np.ndarray
    gists: np.ndarray

    def states_on(self, outcomes: np.ndarray) -> np.ndarray:
        """The state on each day of sequences (T, ...), in the same shape."""
        states = np.zeros(outcomes.shape, np.int64)
        for day in range(1, len(outcomes)):
            states[day] = self.children[states[day - 1], outcomes[day - 1]]
        return states


class Explorer:
    """Plays one forecaster for at most `most_days`, and counts them in `days`. A refusal says why.

    After `patience` days, or a quarter of them all, it expects layers that are still growing to go on so.
    """

    def __init__(
        self,
        forecaster: BatchForecaster,
        game: Game,
        state: State | None,
        most_days: int = MOST_DAYS,
        patience: int = MOST_DAYS,
    ) -> None:
        self._forecaster, self.game, self.state = copy.copy(forecaster), game, state
        limit = MOST_PLAIN_DAYS if isinstance(forecaster, LiftedForecaster) else MOST_DAYS
        self._most_days, self.days = min(most_days, limit), 0
        self._patience = min(patience, self._most_days // 4)
        self._reserve = (3 * _FEWEST_REPLAYS + 1) * game.horizon
        self._rng = np.random.default_rng(0)
        if isinstance(self._forecaster, Lifted):
            self._forecaster.warns = False  # the refusal will say it

    def graph(self) -> Graph:
        forecaster, game = self._forecaster, self.game
        if game.metric != "dce" or game.attributes:
            raise CalibgymError("a proof covers only dce, in a game without groups")
        if not isinstance(forecaster, LIFTED) and (forecaster.wrapped() or forecaster.runs_users_code):
            raise CalibgymError("a proof does not look inside a forecaster that runs another, or a policy")
        if self.state is not None and not isinstance(forecaster, LIFTED):
            raise CalibgymError("state is only for a class of your own")
        if forecaster.private or (isinstance(forecaster, Lifted) and forecaster.drew_when_made):
            raise CalibgymError(DRAWS)
        first = self._rng.integers(game.n_outcomes, size=(min(game.horizon, _FIRST_DAYS), _FIRST_GAMES))
        if 4 * first.size + CHECK_DAYS + PROBE_DAYS + self._reserve > self._most_days:
            raise CalibgymError(f"even its checks would play more than {self._most_days:,} days")
        self._layout, self.days = Layout(forecaster, game), self.days + PROBE_DAYS
        self._compare(first, _without_draws(self._replay, first, False, False))
        self.days += CHECK_DAYS
        if not can_branch(forecaster, game):
            raise CalibgymError("a copy of it does not go on as it would have, so its games cannot branch")
        return _without_draws(self._explore)

    def confirm(self, graph: Graph, worst: np.ndarray) -> None:
        """Check the graph against straight games: the worst, others that leave it, and random runs."""
        horizon, d, rng = self.game.horizon, self.game.n_outcomes, self._rng
        games = min(_MOST_REPLAYS, (self._most_days - self.days) // (3 * horizon))
        changes = rng.random((horizon, games)) < np.geomspace(1, 0.02, games)
        runs = np.cumsum(changes * rng.integers(1, d, size=changes.shape), axis=0) % d
        leaves = rng.integers(horizon, size=games) * (np.arange(games) % 2)
        leaves[0] = horizon
        outcomes = np.where(np.arange(horizon)[:, None] < leaves, worst[:, None], runs)
        self._compare(outcomes, graph.gists[graph.states_on(outcomes)])

    def _explore(self) -> Graph:
        forecaster, horizon, d = self._forecaster, self.game.horizon, self.game.n_outcomes
        states = self._start(1)
        lone = copy_of(forecaster) if isinstance(forecaster, LiftedVectorForecaster) else None
        points, weights = forecaster.forecast_batch(None)
        gists, kept, n_games = gists_of(points, weights), np.zeros(1, np.int64), 1
        layers, costs, n_states = [], list[int](), 0
        for day in range(horizon):
            if lone is not None:
                drawn, self.days = heaviest(*lone.forecast_batch(None)), self.days + 1
                states.check_rest(n_games, lone)
                lone.update_batch(drawn, self._rng.integers(d, size=1))
            parents, places = np.nonzero(weights[kept] > 0)
            entries, n_states = (kept[parents], places), n_states + len(kept)
            layer = np.bincount(parents), weights[entries], points[entries], gists[kept]
            if day == horizon - 1:
                layers.append((np.full((len(kept), d), n_states, np.int32), *layer))
                break
            costs.append(d * len(parents))
            self._check_room(costs, states.bytes_a_game(n_games) + points[0].nbytes + weights[0].nbytes)
            self._layout.keep(forecaster, n_games, entries[0].repeat(d))
            n_games, self.days = costs[-1], self.days + costs[-1]
            forecaster.update_batch(layer[2].repeat(d, axis=0), np.tile(np.arange(d), len(parents)))
            states.check()
            points, weights = forecaster.forecast_batch(None)
            gists = gists_of(points, weights)
            states.check()
            children, kept = self._merge(states.keys(gists), gists, parents)
            layers.append(((n_states + children).astype(np.int32), *layer))
        children, widths, weights, points, gists = map(np.concatenate, zip(*layers, strict=True))
        layers.clear()
        buckets = bucket_numbers(points)
        one_each = np.empty((buckets.max() + 1, d))
        one_each[buckets] = points
        return Graph(children, np.append(0, widths.cumsum()), weights, buckets, one_each, gists)

    def _merge(
        self, keys: np.ndarray, gists: np.ndarray, parents: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each parent's children (parents, d), and a game in each child. There is a game for each draw."""
        games = np.arange(len(keys)).reshape(len(parents), -1)
        firsts = games[np.diff(parents, prepend=-1) > 0]
        if (keys[games] != keys[firsts[parents]]).any():
            raise CalibgymError(_REACTS)
        numbers: dict[bytes, int] = {}
        children = np.array([numbers.setdefault(key, len(numbers)) for key in keys[firsts.ravel()].tolist()])
        children = children.reshape(firsts.shape)
        # Any history may stand for its state, so that a wrong `state` cannot hide behind the first.
        of_games, kept = children[parents].ravel(), np.empty(len(numbers), np.int64)
        order = self._rng.permutation(len(keys)) if self.state else games.ravel()
        kept[of_games[order]] = order
        if np.abs(gists - gists[firsts[parents].ravel()]).max() > SAME:
            raise CalibgymError(_REACTS)
        if np.abs(gists - gists[kept[of_games]]).max() > SAME:
            raise CalibgymError(
                "two games with the same state got different forecasts, so state leaves something out"
            )
        return children, kept

    def _check_room(self, costs: list[int], bytes_a_game: int) -> None:
        """`costs` are the days that each layer plays, of which the last is yet to be played."""
        left, room = self.game.horizon - len(costs), self._most_days - self._reserve - self.days
        growth = max(0, costs[-1] - max(costs[:-1], default=0)) if sum(costs[:-1]) > self._patience else 0
        widest = _MOST_LAYER_BYTES // bytes_a_game
        if left * costs[-1] + growth * left * (left - 1) // 2 <= room and costs[-1] <= widest:
            return
        fits, cost, factor = len(costs), float(costs[-1]), max(1, costs[-1] / costs[max(len(costs) - 2, 0)])
        while cost <= min(room, widest) and fits < self.game.horizon - 1:
            fits, room, cost = fits + 1, room - int(cost), cost * factor
        raise CalibgymError(
            f"it has too many states. A proof may play {self._most_days:,} days, in layers of "
            f"{_MOST_LAYER_BYTES >> 20} MiB, so a game of about {fits:,} days would fit. If different "
            "attributes can mean the same state, as sums of floats often do, pass state: a function of the "
            "forecaster that returns all that its future forecasts depend on"
        )

    def _start(self, n_games: int) -> States:
        self._forecaster.start(self.game, Streams(self.days, "proof", n_games))
        return States(self._forecaster, self._layout, self.state)

    def _compare(self, outcomes: np.ndarray, gists: np.ndarray) -> None:
        for drawing, hinting, fault in (
            (False, False, "a replay got other forecasts, so some of its state is not where the proof looks"),
            (True, False, _REACTS),
            (False, True, "it reads hints, and a proof covers only a forecaster that ignores them"),
        ):
            if np.abs(_without_draws(self._replay, outcomes, drawing, hinting) - gists).max() > SAME:
                raise CalibgymError(fault)

    def _replay(self, outcomes: np.ndarray, drawing: bool, hinting: bool) -> np.ndarray:
        """The gists (days, games) of straight games, which are told the likeliest draws unless `drawing`."""
        forecaster, d, rng, n_games = self._forecaster, self.game.n_outcomes, self._rng, outcomes.shape[1]
        states, gists = self._start(n_games), np.empty(outcomes.shape)
        self.days += outcomes.size
        for day, todays in enumerate(outcomes):
            hints = make_hints(rng.integers(d, size=todays.shape), rng.integers(8, size=todays.shape), d, 8)
            points, weights = forecaster.forecast_batch(hints if hinting else None)
            drawn = points[np.arange(n_games), sample(weights, rng.random(todays.shape))]
            gists[day] = gists_of(points, weights)
            forecaster.update_batch(drawn if drawing else heaviest(points, weights), todays)
        states.check()
        return gists


def _without_draws(play: Callable[..., Result], *arguments: object) -> Result:
    """Refuse a forecaster that meanwhile draws from a global generator, or makes an unseeded one."""
    result, drew = made_under(0, lambda: play(*arguments))
    if drew:
        raise CalibgymError(DRAWS)
    return cast(Result, result)
