import inspect
from typing import Any

import numpy as np

from calibgym.errors import CalibgymError
from calibgym.game.batch import BatchAdversary, BatchView, Size
from calibgym.game.rules import Game
from calibgym.game.streams import Streams, sample
from calibgym.limits import real_number, whole_number
from calibgym.players.adversaries.replay import Replay


class LabelShift(BatchAdversary):
    """Plays a file's rows, with their logged forecasts as the hints, while the classes' shares shift.

    Every `every` days the shares are drawn afresh from a Dirichlet with `concentration` for each class
    that the file has. Each day draws a class by its share, and then one of that class's rows, with
    replacement. The other arguments are `replay`'s. Its own horizon is the file's number of rows.
    """

    fits = "the file's d, or more without forecasts; any T"
    effort = 100

    def __init__(self, *source: Any, every: int = 1000, concentration: float = 0.3, **reading: Any) -> None:
        self.every = whole_number("every", every, 1)
        self.concentration = real_number("concentration", concentration, 1e-6, 1e6)
        self._log = Replay(*source, **reading)
        self._rows = np.argsort(self._log.outcomes, kind="stable")
        _, self._firsts, self._counts = np.unique(
            self._log.outcomes[self._rows], return_index=True, return_counts=True
        )

    def own_size(self, n_outcomes: int) -> Size:
        return self._log.own_size(n_outcomes)

    def check(self, game: Game) -> None:
        d, exact = self._log.n_outcomes, self._log.forecasts is not None
        if game.n_outcomes < d or (exact and game.n_outcomes > d):
            raise CalibgymError(f"this label_shift needs d {'=' if exact else '≥'} {d:,}, not {game}")

    def start(self, game: Game, streams: Streams) -> None:
        self._streams, self._day = streams, 0
        self._draw()

    def hint_batch(self) -> np.ndarray | None:
        return None if self._log.forecasts is None else self._log.forecasts[self._today]

    def choose_batch(self, view: BatchView) -> np.ndarray:
        return np.asarray(self._log.outcomes[self._today])

    def update_batch(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        self._day += 1
        self._draw()

    def redraw(self) -> None:
        """For a clone with other luck: another row for today, among those with the hint that was shown."""
        if (forecasts := self._log.forecasts) is None:
            return self._draw()
        alike = (forecasts[self._rows] == forecasts[self._today][:, None]).all(axis=2)
        chances = alike * np.repeat(self._shares / self._counts, self._counts, axis=1)
        chances /= chances.sum(axis=1, keepdims=True)
        self._today: np.ndarray = self._rows[sample(chances, self._streams.uniform())]

    def _draw(self) -> None:
        if self._day % self.every == 0:
            self._shares = _dirichlet(self._streams, self.concentration, len(self._counts))
        classes = sample(self._shares, self._streams.uniform())
        places = (self._streams.uniform() * self._counts[classes]).astype(np.int64)
        self._today = self._rows[self._firsts[classes] + places]


def _dirichlet(streams: Streams, concentration: float, size: int) -> np.ndarray:
    """(games, size). Gamma(a) is Gamma(a + 1)·U^(1/a), in logarithms since a small a would underflow."""
    from scipy.special import gammainccinv, softmax

    gammas = gammainccinv(concentration + 1, streams.uniforms(size) + 2.0**-54)
    return np.asarray(softmax(np.log(gammas) + np.log1p(-streams.uniforms(size)) / concentration, axis=1))


def _signature() -> inspect.Signature:
    """`replay`'s arguments and then our own, for listings and for the check on a spec's keywords."""
    own = inspect.signature(LabelShift).parameters
    return inspect.Signature(
        [*inspect.signature(Replay).parameters.values(), own["every"], own["concentration"]]
    )


LabelShift.__signature__ = _signature()  # type: ignore[attr-defined]
