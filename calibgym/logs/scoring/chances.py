"""The chance of what a log shows, if each row's outcome is drawn from its forecast.

That of a `cutoff_calibration` is counted over redraws of the whole log, so it needs no large sample, and it
keeps the dependence between the outcomes' lines. Beyond the redraws' reach, a proved bound takes over.
That of a count of independent events is exact.
"""

import math
from typing import NamedTuple

import numpy as np

from calibgym.jit import kernel

_ENOUGH = 50  # redraws as large as the log's, at which the count stops
_LEAST_DRAWS, _MOST_AT_ONCE = 96, 2048
_QUICK_WORK = 3 * 10**7  # draws × probabilities that cost little beside the other measures
_POINTS_AT_ONCE = 2**18
_RUN = 256  # look-ups that wait for memory together

# A sort key holds a probability, then whether its outcome came, then its row.
_ROW_BITS, _VALUE_BITS = 25, 36
_TO_WORD, _TO_UNITS = _VALUE_BITS - 32, _VALUE_BITS - 16
_UNIT = 2**16  # running biases are 32-bit whole numbers of these to 1, so that many draws go at once

_STEEPEST = 700.0  # its exp is still a float


class CutoffChance(NamedTuple):
    p_value: float
    worst_outcome: int  # whose line has the largest part of the cutoff


