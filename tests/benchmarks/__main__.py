"""`python -m tests.benchmarks [PART ...]`, from the top of the clone."""

import sys

from tests.benchmarks import (
    alarms,
    calibrator,
    decisions,
    high_dimension,
    overhead,
    proofs,
    reading,
    scale,
    scoring,
    searching,
    speed,
    training,
)

PARTS = {
    "speed": speed.measure,
    "start": speed.measure_start,
    "planning": speed.measure_planning,
    "contexts": speed.measure_contexts,
    "vector": speed.measure_vector,
    "overhead": overhead.measure,
    "search": searching.measure,
    "worst_case": searching.measure_worst_case,
    "proofs": proofs.measure,
    "training": training.measure,
    "scale": scale.measure,
    "drift": scale.measure_drift,
    "high_dimension": high_dimension.measure,
    "scoring": scoring.measure,
    "reading": reading.measure,
    "alarms": alarms.measure,
    "calibrator": calibrator.measure,
    "decisions": decisions.measure,
}

if unknown := set(sys.argv[1:]) - set(PARTS):
    sys.exit(f"unknown part {unknown.pop()!r}: choose from {', '.join(PARTS)}")
for part in sys.argv[1:] or PARTS:
    for label, value in PARTS[part]():
        print(f"{label:<62}{value}", flush=True)
