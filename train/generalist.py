"""Train a new `generalist`, and install it: a policy for d = 2, and one for every larger d.

The installed weights come from the version on their cards, whose trainer began binary games with turns of
many days. Today's trainer has no such warm-up, so compare a new one by docs/figures/held_out.py before you
keep it.

No forecaster of docs/figures/five_games.py is listed here, at any size. docs/figures/held_out.py has more
that are not.
"""

from pathlib import Path

import typer
from shipping import ship, trained

INSTALLED = Path("calibgym/players/adversaries/generalist_agents")


def trees(*shapes: tuple[int, int, float]) -> list[str]:
    return [f"hierarchical(branching={wide}, block={block}, prior={prior})" for wide, block, prior in shapes]


# Their spans are powers of two.
FIRST = trees(
    (4, 1, 0.3), (4, 1, 0.6), (4, 1, 1.5), (4, 1, 3), (4, 2, 1), (4, 4, 0.7), (4, 4, 4),
    (4, 8, 2), (2, 1, 1), (2, 4, 2), (8, 1, 1), (8, 4, 2), (16, 1, 2), (8, 2, 0.5),
)  # fmt: skip
LATER = [
    *trees((4, 1, 0.7), (4, 1, 1.35), (4, 2, 2.5), (4, 4, 1.3), (3, 1, 0.5), (3, 2, 1), (3, 5, 3)),
    *trees((5, 1, 1), (6, 1, 3), (7, 4, 1)),
    "treecal", "treecal(branching=2)", "treecal(branching=5)", "harmonic",
]  # fmt: skip
HEDGING = ["hedging", "hedging(10)"]
OTHERS = ["foster_vohra", "frequency", "moving_average(0.2)"]
ROUNDING = "agents/examples/random_rounding.py:RandomRounding"


def main(seed: int = 0, share: float = 1) -> None:
    """`share` below 1 is a quick trial, with that share of the steps."""

    def stage(suffix: str, *game: object, millions: int, **settings: object) -> Path:
        steps = int(share * millions * 10**6)
        return trained(f"generalist-{seed}{suffix}", *game, seed, steps=steps, hold=1, **settings)

    opponents = [*FIRST, *FIRST, "treecal", "treecal(branching=2)", *HEDGING, *OTHERS]
    binary = stage("-binary", opponents, 2, [256, 256, 1024], millions=16, policy="shortlist")

    # The wide policy begins in binary games too.
    first = stage("-first", FIRST, 2, [256, 512], millions=10, policy="shortlist")
    opponents = [*FIRST, *LATER, *HEDGING, *OTHERS, ROUNDING]
    second = stage(
        "", opponents, [2, 3, 4, 20], [64, 150, 256, 512], millions=8, exploration=0.01, start=first
    )
    opponents = [*FIRST, *LATER, *OTHERS, "harmonic(hold=4)"]
    wide = stage(
        "-wide", opponents, [3, 4, 8, 20], [64, 150, 256, 400], millions=12, exploration=0.01, start=second
    )
    for name, folder in ("binary", binary), ("wide", wide):
        ship(folder, INSTALLED / name, ("weights.npz", "card.json"))


if __name__ == "__main__":
    typer.run(main)
