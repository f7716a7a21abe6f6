"""The stated limits, and the checks that refuse an argument before anything is allocated."""

import math
from collections.abc import Collection, Iterable
from itertools import islice
from numbers import Integral, Real

import numpy as np

from calibgym.errors import CalibgymError, brief, suggest

MAX_OUTCOMES = 100_000
MAX_HORIZON = 100_000_000
MAX_STUDY_JOBS = 100_000
MAX_GAMES = 10_000_000
MAX_GROUPS = 1_000  # not counting everybody
MAX_HINT_LEVELS = 1_000
MAX_BYTES = 4 * 2**30
MAX_METRIC_WORK = 10**9  # days × buckets × outcomes


def whole_number(name: str, value: object, low: int, high: int | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise CalibgymError(f"{name} must be a whole number, not {brief(value)}")
    number = int(value)
    if number < low:
        raise CalibgymError(f"{name} must be at least {low:,}, not {brief(number)}")
    if high is not None and number > high:
        raise CalibgymError(f"{name} is {brief(number)}, past the limit of {high:,}")
    return number


def whole_numbers(name: str, values: int | Iterable[int], low: int, high: int) -> list[int]:
    """One or several, each once and in rising order. An endless list is cut, to be refused as too long."""
    listed = values if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    if not (
        checked := {whole_number(name, value, low, high) for value in islice(listed, MAX_STUDY_JOBS + 1)}
    ):
        raise CalibgymError(f"at least one {name} is needed, not {brief(values)}")
    return sorted(checked)


def real_number(name: str, value: object, low: float, high: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not (value <= high and not value < low):
        raise CalibgymError(f"{name} must be a number from {low:g} to {high:g}, not {brief(value)}")
    return float(value)


def true_or_false(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise CalibgymError(f"{name} must be True or False, not {brief(value)}")
    return bool(value)


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise CalibgymError(f"unknown {name} {brief(value)}: {suggest(str(value), choices)}")
    return value


def check_memory(what: str, n_bytes: int) -> None:
    if n_bytes > MAX_BYTES:
        raise CalibgymError(
            f"{what} could take {n_bytes / 2**30:,.1f} GiB, past the limit of {MAX_BYTES // 2**30} GiB: "
            "use fewer outcomes, days or games at once"
        )


def spell_count(count: int) -> str:
    """In full up to 15 digits, and as a power of ten beyond."""
    return f"{count:,}" if count < 10**15 else spell_power(math.log10(count))


def spell_power(exponent: float) -> str:
    mantissa, carry = f"{10 ** (exponent % 1):.1e}".split("e")
    return f"about {mantissa}e{int(exponent) + int(carry)}"
