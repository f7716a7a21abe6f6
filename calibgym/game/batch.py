"""Players that play a whole batch of games at once, which is all that the daily loop talks to.

A subclass writes only the batch methods. It inherits the one-game methods of `Forecaster` or
`Adversary`, which play a batch of one, so that it can be driven by hand.
"""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from calibgym.errors import CalibgymError
from calibgym.game.contexts import as_rows
from calibgym.game.definition import Game
from calibgym.game.ledger import Ledger
from calibgym.game.mixture import (
    Mixture,
    Mixtures,
    as_choices,
    as_distribution,
    as_vector,
    check_distributions,
    mixture_of,
)
from calibgym.game.protocol import Adversary, Forecaster, Player, View
from calibgym.game.streams import Streams

Size = tuple[int | None, int | None]
USERS_CHUNK_GAMES = 64  # what a copy of a user's player holds is unknown


class Footprint(NamedTuple):
    """The most that a forecaster needs in one game."""

    points: int
    buckets: int


class BiasMatrix(NamedTuple):
    """A forecaster's biases as a linear function of the outcomes, if no two of its points coincided.

    Time is cut into rounds of `hold` days. If every day of round u has the one-hot outcome X_u, and U is
    uniform, the buckets' biases are the sum of column u × (X_u − U). Each column is (buckets,), and may
    be made only when it is read.
    """

    hold: int
    rounds: int
    buckets: int
    columns: Iterable[np.ndarray]


def _as_row(what: str, distribution: object, n_outcomes: int) -> np.ndarray:
    rows = as_distribution(what, distribution, n_outcomes)[None]
    check_distributions(what, rows)
    return rows


