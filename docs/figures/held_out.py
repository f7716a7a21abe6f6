"""Measure the generalist against `greedy`, on forecaster settings and sizes that it never trained on."""

import sys
from pathlib import Path

import numpy as np
import typer

import calibgym

sys.path.append(str(Path(__file__).parents[2] / "train"))
from shipping import print_row, two_standard_errors

FORECASTERS = [
    "hierarchical(branching=5, prior=2)",
    "hierarchical(branching=8, prior=0.25)",
    "hierarchical(branching=2, block=5)",
    "hierarchical(branching=4, block=4, prior=2)",
    "treecal(branching=3)",
    "harmonic(hold=2)",
    "moving_average(0.05)",
    "calibeating",
    "agents/examples/time_scales.py:TimeScales",
    "agents/examples/window.py:Window",
]
SIZES = [(5, 100), (6, 512), (16, 200), (50, 128)]
GRID_FORECASTERS = {"hedging(7)": (2, 512), "hedging(20)": (2, 1024), "foster_vohra(3)": (5, 200)}


def main(games: int = 32, seed: int = 1000) -> None:
    cases = dict.fromkeys(FORECASTERS, SIZES) | {name: [size] for name, size in GRID_FORECASTERS.items()}
    print_row("Forecaster", "Sizes", "`greedy`", "generalist", "Least lead", "Its 95% margin", rule=True)
    leads = []
    for forecaster, sizes in cases.items():
        errors = np.array([
            [calibgym.play(forecaster, adversary, d, horizon, games, seed).dce for d, horizon in sizes]
            for adversary in ("greedy", "generalist")
        ])  # fmt: skip
        lead = errors[1] - errors[0]
        least = lead[lead.mean(axis=1).argmin()]
        leads += lead.mean(axis=1).tolist()
        margin = two_standard_errors(least)
        print_row(f"`{forecaster}`", len(sizes), *errors.mean(axis=(1, 2)), f"{least.mean():+.4f}", margin)
    print(
        f"\nOver all {len(leads)} settings the lead is {np.mean(leads):+.4f}, and at least {min(leads):+.4f}."
    )


if __name__ == "__main__":
    typer.run(main)
