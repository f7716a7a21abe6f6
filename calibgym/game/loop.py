"""The daily loop."""

import numpy as np

from calibgym.errors import PlayerError
from calibgym.game.batch import BatchAdversary, BatchForecaster, BatchView
from calibgym.game.branching import Layout
from calibgym.game.definition import Game
from calibgym.game.group_ledger import GroupLedger, new_ledger
from calibgym.game.mixture import Mixtures, certain, replace_games
from calibgym.game.streams import Streams

_MOST_HINT_BYTES = 64 * 2**20


class DailyLoop:
    """A batch of games that advance in lock step.

    A day has two halves. `open_day` gives the forecaster the context and the hint, and `close_day` books the
    outcome. A side that is None is played from outside, through their arguments. Between the two, the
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
        self.ledger = new_ledger(game, n_games, grid)
        if forecaster is not None:
            self.ledger.most_buckets = forecaster.footprint(game).buckets
        self.hints: np.ndarray | None = None
        self._declared_private = private
        self._layout: Layout | None = None
        self._view = BatchView(self.ledger)
        self._can_fail = any(
            player is not None and player.runs_users_code for player in (forecaster, adversary)
        )

    def start(
        self,
        seed: int,
        first_game: int = 0,
        forecaster_seed: int | None = None,
        hints: np.ndarray | None = None,
    ) -> None:
        """Begin the seed's games from number `first_game` on, and open the first day."""
        n_games = self.ledger.n_games
        self.ledger.clear()
        self._dice = Streams(seed, "draw", n_games, first_game)
        if self.game.attributes:
            self._context_dice = Streams(seed, "contexts", n_games, first_game)
        self._history = History(self.game, n_games) if self._can_fail else None
        self.private = bool(self._declared_private)
        try:
            if self.adversary is not None:
                self.adversary.start(self.game, Streams(seed, "nature", n_games, first_game))
            if self.forecaster is not None:
                own_seed = seed if forecaster_seed is None else forecaster_seed
                self.forecaster.start(self.game, Streams(own_seed, "forecaster", n_games, first_game))
                if self._declared_private is None:
                    self.private = self.forecaster.private
        except PlayerError as error:
            self._add_history(error)
            raise
        self._may_hide = (
            self._declared_private is None and self.forecaster is not None and self.forecaster.runs_users_code
        )
        self.withheld: Mixtures | None = None
        self.open_day(hints=hints)

    @property
    def over(self) -> bool:
        return self.ledger.day == self.game.horizon

    def play_day(self, mixtures: Mixtures | None = None, outcomes: np.ndarray | None = None) -> None:
        """Close today, and open tomorrow."""
        self.close_day(mixtures, outcomes)
        self.open_day()

    def open_day(self, contexts: np.ndarray | None = None, hints: np.ndarray | None = None) -> None:
        """Where Nature is played from outside, the context is all zeros until it gives another."""
        ledger, forecaster = self.ledger, self.forecaster
        playing = ledger.day < self.game.horizon
        try:
            if playing:
                if type(ledger) is GroupLedger:
                    self._enter(ledger, contexts)
                if self.adversary is not None:
                    hints = self.adversary.hint_batch()
                if self._history is not None:
                    self._history.add_hints(hints)
            self.hints = hints if playing else None
            if self.private:
                if ledger.weights.shape[1] > 1:  # a mixture of one already is yesterday's forecast
                    ledger.post(certain(ledger.forecasts))
            elif playing and forecaster is not None:
                mixtures = forecaster.forecast_batch(self.hints)
                if self._may_hide and (hidden := forecaster.hidden_games()) is not None:
                    self.withheld, self._hidden = mixtures, hidden
                    mixtures = replace_games(mixtures, hidden, ledger.forecasts)
                ledger.post(mixtures)
            elif self.withheld is not None:  # the last observation, too, is a private forecaster's
                ledger.post(replace_games(self.withheld, self._hidden, ledger.forecasts))
        except PlayerError as error:
            self._add_history(error)
            raise

    def close_day(self, mixtures: Mixtures | None = None, outcomes: np.ndarray | None = None) -> None:
        ledger, forecaster, adversary = self.ledger, self.forecaster, self.adversary
        try:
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
            if self._history is not None:
                self._history.add_outcomes(outcomes)
            if forecaster is not None:
                forecaster.update_batch(ledger.forecasts, outcomes)
            if adversary is not None:
                adversary.update_batch(ledger.forecasts, outcomes)
        except PlayerError as error:
            self._add_history(error)
            raise

    def keep(self, rows: np.ndarray) -> None:
        """Make game i a copy of game `rows[i]`, before or after `open_day`. Nature is left as it is.

        It is for a forecaster and a game that `can_branch` accepts. `start` then begins as many games.
        """
        assert not self.game.attributes
        ledger, n_games = self.ledger, self.ledger.n_games
        if self.withheld is not None:
            ledger.post(self.withheld)
        self.withheld, self.hints = None, None if self.hints is None else self.hints[rows]
        ledger.keep(rows)
        self._dice.keep(rows)
        if self._history is not None:
            self._history.keep(rows)
        if self.forecaster is not None:
            self._layout = self._layout or Layout(self.forecaster, self.game)
            self._layout.keep(self.forecaster, n_games, rows)

    def _enter(self, ledger: GroupLedger, contexts: np.ndarray | None) -> None:
        if self.adversary is not None and (contexts := self.adversary.context_batch(self._view)) is None:
            sizes = self.game.attributes
            contexts = (self._context_dice.uniforms(len(sizes)) * sizes).astype(np.int64)
        if contexts is not None:
            ledger.enter(contexts)
        if self._history is not None:
            self._history.add_contexts(ledger.contexts)
        if self.forecaster is not None:
            self.forecaster.see_contexts(ledger.contexts)

    def _add_history(self, error: PlayerError) -> None:
        if self._history is not None:
            self._history.attach_to(error)