class BatchPlayer(Player):
    fits = "any game"
    # Roughly what a day costs beyond the ledger's work, in nanoseconds a game. Budgets are set by it.
    effort = 0
    chunk_games = 256  # the most to play at once. More would fall out of the processor's cache
    game: Game

    def wrapped(self) -> list["BatchPlayer"]:
        """The players that it holds as attributes. It must start each with its own number of games."""
        return [value for value in vars(self).values() if isinstance(value, BatchPlayer)]

    def parts(self) -> list["BatchPlayer"]:
        """Itself, and every player that it wraps, however deep."""
        return [self, *(part for player in self.wrapped() for part in player.parts())]

    @property
    def runs_users_code(self) -> bool:
        return any(player.runs_users_code for player in self.wrapped())

    def remake(self, seed: int) -> None:
        """Let whatever a user's constructor drew, such as a network's weights, follow this seed."""
        for player in self.wrapped():
            player.remake(seed)

    def effort_in(self, game: Game) -> int:
        """`effort`, for a player whose cost depends on the game."""
        return self.effort

    def own_size(self, n_outcomes: int) -> Size:
        """The (n_outcomes, horizon) that it supplies where the user gives none."""
        return None, None

    def own_attributes(self) -> tuple[int, ...] | None:
        """The attributes that it supplies where the user gives none."""
        return None

    def check(self, game: Game) -> None:
        """Refuse a game that it does not fit, and say what would."""

    def state_bytes(self, game: Game) -> int:
        """The memory that it needs for one game."""
        return 64 * game.n_outcomes

    def start(self, game: Game, streams: Streams) -> None:
        """Forget everything, and begin `streams.n_games` games."""

    def update_batch(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        """Learn the drawn forecasts (games, d) and the outcomes (games,). Neither may be kept."""

    def reset(self, game: Game, rng: np.random.Generator) -> None:
        metric, attributes = getattr(game, "metric", "dce"), getattr(game, "attributes", ())
        game = Game(game.n_outcomes, game.horizon, metric, attributes if isinstance(self, Forecaster) else ())
        self.check(game)
        self.game, self._days_left = game, game.horizon
        self.start(game, Streams(int(rng.integers(2**63)), "by hand", 1))

    def update(self, forecast: np.ndarray, outcome: int) -> None:
        d = self._running_game().n_outcomes
        self._update_one(_as_row("the forecast", forecast, d), as_choices("outcome", outcome, 1, d))
        self._days_left -= 1

    def _update_one(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        self.update_batch(forecasts, outcomes)

    def _running_game(self) -> Game:
        if not hasattr(self, "_days_left"):
            raise CalibgymError("no game is under way: call reset(game, rng) first")
        if not self._days_left:
            raise CalibgymError(
                f"the game has reached its horizon of {self.game.horizon:,} days: call reset(game, rng) to "
                "start another, with a longer horizon if you need more days"
            )
        return self.game


class BatchForecaster(BatchPlayer, Forecaster):
    def footprint(self, game: Game) -> Footprint:
        return Footprint(points=1, buckets=game.horizon)

    def bias_matrix(self, game: Game) -> BiasMatrix | None:
        """Given by a forecaster whose weights are fixed and whose points are linear in the outcomes."""
        return None

    @property
    def hides_draws(self) -> bool:
        """Whether a user's forecaster has been caught drawing at random without being `private`."""
        return any(player.hides_draws for player in self.wrapped() if isinstance(player, BatchForecaster))

    @property
    def plays_private(self) -> bool:
        return bool(self.private) or self.hides_draws

    def hidden_games(self) -> np.ndarray | None:
        """The games, bool (games,), in which such draws keep today's mixture from Nature. None if none."""
        marks = [player.hidden_games() for player in self.wrapped() if isinstance(player, BatchForecaster)]
        found = [mark for mark in marks if mark is not None]
        return np.any(found, axis=0) if found else None

    def see_contexts(self, contexts: np.ndarray) -> None:
        """Learn today's contexts (games, attributes) before the forecast, if the game has any."""
        for name in self._inner_forecasters:
            getattr(self, name).see_contexts(contexts)

    @cached_property
    def _inner_forecasters(self) -> tuple[str, ...]:
        """The attributes that hold one. Looking for them every day would take a fifth of a step."""
        return tuple(name for name, value in vars(self).items() if isinstance(value, BatchForecaster))

    @abstractmethod
    def forecast_batch(self, hints: np.ndarray | None) -> Mixtures:
        """Today's mixtures, given the hints (games, d). The arrays are copied, so they may be reused."""

    def forecast(
        self, hint: np.ndarray | None = None, context: Sequence[int] | None = None
    ) -> np.ndarray | Mixture:
        """Without a context, every day counts as the same one, all zeros."""
        game = self._running_game()
        hints = None if hint is None else _as_row("the hint", hint, game.n_outcomes)
        if game.attributes:
            context = [0] * len(game.attributes) if context is None else context
            self.see_contexts(as_rows("the context", context, 1, game.attributes))
        points, weights = self.forecast_batch(hints)
        return points[0, 0].copy() if weights.shape[1] == 1 else mixture_of((points, weights), 0)


class BatchView:
    """What Nature is shown in every game: the ledger, with the shown mixtures posted."""

    def __init__(self, ledger: Ledger, gains: np.ndarray | None = None) -> None:
        self.ledger = ledger
        self._gains = gains

    @property
    def gains(self) -> np.ndarray:
        return self.ledger.gains() if self._gains is None else self._gains

    @property
    def means(self) -> np.ndarray:
        """The shown mixtures' mean forecasts, (games, d)."""
        return np.einsum("gk,gki->gi", self.ledger.weights, self.ledger.points)

    @property
    def relative_gains(self) -> np.ndarray:
        """`gains`, less any one number in each game. They are quicker, and enough to rank the outcomes."""
        return self.ledger.gains(relative=True) if self._gains is None else self._gains


class BatchAdversary(BatchPlayer, Adversary):
    def context_batch(self, view: BatchView) -> np.ndarray | None:
        """Today's contexts, int64 (games, attributes), or None to have them drawn uniformly.

        It is asked first each day, in a game with attributes, so `view` still shows yesterday's mixtures.
        """
        return None

    def hint_batch(self) -> np.ndarray | None:
        """Today's hints (games, d), or None. Asking changes nothing."""
        return None

    @abstractmethod
    def choose_batch(self, view: BatchView) -> np.ndarray:
        """Today's outcomes, int64 (games,)."""

    def reset(self, game: Game, rng: np.random.Generator) -> None:
        super().reset(game, rng)
        self._shadow = Ledger(self.game, 1)

    def hint(self) -> np.ndarray | None:
        self._running_game()
        hints = self.hint_batch()
        return None if hints is None else hints[0].copy()

    def choose(self, view: View) -> int:
        d = self._running_game().n_outcomes
        mixture = Mixture(view.mixture.points, view.mixture.weights)
        as_vector("a point of the mixture", mixture.points[0], d)
        self._shadow.post((np.ascontiguousarray(mixture.points)[None], mixture.weights[None]))
        return int(self.choose_batch(BatchView(self._shadow, as_vector("gains", view.gains, d)[None]))[0])

    def _update_one(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        self._shadow.follow(forecasts, outcomes)
        self.update_batch(forecasts, outcomes)


class AdversaryWrapper(BatchAdversary):
    """Plays as `adversary` does. A subclass writes only what it changes."""

    adversary: BatchAdversary

    def effort_in(self, game: Game) -> int:
        return self.adversary.effort_in(game)

    def check(self, game: Game) -> None:
        self.adversary.check(game)

    def state_bytes(self, game: Game) -> int:
        return self.adversary.state_bytes(game)

    def start(self, game: Game, streams: Streams) -> None:
        self.adversary.start(game, streams)

    def context_batch(self, view: BatchView) -> np.ndarray | None:
        return self.adversary.context_batch(view)

    def hint_batch(self) -> np.ndarray | None:
        return self.adversary.hint_batch()

    def choose_batch(self, view: BatchView) -> np.ndarray:
        return self.adversary.choose_batch(view)

    def update_batch(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        self.adversary.update_batch(forecasts, outcomes)
