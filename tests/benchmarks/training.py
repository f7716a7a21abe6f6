"""The default `calibgym train` beside the `mlp` policy, which was the default of version 0.2.0.

`python -m tests.benchmarks.training FOLDER` sets it beside the default of the clone in FOLDER instead.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[2]


def command(clone, *flags):
    """The whole command's CPU seconds, and its agent's error on fresh seeds."""
    before = os.times()
    with tempfile.TemporaryDirectory() as folder:
        done = subprocess.run(
            [sys.executable, "-m", "calibgym", "train", "--json", "--out", folder, *map(str, flags)],
            cwd=clone, env=os.environ | {"PYTHONPATH": str(clone)}, capture_output=True, check=True,
        )  # fmt: skip
    after = os.times()
    seconds = after.children_user + after.children_system - before.children_user - before.children_system
    return seconds, json.loads(done.stdout)["error"]


def measure(other=None, seeds=2):
    rival = (Path(other).resolve(),) if other else (ROOT, "--policy", "mlp")
    for side in (ROOT,), rival:
        command(*side, "--steps", 1)  # compiles the kernels
    for seed in range(seeds):
        (ours, error), (theirs, their_error) = (command(*side, "--seed", seed) for side in ((ROOT,), rival))
        yield (
            f"default training beside {other or 'the mlp policy'}, seed {seed}",
            f"{error:.4f} in {ours:.0f} s, against {their_error:.4f} in {theirs:.0f} s: "
            f"{ours / theirs:.2f} of the time",
        )


if __name__ == "__main__":
    for label, value in measure(*sys.argv[1:2]):
        print(f"{label}: {value}", flush=True)
