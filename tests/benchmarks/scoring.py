"""What scoring a made-up log costs, as the rows grow tenfold."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from calibgym.logs.readers.log import read_log
from calibgym.logs.scoring.chances import cutoff_chance
from calibgym.logs.scoring.score import score, score_log
from calibgym.metrics.binned import DEFAULT_BINS
from tests.benchmarks.cost import cost
from tests.logs.scoring.made_up import binary, drawn

CENSUS = Path(__file__).parents[3] / "shared/data/census.parquet"


def measure(sizes=(100_000, 1_000_000)):
    """Rows of (label, value text). The forecasts are right, which is the costliest case for a p-value."""
    for d in (2, 3):  # loads the kernels
        score(np.full((9, d), 1 / d), np.arange(9) % d, features={})
    rows = []
    for n in sizes:
        rng = np.random.default_rng(0)
        forecasts = {"d = 2": binary(rng.random(n)), "d = 10": rng.dirichlet(np.ones(10), n)}
        logs = {kind: (each, drawn(each, rng)) for kind, each in forecasts.items()}
        rows += [(f"score, CSV file, d = 2, {n:,} rows", _file_text(*logs["d = 2"]))]
        rows += [(f"score, arrays, {kind}, {n:,} rows", _plain_text(*log)) for kind, log in logs.items()]
        groups = {"a": rng.integers(2, size=n), "b": rng.integers(10, size=n)}
        for name, option in {
            "12 groups": {"groups": groups},
            "50 features": {"features": _features(n, rng)},
        }.items():
            rows += [(f"score, {name}, d = 2, {n:,} rows", _text(partial(score, **option), *logs["d = 2"]))]
    if CENSUS.exists():
        frame = pd.read_parquet(CENSUS)
        work = partial(score, features=frame.drop(columns="employed"))
        rows += [
            (
                "score, the census log with every column",
                _text(work, frame.predicted_probability, frame.employed),
            )
        ]
    return rows


def _features(n, rng):
    """Thirty numbers with gaps, ten categories, five texts and five dates."""
    words = np.array([f"word {number}" for number in range(30)], object)
    columns = [np.where(rng.random(n) < 0.05, np.nan, rng.normal(size=n)) for _ in range(30)]
    columns += [pd.Categorical.from_codes(rng.integers(12, size=n), words[:12]) for _ in range(10)]
    columns += [rng.choice(words, n) for _ in range(5)]
    columns += [np.datetime64("2024-01-01", "s") + rng.integers(10**8, size=n) for _ in range(5)]
    return pd.DataFrame({f"x{number}": column for number, column in enumerate(columns)}, copy=False)


def _file_text(forecasts, outcomes):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "log.csv"
        pd.DataFrame({"p": forecasts[:, 1], "y": outcomes}).to_csv(path)
        return _text(lambda: score_log(read_log(path, "y", "p"), None, DEFAULT_BINS))


def _plain_text(forecasts, outcomes):
    (seconds, peak), (of_p, _) = cost(score, forecasts, outcomes), cost(cutoff_chance, forecasts, outcomes, 0)
    return f"{seconds:.2f} s, {peak / 1e6:,.0f} MB; p_value adds {of_p / (seconds - of_p):.0%}"


def _text(work, *arguments):
    seconds, peak = cost(work, *arguments)
    return f"{seconds:.2f} s, {peak / 1e6:,.0f} MB"