def cutoff_chance(forecasts: np.ndarray, outcomes: np.ndarray, seed: int, draws: int = 0) -> CutoffChance:
    """For forecasts (n, d) and outcomes (n,). It makes up to `draws` redraws, or more where they are cheap.

    Stopping at the k-th large redraw, the L-th in all, gives the valid p-value k/L (Besag and Clifford).
    """
    n, d = forecasts.shape
    first = int(d == 2)  # outcome 0's line mirrors outcome 1's
    chances, events, rng = forecasts[:, first:], outcomes - first, np.random.default_rng(seed)
    quick = min(_QUICK_WORK // chances.size, _MOST_AT_ONCE)
    draws = max(draws, quick, _LEAST_DRAWS)
    slack = 2 * math.sqrt(d)  # so that rounding breaks no tie
    made, large = 0, 0
    while made < draws:
        batch = min(max(_LEAST_DRAWS, 3 * made), _MOST_AT_ONCE, draws - made)
        ranges, redrawn = _redraw(chances, events, batch, rng)
        worst, total = first + int(ranges.argmax()), int(ranges.sum())
        places = np.flatnonzero(redrawn >= total - slack)
        if large + len(places) >= _ENOUGH:
            return CutoffChance(_ENOUGH / (made + int(places[_ENOUGH - large - 1]) + 1), worst)
        if not made:
            variance = float(n - np.einsum("ij,ij->", forecasts, forecasts))
            bound = tail_bound((1 + first) * max(total - slack, 0) / _UNIT, variance, d)
            if bound < 1 / (draws + 1):
                return CutoffChance(bound, worst)
        made, large = made + batch, large + len(places)
    return CutoffChance((large + 1) / (made + 1), worst)


def tail_bound(total: float, variance: float, d: int) -> float:
    """At least the chance that the d lines' cutoffs add up to `total`. `variance` is Σ p(1 − p) over them.

    A line's cutoff is its largest rise or fall M. Doob's inequality at each end of the interval gives
    E exp(λM) ≤ e² E exp(λS), for the line's sum S, and Bennett's bounds that by its variance. Lines are
    negatively associated, so the rises multiply, as do the falls, and Cauchy–Schwarz joins the two.
    There are 2^d ways to choose between rise and fall.
    """
    if variance <= 0:
        return float(total == 0)
    exponent = ((variance + total) * math.log1p(total / variance) - total) / 2
    return math.exp(min(0.0, d * math.log(2 * math.e) - exponent))


def _redraw(
    chances: np.ndarray, events: np.ndarray, draws: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """In units: each line's cutoff (lines,), and their sum in each redraw (draws,).

    A row's luck in a draw is its random word times the draw's odd word, so a draw's rows are independent
    and uniform. Each line takes the next stretch of the 2³² values, so a row has one outcome.
    """
    n, n_lines = chances.shape
    words = rng.integers(
        2**32, size=(n, 2), dtype=np.uint32
    )  # a row's own, and where its next stretch starts
    odd_words = rng.integers(2**32, size=draws, dtype=np.uint32) | 1
    step = min(max(1, _POINTS_AT_ONCE // n), n_lines)
    room, ranges, redrawn = np.empty((step, n), np.int64), np.zeros(n_lines, np.int64), np.zeros(draws)
    for first in range(0, n_lines, step):
        keys = room[: n_lines - first]
        _fill_keys(chances, events, first, keys)
        keys.sort()
        _walk(keys, words, odd_words, ranges[first:], redrawn)
    return ranges, redrawn


@kernel
def _fill_keys(chances: np.ndarray, events: np.ndarray, first: int, keys: np.ndarray) -> None:
    for row in range(keys.shape[1]):
        for line in range(len(keys)):
            value = np.int64(chances[row, first + line] * 2.0**_VALUE_BITS + 0.5)
            keys[line, row] = (2 * value + (events[row] == first + line)) << _ROW_BITS | row


@kernel
def _walk(
    keys: np.ndarray, words: np.ndarray, odd_words: np.ndarray,
    ranges: np.ndarray, redrawn: np.ndarray,
) -> None:  # fmt: skip
    """Go along each sorted line with the log's own running bias, and every draw's."""
    n, draws = keys.shape[1], len(odd_words)
    lucks, starts = np.empty(_RUN, np.uint32), np.empty(_RUN, np.uint32)
    for line in range(len(keys)):
        running = np.zeros(draws, np.int32)
        lowest, highest = np.zeros(draws, np.int32), np.zeros(draws, np.int32)
        expected = before = own = own_lowest = own_highest = 0
        for j in range(n):
            if j % _RUN == 0:
                for ahead in range(min(_RUN, n - j)):
                    row = keys[line, j + ahead] & (2**_ROW_BITS - 1)
                    lucks[ahead], starts[ahead] = words[row, 0], words[row, 1]
                    words[row, 1] += min(keys[line, j + ahead] >> (_ROW_BITS + 1 + _TO_WORD), 2**32 - 1)
            value, came = keys[line, j] >> (_ROW_BITS + 1), keys[line, j] >> _ROW_BITS & 1
            word = lucks[j % _RUN]
            start = starts[j % _RUN]
            width = np.uint32(min(value >> _TO_WORD, 2**32 - 1))
            expected += value
            rise, before = (expected >> _TO_UNITS) - before, expected >> _TO_UNITS
            own += rise - _UNIT * came
            if_came, if_missed = np.int32(rise - _UNIT), np.int32(rise)
            if j + 1 < n and keys[line, j + 1] >> (_ROW_BITS + 1) == value:  # no interval ends among equals
                for k in range(draws):
                    running[k] += if_came if np.uint32(word * odd_words[k] - start) < width else if_missed
                continue
            own_lowest, own_highest = min(own_lowest, own), max(own_highest, own)
            for k in range(draws):
                change = if_came if np.uint32(word * odd_words[k] - start) < width else if_missed
                now = np.int32(running[k] + change)
                running[k], lowest[k], highest[k] = now, min(lowest[k], now), max(highest[k], now)
        ranges[line] = own_highest - own_lowest
        for k in range(draws):
            redrawn[k] += highest[k] - lowest[k]


def chance_of_at_least(count: int, chances: np.ndarray) -> float:
    """For `chances` (n,). It keeps its relative precision however small it is.

    A Fourier transform loses what is far below the peak, so the chances are first tilted to peak at `count`.
    """
    count -= int((chances >= 1).sum())
    chances = chances[(chances > 0) & (chances < 1)]
    if not 0 < count <= len(chances):
        return float(count <= 0)
    low, tilt = 0.0, _STEEPEST
    for _ in range(25):
        middle = (low + tilt) / 2
        low, tilt = (middle, tilt) if _tilted(chances, middle).sum() < count - 0.5 else (low, middle)
    tail = _distribution(_tilted(chances, tilt))[count : len(chances) + 1]
    scale = np.log1p(chances * math.expm1(tilt)).sum() - tilt * count
    return float(np.clip(math.exp(scale) * (tail @ np.exp(-tilt * np.arange(len(tail)))), 0, 1))


def _tilted(chances: np.ndarray, tilt: float) -> np.ndarray:
    return chances / (chances + (1 - chances) * math.exp(-tilt))


def _distribution(chances: np.ndarray) -> np.ndarray:
    """The chance of each count: the product of the polynomials 1 − p + p·x, taken in pairs."""
    chances = np.pad(chances, (0, (1 << (len(chances) - 1).bit_length()) - len(chances)))
    factors = np.column_stack([1 - chances, chances])
    while len(factors) > 1:
        size = 2 * factors.shape[1]
        waves = np.fft.rfft(factors, size)
        factors = np.fft.irfft(waves[::2] * waves[1::2], size)
    return np.asarray(factors[0])
