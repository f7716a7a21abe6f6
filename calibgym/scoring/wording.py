"""How rules, chances and p-values are written."""

import datetime
import keyword
from decimal import ROUND_UP, Context
from typing import Any

import numpy as np

LEAST_SHOWN = 0.0001


def condition(name: str, sign: str, value: Any) -> str:
    """As pandas' `query` would take it, but for a missing value."""
    return f"{spell_name(name)} {'is missing' if value is None else f'{sign} {spell_value(value)}'}"


def spell_name(name: str) -> str:
    return name if name.isidentifier() and not keyword.iskeyword(name) else f"`{name}`"


def spell_value(value: Any) -> str:
    if isinstance(value, np.datetime64 | np.timedelta64):
        import pandas as pd

        value = pd.Timestamp(value) if isinstance(value, np.datetime64) else pd.Timedelta(value)
    if isinstance(value, datetime.date | datetime.timedelta):
        return repr(str(value).removesuffix(" 00:00:00"))
    return str(value).removesuffix(".0") if isinstance(value, int | float | np.number) else repr(str(value))


def spell_p(p_value: float, signed: bool = False) -> str:
    """Rounded up, so that it never claims more than was found."""
    if p_value < LEAST_SHOWN:
        return f"< {LEAST_SHOWN}"
    return "= " * signed + f"{float(Context(2, ROUND_UP).create_decimal(f'{p_value:.10g}')):g}"


def percentages(*shares: float) -> list[str]:
    """With the fewest decimals that tell them apart, and from 0% and 100%."""
    distinct = {0.0, 1.0, *shares}
    places = next((k for k in range(6) if len({f"{100 * x:.{k}f}" for x in distinct}) == len(distinct)), 6)
    if 0 < max(shares) - min(shares) < 5 * 10.0 ** (-2 - places):  # or rounding would stretch a small gap
        places += 1
    return [f"{share:.{0 if share in (0, 1) else places}%}" for share in shares]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def joined(items: list[str], word: str = "and") -> str:
    return f" {word} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
