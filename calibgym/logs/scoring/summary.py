"""The sentence that leads a score: which rows, what was forecast, what happened, and how sure that is.

Up to three tests are made, and reporting the best would triple the false alarms. So each p-value is
multiplied by the number of tests before anything is claimed.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from calibgym.display.terminal import printable
from calibgym.errors import counted, joined
from calibgym.logs.scoring.measures import Interval
from calibgym.logs.scoring.result import LEAST_SHOWN, Score, Segment, percentages, spell_p

LEVEL = 0.05


class Finding(NamedTuple):
    """Of the whole log, or of the group with this `rule`. `locate` gives where it is furthest off."""

    p_value: float
    locate: Callable[[], Interval]
    rule: str = ""
    stands_out: bool = False  # from the whole log


def summarise(
    result: Score, whole: Finding, groups: Sequence[Finding], stands_out: bool, names: Sequence[str] | None
) -> str:
    """`groups` are those that count as evidence, worst first. `stands_out` is said of the worst segment.

    Where the whole log is off, so is any part of it, and a part leads only if it is clearly worse.
    """
    segment = result.worst_segment
    tests = {"the log as a whole": whole.p_value}
    if groups:
        tests[counted(len(groups), "group")] = groups[0].p_value
    if segment:
        tests["the worst segment"] = segment.p_value
    level = LEVEL / len(tests)
    all_off, bad_groups = whole.p_value < level, [group for group in groups if group.p_value < level]
    group = next((group for group in bad_groups if group.stands_out or not all_off), None)
    also = [counted(len(bad_groups), "group")] * bool(bad_groups) + ["the log as a whole"] * all_off

    if segment and segment.p_value < level and (stands_out or not all_off):
        p_value, claim = segment.p_value, _of_segment(segment, result.n, names)
    elif group:
        p_value = group.p_value
        claim = f"Where {group.rule}, the forecasts are off, {_most_of_all(group, names)}"
        also[:1] = [counted(len(bad_groups) - 1, "other group")] * (len(bad_groups) > 1)
    elif all_off:
        p_value, claim = whole.p_value, f"The forecasts are off, {_most_of_all(whole, names)}"
        also.pop()
    else:
        return _nothing_shown(tests)
    more = f"; they are also clearly off in {joined(also)}" if also else ""
    return f"{claim}; {_how_sure(p_value, len(tests))}{more}."


def outcome_name(outcome: int, names: Sequence[str] | None) -> str:
    return f"'{printable(names[outcome])}'" if names else f"outcome {outcome}"


def _of_segment(segment: Segment, n: int, names: Sequence[str] | None) -> str:
    [share] = percentages(segment.rows.sum() / n)
    said, came = percentages(segment.forecast, segment.frequency)
    way = "high" if segment.forecast > segment.frequency else "low"
    return (
        f"Where {segment.rule} ({share} of the rows), the forecasts of "
        f"{outcome_name(segment.outcome, names)} are too {way}: in {counted(segment.n, 'such row')} held "
        f"back from the search they averaged {said}, and it came {came} of the time"
    )


def _most_of_all(finding: Finding, names: Sequence[str] | None) -> str:
    outcome, low, high, n, *shares = finding.locate()
    said, came = percentages(*shares)
    rows = f"most of all in the {counted(n, 'row')} that gave {outcome_name(outcome, names)} a chance of"
    if low == high:
        return f"{rows} {said}: it came {came} of the time"
    return (
        f"{rows} {' to '.join(percentages(low, high))}: they averaged {said}, and it came {came} of the time"
    )


def _how_sure(p_value: float, n_tests: int) -> str:
    p_value *= n_tests
    times = 1 / max(p_value, LEAST_SHOWN)
    unit = 10 ** int(np.log10(times))
    return (
        f"chance alone gives so clear an error at most 1 time in {int(times // unit * unit):,} "
        f"({_spell_test(p_value, n_tests)}, if the rows are independent)"
    )


def _nothing_shown(tests: dict[str, float]) -> str:
    where, least = min(tests.items(), key=lambda test: test[1])
    test = _spell_test(min(1.0, least * len(tests)), len(tests))
    if least < LEVEL:
        return (
            f"There is a hint of an error in {'the worst of ' * where[0].isdigit()}{where}, but it could be "
            f"chance ({test}): score more rows to tell."
        )
    return (
        f"No error beyond chance was found in {joined(tests, 'or')} ({test}), though one that is small "
        "or in few rows could have been missed."
    )


def _spell_test(p_value: float, n_tests: int) -> str:
    return f"p {spell_p(p_value, signed=True)}" + f" allowing for {n_tests} tests" * (n_tests > 1)
