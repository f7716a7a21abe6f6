"""Random streams: one for each game and each of Nature, the forecaster and the draw.

A stream's n-th number depends only on its key and on n. So a game plays the same alone, in any
batch and on any worker. Keys come from a one-way hash, so one stream reveals nothing of another.
"""

import numpy as np

from calibgym.jit import inner_kernel, kernel, lean_kernel
from calibgym.randomness.seeds import derive_seed

STRIDE = np.uint64(0x9E3779B97F4A7C15)
_NUMBERS_PER_REFILL = 8192


@inner_kernel
def scramble(word: np.uint64) -> np.uint64:
    """The SplitMix64 finaliser (Steele, Lea and Flood, 2014), a bijection on 64-bit words."""
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@lean_kernel
def _fill(numbers: np.ndarray, root: int, first_game: int, first_number: int) -> None:
    for game in range(numbers.shape[1]):
        key = scramble(np.uint64(root) + np.uint64(first_game + game) * STRIDE)
        for n in range(numbers.shape[0]):
            word = scramble(key + np.uint64(first_number + n + 1) * STRIDE)
            numbers[n, game] = (word >> np.uint64(11)) * 2.0**-53


class Streams:
    """One role's streams for games `first_game` to `first_game + n_games − 1`.

    Every call draws for every game, whether or not that game needs the number.
    """

    def __init__(self, seed: int, role: str, n_games: int, first_game: int = 0) -> None:
        self.n_games = n_games
        self._first_game = first_game
        self.renew(derive_seed(seed, role))

    def renew(self, root: int) -> None:
        """Start afresh from a 63-bit key, and drop the numbers that were made ahead."""
        self._root = root
        self._stock = np.empty((0, self.n_games))
        self._stock_start = 0
        self._taken = 0

    def uniform(self) -> np.ndarray:
        """One number in [0, 1) a game, (games,)."""
        if self._taken == len(self._stock):
            self._refill(1)
        self._taken += 1
        return self._stock[self._taken - 1]

    def uniforms(self, count: int) -> np.ndarray:
        """(games, count) numbers in [0, 1)."""
        if self._taken + count > len(self._stock):
            self._refill(count)
        self._taken += count
        return np.ascontiguousarray(self._stock[self._taken - count : self._taken].T)

    def branch(self, role: str, each: int) -> "Streams":
        """`each` new streams for every game, those of one game side by side."""
        return Streams(self._root, role, self.n_games * each, self._first_game * each)

    def keep(self, rows: np.ndarray) -> None:
        """Serve as many games as there are `rows`. A stream stays with its place, so copies part ways."""
        if len(rows) != self.n_games:
            self.n_games, self._stock = len(rows), np.empty((self._taken, 0))

    def seeds(self) -> list[int]:
        """A seed a game, for users' players."""
        games = range(self._first_game, self._first_game + self.n_games)
        return [derive_seed(self._root, game) for game in games]

    def _refill(self, at_least: int) -> None:
        self._stock_start += self._taken
        self._taken = 0
        self._stock = np.empty((max(at_least, min(256, _NUMBERS_PER_REFILL // self.n_games)), self.n_games))
        _fill(self._stock, self._root, self._first_game, self._stock_start)


@inner_kernel
def pick(weights: np.ndarray, game: int, die: float) -> int:
    """The index that `die` in [0, 1) selects from weights[game]. It never has weight 0."""
    chosen, passed = 0, 0.0
    for index in range(weights.shape[1]):
        if weights[game, index] > 0 and passed <= die:
            chosen = index
        passed += weights[game, index]
    return chosen


@kernel
def sample(probabilities: np.ndarray, dice: np.ndarray) -> np.ndarray:
    """One index a game, from probabilities (games, n) and dice (games,)."""
    chosen = np.empty(len(dice), np.int64)
    for game in range(len(dice)):
        chosen[game] = pick(probabilities, game, dice[game])
    return chosen
