"""What Nature has played so far, kept so that a player's failure can be replayed."""

import numpy as np

from calibgym.errors import PlayerError
from calibgym.game.definition import Game

_MOST_HINT_BYTES = 64 * 2**20


class History:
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
