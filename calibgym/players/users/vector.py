"""The adapter for a user's `VectorForecaster`. One copy plays the whole batch."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from calibgym.errors import CalibgymError
from calibgym.game.definition import Game
from calibgym.game.mixture import Mixtures, as_numbers, certain, check_distributions, hints_or_uniform, set_d
from calibgym.game.streams import Streams
from calibgym.players.users.lifted import AnyLiftedForecaster
from calibgym.players.users.moves import checked_mixtures, first_refused
from calibgym.players.users.tensors import copy_without_graphs
from calibgym.randomness.generators import DrawDetector

UNDECLARED_DRAWS = (
    "The forecaster draws at random but does not say private = True, so Nature was shown each day's "
    "forecast after the draw, and these figures may be far too high. Set private = True, or return "
    "points and weights and let the game draw."
)


class LiftedVectorForecaster(AnyLiftedForecaster):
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
