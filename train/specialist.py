"""Rebuild agents/trained/specialist: PPO against the hierarchical forecaster on the default game."""

import typer
from shipping import SHIPPED, ship, trained


def main(steps: int = 6_000_000, seed: int = 0) -> None:
    ship(
        trained(
            f"d4-mlp-{seed}", "hierarchical(levels=4)", n_outcomes=4, seed=seed, steps=steps, policy="mlp"
        ),
        SHIPPED / "specialist",
    )


if __name__ == "__main__":
    typer.run(main)
