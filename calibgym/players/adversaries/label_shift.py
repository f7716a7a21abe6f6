from dataclasses import dataclass

import numpy as np

from calibgym.errors import CalibgymError
from calibgym.game.batch import BatchAdversary, BatchView, Size
from calibgym.game.definition import Game
from calibgym.game.streams import Streams, sample
from calibgym.limits import real_number, whole_number
from calibgym.logs.readers.reading import LogOptions
from calibgym.players.adversaries.replay import Replay


@dataclass(eq=False, repr=False, kw_only=True)
class LabelShift(LogOptions, BatchAdversary):
    """Plays a file's rows, with their logged forecasts as the hints, while the classes' shares shift.

    Every `every` days the shares are drawn afresh from a Dirichlet with `concentration` for each class
    that the file has. Each day draws a class by its share, and then one of that class's rows, with
    replacement. The other arguments are `replay`'s. Its own horizon is the file's number of rows.
    """

    fits = "the file's d, or more without forecasts; any T"
    effort = 100
    every: int = 1000
    concentration: float = 0.3

    def __post_init__(self) -> None:
        self.every = whole_number("every", self.every, 1)
        self.concentration = real_number("concentration", self.concentration, 1e-6, 1e6)
        self._log = Replay(**self.options())
        self._rows = np.argsort(self._log.outcomes, kind="stable")
        _, self._firsts, self._counts = np.unique(
            self._log.outcomes[self._rows], return_index=True, return_counts=True
        )

    def own_size(self, n_outcomes: int) -> Size:
        return self._log.own_size(n_outcomes)

    def own_attributes(self) -> tuple[int, ...] | None:
        return self._log.own_attributes()

    def check(self, game: Game) -> None:
        d, exact = self._log.n_outcomes, self._log.hints is not None
        if game.n_outcomes < d or (exact and game.n_outcomes > d):
            raise CalibgymError(f"this label_shift needs d {'=' if exact else '≥'} {d:,}, not {game}")
        self._log.check(Game(game.n_outcomes, 1, game.metric, game.attributes))

    def start(self, game: Game, streams: Streams) -> None:
        self._streams, self._day = streams, 0
        self._draw()

    def context_batch(self, view: BatchView) -> np.ndarray | None:
        return None if self._log.contexts is None else self._log.contexts[self._today]

    def hint_batch(self) -> np.ndarray | None:
        return None if self._log.hints is None else self._log.hints[self._today]

    def choose_batch(self, view: BatchView) -> np.ndarray:
        return np.asarray(self._log.outcomes[self._today])

    def update_batch(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        self._day += 1
        self._draw()

    def redraw(self) -> None:
        """For a clone with other luck: another row for today, among those that look the same so far."""
        if not (shown := [rows for rows in (self._log.hints, self._log.contexts) if rows is not None]):
            return self._draw()
        looks = np.hstack(shown)
        alike = (looks[self._rows] == looks[self._today][:, None]).all(axis=2)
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