class History:
    """What Nature has played so far, kept so that a player's failure can be replayed."""

    def __init__(self, game: Game, n_games: int) -> None:
        self._n_games, self._n_attributes = n_games, len(game.attributes)
        self._outcomes, self._contexts = bytearray(), bytearray()  # these grow without an array for each day
        self._n_outcomes = game.n_outcomes
        fits = 8 * game.horizon * n_games * game.n_outcomes <= _MOST_HINT_BYTES
        self._hints = bytearray() if fits else None
        self._before_keeps: list[tuple[bytearray, bytearray | None, int, np.ndarray]] = []

    def add_outcomes(self, outcomes: np.ndarray) -> None:
        self._outcomes += np.asarray(outcomes, np.int64).tobytes()

    def add_contexts(self, contexts: np.ndarray) -> None:
        self._contexts += contexts.tobytes()

    def add_hints(self, hints: np.ndarray | None) -> None:
        """They are kept only while every day has had them."""
        if hints is None:
            self._hints = None
        elif self._hints is not None:
            self._hints += np.asarray(hints, float).tobytes()

    def keep(self, rows: np.ndarray) -> None:
        """Make game i a copy of game `rows[i]`. Its past is traced only if it fails."""
        self._before_keeps.append((self._outcomes, self._hints, self._n_games, rows.copy()))
        self._outcomes, self._n_games = bytearray(), len(rows)
        self._hints = None if self._hints is None else bytearray()

    def _trace_keeps(self) -> None:
        games = np.arange(self._n_games)
        while self._before_keeps:
            outcomes, hints, n_games, rows = self._before_keeps.pop()
            games = rows[games]
            self._outcomes[:0] = np.frombuffer(outcomes, np.int64).reshape(-1, n_games)[:, games].tobytes()
            if hints and self._hints is not None:
                self._hints[:0] = (
                    np.frombuffer(hints).reshape(-1, n_games, self._n_outcomes)[:, games].tobytes()
                )

    def attach_to(self, error: PlayerError) -> None:
        """Give it the history of the game that failed, or of all if that is not known."""
        self._trace_keeps()
        row = 0 if self._n_games == 1 else error._row
        games = slice(None) if row is None or row >= self._n_games else row
        error.outcomes = np.frombuffer(self._outcomes, np.int64).reshape(-1, self._n_games).T[games].copy()
        if self._n_attributes:
            contexts = np.frombuffer(self._contexts, np.int64).reshape(-1, self._n_games, self._n_attributes)
            error.contexts = contexts.swapaxes(0, 1)[games].copy()
        if self._hints:
            hints = np.frombuffer(self._hints).reshape(-1, self._n_games, self._n_outcomes)
            error.hints = hints.swapaxes(0, 1)[games].copy()
