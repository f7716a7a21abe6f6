"""The daily loop."""

import numpy as np

from calibgym.game.batch import BatchAdversary, BatchForecaster, BatchView
from calibgym.game.ledger import Ledger
from calibgym.game.mixture import Mixtures, certain, replace_games
from calibgym.game.rules import Game
from calibgym.game.streams import Streams


class DailyLoop:
    """A batch of games that advance in lock step.

    A side that is None is played from outside, through the arguments of `play_day`. Between days the
    ledger holds just what Nature may see: a private forecaster is not even asked for its forecast
    until Nature has chosen. `private` overrides what the forecaster says of itself.

    A user's forecaster may turn out to be private without saying so. In the games where it has, Nature
    is shown what a private one would show, and today's mixtures are withheld until it has chosen.
    """

    def __init__(
        self,
        game: Game,
        n_games: int,
        forecaster: BatchForecaster | None,
        adversary: BatchAdversary | None,
        private: bool | None = None,
        grid: np.ndarray | None = None,
    ) -> None:
        self.game = game
        self.forecaster = forecaster
        self.adversary = adversary
        self.ledger = Ledger(game, n_games, grid)
        if forecaster is not None:
            self.ledger.most_buckets = forecaster.footprint(game).buckets
        self.hints: np.ndarray | None = None
        self._declared_private = private
        self._view = BatchView(self.ledger)

    def start(self, seed: int, first_game: int = 0, forecaster_seed: int | None = None) -> None:
        """Begin the seed's games from number `first_game` on."""
        n_games = self.ledger.n_games
        self.ledger.clear()
        self._dice = Streams(seed, "draw", n_games, first_game)
        if self.adversary is not None:
            self.adversary.start(self.game, Streams(seed, "nature", n_games, first_game))
        self.private = bool(self._declared_private)
        if self.forecaster is not None:
            own_seed = seed if forecaster_seed is None else forecaster_seed
            self.forecaster.start(self.game, Streams(own_seed, "forecaster", n_games, first_game))
            if self._declared_private is None:
                self.private = self.forecaster.private
        self._may_hide = (
            self._declared_private is None and self.forecaster is not None and self.forecaster.runs_users_code
        )
        self.withheld: Mixtures | None = None
        self._open_day()

    @property
    def over(self) -> bool:
        return self.ledger.day == self.game.horizon

    def play_day(self, mixtures: Mixtures | None = None, outcomes: np.ndarray | None = None) -> None:
        ledger, forecaster, adversary = self.ledger, self.forecaster, self.adversary
        if mixtures is not None and not self.private:
            ledger.post(mixtures)
        if adversary is not None:
            outcomes = adversary.choose_batch(self._view)
        if self.private:
            if forecaster is not None:
                mixtures = forecaster.forecast_batch(self.hints)
            assert mixtures is not None
            ledger.post(mixtures)
        elif self.withheld is not None:
            ledger.post(self.withheld)
        assert outcomes is not None
        ledger.settle(outcomes, self._dice.uniform())
        if forecaster is not None:
            forecaster.update_batch(ledger.forecasts, outcomes)
        if adversary is not None:
            adversary.update_batch(ledger.forecasts, outcomes)
        self._open_day()

    def _open_day(self) -> None:
        ledger = self.ledger
        playing = ledger.day < self.game.horizon
        if self.adversary is not None:
            self.hints = self.adversary.hint_batch() if playing else None
        if self.private:
            if ledger.weights.shape[1] > 1:  # a mixture of one already is yesterday's forecast
                ledger.post(certain(ledger.forecasts))
        elif playing and self.forecaster is not None:
            mixtures = self.forecaster.forecast_batch(self.hints)
            if self._may_hide and (hidden := self.forecaster.hidden_games()) is not None:
                self.withheld, self._hidden = mixtures, hidden
                mixtures = replace_games(mixtures, hidden, ledger.forecasts)
            ledger.post(mixtures)
        elif self.withheld is not None:  # the last observation, too, is a private forecaster's
            ledger.post(replace_games(self.withheld, self._hidden, ledger.forecasts))
