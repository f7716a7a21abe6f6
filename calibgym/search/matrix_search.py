"""The search on a forecaster's bias matrix, and what it is charged."""

from collections.abc import Callable, Iterable

import numpy as np

from calibgym.game.batch import BatchForecaster
from calibgym.game.definition import Game
from calibgym.game.ledger import is_running
from calibgym.limits import MAX_BYTES
from calibgym.players.forecasters.harmonic import Harmonic
from calibgym.players.forecasters.linear import Linear
from calibgym.search.costs import day_nanoseconds, move_nanoseconds
from calibgym.search.matrix_annealer import MatrixAnnealer, matrix_bytes
from calibgym.search.patterns import log_uniform, patterns, random_pattern
from calibgym.search.ranking import Pool, best_of
from calibgym.search.scorer import SequenceScorer

MAX_MATRIX_BYTES = MAX_BYTES // 2  # the games need room too
LINEAR_HEATS = 0.003, 0.02  # hotter chains drift to long runs, whatever the forecaster
_TREE_HEATS = 0.02, 0.25  # a tree has few buckets a day, so its errors move in larger steps

_LINEAR_MOVE_NANOSECONDS = 2_800  # more than it costs, since the search settles long before a minute
_FEWEST_MOVES = 20  # for each round: fewer would not pay for making the matrix
_TRYOUT_MOVES = 50  # for each round
_RACE = (8, 2), (4, 2), (2, 2), (1, 2)  # for each stage: the chains that are left, and the anneals of each


def is_linear(forecaster: BatchForecaster) -> bool:
    """Whether its matrix is the whole truth about its `dce`. A tree's points often coincide, and a
    subclass may forecast anything, so for those the matrix only suggests starts."""
    return type(forecaster) in (Harmonic, Linear)


def matrix_decides(forecaster: BatchForecaster, game: Game) -> bool:
    """Whether the matrix gives the very error that this game is played for."""
    metric = game.metric.scorer
    return is_linear(forecaster) and is_running(metric) and metric.pseudo and not game.attributes


def search_matrix(scorer: SequenceScorer, days: int) -> np.ndarray | None:
    """Finalists (n, T, columns), best first, for so many `days` of work. They have yet to be played.

    None, and nothing is spent, if the forecaster has no matrix, or it is too large or too dear.
    """
    forecaster, game = scorer.forecaster, scorer.game
    matrix = forecaster.bias_matrix(game)
    if matrix is None or matrix_bytes(matrix, game.n_outcomes) > MAX_MATRIX_BYTES:
        return None
    price, heats = move_nanoseconds(matrix), _TREE_HEATS
    if is_linear(forecaster):
        price, heats = max(price, _LINEAR_MOVE_NANOSECONDS), LINEAR_HEATS
    moves = days * day_nanoseconds(forecaster, game) // price
    if moves < _FEWEST_MOVES * matrix.rounds:
        return None
    annealer = MatrixAnnealer(matrix, game.n_outcomes, game.horizon)
    starts = (sequence[:: matrix.hold] % annealer.n_used for sequence in patterns(forecaster, game))

    def charge(count: int, errors: np.ndarray) -> None:
        scorer.charge(days * count // moves)
        if matrix_decides(forecaster, game):
            scorer.matrix_moves += count
            scorer.note(errors)

    finalists = _race(annealer, starts, moves, heats, scorer.rng, charge)
    return scorer.choices.scripts(finalists.sequences.take(np.arange(game.horizon) // matrix.hold, axis=1))


def _race(
    annealer: MatrixAnnealer,
    starts: Iterable[np.ndarray],
    moves: int,
    heats: tuple[float, float],
    rng: np.random.Generator,
    charge: Callable[[int, np.ndarray], None],
) -> Pool:
    """Try out the best of `starts` and many random patterns, then anneal ever fewer for ever longer."""

    def improved(start: np.ndarray, count: int) -> Pool:
        sequence = start.copy()
        errors = annealer.error(start), annealer.anneal(sequence, count, log_uniform(*heats, rng), rng)
        charge(count, np.array(errors))
        return Pool((sequence if errors[1] > errors[0] else start)[None], np.array([max(errors)]))

    each_stage, most = moves // (1 + len(_RACE)), _RACE[0][0]
    given = best_of((Pool(start[None], np.array([annealer.error(start)])) for start in starts), most // 2)
    count = max(most, each_stage // (_TRYOUT_MOVES * annealer.rounds))
    tryouts = (
        given.sequences[n] if n < len(given.errors) else random_pattern(annealer.n_used, annealer.rounds, rng)
        for n in range(count)
    )
    chains = best_of((improved(start, each_stage // count) for start in tryouts), most)
    for left, anneals in _RACE:
        for chain in [*range(left)] * anneals:
            better = improved(chains.sequences[chain], each_stage // (left * anneals))
            chains.sequences[chain], chains.errors[chain] = better.sequences[0], better.errors[0]
        chains = best_of([chains], most)
    return chains
