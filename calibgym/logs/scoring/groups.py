"""Each group's cutoff error, with its noise and its p-value."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from calibgym.errors import CalibgymError, brief
from calibgym.logs.readers.columns import Beside, numbered
from calibgym.logs.scoring.chances import cutoff_chance
from calibgym.logs.scoring.leaks import LeakGuard
from calibgym.logs.scoring.measures import cutoff_figure

MAX_GROUPS = 1000

_COLUMNS = {"attribute": str, "value": object, "n": int, "cutoff_calibration": float, "if_calibrated": float}
_DRAWS_A_GROUP = 100  # so that Holm's p-value can reach 0.01 by redraws alone
_MORE_DRAWS, _WORK = 20_000, 2 * 10**9  # as far as draws × probabilities allows


class Attribute(NamedTuple):
    """A column of groups: each row's number (n,) among the `values`."""

    numbers: np.ndarray
    values: list[Any]


def attributes_from(columns: Beside) -> dict[str, Attribute]:
    attributes, total = {}, 0
    for name, column in columns.items():
        attributes[name] = Attribute(*numbered(column))
        total += (count := len(attributes[name].values))
        if total > MAX_GROUPS:
            raise CalibgymError(
                f"there are more groups than the limit of {MAX_GROUPS:,}, and {brief(name)} has {count:,} "
                "values: join rare values, or give such a column as a feature"
            )
    return attributes


def group_table(
    forecasts: np.ndarray, outcomes: np.ndarray, attributes: dict[str, Attribute], bins: int, seed: int
) -> pd.DataFrame:
    records, groups = [], []
    for name, (numbers, values) in attributes.items():
        members = np.split(np.argsort(numbers, kind="stable"), np.bincount(numbers).cumsum()[:-1])
        for value, rows in zip(values, members, strict=True):
            records.append((name, value, len(rows), *cutoff_figure(forecasts[rows], outcomes[rows], bins)))
        groups += members
    # As objects, or pandas would turn 2 into 2.0 beside another attribute's 0.5 or None.
    table = pd.DataFrame(records, columns=list(_COLUMNS), dtype=object).astype(_COLUMNS)
    return table.assign(p_value=group_p_values(forecasts, outcomes, groups, seed))


def group_p_values(
    forecasts: np.ndarray, outcomes: np.ndarray, groups: list[np.ndarray], seed: int
) -> np.ndarray:
    """Holm's, for groups given as their rows."""
    work = forecasts.shape[1] * sum(map(len, groups))
    draws = max(_DRAWS_A_GROUP * len(groups), min(_MORE_DRAWS, _WORK // max(1, work)))
    return holm(
        np.array([cutoff_chance(forecasts[rows], outcomes[rows], seed, draws).p_value for rows in groups])
    )


def holm(p_values: np.ndarray) -> np.ndarray:
    """So adjusted, the chance that any true hypothesis gets a p-value below α is at most α."""
    order, adjusted = np.argsort(p_values), np.empty(len(p_values))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)


def leaking(forecasts: np.ndarray, outcomes: np.ndarray, attributes: dict[str, Attribute]) -> list[str]:
    rows = np.random.default_rng(0).permutation(len(outcomes))  # the log may be sorted by its outcome
    guard = LeakGuard(forecasts, outcomes, rows)
    return [
        name
        for name, (numbers, _) in attributes.items()
        if guard.gives_away(rows[np.argsort(numbers[rows], kind="stable")], numbers)
    ]
