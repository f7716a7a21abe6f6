"""The adapter for a user's `VectorForecaster`. One copy plays the whole batch."""

import inspect
from typing import Any

import numpy as np

from calibgym.errors import CalibgymError
from calibgym.game.definition import Game
from calibgym.game.mixture import Mixtures, as_numbers, certain, check_distributions, hints_or_uniform, set_d
from calibgym.game.streams import Streams
from calibgym.players.users.lifted import AnyLiftedForecaster
from calibgym.players.users.moves import checked_mixtures, first_refused
from calibgym.players.users.tensors import copy_without_graphs


class LiftedVectorForecaster(AnyLiftedForecaster):
    effort = 1_000

    def start(self, game: Game, streams: Streams) -> None:
        self.game, self.day, self._n_games = game, 0, streams.n_games
        self._contexts = np.zeros((streams.n_games, len(game.attributes)), np.int64)
        # A clone copies attributes in order, so it renews this before it meets it inside the player.
        self._rng = np.random.default_rng(streams.seeds()[0])
        with self._blamed(0):
            self._player = copy_without_graphs(self.original)
            self._reads_contexts = "contexts" in inspect.signature(self._player.forecast).parameters
            self._player.reset(game, streams.n_games, self._rng)
            self.private = bool(self._player.private)

    def see_contexts(self, contexts: np.ndarray) -> None:
        self._contexts = contexts

    def forecast_batch(self, hints: np.ndarray | None) -> Mixtures:
        n_games, d = self._n_games, self.game.n_outcomes
        hints = None if hints is None else hints_or_uniform(hints, n_games, d)
        told = {"contexts": self._contexts.copy()} if self._reads_contexts else {}
        with self._blamed():
            points, weights = _as_arrays(self._player.forecast(hints, **told), n_games, d)
        try:
            return _checked(points, weights)
        except CalibgymError as error:
            row = first_refused(lambda row: _checked(points[[row]], weights[[row]]), n_games)
            raise self._failure(error, row) from error

    def update_batch(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        with self._blamed():
            self._player.update(forecasts.copy(), outcomes.copy())
        self.day += 1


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
