"""The adapters that fit a user's player to the daily loop. Every use of such a player goes through one."""

import difflib
import inspect
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from calibgym.errors import CalibgymError, PlayerError, cause_of, place_of
from calibgym.game.batch import (
    USERS_CHUNK_GAMES,
    BatchAdversary,
    BatchForecaster,
    BatchPlayer,
    BatchView,
    Footprint,
)
from calibgym.game.definition import Game
from calibgym.game.mixture import Mixtures, as_numbers, certain, check_distributions, hints_or_uniform, set_d
from calibgym.game.protocol import ContextAdversary, ContextForecaster, Player, VectorForecaster
from calibgym.game.streams import Streams
from calibgym.players.users.copies import Ask, Copies, copy_without_graphs
from calibgym.players.users.hidden_draws import HIDDEN_DRAWS, HiddenDraws
from calibgym.players.users.moves import (
    MoveStack,
    ask_context,
    ask_forecast,
    ask_hint,
    ask_outcome,
    checked_mixtures,
    first_refused,
    tell_outcome,
)
from calibgym.players.users.original import UNREPEATABLE, Original
from calibgym.randomness.generators import DrawDetector

UNDECLARED_DRAWS = (
    "The forecaster draws at random but does not say private = True, so Nature was shown each day's "
    "forecast after the draw, and these figures may be far too high. Set private = True, or return "
    "points and weights and let the game draw."
)


class UsersPlayer(BatchPlayer):
    """A player that runs a user's code, whose failures name the player and the day."""

    runs_users_code = True
    name: str
    day = 0

    @contextmanager
    def _blamed(self, row: int | None = None) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            raise self._failure(error, row) from error

    def _failure(self, error: BaseException, row: int | None) -> PlayerError:
        return PlayerError(
            f"{self.name} failed on day {self.day}: {cause_of(error)}{place_of(error)}", row=row
        )


class Lifted(UsersPlayer):
    """A user's player in the daily loop. Only copies of it are played, and they are shown only copies."""

    warns = True  # a study puts the warnings in its results instead

    def __init__(self, original: Original, name: str) -> None:
        self._original, self.name = original, name
        self._warn_of_misspellings()

    @property
    def original(self) -> Any:
        """The user's own object, which is never played."""
        return self._original.player

    @property
    def drew_when_made(self) -> bool:
        return self._original.make is not None

    def remake(self, seed: int) -> None:
        self._original = self._original.under(seed)

    def _warn(self, text: str) -> None:
        if self.warns:
            self._original.warn(self.name, text)

    def _warn_of_misspellings(self) -> None:
        """A player whose `update` is misspelt would never learn, and would give wrong figures in silence."""
        kind = type(self.original)
        methods = [name for name, value in vars(kind).items() if callable(value) and not name.startswith("_")]
        inherited = kind.update in (Player.update, VectorForecaster.update)
        for name in difflib.get_close_matches("update", methods, 1, 0.8) if inherited else ():
            self._original.warn(self.name, f"It has no update method, and {name} is never called.")


