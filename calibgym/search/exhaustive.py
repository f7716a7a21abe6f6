"""Trying every sequence, with every context and hint that the game has."""

import math
from collections.abc import Iterator

import numpy as np

from calibgym.errors import CalibgymError
from calibgym.limits import spell_power
from calibgym.search.choices import OUTCOME, Choices
from calibgym.search.exploring import batches, numbered_sequences
from calibgym.search.ranking import Pool, best_of, look_for_noise, scored
from calibgym.search.scorer import SequenceScorer

MAX_EXACT_DAYS = 10**9
_FINALISTS = 256
_SEQUENCES_AT_ONCE = 1024


def exhaustive_days(choices: Choices) -> int | None:
    """The days in one game of every sequence, or None past the limit."""
    if choices.any_hints or _log10_days(choices) > math.log10(MAX_EXACT_DAYS) + 1:
        return None  # before the exact power, which could take minutes
    days = _count_sequences(choices) * choices.game.horizon
    return days if days <= MAX_EXACT_DAYS else None


def checked_exhaustive_days(choices: Choices) -> int:
    if choices.any_hints:
        raise CalibgymError(
            'exact=True cannot try every hint: give a number of hint_levels in place of "any"'
        )
    if (days := exhaustive_days(choices)) is None:
        raise CalibgymError(
            f"trying every sequence with {choices.game} would take {spell_power(_log10_days(choices))} days, "
            f"past the limit of {MAX_EXACT_DAYS:,}: use a smaller game, or leave out exact=True to search"
        )
    return days


def _count_sequences(choices: Choices) -> int:
    return int(math.prod(choices.sizes) ** choices.game.horizon)


def _log10_days(choices: Choices) -> float:
    return choices.game.horizon * math.log10(math.prod(choices.sizes)) + math.log10(choices.game.horizon)


def try_all(scorer: SequenceScorer, days: int) -> Pool:
    """The best of all sequences. A random score gets more games of each, for half the work left to `days`."""
    finalists = best_of(_all_scored(scorer, 1), _FINALISTS)
    look_for_noise(scorer, finalists, days)
    games = scorer.games_until(days) // (2 * _count_sequences(scorer.choices))
    return best_of(_all_scored(scorer, games), _FINALISTS) if scorer.noisy and games > 1 else finalists


def _all_scored(scorer: SequenceScorer, games: int) -> Iterator[Pool]:
    sizes, horizon = scorer.choices.sizes, scorer.game.horizon
    for numbers in batches(_count_sequences(scorer.choices), max(1, _SEQUENCES_AT_ONCE // games)):
        columns = np.unravel_index(numbered_sequences(numbers, math.prod(sizes), horizon), sizes)
        pool = scored(scorer, np.stack(columns, axis=2).astype(OUTCOME), games)
        scorer.note(pool.errors)
        yield pool
