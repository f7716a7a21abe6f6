"""Tune the weights of `linear`, and replace its table, calibgym/players/forecasters/linear.json.

At each size, Adam lowers a soft maximum of the error over a pool of sequences, while annealing keeps
making the pool worse. Finished sizes are kept in runs/, and a second run resumes from them.
"""

import json
import math
from pathlib import Path

import numpy as np
import typer
from scipy.linalg import toeplitz
from shipping import RUNS, print_row

from calibgym.files import write_atomically
from calibgym.game.batch import BiasMatrix
from calibgym.players.forecasters.averages import Curves
from calibgym.players.forecasters.linear import TABLE, curves_through, positions
from calibgym.search.matrix_annealer import MatrixAnnealer
from calibgym.search.matrix_search import LINEAR_HEATS
from calibgym.search.patterns import log_uniform, random_pattern

OUTCOMES = (2, 4, 8, 16, 64, 256, 1024, 4096)
# In the order of tuning, for each number of rounds: whose knots it starts from, and its share of the steps.
PLAN = {
    256: (None, 1),
    1024: (256, 0.25),
    64: (256, 0.5),
    16: (64, 0.5),
    8: (16, 0.5),
    4: (8, 0.5),
    2: (4, 0.25),
}
KNOTS, LARGEST_KNOT = 12, 8.0
POOL, ANNEALS, MOVES_PER_ROUND = 48, 3, 60
SOFTNESS = 0.002
COLD_RATE, WARM_RATE = 0.25, 0.1


def annealer_for(curves: Curves, d: int) -> MatrixAnnealer:
    rounds = len(curves.point_lags)
    return MatrixAnnealer(BiasMatrix(1, rounds, rounds, curves.bias_columns(np.ones(rounds))), d, rounds)


def matrix_slopes(annealer: MatrixAnnealer, sequence: np.ndarray, d: int) -> np.ndarray:
    """How the sequence's total error changes with each entry of the bias matrix, (rounds, buckets)."""
    annealer.error(sequence)
    signs = np.sign(annealer.biases).astype(np.float32)
    signs -= (signs.sum(axis=0) + (d - len(signs)) * np.sign(annealer.unused)) / d
    return signs[sequence]


def knot_slopes(curves: Curves, slopes: np.ndarray) -> np.ndarray:
    """From `matrix_slopes` to the slopes (4, KNOTS) of the error per day, by the chain rule."""
    rounds = len(slopes)
    points, point_priors = _shares(curves.point_lags, curves.point_priors)
    mixtures, mixture_priors = _shares(curves.mixture_lags, curves.mixture_priors)
    by_point = np.roll(slopes, 1, axis=1).T  # row n is the point made after n rounds, and row 0 is uniform
    by_mass = np.roll((by_point * points).sum(axis=1), -1)
    masses = np.roll(mixtures.sum(axis=0), 1)
    by_curve = [
        *_log_slopes(points, point_priors, masses[:, None] * by_point, 0),
        *_log_slopes(mixtures, mixture_priors, by_mass - slopes, -slopes[:, -1]),
    ]
    hats = np.maximum(0, 1 - abs(positions(rounds)[:, None] * (KNOTS - 1) - np.arange(KNOTS)))
    return np.array(by_curve) @ hats / rounds


def _shares(lags: np.ndarray, priors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Row n has the shares after n rounds; and then uniform's."""
    shares = toeplitz(np.append(0, lags[:-1]), np.zeros(len(lags)))
    totals = shares.sum(axis=1) + priors
    return shares / totals[:, None], priors / totals


def _log_slopes(
    shares: np.ndarray, priors: np.ndarray, by_share: np.ndarray, by_prior: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray]:
    """Back through `_shares`, to the logarithms of its arguments."""
    means = (shares * by_share).sum(axis=1) + priors * by_prior
    by_log = shares * (by_share - means[:, None])
    return np.array([by_log.trace(-1 - lag) for lag in range(len(shares))]), priors * (by_prior - means)


def tune(knots: np.ndarray, d: int, rounds: int, steps: int, rate: float) -> tuple[np.ndarray, float]:
    """The knots, and the worst error in the last pool. That is too low a figure to publish."""
    rng, moves = np.random.default_rng([d, rounds]), MOVES_PER_ROUND * max(rounds, 16)
    pool: list[np.ndarray] = []
    mean = square = np.zeros(knots.shape)
    for step in range(steps):
        curves = curves_through(knots, rounds)
        annealer = annealer_for(curves, d)
        fresh = [random_pattern(annealer.n_used, rounds, rng) for _ in range(1 if pool else POOL)]
        old = [pool[int(POOL * rank**2)] for rank in rng.random(ANNEALS if pool else 0)]
        for sequence in (*fresh, *old):
            annealer.anneal(sequence, moves, log_uniform(*LINEAR_HEATS, rng), rng)
        pool = pool[: POOL - 1] + fresh
        errors = np.array([annealer.error(sequence) for sequence in pool])
        pool, errors = [pool[n] for n in np.argsort(-errors)], np.sort(errors)[::-1]

        # Where d is far above T every error is near 2, and differences shrink with what is left.
        weights = np.exp((errors - errors[0]) / (SOFTNESS * min(1, 2.001 - errors[0])))
        weights /= weights.sum()
        slopes = sum(
            float(w) * matrix_slopes(annealer, s, d) for w, s in zip(weights, pool, strict=True) if w > 0.004
        )
        slope = knot_slopes(curves, np.asarray(slopes))
        mean, square = 0.8 * mean + 0.2 * slope, 0.98 * square + 0.02 * slope**2
        size = np.sqrt(square / (1 - 0.98 ** (step + 1)))
        change = rate * (1 - step / steps) ** 1.5 * mean / (size + 0.003 * size.max() + 1e-12)
        knots = (knots - change).clip(-LARGEST_KNOT, LARGEST_KNOT)
    return knots, float(errors[0])


def main(steps: int = 400, out: Path = TABLE) -> None:
    knots: dict[tuple[int, int], list[list[float]]] = {}
    print_row("Rounds", "d", "Worst in the pool", rule=True)
    for rounds, (earlier, share) in PLAN.items():
        for d in OUTCOMES:
            saved = RUNS / f"linear-{steps}" / f"{rounds}-{d}.json"
            if not saved.exists():
                start = np.array(knots[earlier, d]) if earlier else np.zeros((4, KNOTS))
                tuned, error = tune(
                    start, d, rounds, math.ceil(share * steps), WARM_RATE if earlier else COLD_RATE
                )
                saved.parent.mkdir(parents=True, exist_ok=True)
                write_atomically(saved, json.dumps(tuned.round(2).tolist()).encode())
                print_row(rounds, d, error)
            knots[rounds, d] = json.loads(saved.read_text())
    rows = [[knots[rounds, d] for d in OUTCOMES] for rounds in sorted(PLAN)]
    table = {"rounds": sorted(PLAN), "n_outcomes": OUTCOMES, "knots": rows}
    write_atomically(out, json.dumps(table, separators=(",", ":")).replace("]],", "]],\n").encode() + b"\n")


if __name__ == "__main__":
    typer.run(main)
