"""MAP-Elites: the best of each kind of sequence breeds, so that no family is crowded out while it is weak."""

import math
from collections.abc import Sequence
from typing import Generic, TypeVar

import numpy as np

from calibgym.search.choices import OUTCOME
from calibgym.search.moves import Moves
from calibgym.search.ranking import Pool
from calibgym.search.scorer import SequenceScorer

Genome = TypeVar("Genome")

_CHANGE_STEPS, _SHARE_STEPS, _HALVES_STEPS = 12, 12, 6
_TOLD_APART = 16  # outcomes. Any more share their counts
_FIRST_PARENTS, _LAST_PARENTS = 1 / 8, 1  # a share of the kinds, and a number
_FEWEST_ROUNDS = 100
_SOWING_SHARE = 0.1


class Archive(Generic[Genome]):
    """A kind is how often the outcome changes, the commonest outcome's share, and how the halves differ."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._elites: dict[int, tuple[float, Genome]] = {}

    def add(self, genomes: Sequence[Genome], outcomes: np.ndarray, merits: np.ndarray) -> None:
        """`outcomes` (n, T) are those that the genomes play."""
        for genome, kind, merit in zip(genomes, _kinds(outcomes).tolist(), merits.tolist(), strict=True):
            if kind not in self._elites or merit >= self._elites[kind][0]:
                self._elites[kind] = merit, genome

    def ranked(self) -> list[tuple[float, Genome]]:
        return sorted(self._elites.values(), key=lambda elite: -elite[0])

    def parents(self, count: int, done: float) -> list[Genome]:
        """Drawn by rank, from ever fewer of the best as the share of the work that is `done` grows."""
        ranked = self.ranked()
        first = max(_LAST_PARENTS, _FIRST_PARENTS * len(ranked))
        ranks = self._rng.exponential(first * (_LAST_PARENTS / first) ** done, count).astype(int)
        return [ranked[rank % len(ranked)][1] for rank in ranks]


def rounds_of(scorer: SequenceScorer, games: int) -> tuple[int, int]:
    """How many rounds of breeding the games allow, and how many children each has."""
    wanted = max(scorer.narrow_width, games // _FEWEST_ROUNDS)
    children = min(1 << (wanted.bit_length() - 1), scorer.width, max(1, games))
    return games // children, children


def _kinds(outcomes: np.ndarray) -> np.ndarray:
    count, horizon = outcomes.shape
    halves = 2 * np.arange(count)[:, None] + (2 * np.arange(horizon) >= horizon)
    places = halves * _TOLD_APART + outcomes % _TOLD_APART
    shares = np.bincount(places.ravel(), minlength=2 * count * _TOLD_APART).reshape(count, 2, -1) / horizon
    changes = (outcomes[:, 1:] != outcomes[:, :-1]).sum(axis=1) / horizon
    least = 1 / min(max(2, outcomes.max() + 1), _TOLD_APART)
    commonest = (shares.sum(axis=1).max(axis=1) - least) / (1 - least)
    apart = np.abs(shares[:, 0] - shares[:, 1]).sum(axis=1)
    sizes = _CHANGE_STEPS, _SHARE_STEPS, _HALVES_STEPS
    steps = (np.array([changes, commonest, apart]).T * sizes).astype(int)
    return np.asarray(np.ravel_multi_index(tuple(steps.T), sizes, mode="clip"))


class SequenceSearch:
    """Its children come of moves that shift the days. It can be run more than once, and then goes on.

    It takes no other method's finds, whose offspring would fill the archive before a better family had grown.
    """

    def __init__(self, scorer: SequenceScorer, moves: Moves) -> None:
        self._scorer, self._moves, self._sowing = scorer, moves, _SOWING_SHARE
        self._archive: Archive[np.ndarray] = Archive(scorer.rng)

    def run(self, games: int, kept: int) -> Pool:
        """The best of each of the `kept` best kinds."""
        scorer, archive = self._scorer, self._archive
        rounds, count = rounds_of(scorer, games)
        sown, self._sowing = math.ceil(self._sowing * rounds), 0
        for number in range(rounds):
            if number < sown:
                children = _sown(scorer, count)[:, :, None]
            else:
                parents = archive.parents(2 * count, (number - sown) / (rounds - sown))
                children = np.array(parents[:count])
                for child, mate in zip(children, parents[count:], strict=True):
                    self._moves.shift(child, mate)
            errors = scorer.play(children)[0]
            archive.add([child.copy() for child in children], children[:, :, 0], errors)
            scorer.note(errors)
        merits, sequences = zip(*archive.ranked()[:kept], strict=True)
        return Pool(np.array(sequences), np.array(merits))


def _sown(scorer: SequenceScorer, count: int) -> np.ndarray:
    """Random patterns over and over, and outcomes whose chances glide between a few random ones."""
    rng, d, horizon = scorer.rng, scorer.game.n_outcomes, scorer.game.horizon
    sequences = np.empty((count, horizon), OUTCOME)
    for sequence in sequences:
        used = rng.choice(d, min(d, _TOLD_APART), replace=False)
        if rng.random() < 0.5:
            sequence[:] = np.resize(rng.choice(used, int(33 ** rng.random())), horizon)
            continue
        knots = rng.dirichlet(np.full(len(used), 0.5), rng.integers(2, 6)).cumsum(axis=1)
        places = np.linspace(0, len(knots) - 1, horizon)
        below = np.array([np.interp(places, range(len(knots)), each) for each in knots.T[:-1]])
        sequence[:] = used[(rng.random(horizon) > below).sum(axis=0)]
    return sequences
