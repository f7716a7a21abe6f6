"""Rebuild agents/trained/specialist: PPO against the hierarchical forecaster on the default game."""

import typer
from shipping import SHIPPED, ship, trained


def main(steps: int = 6_000_000, seed: int = 0) -> None:
    settings = {"seed": seed, "steps": steps, "policy": "mlp", "start": "scratch"}
    ship(trained(f"d4-mlp-{seed}", "hierarchical(levels=4)", 4, **settings), SHIPPED / "specialist")


if __name__ == "__main__":
    typer.run(main)
