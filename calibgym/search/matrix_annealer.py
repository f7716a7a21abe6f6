"""Annealing on a bias matrix, where a move costs O(buckets) at any d and no game is played.

All sums are whole numbers, so they never drift, and come out the same in whatever order they are added.
"""

import math

import numpy as np

from calibgym.game.batch import BiasMatrix
from calibgym.game.streams import STRIDE, scramble
from calibgym.jit import inner_kernel, lean_kernel

_WHOLE = 2**28  # the unit is a game's days over this, so an error of 2 a day fits an int32 four times
_COOLING = 6  # the first temperature over the last
_ANY_OUTCOME = 0.1  # the share of moves whose outcome is not taken from another round


def matrix_bytes(matrix: BiasMatrix, n_outcomes: int) -> int:
    return 4 * matrix.buckets * (matrix.rounds + 1 + min(n_outcomes, matrix.rounds))


class MatrixAnnealer:
    """Its sequences are (rounds,) int32, below `n_used`: outcomes are alike, so more would add nothing.

    `biases` (n_used, buckets) are those of the sequence last given, in a unit of its own, and `unused`
    (buckets,) is that of an outcome which never comes.
    """

    def __init__(self, matrix: BiasMatrix, n_outcomes: int, horizon: int) -> None:
        self.rounds, self.n_used = matrix.rounds, min(n_outcomes, matrix.rounds)
        self._sums = np.zeros((matrix.rounds + 1, matrix.buckets), np.int32)  # of the first so many columns
        total = np.zeros(matrix.buckets)
        for count, column in enumerate(matrix.columns, start=1):
            total += column * (_WHOLE / horizon)
            self._sums[count] = np.rint(total)
        self.unused = np.rint(-total / n_outcomes).astype(np.int32)
        self._rest = np.abs(total).sum() * (1 - self.n_used / n_outcomes)
        self.biases = np.empty((self.n_used, matrix.buckets), np.int32)
        self._norms = np.empty(self.n_used, np.int64)

    def error(self, sequence: np.ndarray) -> float:
        """Per day. Real play gives no more, and less where points coincide and their biases cancel."""
        _book(sequence, self._sums, self.unused, self.biases, self._norms)
        return self._error()

    def anneal(self, sequence: np.ndarray, moves: int, heat: float, rng: np.random.Generator) -> float:
        """Change the sequence in place, and return its error. `heat` is in rounds' errors.

        How moves are proposed decides whether runs grow or split, and so which summit is reached. Each
        call therefore draws its own habits.
        """
        self.error(sequence)
        tries, nearness = int(rng.integers(3, 17)), rng.random()
        _anneal(
            sequence, self._sums, self.biases, self._norms,
            moves, heat * _WHOLE / self.rounds, tries, nearness, int(rng.integers(2**63)),
        )  # fmt: skip
        return self._error()

    def _error(self) -> float:
        return float(self._norms.sum() + self._rest) / _WHOLE


@lean_kernel
def _book(
    sequence: np.ndarray, sums: np.ndarray, unused: np.ndarray, biases: np.ndarray, norms: np.ndarray
) -> None:
    for outcome in range(len(biases)):
        for bucket in range(len(unused)):
            biases[outcome, bucket] = unused[bucket]
    start = 0
    for end in range(1, len(sequence) + 1):
        if end == len(sequence) or sequence[end] != sequence[start]:
            _add(biases[sequence[start]], sums[end], sums[start])
            start = end
    for outcome in range(len(biases)):
        norms[outcome] = _norm_with(biases[outcome], unused, unused)


@inner_kernel
def _add(bias: np.ndarray, plus: np.ndarray, minus: np.ndarray) -> None:
    for bucket in range(len(bias)):
        bias[bucket] += plus[bucket] - minus[bucket]


@inner_kernel
def _norm_with(bias: np.ndarray, plus: np.ndarray, minus: np.ndarray) -> np.int32:
    """‖bias + plus − minus‖₁. The casts keep it in 32 bits, so that twice as many fit an instruction."""
    norm = np.int32(0)
    for bucket in range(len(bias)):
        norm = np.int32(norm + abs(np.int32(bias[bucket] + plus[bucket] - minus[bucket])))
    return norm


@inner_kernel
def _die(word: np.uint64, which: int) -> float:
    """One of a random word's four numbers in (0, 1)."""
    return (((word >> np.uint64(16 * which)) & np.uint64(0xFFFF)) + 0.5) / 2**16


@lean_kernel
def _anneal(
    sequence: np.ndarray, sums: np.ndarray, biases: np.ndarray, norms: np.ndarray,
    moves: int, heat: float, tries: int, nearness: float, seed: int,
) -> None:  # fmt: skip
    """Go round the runs of one outcome, so that their sums stay in the cache. Each has `tries` moves, which
    give its head, its tail or a part of its middle to another outcome, most often one from nearby."""
    rounds, cooling, state = len(sequence), _COOLING ** (-1 / max(moves, 1)), np.uint64(seed)
    start = end = tries_left = 0
    reach, size = math.log(1 + rounds / 3), 0.0
    for _ in range(moves):
        heat *= cooling
        if not tries_left:
            start, tries_left = end % rounds, tries
            end = start + 1
            while end < rounds and sequence[end] == sequence[start]:
                end += 1
            size = math.log(end - start + 1)
        tries_left -= 1
        state += STRIDE
        where = scramble(state)
        what = scramble(where)

        length = int(math.exp(size * _die(where, 0) ** 2)) if end - start > 1 else 1
        place = min(max(5 * _die(where, 1) - 2, 0.0), 0.9999)
        first = start + int(place * (end - start - length + 1))
        old, new = sequence[start], int(_die(what, 0) * len(biases))
        if _die(what, 1) > _ANY_OUTCOME:
            distance = int(math.exp(reach * _die(what, 0) * (1 - nearness * _die(what, 2))))
            new = sequence[(start - distance if _die(where, 2) < 0.5 else end - 1 + distance) % rounds]
        if new == old:
            continue

        before, after = sums[first], sums[first + length]
        losing, gaining = _norm_with(biases[old], before, after), _norm_with(biases[new], after, before)
        if losing + gaining - norms[old] - norms[new] > heat * math.log(_die(what, 3)):
            _add(biases[old], before, after)
            _add(biases[new], after, before)
            norms[old], norms[new] = losing, gaining
            for moved in range(first, first + length):
                sequence[moved] = new
            end, tries_left = first + length, 0
