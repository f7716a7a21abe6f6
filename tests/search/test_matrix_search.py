import itertools
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import calibgym
from calibgym import Game, best_response
from calibgym.attack.budget import standard_days
from calibgym.players.forecasters.harmonic import Harmonic
from calibgym.players.rounded import rounded
from calibgym.players.specs import batch_forecaster
from calibgym.search import matrix_search
from calibgym.search.matrix_annealer import MatrixAnnealer
from calibgym.search.patterns import patterns, random_pattern

REFERENCE = Path(__file__).parents[3] / "shared/reference/linear.jsonl"
TREES = ["hierarchical(branching=3)", "hierarchical(block=2, prior=2.5)", "treecal(levels=5, branching=2)"]


def played(spec, outcomes, d):
    return calibgym.play(spec, calibgym.make_adversary("sequence", outcomes=outcomes), d, len(outcomes)).dce[
        0
    ]


def annealer_of(spec, d, horizon):
    return MatrixAnnealer(batch_forecaster(spec).bias_matrix(Game(d, horizon)), d, horizon)


@pytest.fixture
def anneals(monkeypatch):
    """A list with the number of moves in each anneal on a matrix."""
    counts, anneal = [], MatrixAnnealer.anneal

    def counted(annealer, sequence, moves, *arguments):
        counts.append(moves)
        return anneal(annealer, sequence, moves, *arguments)

    monkeypatch.setattr(MatrixAnnealer, "anneal", counted)
    return counts


@given(st.integers(2, 40), st.integers(1, 30), st.integers(1, 4), st.integers(0, 99))
def test_the_matrix_gives_the_error_of_real_play(d, horizon, hold, seed):
    spec, rng = f"linear(hold={hold})", np.random.default_rng(seed)
    annealer = annealer_of(spec, d, horizon)
    sequence = random_pattern(annealer.n_used, annealer.rounds, rng)
    assert annealer.error(sequence) == pytest.approx(
        played(spec, sequence.repeat(hold)[:horizon], d), abs=1e-5
    )
    error = annealer.anneal(sequence, 500, 0.05, rng)
    assert error == annealer.error(sequence)
    assert error == pytest.approx(played(spec, sequence.repeat(hold)[:horizon], d), abs=1e-5)


@pytest.mark.parametrize("spec", [*TREES, "treecal(levels=64)", "harmonic", "harmonic(hold=4)"])
@pytest.mark.parametrize("horizon", [1, 27, 31])
def test_only_points_that_coincide_put_real_play_below_the_matrix(spec, horizon):
    hold = batch_forecaster(spec).bias_matrix(Game(2, horizon)).hold
    annealer = annealer_of(spec, 40, horizon)
    distinct = np.arange(annealer.rounds, dtype=np.int32)
    assert annealer.error(distinct) == pytest.approx(
        played(spec, distinct.repeat(hold)[:horizon], 40), abs=1e-5
    )
    binary = np.random.default_rng(0).integers(annealer_of(spec, 2, horizon).n_used, size=len(distinct))
    error = annealer_of(spec, 2, horizon).error(binary.astype(np.int32))
    assert error >= played(spec, binary.repeat(hold)[:horizon], 2) - 1e-5


@pytest.mark.parametrize(
    ("spec", "d", "horizon"),
    [("harmonic", 2, 11), ("linear", 3, 7), ("linear(hold=2)", 2, 11), ("linear", 5, 1)],
)
def test_it_finds_the_worst_of_all_sequences(spec, d, horizon, anneals):
    searched = best_response(spec, d, horizon, budget=100_000, exact=False)
    assert anneals
    assert searched.error == pytest.approx(best_response(spec, d, horizon, exact=True).error, abs=1e-6)
    assert searched.error == played(spec, searched.outcomes, d)
    assert not searched.exact


@pytest.mark.skipif(not REFERENCE.exists(), reason="the reference sequences are not in this checkout")
def test_a_thirtieth_of_the_default_budget_reaches_the_reference_sequences():
    for record in map(json.loads, REFERENCE.read_text().splitlines()):
        game = Game(record["n_outcomes"], record["horizon"])
        if game.horizon == 256:
            found = best_response(
                Harmonic, game.n_outcomes, 256, budget=standard_days(Harmonic(), game) // 30
            )
            assert found.error >= 0.998 * record["dce"]


@pytest.mark.parametrize(("spec", "d"), [("harmonic", 16), ("treecal(branching=2)", 64)])
def test_it_beats_a_search_without_the_matrix(spec, d, anneals, monkeypatch):
    with_matrix = best_response(spec, d, 64, budget=64 * 300, exact=False)
    assert anneals
    monkeypatch.setattr("calibgym.search.matrix_search.MAX_MATRIX_BYTES", 0)
    assert with_matrix.error > best_response(spec, d, 64, budget=64 * 300, exact=False).error + 0.001


def test_a_seed_repeats_it_and_the_moves_follow_the_budget(anneals):
    first, again, other = (best_response("linear", 8, 64, seed, budget=20_000) for seed in (1, 1, 2))
    assert first.outcomes.tolist() == again.outcomes.tolist() != other.outcomes.tolist()
    moves = sum(anneals) / 3
    anneals.clear()
    best_response("linear", 8, 64, budget=60_000)
    assert sum(anneals) == pytest.approx(3 * moves, rel=0.35)  # rules and phases take a part too


def test_a_matrix_that_is_too_large_leaves_it_to_the_general_search(monkeypatch, anneals):
    monkeypatch.setattr(matrix_search, "MAX_MATRIX_BYTES", 4 * 32 * 32)
    best = best_response("harmonic", 4, 32, budget=20_000)
    assert not anneals
    assert best.error > calibgym.play("harmonic", "least_likely", 4, 32).dce[0]


def test_under_another_metric_the_matrix_only_gives_starts(anneals):
    best = best_response("linear", 8, 32, budget=32 * 1000, metric="pseudo_squared")
    attack = calibgym.make_adversary("sequence", outcomes=best.outcomes)
    assert anneals
    assert best.error == calibgym.play("linear", attack, 8, 32, metric="pseudo_squared").error[0]


def test_a_wrapper_is_not_linear(anneals):
    best_response(rounded(Harmonic(), 3), 3, 24, budget=10_000)
    assert not anneals


def test_a_subclass_is_searched_by_real_play_too():
    class Stuck(Harmonic):
        def forecast_batch(self, hints):
            return np.eye(3)[[0]][None].repeat(len(self._weights), axis=0), np.ones((len(self._weights), 1))

    assert best_response(Stuck, 3, 24, budget=20_000).error == 2


def test_the_patterns_beat_a_tree_by_the_digits_of_the_day():
    spec, game = "treecal(branching=3)", Game(8, 4096)
    first = itertools.islice(patterns(batch_forecaster(spec), game), 2)
    assert max(played(spec, sequence, 8) for sequence in first) > 0.8632


@given(st.integers(2, 50), st.integers(1, 50), st.sampled_from(["uniform", *TREES[:2]]))
def test_patterns_are_sequences_of_the_game(d, horizon, spec):
    sequences = [*patterns(batch_forecaster(spec), Game(d, horizon))]
    sequences.append(random_pattern(d, horizon, np.random.default_rng(horizon)))
    assert np.shape(sequences)[1] == horizon
    assert 0 <= np.min(sequences) <= np.max(sequences) < d
