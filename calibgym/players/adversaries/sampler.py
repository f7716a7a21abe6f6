"""What the adversaries that draw each outcome from a distribution share."""

import numpy as np

from calibgym.game.batch import BatchAdversary, BatchView
from calibgym.game.definition import Game
from calibgym.game.streams import Streams, sample
from calibgym.limits import true_or_false


class Sampler(BatchAdversary):
    """Keeps today's distributions in `probabilities` (games, d), and hints them if it `announce`s."""

    def __init__(self, announce: bool = False) -> None:
        self.announce = true_or_false("announce", announce)  # or iid(0.3, 0.7) would pass for iid([0.3, 0.7])

    def start(self, game: Game, streams: Streams) -> None:
        self.streams = streams
        self.probabilities = np.full((streams.n_games, game.n_outcomes), 1 / game.n_outcomes)

    def hint_batch(self) -> np.ndarray | None:
        return self.probabilities if self.announce else None

    def redraw(self) -> None:
        """For a clone with other luck. What a hint has shown stays."""
        if self.hint_batch() is None:
            self._draw_today()

    def _draw_today(self) -> None:
        """Make today's distributions from yesterday's, where that takes a draw."""

    def choose_batch(self, view: BatchView) -> np.ndarray:
        return sample(self.probabilities, self.streams.uniform())
