import numpy as np

from calibgym.game.definition import Game
from calibgym.game.streams import Streams
from calibgym.limits import real_number
from calibgym.players.adversaries.sampler import Sampler

_SPREAD = 1.5  # the standard deviation that the logits settle at


class Drift(Sampler):
    """Draws from a distribution that starts uniform and wanders slowly. A baseline.

    Its logits take a random walk that forgets its past in about 1/`rate` days, and their standard
    deviation settles at 1.5. With `announce`, the day's distribution is the hint.
    """

    def __init__(self, rate: float = 0.02, announce: bool = False) -> None:
        super().__init__(announce)
        self.rate = real_number("rate", rate, 0, 1)

    def start(self, game: Game, streams: Streams) -> None:
        super().start(game, streams)
        self._logits = np.zeros_like(self.probabilities)
        self._yesterdays: np.ndarray | None = None

    def update_batch(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        self._yesterdays = self._logits
        self._draw_today()

    def _draw_today(self) -> None:
        if self._yesterdays is None:
            return
        kept = 1 - self.rate
        unit_noise = (self.streams.uniforms(self._logits.shape[1]) - 0.5) * 12**0.5
        self._logits = kept * self._yesterdays + _SPREAD * (1 - kept**2) ** 0.5 * unit_noise
        shares = np.exp(self._logits)
        self.probabilities = shares / shares.sum(axis=1, keepdims=True)
