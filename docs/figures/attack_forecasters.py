"""Attack the shipped forecaster, `hedging` and `frequency` alike, each with adversaries trained afresh."""

import sys
from pathlib import Path

import numpy as np
import typer

import calibgym

sys.path.append(str(Path(__file__).parents[2] / "train"))
from shipping import SHIPPED, best_scripted, card_of, print_row, trained

FORECASTERS = {"trained": str(SHIPPED / "forecaster"), "hedging": "hedging", "frequency": "frequency"}
FIRST_SEED = 100  # past any that the forecaster trained with


def main(steps: int = 3_000_000, seeds: int = 3) -> None:
    print_row("Forecaster", "Best scripted", "Trained against it", "Trained against `trained`", rule=True)
    attackers = {
        name: [
            trained(f"attack-{name}-{seed}", forecaster, 2, 256, seed, metric="ece", steps=steps)
            for seed in range(FIRST_SEED, FIRST_SEED + seeds)
        ]
        for name, forecaster in FORECASTERS.items()
    }
    for name, forecaster in FORECASTERS.items():
        scripted = best_scripted(card_of(attackers[name][0]))
        cells = []
        for folders in attackers[name], attackers["trained"]:
            errors = [
                calibgym.play(forecaster, folder, games=256, metric="ece").ece.mean() for folder in folders
            ]
            cells.append(f"{np.median(errors):.4f} ({min(errors):.4f} to {max(errors):.4f})")
        print_row(f"`{name}`", f"{scripted['error']:.4f} `{scripted['player']}`", *cells)


if __name__ == "__main__":
    typer.run(main)
