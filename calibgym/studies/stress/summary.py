"""One plain sentence on what an attack does, and where the forecaster goes wrong under it."""

import numpy as np

from calibgym.studies.stress.adversaries import WHAT_IT_DOES
from calibgym.studies.stress.results import PlayedGame

_MOST_PHASES, _LONGEST_PERIOD, _MOST_TRIES = 3, 8, 40
_OUTCOMES_LOOKED_AT = 16
_LEAST_GAP = 0.005


def summary(name: str, game: PlayedGame, coarse: bool) -> str:
    """`game` is the attack's worst. `coarse` suits a metric under which nearby forecasts' errors cancel."""
    does = WHAT_IT_DOES.get(name) or describe(game.outcomes) + ", with hints" * (game.hints is not None)
    miss = largest_miss(game.forecasts, game.outcomes, coarse)
    return f"The worst attack, {name}, {does}{miss and '; '}{miss}."


def describe(outcomes: np.ndarray) -> str:
    phases = _long_phases(outcomes)
    covered = sum(days for _, days in phases)
    if 0 < len(phases) <= _MOST_PHASES and covered >= 0.8 * len(outcomes):
        parts = (
            f"outcome {word[0]} for {_days(days)}" if len(word) == 1
            else f"{', '.join(map(str, word))} over and over for {_days(days)}"
            for word, days in phases
        )  # fmt: skip
        return f"{'mostly ' * (covered < len(outcomes))}plays {', then '.join(parts)}"
    early, late = (np.bincount(half) / len(half) for half in np.array_split(outcomes, 2))
    if early.argmax() != late.argmax() and min(early.max(), late.max()) >= 2 / 3:
        return (
            f"plays outcome {early.argmax()} on {early.max():.0%} of the first half's days, and then "
            f"outcome {late.argmax()} on {late.max():.0%} of the second's"
        )
    starts = np.flatnonzero(np.diff(outcomes, prepend=-1))
    lengths = np.diff(starts, append=len(outcomes))
    longest = lengths.argmax()
    return (
        f"changes outcome {len(starts) - 1:,} times, and stays longest on outcome "
        f"{outcomes[starts[longest]]}, for {_days(lengths[longest])} from day {starts[longest]:,}"
    )


def _long_phases(outcomes: np.ndarray) -> list[tuple[list[int], int]]:
    """The stretches of a tenth of the game or more that repeat a short word, each with its days."""
    phases, rest = [], outcomes
    for _ in range(_MOST_TRIES):
        if not len(rest):
            break
        lasts = {period: _days_repeated(rest, period) for period in range(1, _LONGEST_PERIOD + 1)}
        period = max((each for each in lasts if each == 1 or lasts[each] >= 3 * each), key=lasts.__getitem__)
        if lasts[period] >= len(outcomes) / 10:
            phases.append((rest[:period].tolist(), lasts[period]))
        rest = rest[lasts[period] :]
    return phases


def _days_repeated(outcomes: np.ndarray, period: int) -> int:
    breaks = np.flatnonzero(outcomes[period:] != outcomes[:-period])
    return int(breaks[0]) + period if len(breaks) else len(outcomes)


def largest_miss(forecasts: np.ndarray, outcomes: np.ndarray, coarse: bool) -> str:
    """The range of one outcome's probability with the largest bias. Empty if there is next to none."""
    totals = np.bincount(outcomes, minlength=forecasts.shape[1]) + forecasts.sum(axis=0)
    candidates = (
        [1] if len(totals) == 2 else np.argsort(-totals, kind="stable")[:_OUTCOMES_LOOKED_AT].tolist()
    )
    ranges = {i: _most_biased_days(forecasts[:, i], outcomes == i, coarse) for i in candidates}
    outcome = max(ranges, key=lambda i: round(ranges[i][0], 9))
    bias, days = ranges[outcome]
    if bias < _LEAST_GAP * max(1, days.sum()):
        return ""
    given, came = forecasts[days, outcome], (outcomes[days] == outcome).mean()
    low, high = f"{given.min():.0%}", f"{given.max():.0%}"
    chance = low if low == high else f"{low} to {high} ({given.mean():.0%} on average)"
    return (
        f"on the {_days(days.sum())} when the forecaster gave outcome {outcome} a chance of {chance}, "
        f"it came {came:.0%} of the time"
    )


def _most_biased_days(chances: np.ndarray, came: np.ndarray, coarse: bool) -> tuple[float, np.ndarray]:
    """The largest |sum of chance − came| over a range of chances, and the days (T,) in that range.

    A coarse range never parts chances that round to the same quarter.
    """
    _, places = np.unique((4 * chances).round(0 if coarse else 11), return_inverse=True)
    running = np.append(0.0, np.bincount(places, chances - came).cumsum())
    first, last = sorted((running.argmin(), running.argmax()))
    return float(np.ptp(running)), (places >= first) & (places < last)


def _days(count: int) -> str:
    return f"{count:,} day{'s' * int(count != 1)}"
