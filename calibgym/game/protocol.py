"""The classes that users write their players against."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from calibgym.game.definition import Game
from calibgym.game.mixture import Mixture


@dataclass(frozen=True, eq=False)
class View:
    """What Nature is shown before it chooses.

    `day` counts from 0. `mixture` is today's, or yesterday's forecast if the forecaster is private.
    `gains[i]` is the expected change in the total of the game's metric if that mixture meets outcome i.
    """

    day: int
    mixture: Mixture
    gains: np.ndarray


class Player:
    def reset(self, game: Game, rng: np.random.Generator) -> None:
        """Start a game. `rng` is this player's own."""

    def update(self, forecast: np.ndarray, outcome: int) -> None:
        """Learn the day's drawn forecast (d,) and its outcome."""


class Forecaster(Player, ABC):
    """Subclass this and write `forecast`. Set `private = True` if it draws at random itself.

    >>> class Even(Forecaster):
    ...     def forecast(self, hint):
    ...         return [0.5, 0.5]
    >>> calibgym.play(Even, "constant", n_outcomes=2).dce
    array([1.])
    """

    private: bool = False

    @abstractmethod
    def forecast(self, hint: np.ndarray | None) -> ArrayLike | Mixture:
        """Today's probability vector, or a mixture of them."""


class Adversary(Player, ABC):
    """Subclass this and write `choose`.

    >>> class Alternate(Adversary):
    ...     def choose(self, view):
    ...         return view.day % 2
    >>> calibgym.play("uniform", Alternate, n_outcomes=2).dce
    array([0.])
    """

    def hint(self) -> ArrayLike | None:
        """A distribution to announce before today's forecast, or None."""
        return None

    @abstractmethod
    def choose(self, view: View) -> int:
        """Today's outcome, from 0 to n_outcomes − 1."""


class ContextForecaster(Forecaster):
    """A forecaster that is told each day's context: a tuple with one value for each of `game.attributes`.

    >>> class Trusting(ContextForecaster):
    ...     def forecast(self, hint, context):
    ...         return context[0]
    >>> calibgym.play(Trusting, "constant", n_outcomes=2, attributes=1).worst_group
    'everybody'
    """

    @abstractmethod
    def forecast(self, hint: np.ndarray | None, context: tuple[int, ...]) -> ArrayLike | Mixture:  # type: ignore[override]
        """Today's probability vector, or a mixture of them."""


class ContextAdversary(Adversary):
    """An adversary that chooses each day's context. Write `context` as well as `choose`.

    >>> class Foretold(ContextAdversary):
    ...     outcome = 0
    ...     def context(self):
    ...         self.outcome = 1 - self.outcome
    ...         return (self.outcome,)
    ...     def choose(self, view):
    ...         return self.outcome
    >>> result = calibgym.play("uniform", Foretold, n_outcomes=2, attributes=1)
    >>> result.dce, result.error
    (array([0.]), array([0.5]))
    """

    @abstractmethod
    def context(self) -> ArrayLike:
        """One value for each of `game.attributes`. It is asked first each day, if the game has any."""


class VectorForecaster(Forecaster):
    """A forecaster that plays many games at once, on arrays. That is often tens of times as fast.

    Set `private = True` if it draws at random itself, and draw only from `rng`.

    >>> class Even(VectorForecaster):
    ...     def reset(self, game, n_games, rng):
    ...         self.forecasts = np.full((n_games, game.n_outcomes), 1 / game.n_outcomes)
    ...     def forecast(self, hints):
    ...         return self.forecasts
    >>> calibgym.play(Even, "constant", n_outcomes=2, games=3).dce
    array([1., 1., 1.])
    """

    def reset(self, game: Game, n_games: int, rng: np.random.Generator) -> None:  # type: ignore[override]
        """Start `n_games` games, which share `rng`."""

    @abstractmethod
    def forecast(self, hints: np.ndarray | None) -> Any:
        """Today's forecasts (games, d), or a pair of points (games, K, d) and weights (games, K).

        `hints` is (games, d) or None. To get contexts (games, attributes), add a parameter `contexts`.
        """

    def update(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:  # type: ignore[override]
        """Learn the day's drawn forecasts (games, d) and its outcomes (games,)."""
