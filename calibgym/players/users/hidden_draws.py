"""Noticing that a forecaster which does not say `private` draws its forecasts at random.

A twin is a second copy that lives through the same days. If a twin with another seed forecasts
otherwise, the forecasts depend on the draws. If one with the same seed does, the forecaster has
randomness that no seed reaches.
"""

from typing import Any

import numpy as np

from calibgym.game.definition import Game
from calibgym.game.mixture import Mixture, hint_of
from calibgym.game.protocol import ContextForecaster
from calibgym.players.users.copies import Ask, Copies
from calibgym.players.users.moves import Move, MoveStack, ask_forecast, tell_outcome
from calibgym.players.users.original import Original
from calibgym.players.users.reach import SHORT_CHECK_DAYS, days_to_check
from calibgym.randomness.seeds import derive_seed

HIDDEN_DRAWS = (
    "The forecaster draws at random but does not say private = True. It was treated as private, "
    "with its random numbers new in every game, so Nature did not see its draws. Set private = True, "
    "or return a calibgym.Mixture and let the game draw."
)

_GAMES_PER_REPEAT = 16
_SAME = 1e-13  # finer than a bucket


class HiddenDraws:
    """Follows one batch of games. `hidden` marks those whose forecasts Nature may no longer see.

    A game's mark depends on that game alone, unless the forecaster is unrepeatable anyway.
    """

    def __init__(self, copies: Copies) -> None:
        self._copies, self._original = copies, copies.original
        self.hidden: np.ndarray | None = None
        self._undrawn = list(range(len(copies.games)))
        self._needing_twins: list[int] = []
        self.twins: dict[int, Copies] = {}
        self._repeat: Copies | None = None
        self._repeat_days = self._days_to_repeat()
        if copies.check is not None:
            copies.check.least_days = 0  # this repeat, day by day, takes the place of that one
        if self._original.unrepeatable and self._original.reach.outside:
            self._hide_all()

    def after_forecast(self, inputs: Any, moves: list[Move]) -> None:
        self._today = inputs, moves
        if self._repeat_days:
            self._check_repeat(inputs, moves[0])
        if self._copies.missed_a_draw:
            self._hide_all()
        games = self._copies.games
        for row in tuple(self._undrawn):
            if games[row].detector.drew():
                self._meet_first_draw(row, hinted=hint_of(inputs[0], row) is not None)
        for row, twin in list(self.twins.items()) if self.twins else ():
            self._check_twin(row, twin)

    def _meet_first_draw(self, row: int, hinted: bool) -> None:
        self._undrawn.remove(row)
        if self._copies.record is None or self._draws_matter(hinted):
            self._hide(row)
        else:
            self._needing_twins.append(row)

    def after_update(self, inputs: Any) -> None:
        if self._repeat is not None and _answer(self._repeat, tell_outcome, inputs) is _FAILED:
            self.stop_repeating()
        for row, twin in list(self.twins.items()) if self.twins else ():
            if _answer(twin, tell_outcome, inputs) is _FAILED:
                self._hide(row)

    def stop_repeating(self) -> None:
        self._repeat, self._repeat_days = None, 0

    def settle(self) -> None:
        """Give a twin to each game whose draws have not mattered so far. Only Nature's view needs that."""
        while self._needing_twins:
            row = self._needing_twins.pop()
            twin = self._twin(row, derive_seed(self._copies.seeds[row], "twin"))
            if twin is None:
                self._hide(row)
            else:
                self.twins[row] = twin
                self._check_twin(row, twin)

    def _check_twin(self, row: int, twin: Copies) -> None:
        inputs, moves = self._today
        move = _answer(twin, ask_forecast, inputs)
        if move is _FAILED or _differ(move, moves[row]):
            self._hide(row)

    def _days_to_repeat(self) -> int:
        """How much of the batch's first game is played twice."""
        original, n_games, horizon = self._original, len(self._copies.games), self._copies.game.horizon
        if not original.reach.outside:
            return 0
        if original.games_since_repeat is None:
            original.games_since_repeat = 0
            return days_to_check(horizon, n_games)
        original.games_since_repeat += n_games
        if original.games_since_repeat < _GAMES_PER_REPEAT:
            return 0
        original.games_since_repeat = 0
        return horizon

    def _check_repeat(self, inputs: Any, move: Move) -> None:
        repeat = self._repeat or self._twin(0, self._copies.seeds[0])
        again = _FAILED if repeat is None else _answer(repeat, ask_forecast, inputs)
        self._repeat_days = 0 if again is _FAILED else self._repeat_days - 1
        self._repeat = repeat if self._repeat_days else None
        if again is not _FAILED and _differ(again, move):
            self._hide_all()

    def _twin(self, row: int, seed: int) -> Copies | None:
        """None if there can be none, as when the player is its own copy."""
        if self._copies.record is None or self._copies.games[row].player is self._original.player:
            return None
        try:
            return self._copies.twin(row, seed, self._copies.record[1:-1])
        except (Exception, SystemExit):
            return None

    def _draws_matter(self, hinted: bool) -> bool:
        original, game = self._original, self._copies.game
        if self._copies.games[0].player is original.player:
            return True
        if (key := (game.n_outcomes, game.horizon, game.attributes, hinted)) not in original.rehearsals:
            original.rehearsals[key] = _rehearse(original, game, hinted)
        return original.rehearsals[key]

    def _hide(self, row: int) -> None:
        if self.hidden is None:
            self.hidden = np.zeros(len(self._copies.games), bool)
        self.hidden[row] = True
        self.twins.pop(row, None)

    def _hide_all(self) -> None:
        self._original.unrepeatable = True
        self.hidden = np.ones(len(self._copies.games), bool)
        self._undrawn, self._needing_twins, self.twins = [], [], {}
        self.stop_repeating()


_FAILED: Any = object()


def _answer(twin: Copies, ask: Ask, inputs: Any) -> Any:
    """A twin's failure is not the player's, whose own game may go on."""
    try:
        return twin.call(ask, inputs, getattr(inputs[0], "nbytes", 0))[0]
    except (Exception, SystemExit):
        return _FAILED


def _differ(one: Move, other: Move) -> bool:
    if isinstance(one, Mixture) and isinstance(other, Mixture):
        return _differ(one.points, other.points) or _differ(one.weights, other.weights)
    if isinstance(one, Mixture) or isinstance(other, Mixture) or one.shape != other.shape:
        return True
    return one.tobytes() != other.tobytes() and not np.abs(one - other).max() <= _SAME


def _rehearse(original: Original, game: Game, hinted: bool) -> bool:
    """Whether two seeds part ways in a short made-up game.

    Two draws often agree by chance, so a twin alone would let Nature see the first few.
    """
    d, rng = game.n_outcomes, np.random.default_rng(0)
    try:
        pair = Copies(original, game, {0: 0, 1: 1}, is_twin=True)
        for _ in range(min(game.horizon, SHORT_CHECK_DAYS)):
            hints = np.tile(rng.dirichlet(np.ones(d)), (2, 1)) if hinted else None
            contexts = None
            if isinstance(original.player, ContextForecaster):
                contexts = np.tile(rng.integers(np.array(game.attributes, int)), (2, 1))
            first, second = pair.call(ask_forecast, (hints, d, contexts))
            if _differ(first, second):
                return True
            points, weights = MoveStack(1, d).stack([first])
            drawn = rng.choice(points[0], p=weights[0])
            pair.call(tell_outcome, (np.tile(drawn, (2, 1)), [int(rng.integers(d))] * 2))
    except (Exception, SystemExit):
        pass  # it cannot play a made-up game, so its twins will have to tell
    return False
