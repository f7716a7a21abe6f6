"""The tables of training.md: default runs of `train`, each measured again on fresh seeds."""

import sys
import time
from pathlib import Path
from typing import Annotated, Any

import typer

import calibgym
from calibgym.learn.checkpoints import Checkpoint

ROOT = Path(__file__).parents[2]
sys.path.append(str(ROOT / "train"))
from shipping import best_scripted, card_of, print_row, trained, two_standard_errors  # noqa: E402

YARDSTICKS, EXAMPLES = ROOT / "tests/yardsticks.py", ROOT / "agents/examples"
FRESH_SEED = 1000
# Each game's forecaster, d, T and metric, and the fresh games that measure it.
GAMES = {
    "default": ("hierarchical", 4, 256, "dce", 64),
    "treecal": ("treecal", 4, 256, "dce", 64),
    "potential-2": ("potential", 2, 256, "dce", 64),
    "potential-4": ("potential", 4, 256, "dce", 64),
    "foster_vohra": ("foster_vohra", 2, 256, "dce", 64),
    **{f"Discounted-{d}": (f"{EXAMPLES}/discounted.py:Discounted", d, 256, "dce", 64) for d in (2, 4)},
    **{
        name: (f"{YARDSTICKS}:{name}", 2, 256, "dce", 64)
        for name in ("Markov", "Orders", "Mended", "Seasonal")
    },
    "SwapFTL-7": (f"{YARDSTICKS}:SwapFTL", 2, 7, "ece", 20_000),
    "SwapFTL": (f"{YARDSTICKS}:SwapFTL", 2, 256, "ece", 1000),
    "hedging": ("hedging", 2, 256, "ece", 1000),
    "FixedShare": (f"{EXAMPLES}/fixed_share.py:FixedShare", 3, 256, "ece", 1000),
}


def main(
    names: Annotated[
        list[str] | None, typer.Argument(help=f"Any of {', '.join(GAMES)}. Default: all.")
    ] = None,
    seed: int = 0,
    steps: int | None = None,
) -> None:
    print_row("Game", "Best script", "Rule", "Sequence", "Network", "Agent", "CPU seconds", rule=True)
    for name in names or GAMES:
        forecaster, d, horizon, metric, games = GAMES[name]
        started = time.process_time()
        folder = trained(f"{name}-{seed}", forecaster, d, horizon, seed, metric=metric, steps=steps)
        card, cells, seconds = card_of(folder), [], round(time.process_time() - started)
        moves: Any = Checkpoint.load(folder).sequence
        sequence = moves and calibgym.make_adversary("sequence", **moves)
        for player in (best_scripted(card)["player"], card["rule"], sequence, folder / "network", folder):
            if player is None:
                cells.append("")
                continue
            errors = calibgym.play(forecaster, player, d, horizon, games, FRESH_SEED, metric=metric).error
            cells.append(f"{errors.mean():.4f} ± {two_standard_errors(errors):.4f}")
        print_row(name, *cells, seconds)


if __name__ == "__main__":
    typer.run(main)
