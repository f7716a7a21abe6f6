"""A policy as a player on either side. It sees what the environment would show it, and acts as it would."""

from abc import abstractmethod

import numpy as np

from calibgym.errors import CalibgymError
from calibgym.game.batch import BatchAdversary, BatchForecaster, BatchPlayer, BatchView, Footprint
from calibgym.game.definition import Game, without_contexts
from calibgym.game.group_ledger import GroupLedger, new_ledger
from calibgym.game.mixture import Mixtures
from calibgym.game.streams import Streams
from calibgym.spaces.forecaster_actions import ActionDecoder
from calibgym.spaces.group_observation import groups_size, with_groups
from calibgym.spaces.nature_moves import NatureMoves
from calibgym.spaces.observation import Observer, observation_size


class PolicyPlayer(BatchPlayer):
    """A policy that has no `attributes` of its own plays a game that has some as any plain player does."""

    streams: Streams
    name: str
    attributes: tuple[int, ...] = ()

    def own_attributes(self) -> tuple[int, ...]:
        return self.attributes

    def check(self, game: Game) -> None:
        if self.attributes and game.attributes != self.attributes:
            raise CalibgymError(f"{self.name} needs attributes={self.attributes}, not {game.attributes}")

    @abstractmethod
    def act(self, observations: np.ndarray) -> np.ndarray:
        """A valid action for each game: int64 where actions are discrete, and otherwise float64."""

    def observed_game(self, game: Game) -> Game:
        """The game whose metric its observations speak of."""
        return game

    def state_bytes(self, game: Game) -> int:
        return 64 * (observation_size(game.n_outcomes) + groups_size(game.n_outcomes, self.attributes))


class PolicyAdversary(PolicyPlayer, BatchAdversary):
    """Looks every day, and chooses anew every `hold` days."""

    hold = 1
    hint_levels = 0

    def start(self, game: Game, streams: Streams) -> None:
        game = self.observed_game(game)
        self.streams = streams
        self._observer = Observer(game, streams.n_games)
        self._metric = game.metric.scorer
        self.moves = NatureMoves(game.n_outcomes, self.attributes, self.hint_levels)
        self._contexts, self._hints = self.moves.opening(streams.n_games)

    def context_batch(self, view: BatchView) -> np.ndarray | None:
        return self._contexts

    def hint_batch(self) -> np.ndarray | None:
        return self._hints

    def choose_batch(self, view: BatchView) -> np.ndarray:
        observations = self._observer.observe(view.ledger, self._hints)
        if self.attributes:
            observations = with_groups(observations, view.ledger, self._metric)
        outcomes, self._contexts, self._hints = self.moves.split(
            self.todays_actions(observations, view.ledger.day)
        )
        return outcomes

    def todays_actions(self, observations: np.ndarray, day: int) -> np.ndarray:
        if day % self.hold == 0:
            self._actions = self.act(observations)
        return self._actions


class PolicyForecaster(PolicyPlayer, BatchForecaster):
    """Keeps a ledger of its own to observe."""

    @abstractmethod
    def decoder_for(self, game: Game) -> ActionDecoder: ...

    def footprint(self, game: Game) -> Footprint:
        points, buckets = self.decoder_for(game).footprint(game)
        return Footprint(points, 2 * buckets)

    def start(self, game: Game, streams: Streams) -> None:
        game = self.observed_game(game if self.attributes else without_contexts(game))
        self.streams, self.decoder = streams, self.decoder_for(game)
        self._observer = self.decoder.observer(game, streams.n_games)
        self._ledger = new_ledger(game, streams.n_games, self.decoder.grid)

    def see_contexts(self, contexts: np.ndarray) -> None:
        if isinstance(self._ledger, GroupLedger):
            self._ledger.enter(contexts)

    def forecast_batch(self, hints: np.ndarray | None) -> Mixtures:
        observations = self._observer.observe(self._ledger, hints)
        if self.attributes:
            observations = with_groups(observations, self._ledger, self._ledger.metric)
        mixtures = self.decoder.mixtures(self.act(observations), self._observer)
        self._ledger.post(mixtures)
        return mixtures

    def update_batch(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        self._ledger.follow(forecasts, outcomes)
