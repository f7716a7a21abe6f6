"""Simulated annealing over sequences, with several chains and several proposals a step."""

from typing import NamedTuple

import numpy as np

from calibgym.search.choices import OUTCOME
from calibgym.search.exploring import filled_out
from calibgym.search.moves import Moves
from calibgym.search.ranking import Pool, best_of, scored
from calibgym.search.scorer import SequenceScorer

_OPEN_EVERY = 4  # open days cost the whole batch greedy's work
_NOISY_PROPOSALS, _NOISY_GAMES = 3, 4
_NOISY_NOTES = 2  # points of the curve in each stage
_MAX_CHAINS = 16
_FEWEST_STEPS = 200
_CHAIN_GAMES_PER_DAY = 8  # of the horizon: about what a chain needs to settle
_TRYOUT_SHARE = 0.12


class Heats(NamedTuple):
    """A stage's first and last temperature, in units of the total error."""

    hot: float
    cold: float


_TRYOUT, _RACE, _FINISH = Heats(0.02, 0.02), Heats(0.15, 0.02), Heats(0.1, 0.008)


def race(scorer: SequenceScorer, moves: Moves, starts: Pool, games: int) -> Pool:
    """Every start gets a short tryout. The best of them race against chains that begin as noise, since
    the best start is often a local optimum, such as a constant sequence."""
    if games < 4 * _MAX_CHAINS:
        return starts
    tried = _run(scorer, moves, starts, int(_TRYOUT_SHARE * games), _TRYOUT)
    games = int((1 - _TRYOUT_SHARE) * games) - _MAX_CHAINS
    count = _racers(games, scorer.game.horizon)
    racers = best_of([tried], max(1, count // 2))
    shape = count - len(racers.errors), scorer.game.horizon
    outcomes = scorer.rng.integers(scorer.game.n_outcomes, size=shape, dtype=OUTCOME)
    noise = scored(scorer, filled_out(scorer, outcomes), 1)
    return best_of([_run(scorer, moves, best_of([racers, noise], count), games, _RACE)], count)


def finish(scorer: SequenceScorer, moves: Moves, starts: Pool, games: int) -> Pool:
    """The first of the starts has all the games."""
    return _run(scorer, moves, Pool(starts.sequences[:1], starts.errors[:1]), games, _FINISH)


def _run(scorer: SequenceScorer, moves: Moves, chains: Pool, games: int, heats: Heats) -> Pool:
    if scorer.noisy:
        return _climb(scorer, moves, chains, games)
    return _anneal(scorer, moves, chains, games, heats)


def _racers(games: int, horizon: int) -> int:
    """As many as can settle, and a power of two so that they fill a batch."""
    settled = min(max(2, games // (_CHAIN_GAMES_PER_DAY * horizon)), _MAX_CHAINS)
    return 1 << (settled.bit_length() - 1)


def _anneal(scorer: SequenceScorer, moves: Moves, chains: Pool, games: int, stage: Heats) -> Pool:
    """The best that each chain met. A chain picks among its sequence and its proposals by heat bath."""
    sequences, errors = chains.sequences.copy(), chains.errors.copy()
    best = Pool(sequences.copy(), errors.copy())
    count, rows = len(errors), np.arange(len(errors))
    each = max(1, min(max(scorer.narrow_width, games // _FEWEST_STEPS), scorer.width, games // 16) // count)
    heats = np.geomspace(stage.hot, stage.cold, games // (count * each)) / scorer.game.horizon
    for step, heat in enumerate(heats):
        proposals = sequences.repeat(each, axis=0)
        kinds = moves.propose(proposals, scorer.rng, open_days=step % _OPEN_EVERY == 0)
        proposed = scorer.play(proposals).reshape(count, each)
        gains = proposed - errors[:, None]
        moves.learn(kinds, np.sqrt(gains.clip(min=0)).ravel())

        tops = proposed.argmax(axis=1)
        improved = proposed[rows, tops] > best.errors
        best.sequences[improved] = proposals[(rows * each + tops)[improved]]
        best.errors[improved] = proposed[rows, tops][improved]
        scorer.note(best.errors)

        appeal = gains + scorer.rng.gumbel(scale=heat, size=gains.shape)
        picks = appeal.argmax(axis=1)
        moved = appeal[rows, picks] > scorer.rng.gumbel(scale=heat, size=count)
        sequences[moved] = proposals[(rows * each + picks)[moved]]
        errors[moved] = proposed[rows, picks][moved]
    return best


def _climb(scorer: SequenceScorer, moves: Moves, chains: Pool, games: int) -> Pool:
    """For a random score. Each step measures a chain's sequence afresh beside its proposals, all with
    the same luck, so that no sequence keeps its place on one lucky game."""
    sequences, errors = chains
    count, rows = len(errors), np.arange(len(errors))
    each = max(_NOISY_GAMES, min(max(scorer.narrow_width, games // _FEWEST_STEPS), scorer.width) // count)
    steps, leaders = games // ((1 + _NOISY_PROPOSALS) * count * each), []
    for _ in range(steps):
        options = np.tile(sequences, (1 + _NOISY_PROPOSALS, 1, 1))
        kinds = moves.propose(options[count:], scorer.rng, open_days=False)
        options, seed = options.reshape(-1, *sequences.shape), scorer.fresh_seed()
        means = np.array([scorer.replay(option, each, seed).mean(axis=1) for option in options])
        moves.learn(kinds, np.sqrt((means[1:] - means[0]).clip(min=0)).ravel())
        leaders.append(means[0, errors.argmax()])  # it led before these games were played
        if len(leaders) >= steps / _NOISY_NOTES:
            scorer.note(np.mean(leaders), fair=True)
            leaders = []
        sequences = options[means.argmax(axis=0), rows]
        errors = 0.8 * errors + 0.2 * means[0]  # a running mean, which choosing has not inflated
    return Pool(sequences, errors)
