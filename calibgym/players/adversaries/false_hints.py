"""Adversaries whose hints are distorted, or chosen to mislead."""

import numpy as np

from calibgym.game.batch import AdversaryWrapper, BatchAdversary, BatchView
from calibgym.game.definition import Game
from calibgym.game.hints import MOST_CONFIDENT
from calibgym.game.streams import Streams
from calibgym.players.adversaries.drift import Drift


def confident_hints(outcomes: np.ndarray, d: int) -> np.ndarray:
    """Hints (games, d) that are all but sure of `outcomes` (games,)."""
    return np.where(np.arange(d) == outcomes[:, None], MOST_CONFIDENT, (1 - MOST_CONFIDENT) / (d - 1))


class DistortedHints(Drift):
    """`drift`, hinting its true distribution with the logits times `scale`, and outcome 0's plus `shift`."""

    def __init__(self, scale: float = 1.0, shift: float = 0.0) -> None:
        super().__init__()
        self.scale, self.shift = scale, shift

    def hint_batch(self) -> np.ndarray:
        shares = self.probabilities**self.scale
        shares[:, 0] *= np.exp(self.shift)
        return shares / shares.sum(axis=1, keepdims=True)


class LyingHints(BatchAdversary):
    """Hints at a random outcome, and plays it for the first `honest_share` of the game, then the next one."""

    def __init__(self, honest_share: float = 0.0) -> None:
        self.honest_share = honest_share

    def start(self, game: Game, streams: Streams) -> None:
        self.game, self._streams = game, streams
        self._draw()

    def hint_batch(self) -> np.ndarray:
        return confident_hints(self._hinted, self.game.n_outcomes)

    def choose_batch(self, view: BatchView) -> np.ndarray:
        lying = view.ledger.day >= int(self.honest_share * self.game.horizon)
        return (self._hinted + lying) % self.game.n_outcomes

    def update_batch(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        self._draw()

    def _draw(self) -> None:
        self._hinted = (self._streams.uniform() * self.game.n_outcomes).astype(np.int64)


class EmptyHints(AdversaryWrapper):
    """Hints that say nothing of the outcome, which `adversary` chooses.

    They are all but sure of outcome 0, or with `scattered` drawn afresh each day from the whole simplex,
    which makes a recalibrator learn each of its bins apart.
    """

    def __init__(self, adversary: BatchAdversary, scattered: bool) -> None:
        self.adversary, self.scattered = adversary, scattered

    def start(self, game: Game, streams: Streams) -> None:
        self.adversary.start(game, streams)
        self._streams = streams.branch("hints", 1)
        self._hints = confident_hints(np.zeros(streams.n_games, np.int64), game.n_outcomes)
        self._draw()

    def hint_batch(self) -> np.ndarray:
        return self._hints

    def update_batch(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        self.adversary.update_batch(forecasts, outcomes)
        self._draw()

    def _draw(self) -> None:
        if self.scattered:
            shares = 1e-9 - np.log1p(-self._streams.uniforms(self._hints.shape[1]))
            self._hints = shares / shares.sum(axis=1, keepdims=True)
