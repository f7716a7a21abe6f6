import numpy as np

from calibgym.errors import CalibgymError
from calibgym.game.batch import Size
from calibgym.game.definition import Game
from calibgym.game.streams import Streams
from calibgym.limits import MAX_OUTCOMES, whole_number
from calibgym.players.adversaries.sampler import Sampler

_OWN_BLOCKS = 8


class HardSequence(Sampler):
    """The paper's lower-bound sequence, which announces each day's true distribution.

    Algorithm 2 of Peng, "High dimensional online calibration in polynomial time", arXiv 2504.09096,
    with R = `levels` and K = `blocks`. Its own size is d = K·R² and T = K^(R−1), with K = 8 unless
    given. There the paper puts every forecaster's expected error at R^(−6R) or more, by a proof that
    needs R ≥ 20: see `calibgym.lower_bound`.

    The outcomes form R parts, each of K blocks of R outcomes. Write the day in base K. For r < R, digit r
    selects a block of part r, and one outcome of that block gets the probability 1/R. That outcome is
    drawn once for each value of the first r digits. The last 1/R is spread over part R.

    At another size it takes the largest R up to `levels` that leaves room for K = 2, then the largest
    K (up to `blocks`, if given) with K·R² ≤ d and K^(R−1) ≤ T. Day t plays step ⌊t·K^(R−1)/T⌋, and
    spare outcomes never come.
    """

    fits = "d ≥ 8"

    def __init__(self, levels: int = 3, blocks: int | None = None) -> None:
        super().__init__(announce=True)
        self.levels = whole_number("levels", levels, 2, 64)
        self.blocks = None if blocks is None else whole_number("blocks", blocks, 2, MAX_OUTCOMES)

    def own_size(self, n_outcomes: int) -> Size:
        blocks = self.blocks or _OWN_BLOCKS
        return blocks * self.levels**2, blocks ** (self.levels - 1)

    def check(self, game: Game) -> None:
        if game.n_outcomes < 8:
            raise CalibgymError(
                f"hard_sequence needs d ≥ 8, not {game.n_outcomes}: "
                "use more outcomes, or an adversary that fits any d, such as greedy or iid"
            )

    def shape_for(self, game: Game) -> tuple[int, int]:
        """The R and K that it plays in this game."""
        levels = self.levels
        while levels > 2 and (2 * levels**2 > game.n_outcomes or 2 ** (levels - 1) > game.horizon):
            levels -= 1
        blocks = min(game.n_outcomes // levels**2, self.blocks or MAX_OUTCOMES)
        while blocks ** (levels - 1) > game.horizon:
            blocks -= 1
        return levels, blocks

    def start(self, game: Game, streams: Streams) -> None:
        super().start(game, streams)
        self._levels, self._blocks = self.shape_for(game)
        self._horizon, self._day, self._step = game.horizon, 0, 0
        share = self._blocks * self._levels  # the size of each D_r
        self.probabilities[:] = 0
        self.probabilities[:, (self._levels - 1) * share : self._levels * share] = 1 / (self._levels * share)
        self._draw_indices()

    def update_batch(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        self._day += 1
        step = self._day * self._blocks ** (self._levels - 1) // self._horizon
        if step != self._step:
            self._step = step
            self._draw_indices()

    def _draw_indices(self) -> None:
        """Draw τ for each prefix (k_1..k_r) that begins at this step."""
        levels, blocks = self._levels, self._blocks
        for level in range(levels - 1):
            prefix, steps_into_prefix = divmod(self._step, blocks ** (levels - 2 - level))
            if not steps_into_prefix:
                part = self.probabilities[:, level * blocks * levels : (level + 1) * blocks * levels]
                index = (self.streams.uniform() * levels).astype(np.int64)
                part[:] = 0
                part[np.arange(len(index)), prefix % blocks * levels + index] = 1 / levels