class OneCopyEach(Lifted):
    """Every game gets a fresh copy of a player that was written for one game."""

    effort = 10_000
    chunk_games = USERS_CHUNK_GAMES
    _draws: HiddenDraws | None = None  # only for a forecaster that does not say `private`

    def start(self, game: Game, streams: Streams) -> None:
        self.game, self.day = game, 0
        with self._blamed(0):
            seeds = dict(enumerate(streams.seeds()))
            self._copies = Copies(self._original, game, seeds, self.name if self.warns else None)

    def update_batch(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        inputs = forecasts.copy(), outcomes.tolist()
        self._ask(tell_outcome, inputs, forecasts.nbytes + outcomes.nbytes, ends_day=True)
        self.day += 1
        if self._draws is not None:
            self._draws.after_update(inputs)

    def _ask(self, ask: Ask, inputs: Any, size: int = 0, ends_day: bool = False) -> list[Any]:
        try:
            return self._copies.call(ask, inputs, size, ends_day)
        except (Exception, SystemExit) as error:
            raise self._failure(error, self._copies.last_asked) from error


def keep_weights(player: BatchPlayer) -> None:
    """Let it stay the player that it is, whatever seed it is played under."""
    for part in player.parts():
        if isinstance(part, Lifted) and part.drew_when_made:
            part._original = Original(part.original)


class AnyLiftedForecaster(Lifted, BatchForecaster):
    """Whether it was written for one game or for many."""

    def __init__(self, original: Original, name: str) -> None:
        super().__init__(original, name)
        with suppress(Exception, SystemExit):  # a property may not work until `reset`
            self.private = bool(original.player.private)

    def footprint(self, game: Game) -> Footprint:
        """No game is refused for the needs of a user's forecaster, since the ledger has its own limit."""
        return Footprint(1, buckets=min(game.horizon, max(1, 2**25 // (game.n_outcomes * game.n_groups))))


class LiftedForecaster(OneCopyEach, AnyLiftedForecaster):
    hides_draws = False

    def start(self, game: Game, streams: Streams) -> None:
        super().start(game, streams)
        with self._blamed(0):
            self.private = any(each.player.private for each in self._copies.games)
        self._moves = MoveStack(streams.n_games, game.n_outcomes)
        self._draws = None if self.private else HiddenDraws(self._copies)
        reads_contexts = isinstance(self.original, ContextForecaster)
        self._contexts = (
            np.zeros((streams.n_games, len(game.attributes)), np.int64) if reads_contexts else None
        )

    def see_contexts(self, contexts: np.ndarray) -> None:
        if self._contexts is not None:
            self._contexts = contexts.copy()

    def forecast_batch(self, hints: np.ndarray | None) -> Mixtures:
        d, contexts = self.game.n_outcomes, self._contexts
        inputs = None if hints is None else hints.copy(), d, contexts
        size = (0 if hints is None else hints.nbytes) + (0 if contexts is None else contexts.nbytes)
        moves = self._ask(ask_forecast, inputs, size)
        try:
            mixtures = self._moves.stack(moves)
        except CalibgymError as error:
            row = first_refused(lambda row: MoveStack(1, d).stack([moves[row]]), len(moves))
            raise self._failure(error, row) from error
        if self._draws is not None:
            self._draws.after_forecast(inputs, moves)
            if self._draws.hidden is not None:
                self._note_hidden_draws()
        return mixtures

    def hidden_games(self) -> np.ndarray | None:
        if self._draws is None:
            return None
        self._draws.settle()
        if self._draws.hidden is not None:
            self._note_hidden_draws()
        return self._draws.hidden

    @property
    def has_twins(self) -> bool:
        return self._draws is not None and bool(self._draws.twins)

    def clone_game(self, source: int, target: int, seed: int) -> None:
        """Make game `target` a copy of game `source`, whose future random numbers come from `seed`."""
        self._draws = None  # a game that changes its past has no twin
        with self._blamed(source):
            self._copies.clone(source, target, seed)

    @property
    def n_games(self) -> int:
        return len(self._copies.games)

    @property
    def players(self) -> list[Any]:
        return [each.player for each in self._copies.games]

    @property
    def drew(self) -> bool:
        """Whether it has been seen to draw at all, even to no effect."""
        globally = any(self._original.draws_from.values())
        return globally or any(each.drew() for each in {game.detector for game in self._copies.games})

    def keep(self, rows: np.ndarray) -> None:
        """Make game i a copy of game `rows[i]`."""
        self._draws, self._moves = None, MoveStack(len(rows), self.game.n_outcomes)
        self._contexts = None if self._contexts is None else self._contexts[rows]
        with self._blamed():
            self._copies.keep(rows.tolist())

    def after_renewal(self, asked_again: bool) -> None:
        """Its luck was renewed, so it no longer repeats. Today's forecast may be about to be asked again."""
        if self._draws is not None:
            self._draws.stop_repeating()
        if asked_again:
            self._copies.take_back(ask_forecast)

    def _note_hidden_draws(self) -> None:
        self.hides_draws = True
        self._warn(HIDDEN_DRAWS)
        if self._original.unrepeatable:
            self._warn(UNREPEATABLE)


class LiftedAdversary(OneCopyEach, BatchAdversary):
    def context_batch(self, view: BatchView) -> np.ndarray | None:
        if not isinstance(self.original, ContextAdversary):
            return None
        return np.concatenate(self._ask(ask_context, self.game.attributes))

    def hint_batch(self) -> np.ndarray | None:
        d = self.game.n_outcomes
        hints = self._ask(ask_hint, d)
        given = [row for row, hint in enumerate(hints) if hint is not None]
        if not given:
            return None
        try:
            check_distributions("the hint", rows := np.array([hints[row] for row in given]))
        except CalibgymError as error:
            place = first_refused(lambda place: check_distributions("", rows[place : place + 1]), len(rows))
            raise self._failure(error, given[place or 0]) from error
        stacked = np.full((len(hints), d), np.nan)
        stacked[given] = rows
        return stacked

    def choose_batch(self, view: BatchView) -> np.ndarray:
        ledger, gains = view.ledger, view.gains.copy()
        inputs = ledger.day, (ledger.points.copy(), ledger.weights.copy()), gains
        size = ledger.points.nbytes + ledger.weights.nbytes + gains.nbytes
        return np.array(self._ask(ask_outcome, inputs, size), np.int64)


class LiftedVectorForecaster(AnyLiftedForecaster):
    """For a user's `VectorForecaster`. One copy plays the whole batch."""

    effort = 1_000
    _watched: Sequence[Any] = ()  # its generators, until it first draws without being private

    def start(self, game: Game, streams: Streams) -> None:
        self.game, self.day, self._n_games = game, 0, streams.n_games
        self._contexts = np.zeros((streams.n_games, len(game.attributes)), np.int64)
        # A clone copies attributes in order, so it renews this before it meets it inside the player.
        self._rng = np.random.default_rng(streams.seeds()[0])
        detector = DrawDetector([self._rng])
        with self._blamed(0):
            self._player = copy_without_graphs(self.original)
            self._reads_contexts = "contexts" in inspect.signature(self._player.forecast).parameters
            self._player.reset(game, streams.n_games, self._rng)
            self.private = bool(self._player.private)
        self.drew = detector.drew()
        self._watched = [] if self.private else self._original.generators_of(self._player)

    @property
    def players(self) -> list[Any]:
        return [self._player]

    def see_contexts(self, contexts: np.ndarray) -> None:
        self._contexts = contexts

    def forecast_batch(self, hints: np.ndarray | None) -> Mixtures:
        n_games, d = self._n_games, self.game.n_outcomes
        hints = None if hints is None else hints_or_uniform(hints, n_games, d)
        told = {"contexts": self._contexts.copy()} if self._reads_contexts else {}
        points, weights = self._call(lambda: _as_arrays(self._player.forecast(hints, **told), n_games, d))
        try:
            return _checked(points, weights)
        except CalibgymError as error:
            row = first_refused(lambda row: _checked(points[[row]], weights[[row]]), n_games)
            raise self._failure(error, row) from error

    def update_batch(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        self._call(lambda: self._player.update(forecasts.copy(), outcomes.copy()))
        self.day += 1

    def _call(self, users_code: Callable[[], Any]) -> Any:
        detector = DrawDetector(self._watched) if self._watched else None
        try:
            answer = users_code()
        except (Exception, SystemExit) as error:
            raise self._failure(error, None) from error
        if detector is not None and detector.drew():
            self.drew, self._watched = True, []
            self._warn(UNDECLARED_DRAWS)
        return answer


def _as_arrays(move: Any, n_games: int, d: int) -> Mixtures:
    if isinstance(move, tuple) and len(move) == 2 and (points := as_numbers("the points", move[0])).ndim > 1:
        weights = as_numbers("the weights", move[1])
        if points.ndim != 3 or points.shape[::2] != (n_games, d) or weights.shape != points.shape[:2]:
            raise CalibgymError(
                f"mixtures need points of shape ({n_games}, K, {d}) and weights of shape ({n_games}, K), "
                f"not {points.shape} and {weights.shape}"
            )
        if not weights.size:
            raise CalibgymError("a mixture needs at least one point")
        return points, weights
    forecasts = as_numbers("the forecasts", move)
    if d == 2 and forecasts.shape == (n_games,):  # the chances of outcome 1
        forecasts = np.stack([1 - forecasts, forecasts], axis=1)
    if forecasts.shape != (n_games, d):
        raise CalibgymError(
            f"the forecasts must have shape ({n_games}, {d}), not {forecasts.shape}{set_d(d)}"
        )
    return certain(forecasts)


def _checked(points: np.ndarray, weights: np.ndarray) -> Mixtures:
    if weights.shape[1] == 1:
        check_distributions("the forecast", points[:, 0])  # so that the message speaks of a forecast
    return checked_mixtures(points, weights)
