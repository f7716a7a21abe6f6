"""Finding a pattern in a game's outcomes, and putting it in words."""

import numpy as np

from calibgym.errors import counted, joined

_LONGEST_PERIOD, _LONGEST_LIST, _MOST_RUNS = 256, 10, 5
_LONGEST_OPENING = 64
_EVEN = 2  # the days by which a count may stray from its share


def pattern_of(outcomes: np.ndarray) -> str | None:
    """An instruction that these outcomes obey, and that all but fixes them, or None."""
    played, lengths = runs_of(outcomes)
    if len(played) == 1:
        return f"play outcome {played[0]} every day"
    if len(played) <= _MOST_RUNS and lengths.max() > 1:
        return f"play {_in_runs(played, lengths)}"
    start, stop, period = _longest_cycle(outcomes)
    if 3 * (stop - start) >= 2 * len(outcomes) and (words := _repeating(outcomes[start : start + period])):
        ends = {"first": start, "last": len(outcomes) - stop}
        apart = " and ".join(f"the {end} {counted(count, 'day')}" for end, count in ends.items() if count)
        return f"apart from {apart}, {words}" if apart else words
    if (stray := _stray(outcomes)) <= _EVEN and len(outcomes) >= 8 * len(set(played)):
        even = (
            f"so evenly that no count strays more than {counted(int(np.ceil(stray)), 'day')} from its share"
        )
        return f"play {shares_of(outcomes)}, {even}"
    whole = lengths[1:-1]  # the first run starts from nothing, and the last is cut short
    if len(whole) >= _MOST_RUNS and whole.min() > 1 and whole.max() <= 3 * whole.min():
        held = f"hold each outcome for {span(whole)} at a time, the first and last run apart"
        return f"{held}, playing {shares_of(outcomes)}"
    return None


def describe(outcomes: np.ndarray) -> str:
    """A sentence on any sequence."""
    if pattern := pattern_of(outcomes):
        return f"Its plan is this: {pattern}."
    early, late = (np.bincount(half) / len(half) for half in np.array_split(outcomes, 2))
    if min(early.max(), late.max()) >= 2 / 3:
        return (
            f"It plays outcome {early.argmax()} on {early.max():.0%} of the first half's days, and "
            f"outcome {late.argmax()} on {late.max():.0%} of the second's."
        )
    changes = np.count_nonzero(np.diff(outcomes))
    return f"It plays {shares_of(outcomes)}, and changes outcome {changes:,} times."


def without_opening(outcomes: np.ndarray) -> np.ndarray | None:
    """If the outcomes fall into a cycle after an opening, that cycle from the first day to the last."""
    start, stop, period = _longest_cycle(outcomes)
    if not start or 3 * (stop - start) < 2 * len(outcomes):
        return None
    return np.asarray(outcomes[start + (np.arange(len(outcomes)) - start) % period])


def opening_of(outcomes: np.ndarray) -> str:
    opening = outcomes[: _longest_cycle(outcomes)[0]]
    listed = ", ".join(map(str, opening[:_LONGEST_OPENING])) + ", and so on" * (
        len(opening) > _LONGEST_OPENING
    )
    return _in_runs(*runs_of(opening)) if len(runs_of(opening)[0]) <= 2 else listed


def runs_of(outcomes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each run's outcome, and its length."""
    firsts = np.flatnonzero(np.diff(outcomes, prepend=-1))
    return outcomes[firsts], np.diff(firsts, append=len(outcomes))


def shares_of(outcomes: np.ndarray) -> str:
    played, counts = np.unique(outcomes, return_counts=True)
    percent = np.round(100 * counts / len(outcomes)).astype(int)
    if len(played) <= 4:
        first, *rest = zip(played, percent, strict=True)
        return joined([f"outcome {first[0]} on {first[1]}% of the days", *(f"{i} on {n}%" for i, n in rest)])
    each = percent.min() if np.ptp(percent) == 0 else f"{percent.min()} to {percent.max()}"
    return f"{len(played):,} outcomes on {each}% of the days each"


def span(lengths: np.ndarray) -> str:
    return (f"{lengths.min():,} to " if np.ptp(lengths) else "") + counted(lengths.max(), "day")


def _longest_cycle(outcomes: np.ndarray) -> tuple[int, int, int]:
    """The start, stop and period of the longest stretch in which one block comes three times or more."""
    longest = 0, 0, 1
    for period in range(1, min(_LONGEST_PERIOD, len(outcomes) // 3) + 1):
        breaks = np.flatnonzero(np.concatenate([[True], outcomes[period:] != outcomes[:-period], [True]]))
        gap = np.diff(breaks).argmax()
        start, stop = int(breaks[gap]), int(breaks[gap + 1]) - 1 + period
        if stop - start >= max(3 * period, longest[1] - longest[0] + period):
            longest = start, stop, period
    return longest


def _repeating(block: np.ndarray) -> str | None:
    played, counts = np.unique(block, return_counts=True)
    if len(played) == 1:
        return f"play outcome {played[0]} every day"
    if len(played) == 2 and len(block) > 2 and np.ptp(_ahead(block, played[0])) < 1:
        rest, most = np.argsort(counts)
        often = f"{counts[most]} days in every {len(block)}"
        return f"play outcome {played[most]} on {often}, evenly spaced, and {played[rest]} on the rest"
    if len(block) <= _LONGEST_LIST:
        return f"repeat the outcomes {', '.join(map(str, block))}"
    if len(runs_of(block)[0]) <= _MOST_RUNS:
        return f"repeat {_in_runs(*runs_of(block))}"
    if len(played) == len(block):
        return f"play {len(block)} outcomes in turn, one day each"
    return None


def _in_runs(played: np.ndarray, lengths: np.ndarray) -> str:
    return ", then ".join(
        f"outcome {i} for {counted(n, 'day')}" for i, n in zip(played, lengths, strict=True)
    )


def _ahead(outcomes: np.ndarray, outcome: int) -> np.ndarray:
    """How far the outcome's count is ahead of its share after each day."""
    came = outcomes == outcome
    return np.cumsum(came - came.mean()).round(9)


def _stray(outcomes: np.ndarray) -> float:
    return max(float(np.abs(_ahead(outcomes, outcome)).max()) for outcome in np.unique(outcomes))
