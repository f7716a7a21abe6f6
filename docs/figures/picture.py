"""Draw the last frame of a game of the specialist's, for the docs."""

import sys
from pathlib import Path

import gymnasium as gym
import typer
from matplotlib.image import imsave

import calibgym

sys.path.append(str(Path(__file__).parents[2] / "train"))
from shipping import SHIPPED


def main(out: Path = Path("docs/images/attack.png")) -> None:
    played = calibgym.play("hierarchical", SHIPPED / "specialist", record=True)
    assert played.outcomes is not None
    env = gym.make("Calibration-v0", render_mode="rgb_array")
    env.reset(seed=0)
    for outcome in played.outcomes[0]:
        env.step(outcome)
    imsave(out, env.render())  # type: ignore[arg-type]


if __name__ == "__main__":
    typer.run(main)
