"""Simulated annealing over sequences, with several chains and several proposals a step."""

from typing import NamedTuple

import numpy as np

from calibgym.randomness.seeds import derive_seed
from calibgym.search.choices import OUTCOME
from calibgym.search.exploring import explore, filled_out
from calibgym.search.moves import Moves
from calibgym.search.ranking import Pool, best_of, scored
from calibgym.search.scorer import SequenceScorer
from calibgym.search.starts import designed_starts, scripted_starts

_EXPLORING_SHARE = 0.3
_MAX_EXPLORING_GAMES = 20_000
_OPEN_EVERY = 4  # open days cost the whole batch greedy's work
_NOISY_PROPOSALS, _NOISY_GAMES = 3, 4
_NOISY_NOTES = 2  # points of the curve in each phase
_NOISY_SHARE = 0.85  # the rest is left for ranking the finalists
_MAX_CHAINS = 16
_FEWEST_STEPS = 200
_MAX_FINALISTS = 64
_CHAIN_GAMES_PER_DAY = 8  # of the horizon: about what a chain needs to settle


class Phase(NamedTuple):
    """Its share of the work, and its first and last temperature in units of the total error."""

    share: float
    hot: float
    cold: float


_TRYOUT = Phase(0.08, 0.02, 0.02)
_RACE = Phase(0.52, 0.15, 0.02)
_FINISH = Phase(0.4, 0.1, 0.008)


def search(scorer: SequenceScorer, days: int, given: np.ndarray) -> Pool:
    """The finalists of a search that stops when the work done reaches `days`.

    Every start, be it `given` or its own, gets a short tryout. The best of them race against chains that
    begin as noise, since the best start is often a local optimum, such as a constant sequence. The winner
    runs to the finish.
    """
    scripted = scored(scorer, np.concatenate([scripted_starts(scorer), given]), 2)
    scorer.note(scripted.errors)
    starts = best_of([scripted, *_find_starts(scorer, days, given)], _MAX_CHAINS)
    if scorer.games_until(days) < 4 * _MAX_CHAINS:
        return starts
    starts = scored(scorer, starts.sequences, 2)  # some forecasters are random only now and then
    scorer.note(starts.errors)
    moves = Moves(scorer.choices, derive_seed(scorer.seed, "moves"))
    spare = (scorer.games_until(days) - _MAX_CHAINS) * (_NOISY_SHARE if scorer.noisy else 1)

    def run(chains: Pool, phase: Phase) -> Pool:
        games = int(phase.share * spare)
        if scorer.noisy:
            return _climb(scorer, moves, chains, games)
        return _anneal(scorer, moves, chains, games, phase)

    tried = run(starts, _TRYOUT)
    count = _racers(int(_RACE.share * spare), scorer.game.horizon)
    racers = best_of([tried], max(1, count // 4))
    shape = count - len(racers.errors), scorer.game.horizon
    outcomes = scorer.rng.integers(scorer.game.n_outcomes, size=shape, dtype=OUTCOME)
    noise = scored(scorer, filled_out(scorer, outcomes), 1)
    raced = run(best_of([racers, noise], count), _RACE)
    return best_of([run(best_of([raced], 1), _FINISH), raced, tried, starts, scripted], _MAX_FINALISTS)


def _find_starts(scorer: SequenceScorer, days: int, given: np.ndarray) -> list[Pool]:
    games = scorer.games_until(days)
    metric = scorer.game.metric
    drawn = metric.built_in and not metric.scorer.pseudo
    if drawn and scorer.noisy and not scorer.forecaster.plays_private and games > _MAX_FINALISTS:
        # The draws do not blur the error on the weights, so it is far easier to climb. Every built-in
        # metric is convex in the buckets, so its mean on the draws is at least as high.
        with scorer.scoring(f"pseudo_{metric}"):
            return [search(scorer, (scorer.days + days) // 2, given)]
    designed = designed_starts(scorer, games)
    return designed + explore(
        scorer, min(int(_EXPLORING_SHARE * scorer.games_until(days)), _MAX_EXPLORING_GAMES)
    )


def race(scorer: SequenceScorer, moves: Moves, starts: Pool, games: int) -> list[Pool]:
    """Every start gets a short tryout. The best of them race against chains that begin as noise, since
    the best start is often a local optimum, such as a constant sequence."""
    if games < 4 * _MAX_CHAINS:
        return []
    tried = _run(scorer, moves, starts, int(0.12 * games), _TRYOUT)
    games = int(0.88 * games) - _MAX_CHAINS
    count = _racers(games, scorer.game.horizon)
    racers = best_of([tried], max(1, count // 2))
    shape = count - len(racers.errors), scorer.game.horizon
    outcomes = scorer.rng.integers(scorer.game.n_outcomes, size=shape, dtype=OUTCOME)
    noise = scored(scorer, filled_out(scorer, outcomes), 1)
    return [_run(scorer, moves, best_of([racers, noise], count), games, _RACE), tried]


def finish(scorer: SequenceScorer, moves: Moves, starts: Pool, games: int) -> list[Pool]:
    """The best start has all the games."""
    return [_run(scorer, moves, best_of([starts], 1), games, _FINISH)]


def _run(scorer: SequenceScorer, moves: Moves, chains: Pool, games: int, phase: Phase) -> Pool:
    return (
        _climb(scorer, moves, chains, games) if scorer.noisy else _anneal(scorer, moves, chains, games, phase)
    )


def _racers(games: int, horizon: int) -> int:
    """As many as can settle, and a power of two so that they fill a batch."""
    settled = min(max(2, games // (_CHAIN_GAMES_PER_DAY * horizon)), _MAX_CHAINS)
    return 1 << (settled.bit_length() - 1)


def _anneal(scorer: SequenceScorer, moves: Moves, chains: Pool, games: int, phase: Phase) -> Pool:
    """The best that each chain met. A chain picks among its sequence and its proposals by heat bath."""
    sequences, errors = chains.sequences.copy(), chains.errors.copy()
    best = Pool(sequences.copy(), errors.copy())
    count, rows = len(errors), np.arange(len(errors))
    each = max(1, min(max(scorer.narrow_width, games // _FEWEST_STEPS), scorer.width, games // 16) // count)
    heats = np.geomspace(phase.hot, phase.cold, games // (count * each)) / scorer.game.horizon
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
    each = max(_NOISY_GAMES, scorer.narrow_width // count)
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
