"""The time and memory that `ceiling` takes on the forecasters whose worst case is on record as proved."""

import json
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import calibgym

_ROWS = Path(__file__).parents[1] / "reference" / "worst-cases.jsonl"


def measure():
    """Rows of (label, value text). Each proof gets a process, so that the peak memory is its own."""
    rows = [row for row in map(json.loads, _ROWS.read_text().splitlines()) if row["proved"]]
    cases = [(f"tests/yardsticks.py:{row['forecaster']}", row["horizon"], row["dce"]) for row in rows]
    for spec, horizon, dce in [*cases, ("agents/examples/counted.py:Counted", *cases[0][1:])]:
        with ProcessPoolExecutor(1) as process:
            yield f"{spec}, T = {horizon:,}", process.submit(_prove, spec, horizon, dce).result()


def _prove(spec, horizon, dce):
    calibgym.ceiling(spec, 2, 4)  # loads the kernels
    started = time.process_time()
    bound = calibgym.ceiling(spec, 2, horizon)
    seconds, peak = time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return f"{bound.error:.9f}, off by {bound.error - dce:.0e}; {seconds:.1f} s, {peak >> 10} MB"
