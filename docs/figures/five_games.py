"""Every kind of attack on five hierarchical forecasters, with long runs of `train`."""

import sys
import time
from pathlib import Path
from typing import Annotated, NamedTuple

import numpy as np
import typer

import calibgym
from calibgym.display.terminal import rounded_up

sys.path.append(str(Path(__file__).parents[2] / "train"))
from shipping import best_scripted, card_of, print_row, trained, two_standard_errors


class Game(NamedTuple):
    forecaster: str
    n_outcomes: int
    steps: int


GAMES = {
    "d2": Game("hierarchical(levels=4)", 2, 2**23),
    "d4": Game("hierarchical(levels=4)", 4, 2**22),
    "d16": Game("hierarchical(levels=4)", 16, 2_500_000),
    "block4": Game("hierarchical(levels=3, block=4, prior=2)", 2, 2**23),
    "T1024": Game("hierarchical(levels=5)", 2, 2**27),
}
FRESH_SEED = 1000


def main(
    names: Annotated[
        list[str] | None, typer.Argument(help=f"Any of {', '.join(GAMES)}. Default: all.")
    ] = None,
    seeds: int = 3,
    policy: Annotated[str | None, typer.Option(help="Default: that of calibgym train.")] = None,
    share: Annotated[float, typer.Option(help="Below 1, a quick trial with that share of the work.")] = 1,
) -> None:
    print_row("Game", "Noise", "Best scripted", "`train`", "Generalist", "Search", "Ceiling", rule=True)
    for name in names or GAMES:
        forecaster, d, steps = GAMES[name]
        learned, searched = [], []
        for seed in range(seeds):
            card = card_of(
                trained(
                    f"{name}-{policy or 'default'}-{seed}",
                    forecaster,
                    d,
                    seed=seed,
                    policy=policy,
                    steps=int(share * steps),
                )
            )
            agent, scripted = card["scores"][0], best_scripted(card)
            learned.append((agent["error"], card["cpu_seconds"]))
            started = time.process_time()
            budget = None if share == 1 else int(share * 5e7)
            best = calibgym.best_response(forecaster, d, seed=seed, budget=budget, exact=False)
            searched.append((best.error, time.process_time() - started))
        print_row(
            name,
            mean_of(forecaster, "iid", d),
            f"{scripted['error']:.4f} `{scripted['player']}`",
            median_of(learned),
            mean_of(forecaster, "generalist", d),
            median_of(searched),
            rounded_up(calibgym.ceiling(forecaster, d).error),
        )


def mean_of(forecaster: str, adversary: str, d: int) -> str:
    errors = calibgym.play(forecaster, adversary, d, games=256, seed=FRESH_SEED).dce
    return f"{errors.mean():.4f} ± {two_standard_errors(errors):.4f}"


def median_of(runs: list[tuple[float, float]]) -> str:
    errors, seconds = np.transpose(runs)
    return (
        f"**{np.median(errors):.4f}** ({errors.min():.4f} to {errors.max():.4f}; {np.median(seconds):.0f} s)"
    )


if __name__ == "__main__":
    typer.run(main)
