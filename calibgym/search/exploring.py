"""Trying many unrelated scripts, to find starts that no scripted attack comes near."""

import math
from collections.abc import Iterator

import numpy as np

from calibgym.search.choices import LEAST, OPEN, OUTCOME
from calibgym.search.ranking import Pool, best_of, scored
from calibgym.search.scorer import SequenceScorer

_KEPT = 2
_EXCERPT_PARTS = (1, 3, 6)
_EXCERPTS = sum(2 * parts - 1 for parts in _EXCERPT_PARTS)
_LONGEST_WORD, _FEWEST_WORDS = 12, 64


def explore(scorer: SequenceScorer, games: int) -> Pool | None:
    """Try about `games` scripts of several kinds, and keep the best few of each.

    A script's last quarter is left to greedy, which shows up a forecaster that has gone bad in any way.
    So the scripts with the best ending are kept too, with whatever set that off moved to the front.
    """
    pools, ending = [], scorer.game.horizon - scorer.game.horizon // 4
    if constants := min(scorer.game.n_outcomes, games // 20):
        pools.append(best_of(_constants(scorer, constants), 1))
    words = min(0.3, max(0.1, _FEWEST_WORDS / games))
    rest = [(_noise, 0.2), (_reactions, 0.6)] if scorer.choices.wide else [(_noise, 0.8)]
    for kind, share in [
        (_words, words),
        *((kind, share * (0.95 - words)) for kind, share in (*rest, (_streaks, 0.2))),
    ]:
        if not (count := int(share * games)):
            continue
        excerpted = min(_KEPT, count // (3 * _EXCERPTS))
        overall = endings = Pool(scorer.choices.scripts(np.empty((0, scorer.game.horizon))), np.empty(0))
        for numbers in batches(count - excerpted * _EXCERPTS, scorer.width):
            scripts = filled_out(scorer, kind(scorer, numbers, scorer.game.n_outcomes))
            scripts[:, ending:, 0] = scripts[:, ending:, 0].clip(max=OPEN)
            before, errors = scorer.play(scripts, (ending,))
            overall = best_of([overall, Pool(scripts, errors)], _KEPT)
            endings = best_of([endings, Pool(scripts, errors - before)], _KEPT)
        pools += [
            overall,
            *(_best_excerpt(scorer, script, ending) for script in endings.sequences[:excerpted]),
        ]
    return best_of(pools, 4 * _KEPT) if pools else None


def filled_out(scorer: SequenceScorer, outcomes: np.ndarray) -> np.ndarray:
    """Scripts of `outcomes` (n, T). Each other column has a pattern of its own, or follows the outcomes.

    Some patterns turn on a day that the script's columns share, as when hints earn trust and then abuse it.
    """
    scripts, rng, (count, horizon) = scorer.choices.scripts(outcomes), scorer.rng, outcomes.shape
    if not scorer.choices.wide:
        return scripts
    turn = rng.integers(horizon, size=(count, 1))
    since_turn = (np.arange(horizon) - turn).clip(min=0) / (horizon - turn)
    for column, size in enumerate(scorer.choices.sizes[1:], start=1):
        if size == 1:
            continue
        before, after = rng.integers(size, size=(2, count, 1))
        step, ramp = np.where(since_turn, after, before), before + ((after - before) * since_turn).astype(int)
        drawn = [kind(scorer, np.arange(count), size) for kind in (_streaks, _words, _clocks, _clocks)]
        kinds = [*drawn, step, ramp, (outcomes + before) % size, (outcomes + step) % size]
        scripts[:, :, column] = np.choose(rng.integers(len(kinds), size=(count, 1)), kinds)
    return scripts


def _best_excerpt(scorer: SequenceScorer, script: np.ndarray, ending: int) -> Pool:
    """Play overlapping stretches of the script as openings, with greedy after them."""
    stretches = [
        script[ending * half // (2 * parts) : ending * (half + 2) // (2 * parts)]
        for parts in _EXCERPT_PARTS
        for half in range(2 * parts - 1)
    ]
    excerpts = np.tile(script, (len(stretches), 1, 1))
    excerpts[:, :, 0] = OPEN
    for excerpt, stretch in zip(excerpts, stretches, strict=True):
        excerpt[: len(stretch)] = stretch
    return best_of([Pool(excerpts, scorer.play(excerpts)[0])], 1)


def _constants(scorer: SequenceScorer, count: int) -> Iterator[Pool]:
    for outcomes in batches(count, scorer.width):
        yield scored(scorer, filled_out(scorer, outcomes[:, None].repeat(scorer.game.horizon, axis=1)), 1)


def batches(count: int, size: int) -> Iterator[np.ndarray]:
    """The numbers below `count`, `size` at a time."""
    for first in range(0, count, size):
        yield np.arange(first, min(first + size, count))


def numbered_sequences(numbers: np.ndarray, d: int, days: int) -> np.ndarray:
    """The last `days` digits of each number in base d, lowest first: (n, days)."""
    sequences = np.empty((len(numbers), days), OUTCOME)
    for day in range(days):
        numbers, sequences[:, day] = np.divmod(numbers, d)
    return sequences


def _noise(scorer: SequenceScorer, numbers: np.ndarray, d: int) -> np.ndarray:
    """Meets every short run of outcomes somewhere. The first days count through the openings."""
    horizon = scorer.game.horizon
    scripts = scorer.rng.integers(d, size=(len(numbers), horizon))
    opening = min(horizon, int(math.log(numbers[-1] + 1, d)) + 1)
    scripts[:, :opening] = numbered_sequences(numbers, d, opening)
    return scripts


def _reactions(scorer: SequenceScorer, numbers: np.ndarray, d: int) -> np.ndarray:
    """Every day is open, so that the outcomes answer whatever the contexts and hints bring about."""
    return np.where(numbers % 2, OPEN, LEAST)[:, None].repeat(scorer.game.horizon, axis=1)


def _clocks(scorer: SequenceScorer, numbers: np.ndarray, d: int) -> np.ndarray:
    """Each value in turn, for runs whose length is the game's, halved any number of times."""
    horizon = scorer.game.horizon
    halvings = (horizon.bit_length() * scorer.rng.random((len(numbers), 1)) ** 2).astype(int)
    return (np.arange(horizon) << halvings) // horizon % d


def _streaks(scorer: SequenceScorer, numbers: np.ndarray, d: int) -> np.ndarray:
    """Runs of one outcome, with a typical length from 2 days to the whole game."""
    rng, shape = scorer.rng, (len(numbers), scorer.game.horizon)
    lengths = 2 * (shape[1] / 2) ** rng.random((shape[0], 1))
    runs = (rng.random(shape) * lengths < 1).cumsum(axis=1) % shape[1]
    return np.take_along_axis(rng.integers(d, size=shape), runs, axis=1)


def _words(scorer: SequenceScorer, numbers: np.ndarray, d: int) -> np.ndarray:
    """A short word, over and over."""
    words = scorer.rng.integers(d, size=(len(numbers), _LONGEST_WORD))
    lengths = 2 + numbers[:, None] % (_LONGEST_WORD - 1)
    return np.take_along_axis(words, np.arange(scorer.game.horizon) % lengths, axis=1)
