"""Train both roles at d = 64 and more, and stress-test the forecaster that comes of it."""

import sys
from pathlib import Path

import typer

import calibgym
from calibgym.learn.settings import DEFAULT_STEPS

sys.path.append(str(Path(__file__).parents[2] / "train"))
from shipping import card_of, print_row, trained

FRESH_SEED = 1000


def main(steps: int = DEFAULT_STEPS, budget: int = 1_000_000, horizon: int = 256) -> None:
    mended = trained("mix-d64", None, 64, horizon, role="forecaster", steps=steps)
    runs = {
        "Nature, d = 64": (trained("d64", "hierarchical", 64, horizon, steps=steps), "greedy"),
        "Nature, d = 256": (trained("d256", "hierarchical", 256, horizon, steps=steps), "greedy"),
        "`hard_sequence`": (trained("hard", "hard_sequence", role="forecaster", steps=steps), "uniform"),
        "The scripted mix, d = 64": (mended, "uniform"),
    }
    print_row("Game", "Trained", "95% interval", "Rival", "CPU seconds", rule=True)
    for game, (folder, rival) in runs.items():
        card = card_of(folder)
        agent, errors = card["scores"][0], {score["player"]: score["error"] for score in card["scores"]}
        interval = "{:.4f} to {:.4f}".format(*agent["interval"])
        print_row(game, agent["error"], interval, f"`{rival}` {errors[rival]:.4f}", card["cpu_seconds"])

    attacker = trained("mix-d64-attack", mended, 64, horizon, FRESH_SEED, steps=steps)
    for forecaster in (mended, "uniform"):
        result = calibgym.stress_test(
            forecaster,
            64,
            horizon,
            FRESH_SEED,
            adversaries={"trained against the agent": attacker},
            budget=budget,
            compare=False,
        )
        print(f"Fresh attacks on {forecaster}:", *result.attacks[:3], sep="\n  ")


if __name__ == "__main__":
    typer.run(main)
