"""Regular sequences that do harm where d is large, and that noise and `greedy` never come near."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from calibgym.game.batch import BatchForecaster
from calibgym.game.definition import Game
from calibgym.players.forecasters.tree import TreeForecaster
from calibgym.search.choices import OUTCOME

_BASES = (2, 3, 4, 5, 6, 8)
_LAST_RUNS = (1 / 8, 0, 1 / 4, 1 / 16, 1 / 2)  # as shares of the game


def patterns(forecaster: BatchForecaster, game: Game) -> Iterator[np.ndarray]:
    """Sequences (T,), the likeliest first, so that a small budget may stop early."""
    d, horizon = game.n_outcomes, game.horizon
    trees = [part.tree(game) for part in forecaster.parts() if isinstance(part, TreeForecaster)]
    clocks = [(tree.branching, tree.block) for tree in trees] or [(base, 1) for base in _BASES]
    digits = (sequence for base, block in clocks for sequence in _by_digits(d, horizon, base, block))
    for pair in itertools.zip_longest(_cycles(min(d, horizon), horizon), digits):
        yield from (sequence.astype(OUTCOME) for sequence in pair if sequence is not None)


def _cycles(d: int, horizon: int) -> Iterator[np.ndarray]:
    """A cycle through all outcomes but one, in runs of each length, and then a long run of that one."""
    days = np.arange(horizon)
    for power in range((horizon // d).bit_length() + 1):
        for share in _LAST_RUNS:
            yield np.where(days < horizon * (1 - share), (days >> power) % max(1, d - (share > 0)), d - 1)


def _by_digits(d: int, horizon: int, base: int, block: int) -> Iterator[np.ndarray]:
    """Outcomes chosen by how many of the day's digits are not 0, so that at every level of a tree a span
    differs from the first of its interval. Low counts share an outcome, which biases uniform's bucket."""
    count, rest = np.zeros(horizon, int), np.arange(horizon) // block
    while rest.any():
        rest, digit = np.divmod(rest, base)
        count += digit > 0
    middle = int(np.median(count))
    for low, width in itertools.product((middle - 1, middle, 0), (2, 1)):
        yield (np.maximum(count - low, 0) + width - 1) // width % min(d, horizon)


def random_pattern(d: int, days: int, rng: np.random.Generator) -> np.ndarray:
    """Runs of one length, through some or all outcomes, in turn or at random; half end in a long run."""
    used = d if rng.random() < 0.5 else round(log_uniform(1, d, rng))
    runs = (np.arange(days) / log_uniform(0.7, max(1, 2 * days / used), rng)).astype(int)
    sequence = runs % used if rng.random() < 0.6 else rng.integers(used, size=runs[-1] + 1)[runs]
    if rng.random() < 0.5:
        sequence[sequence == d - 1] = 0
        sequence[days - int(days * log_uniform(0.02, 0.4, rng)) :] = d - 1
    return sequence.astype(OUTCOME)


def log_uniform(low: float, high: float, rng: np.random.Generator) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))
