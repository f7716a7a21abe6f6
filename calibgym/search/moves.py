"""Changes to a script, at every time scale."""

import math
import random
from collections.abc import Callable, Sequence

import numpy as np

from calibgym.search.choices import HINTED, LARGEST_LOGIT, LEAST, LEVEL, OPEN, TILT_STEP, Choices

Move = Callable[[np.ndarray, int], None]  # changes a block of that size, in a script (T, columns)

_MEMORY = 0.995  # of a move's record, per step
_EVEN_SHARE = 0.25
_LONGEST_RHYTHM = 12
_LONGEST_SLIDE, _SLIDING_SHARE = 8, 0.25


def block_sizes(horizon: int) -> list[int]:
    """Every time scale that a forecaster is likely to have: small primes' powers, and the divisors."""
    small = [size for size in range(1, math.isqrt(horizon) + 1) if horizon % size == 0]
    powers = [base**n for base in (2, 3, 5) for n in range(horizon.bit_length())]
    sizes = {*small, *(horizon // size for size in small), *powers}
    return sorted(size for size in sizes if size <= horizon)


class Moves:
    """Proposes changes, and learns which moves and block sizes pay against this forecaster."""

    def __init__(self, choices: Choices, seed: int) -> None:
        self._choices, self._d, self._horizon = choices, choices.game.n_outcomes, choices.game.horizon
        self._uniform = random.Random(seed).random  # far quicker than NumPy for one number
        self._sizes = block_sizes(self._horizon)
        self._fixed: list[Move] = [self._fill, self._swap, self._copy, self._relabel, self._slide]
        self._fixed.append(self._comb)
        self._fixed.append(lambda script, size: self.shift(script, script, size))
        if choices.wide:
            self._fixed += [self._mix, self._set_days]
        attributes = range(1, 1 + len(choices.game.attributes))
        if attributes:
            self._fixed += [self._on(attributes, move) for move in (self._fill, self._mix, self._follow)]
        if choices.hint_levels:
            self._fixed += [self._on([HINTED], move) for move in (self._fill, self._follow)]
            self._fixed.append(self._nudge)
        if choices.any_hints:
            self._fixed += [self._tilt, self._tilt]
        self._moves = [*self._fixed, self._branch, *[self._react] * 2 * choices.wide]
        self._tries = np.ones((len(self._moves), len(self._sizes)))
        self._gains = np.zeros(self._tries.shape)

    def propose(self, scripts: np.ndarray, rng: np.random.Generator, open_days: bool) -> np.ndarray:
        """Change each of the scripts in place, and return the kinds of change (n,)."""
        usable = len(self._moves if open_days else self._fixed)
        rates = (self._gains / self._tries)[:usable].ravel() + 1e-12
        chances = _EVEN_SHARE / len(rates) + (1 - _EVEN_SHARE) * rates / rates.sum()
        kinds = rng.choice(len(chances), len(scripts), p=chances)
        for script, kind in zip(scripts, kinds.tolist(), strict=True):
            move, scale = divmod(kind, len(self._sizes))
            before = script.tobytes()
            for _ in range(4):
                self._moves[move](script, self._sizes[scale])
                if script.tobytes() != before:
                    break
            else:
                self._fill(script, 1)
        return kinds

    def shift(self, script: np.ndarray, mate: np.ndarray, size: int | None = None) -> None:
        """Change a stretch that starts on any day, in a way that may move all that follows it."""
        horizon, way = self._horizon, self._below(9)
        size = size or int((horizon / 2 + 1) ** self._uniform())
        if mate is not script and self._uniform() < _SLIDING_SHARE:
            return self._slide(script, size)
        start, source = self._below(horizon - size + 1), self._below(horizon - size + 1)
        stretch, before, after = script[start : start + size], script[:start], script[start + size :]
        run = stretch[:1].repeat(size, axis=0)
        run[:, 0] = self._below(self._d)
        again = stretch[np.arange(horizon if way in (2, 3) else 0) % size]
        parts = [
            (before, after, script[-size:]),  # delete it, and play the last days twice
            (before, stretch, stretch, after),
            (before, again),
            (again,),
            (before, run, stretch, after),
            (before, mate[source : source + size], stretch, after),
            (before, mate[start:]),
            (before, mate[source : source + size], after),
            (before, run[:1], script[start + 1 :]),
        ][way]
        script[:] = np.concatenate(parts)[:horizon]

    def learn(self, kinds: np.ndarray, gains: np.ndarray) -> None:
        self._tries = 1 + _MEMORY * (self._tries - 1)
        self._gains *= _MEMORY
        np.add.at(self._tries.ravel(), kinds, 1)
        np.add.at(self._gains.ravel(), kinds, gains)

    def _below(self, count: int) -> int:
        return int(self._uniform() * count)

    def _offset(self, limit: int) -> int:
        """Forwards or back, with every order of magnitude up to `limit` as likely as any other."""
        distance = int(limit ** self._uniform())
        return distance if self._uniform() < 0.5 else -distance

    def _start(self, size: int) -> int:
        """The first day of an aligned block. The last block may be cut short."""
        return size * self._below(-(-self._horizon // size))

    def _block(self, script: np.ndarray, size: int) -> np.ndarray:
        start = self._start(size)
        return script[start : start + size]

    def _two_blocks(self, script: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
        count = self._horizon // size
        first = self._below(count)
        second = (first + self._offset(count)) % count
        return script[first * size : (first + 1) * size], script[second * size : (second + 1) * size]

    def _on(self, columns: Sequence[int], move: Callable[[np.ndarray, int, int], None]) -> Move:
        """The move, made on one of these columns in place of the outcomes."""
        return lambda script, size: move(script, size, columns[self._below(len(columns))])

    def _value(self, column: int) -> int:
        return self._below(self._choices.sizes[column])

    def _fill(self, script: np.ndarray, size: int, column: int = 0) -> None:
        """With any value, or with one from nearby: where d is large, only those few matter."""
        start = self._start(size)
        nearby = script[(start + self._offset(self._horizon)) % self._horizon, column]
        script[start : start + size, column] = nearby if self._uniform() < 0.5 else self._value(column)

    def _mix(self, script: np.ndarray, size: int, column: int = 0) -> None:
        """Give another value to evenly spaced days of a block."""
        block = self._block(script, size)
        due = np.floor(self._uniform() + self._uniform() * np.arange(len(block) + 1))
        block[:, column] = np.where(np.diff(due), self._value(column), block[0, column])

    def _follow(self, script: np.ndarray, size: int, column: int) -> None:
        """Let a column follow the outcomes, so that a group sorts the days, or a hint is true or false."""
        block = self._block(script, size)
        block[:, column] = (block[:, 0] + self._value(column)) % self._choices.sizes[column]

    def _set_days(self, script: np.ndarray, size: int) -> None:
        self._block(script, size)[:] = [self._below(count) for count in self._choices.sizes]

    def _nudge(self, script: np.ndarray, size: int) -> None:
        """Make a block's hints more or less confident."""
        self._shift(self._block(script, size)[:, LEVEL], 0, self._choices.hint_levels - 1)

    def _tilt(self, script: np.ndarray, size: int) -> None:
        """Raise or lower one outcome's chance in a block's hints."""
        tilts, most = self._block(script, size)[:, self._choices.tilt_columns], int(LARGEST_LOGIT / TILT_STEP)
        nearby = script[self._below(self._horizon), 0]
        self._shift(tilts[:, nearby if self._uniform() < 0.5 else self._value(0)], -most, most)

    def _shift(self, values: np.ndarray, low: int, high: int) -> None:
        """Move them all alike, or ever more so."""
        change = self._offset(high + 1) * (np.linspace(0, 1, len(values)) if self._uniform() < 0.3 else 1)
        values[:] = np.rint(values + change).clip(low, high)

    def _swap(self, script: np.ndarray, size: int) -> None:
        first, second = self._two_blocks(script, size)
        first[:], second[:] = second.copy(), first.copy()

    def _copy(self, script: np.ndarray, size: int) -> None:
        first, second = self._two_blocks(script, size)
        first[:] = second

    def _relabel(self, script: np.ndarray, size: int) -> None:
        self._exchange(self._block(script, size)[:, 0])

    def _comb(self, script: np.ndarray, size: int) -> None:
        """Relabel every few days of the whole game. That keeps a rhythm, which may have set off a flaw."""
        period = 2 + self._below(_LONGEST_RHYTHM - 1)
        self._exchange(script[self._below(min(period, self._horizon)) :: period, 0])

    def _exchange(self, block: np.ndarray) -> None:
        one = int(block[self._below(len(block))])
        other = (one + 1 + self._below(self._d - 1)) % self._d
        was_one = block == one
        block[block == other] = one
        block[was_one] = other

    def _slide(self, script: np.ndarray, size: int) -> None:
        """Turn a stretch by a few days. That keeps every count, and so much of what follows."""
        stretch = script[self._below(self._horizon) :][: size + 1]
        days = self._offset(min(size, _LONGEST_SLIDE)) % len(stretch)
        stretch[:] = np.concatenate([stretch[days:], stretch[:days]])

    def _react(self, script: np.ndarray, size: int) -> None:
        """Make any other move, and leave open all the outcomes after it."""
        before = script.copy()
        self._fixed[self._below(len(self._fixed))](script, size)
        changed = (before != script).any(axis=1)
        script[changed.argmax() + (self._uniform() < 0.5) * size :, 0] = (OPEN, LEAST)[self._below(2)]

    def _branch(self, script: np.ndarray, size: int) -> None:
        """Fill a block and leave the rest to greedy, for forecasters that one change sends elsewhere."""
        start = self._start(size)
        script[start : start + size, 0] = self._below(self._d)
        script[start + size :, 0] = OPEN
