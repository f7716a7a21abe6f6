"""How often each p-value is below 0.05 when the outcomes are drawn from the forecasts."""

import numpy as np
import pandas as pd

from calibgym.logs.scoring.chances import cutoff_chance
from calibgym.logs.scoring.groups import group_p_values
from calibgym.logs.scoring.segments import SegmentSearch
from tests.logs.scoring.made_up import HARD_FORECASTS, drawn


def alarms(kind, runs):
    """The shares of runs with an alarm from the whole log, from any of 12 groups and from the segment."""
    rng, p_values = np.random.default_rng(0), []
    for _ in range(runs):
        forecasts = HARD_FORECASTS[kind](rng)
        outcomes, n = drawn(forecasts, rng), len(forecasts)
        groups = np.split(np.arange(n), [1, 2, 4, *np.linspace(4, n, 10, dtype=int)[1:-1]])
        features = {"x": pd.Series(rng.normal(size=n)), "kind": pd.Series(rng.integers(4, size=n))}
        segment = SegmentSearch(forecasts, outcomes, features, np.ones(n, bool), 0).worst()
        p_values.append(
            [
                cutoff_chance(forecasts, outcomes, 0).p_value,
                group_p_values(forecasts, outcomes, [rows for rows in groups if len(rows)], 0).min(),
                segment.p_value if segment else 1,
            ]
        )
    return np.mean(np.array(p_values) < 0.05, axis=0)


def measure(runs=1000):
    """Rows of (label, value text)."""
    text = "whole log {:.1%}, groups {:.1%}, segment {:.1%}"
    return [
        (f"false alarms in {runs:,} logs: {kind}", text.format(*alarms(kind, runs)))
        for kind in HARD_FORECASTS
    ]
