"""The adapter that lifts a user's one-game player to a batch. Every use of such a player goes through it."""

from contextlib import suppress
from typing import Any

import numpy as np

from calibgym.errors import CalibgymError, PlayerError, cause_of
from calibgym.game.batch import BatchAdversary, BatchForecaster, BatchPlayer, BatchView, Footprint
from calibgym.game.mixture import Mixtures, check_distributions
from calibgym.game.rules import Game
from calibgym.game.streams import Streams
from calibgym.players.users.copies import Copies
from calibgym.players.users.hidden_draws import HIDDEN_DRAWS, HiddenDraws
from calibgym.players.users.moves import MoveStack, ask_forecast, ask_hint, ask_outcome, tell_outcome
from calibgym.players.users.original import UNREPEATABLE, Original


class Lifted(BatchPlayer):
    """Every game gets a fresh copy of `original`, and copies of whatever that copy is shown."""

    effort = 10_000
    runs_users_code = True
    warns = True  # a study puts the warnings in its results instead
    _draws: HiddenDraws | None = None  # only for a forecaster that does not say `private`

    def __init__(self, original: Original, name: str) -> None:
        self._original, self.name = original, name

    @property
    def original(self) -> Any:
        """The user's own object, which is never played."""
        return self._original.player

    def remake(self, seed: int) -> None:
        self._original = self._original.under(seed)

    def start(self, game: Game, streams: Streams) -> None:
        self.game, self.day = game, 0
        try:
            seeds = dict(enumerate(streams.seeds()))
            self._copies = Copies(self._original, game, seeds, self.name if self.warns else None)
        except (Exception, SystemExit) as error:
            raise self._failure(error) from error

    def update_batch(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        inputs = forecasts.copy(), outcomes.tolist()
        try:
            self._copies.call(tell_outcome, inputs, forecasts.nbytes + outcomes.nbytes)
        except (Exception, SystemExit) as error:
            raise self._failure(error) from error
        self.day += 1
        if self._draws is not None:
            self._draws.after_update(inputs)

    def _warn(self, text: str) -> None:
        if self.warns:
            self._original.warn(self.name, text)

    def _failure(self, error: BaseException) -> CalibgymError:
        return PlayerError(f"{self.name} failed on day {self.day}: {cause_of(error)}")


def keep_weights(player: BatchPlayer) -> None:
    """Let it stay the player that it is, whatever seed it is played under."""
    for part in player.parts():
        if isinstance(part, Lifted) and part._original.make is not None:
            part._original = Original(part.original)


class LiftedForecaster(Lifted, BatchForecaster):
    hides_draws = False

    def __init__(self, original: Original, name: str) -> None:
        super().__init__(original, name)
        with suppress(Exception, SystemExit):  # a property may not work until `reset`
            self.private = bool(original.player.private)

    def footprint(self, game: Game) -> Footprint:
        # Its needs are unknown, so no game is refused for them; the ledger stops at its own limit.
        return Footprint(points=1, buckets=min(game.horizon, 2**25 // game.n_outcomes))

    def start(self, game: Game, streams: Streams) -> None:
        super().start(game, streams)
        self.private = self._says_private([each.player for each in self._copies.games])
        self._moves = MoveStack(streams.n_games, game.n_outcomes)
        self._draws = None if self.private else HiddenDraws(self._copies)

    def forecast_batch(self, hints: np.ndarray | None) -> Mixtures:
        inputs = None if hints is None else hints.copy(), self.game.n_outcomes
        try:
            moves = self._copies.call(
                ask_forecast, inputs, 0 if hints is None else hints.nbytes, ends_day=False
            )
            mixtures = self._moves.stack(moves)
        except (Exception, SystemExit) as error:
            raise self._failure(error) from error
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
        return self._draws is not None and self._draws.has_twins

    def clone_game(self, source: int, target: int, seed: int) -> None:
        """Make game `target` a copy of game `source`, whose future random numbers come from `seed`."""
        self._draws = None  # a game that changes its past has no twin
        try:
            self._copies.clone(source, target, seed)
        except (Exception, SystemExit) as error:
            raise self._failure(error) from error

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

    def _says_private(self, players: list[Any]) -> bool:
        try:
            return any(player.private for player in players)
        except (Exception, SystemExit) as error:
            raise self._failure(error) from error


class LiftedAdversary(Lifted, BatchAdversary):
    def hint_batch(self) -> np.ndarray | None:
        d = self.game.n_outcomes
        try:
            hints = self._copies.call(ask_hint, d, ends_day=False)
            given = [row for row, hint in enumerate(hints) if hint is not None]
            if not given:
                return None
            check_distributions("the hint", rows := np.array([hints[row] for row in given]))
        except (Exception, SystemExit) as error:
            raise self._failure(error) from error
        stacked = np.full((len(hints), d), np.nan)
        stacked[given] = rows
        return stacked

    def choose_batch(self, view: BatchView) -> np.ndarray:
        ledger, gains = view.ledger, view.gains.copy()
        inputs = ledger.day, (ledger.points.copy(), ledger.weights.copy()), gains
        size = ledger.points.nbytes + ledger.weights.nbytes + gains.nbytes
        try:
            return np.array(self._copies.call(ask_outcome, inputs, size, ends_day=False), np.int64)
        except (Exception, SystemExit) as error:
            raise self._failure(error) from error
