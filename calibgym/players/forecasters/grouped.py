"""What the forecasters that use the groups share."""

import numpy as np

from calibgym.game.batch import BatchForecaster
from calibgym.game.contexts import groups_of
from calibgym.game.definition import Game, without_contexts
from calibgym.game.streams import Streams
from calibgym.limits import true_or_false


class Grouped(BatchForecaster):
    """Holds today's groups in `_members` (games, 1 + attributes). A `blind` one knows only everybody."""

    blind = False

    def __init__(self, blind: bool = False) -> None:
        self.blind = true_or_false("blind", blind)

    def start(self, game: Game, streams: Streams) -> None:
        self._seen = self._as_seen(game)
        self._members = groups_of(
            self._seen, np.zeros((streams.n_games, len(self._seen.attributes)), np.int64)
        )

    def see_contexts(self, contexts: np.ndarray) -> None:
        if not self.blind:
            self._members = groups_of(self._seen, contexts)

    def _as_seen(self, game: Game) -> Game:
        return without_contexts(game) if self.blind else game
