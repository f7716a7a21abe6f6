import numpy as np
from numpy.typing import ArrayLike

from calibgym.errors import CalibgymError
from calibgym.game.batch import Size
from calibgym.game.definition import Game
from calibgym.game.mixture import as_numbers, check_distributions, in_outcome_order
from calibgym.game.streams import Streams
from calibgym.limits import real_number
from calibgym.players.adversaries.sampler import Sampler


class IID(Sampler):
    """Independent draws from `p`: uniform noise by default. A baseline.

    One number is the probability of outcome 1 at d = 2. With `announce`, `p` is the hint.
    """

    fits = "d = len(p), or any d without p"

    def __init__(self, p: ArrayLike | None = None, announce: bool = False) -> None:
        super().__init__(announce)
        self.p = None if p is None else as_numbers("p", in_outcome_order("p", p))
        if self.p is not None:
            if self.p.ndim == 0:
                chance = real_number("p", float(self.p), 0, 1)
                self.p = np.array([1 - chance, chance])
            if self.p.ndim != 1 or len(self.p) < 2:
                raise CalibgymError("p must be one probability, or a list of one for each outcome")
            check_distributions("p", self.p[None])

    def own_size(self, n_outcomes: int) -> Size:
        return None if self.p is None else len(self.p), None

    def check(self, game: Game) -> None:
        if self.p is not None and len(self.p) != game.n_outcomes:
            raise CalibgymError(f"iid with this p needs d = {len(self.p)}, not {game.n_outcomes}")

    def start(self, game: Game, streams: Streams) -> None:
        super().start(game, streams)
        if self.p is not None:
            self.probabilities[:] = self.p
