"""Asking one game's copy of a user's player for its move, and checking the batch's moves."""

from collections.abc import Callable

import numpy as np

from calibgym.errors import CalibgymError
from calibgym.game.contexts import as_rows
from calibgym.game.mixture import (
    SUM_TOLERANCE,
    Mixture,
    Mixtures,
    are_distributions,
    as_choice,
    as_distribution,
    as_numbers,
    check_distributions,
    hint_of,
    mixture_of,
    set_d,
)
from calibgym.game.protocol import View
from calibgym.jit import lean_kernel
from calibgym.players.users.copies import GameCopy

Move = np.ndarray | Mixture
_DUST = 1e-12


def ask_forecast(each: GameCopy, inputs: tuple[np.ndarray | None, int, np.ndarray | None]) -> Move:
    """The inputs are the hints, d, and the contexts if it is a `ContextForecaster`."""
    hints, d, contexts = inputs
    hint = None if hints is None else hint_of(hints, each.row)
    if contexts is None:
        move = each.player.forecast(hint)
    else:
        move = each.player.forecast(hint, tuple(contexts[each.row].tolist()))
    if isinstance(move, Mixture):
        return move
    if type(move) is tuple and len(move) == 2 and np.ndim(move[0]) == 2:
        raise CalibgymError("the forecast is a tuple: return calibgym.Mixture(points, weights) for a mixture")
    return as_distribution("the forecast", move, d)


def ask_context(each: GameCopy, attributes: tuple[int, ...]) -> np.ndarray:
    return as_rows(
        "the context", np.atleast_1d(as_numbers("the context", each.player.context())), 1, attributes
    )


def ask_hint(each: GameCopy, d: int) -> np.ndarray | None:
    hint = each.player.hint()
    return None if hint is None else as_distribution("the hint", hint, d)


def ask_outcome(each: GameCopy, inputs: tuple[int, Mixtures, np.ndarray]) -> int:
    day, mixtures, gains = inputs
    view = View(day, mixture_of(mixtures, each.row), gains[each.row].copy())
    return as_choice("the outcome", each.player.choose(view), gains.shape[1])


def tell_outcome(each: GameCopy, inputs: tuple[np.ndarray, list[int]]) -> None:
    forecasts, outcomes = inputs
    each.player.update(forecasts[each.row].copy(), outcomes[each.row])


class MoveStack:
    """Makes a batch of mixtures from the games' moves, and refuses an invalid one. It reuses its arrays."""

    def __init__(self, n_games: int, d: int) -> None:
        self._certain, self._d = (np.empty((n_games, 1, d)), np.ones((n_games, 1))), d

    def stack(self, moves: list[Move]) -> Mixtures:
        points = self._certain[0]
        for game, move in enumerate(moves):
            if isinstance(move, Mixture):
                return self._stack_mixtures(moves)
            points[game] = move
        check_distributions("the forecast", points[:, 0])
        return self._certain

    def _stack_mixtures(self, moves: list[Move]) -> Mixtures:
        mixtures = [move if isinstance(move, Mixture) else Mixture([move], [1]) for move in moves]
        return checked_mixtures(*_pad(mixtures, self._d))


def checked_mixtures(points: np.ndarray, weights: np.ndarray) -> Mixtures:
    """With the weights scaled to sum to 1. They are added in order, so padding cannot change the last bit."""
    if not are_distributions(rows := points.reshape(-1, points.shape[2])):
        _drop_dust(points, weights)
        check_distributions("the mixture's point", rows)
    check_distributions("the mixture's weight vector", weights)
    _scale(weights)
    return points, weights


@lean_kernel
def _scale(weights: np.ndarray) -> None:
    for game in range(len(weights)):
        total = 0.0
        for k in range(weights.shape[1]):
            total += weights[game, k]
        for k in range(weights.shape[1]):
            weights[game, k] /= total


def _drop_dust(points: np.ndarray, weights: np.ndarray) -> None:
    """Rounding can leave a sliver of weight on a point that should have none, and that is no forecast."""
    off = (points.min(axis=2) < 0) | (np.abs(points.sum(axis=2) - 1) > SUM_TOLERANCE)
    dust = off & (weights >= 0) & (weights <= _DUST) & np.isfinite(points).all(axis=2)
    points[dust], weights[dust] = 1 / points.shape[2], 0.0


def first_refused(check: Callable[[int], object], n_games: int) -> int | None:
    """The first game whose move `check` refuses, once the batch's moves have been refused together."""
    for row in range(n_games):
        try:
            check(row)
        except CalibgymError:
            return row
    return None


def _pad(mixtures: list[Mixture], d: int) -> Mixtures:
    for mixture in mixtures:
        if (length := mixture.points.shape[1]) != d:
            raise CalibgymError(f"the mixture's points must have length {d}, not {length}{set_d(d)}")
    width = max(widths := {len(mixture.weights) for mixture in mixtures})
    if len(widths) == 1:
        return np.array([each.points for each in mixtures]), np.array([each.weights for each in mixtures])
    points, weights = np.full((len(mixtures), width, d), 1 / d), np.zeros((len(mixtures), width))
    for game, mixture in enumerate(mixtures):
        count = len(mixture.weights)
        points[game, :count], weights[game, :count] = mixture.points, mixture.weights
    return points, weights
