"""Which forecasts are the same: a hash table a game, from a forecast to its bucket's number.

Forecasts are the same when every coordinate agrees after rounding to a multiple of 2⁻⁴⁰. The table
keeps a 96-bit key in place of the d coordinates. Two of 10⁸ different forecasts share one
with a chance below 10⁻¹².

A table is (size, games, 2) uint64, with size a power of two. An entry's first word is 64 bits of
key. Its second is 32 more, then the bucket's number plus one; 0 marks an empty entry.
"""

import numpy as np

from calibgym.game.streams import scramble
from calibgym.jit import inner_kernel, kernel, lean_kernel

FULL = -1
_SCALE = 2.0**40
_RUN = 64  # look-ups that wait for memory together
_ONE, _LOW_BITS = np.uint64(1), np.uint64(0xFFFFFFFF)
_FIRST_SEED, _SECOND_SEED = np.uint64(0x243F6A8885A308D3), np.uint64(0x13198A2E03707344)


def new_table(n_games: int, capacity: int) -> np.ndarray:
    """An empty table with room for at least `capacity` buckets a game."""
    return np.zeros((2 << (capacity - 1).bit_length(), n_games, 2), np.uint64)


@inner_kernel
def _probe(table: np.ndarray, game: int, first: np.uint64, second: np.uint64) -> np.uint64:
    """The entry that holds this key, or the empty one where it belongs."""
    last = np.uint64(table.shape[0] - 1)
    entry = (first >> _ONE) & last
    while table[entry, game, 1] != 0:
        if table[entry, game, 0] == first and table[entry, game, 1] ^ second <= _LOW_BITS:
            break
        entry = (entry + _ONE) & last
    return entry


@inner_kernel
def peek(table: np.ndarray, game: int, first: np.uint64) -> np.uint64:
    """Read the entry where a look-up will start. A run of these waits for memory only once."""
    return table[(first >> _ONE) & np.uint64(table.shape[0] - 1), game, 1]


@inner_kernel
def key_of(points: np.ndarray, game: int, point: int) -> tuple[np.uint64, np.uint64]:
    """Of points[game, point]."""
    first, second = _FIRST_SEED, _SECOND_SEED
    for outcome in range(points.shape[2]):
        coordinate = np.uint64(np.int64(np.rint(points[game, point, outcome] * _SCALE)))
        first = scramble(first ^ coordinate)
        second = scramble(second + coordinate)
    return first, second


@inner_kernel
def find_bucket(table: np.ndarray, used: np.ndarray, game: int, first: np.uint64, second: np.uint64) -> int:
    """The bucket with this key, opened if it is new; FULL if there is no room for it."""
    entry = _probe(table, game, first, second)
    if table[entry, game, 1] == 0:
        if 2 * used[game] == table.shape[0]:
            return FULL
        used[game] += 1
        table[entry, game, 0] = first
        table[entry, game, 1] = (second & ~_LOW_BITS) | np.uint64(used[game])
    return np.int64(table[entry, game, 1] & _LOW_BITS) - 1  # type: ignore[return-value]


@lean_kernel
def rehash(old: np.ndarray, new: np.ndarray) -> None:
    for game in range(old.shape[1]):
        for source in range(len(old)):
            first, second = old[source, game, 0], old[source, game, 1]
            if second:
                entry = _probe(new, game, first, second)
                new[entry, game, 0], new[entry, game, 1] = first, second


@kernel
def number_rows(table: np.ndarray, used: np.ndarray, game: int, points: np.ndarray) -> np.ndarray:
    """The bucket, in that game's table, of each of points[0]."""
    buckets, keys = np.empty(points.shape[1], np.int64), np.empty((_RUN, 3), np.uint64)
    for start in range(0, len(buckets), _RUN):
        run = min(_RUN, len(buckets) - start)
        for k in range(run):
            keys[k, 0], keys[k, 1] = key_of(points, 0, start + k)
        for k in range(run):
            keys[k, 2] = peek(table, game, keys[k, 0])
        for k in range(run):
            buckets[start + k] = find_bucket(table, used, game, keys[k, 0], keys[k, 1])
    return buckets


@kernel
def look_up(table: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The bucket of each of the points (games, K, d), or −1 where it has none."""
    buckets = np.empty(points.shape[:2], np.int64)
    for game in range(len(points)):
        for k in range(points.shape[1]):
            first, second = key_of(points, game, k)
            entry = _probe(table, game, first, second)
            buckets[game, k] = np.int64(table[entry, game, 1] & _LOW_BITS) - 1
    return buckets


def bucket_numbers(forecasts: np.ndarray) -> np.ndarray:
    """The bucket of each of the forecasts (n, d), numbered from 0 in order of first appearance."""
    points = np.require(forecasts, float, ["C", "W"])[None]
    return number_rows(new_table(1, len(forecasts)), np.zeros(1, np.int64), 0, points)
