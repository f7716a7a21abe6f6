import itertools
import json
import random
import tracemalloc
from fractions import Fraction
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import calibgym
from calibgym import best_response, ceiling
from calibgym.players.forecasters.tree import Tree
from calibgym.theory import branch_and_bound
from calibgym.theory.branch_and_bound import brackets
from calibgym.theory.signs import Signs, Spans
from calibgym.theory.tree_programme import Programme
from tests.theory.trees import exact_forecast, games, plain_programme, spec_of, term

OPTIMA = Path(__file__).parent.parent / "reference/optima.jsonl"
AMPLE = 10**9


def dce_of(tree, d, outcomes):
    attack = calibgym.make_adversary("sequence", outcomes=outcomes)
    return calibgym.play(spec_of(tree), attack, d, len(outcomes)).dce[0]


def spans_of(tree, blocks):
    """Each span's (level, done, exact forecast, counts)."""
    for level, span in enumerate(tree.spans):
        step = span // tree.block
        for number, start in enumerate(range(0, len(blocks), step)):
            done = number % tree.branching
            before = blocks[start - done * step : start].sum(axis=0).tolist()
            counts = blocks[start : start + step].sum(axis=0).tolist()
            yield level, done, exact_forecast(before, done, span, tree.prior), counts


@pytest.mark.parametrize("line", OPTIMA.read_text("utf-8").splitlines())
def test_every_reference_optimum_is_proved_by_default(line):
    row = json.loads(line)
    tree, d = Tree(row["levels"], row["branching"], row["block"], row["prior"]), row["n_outcomes"]
    bound, best = ceiling(spec_of(tree), d), best_response(spec_of(tree), d)
    assert bound.exact and best.exact
    assert bound.error == pytest.approx(row["dce"], abs=1e-11)
    assert 0 < bound.error - best.error < 2e-12
    assert dce_of(tree, d, best.outcomes) == best.error


@settings(max_examples=60)
@given(games({2: 12, 3: 7, 4: 6, 5: 5, 6: 4}), st.sampled_from([0, 20, 10**6]))
def test_it_agrees_with_trying_every_sequence(game, cheap_pairs):
    """With few cheap pairs, signs start in the finest levels only, as they do in a large game."""
    tree, d, horizon = game
    optimum = best_response(spec_of(tree), d, horizon, budget=1, exact=True).error
    with patch.object(branch_and_bound, "_CHEAP_PAIRS", cheap_pairs):
        steps = list(brackets(tree, d, horizon, AMPLE))
    for step in steps:
        assert step.lower - 1e-13 <= optimum <= step.upper + 1e-13
    assert steps[-1].exact
    assert dce_of(tree, d, steps[-1].outcomes) == pytest.approx(optimum, abs=1e-13)


@pytest.mark.parametrize("prior", [1e-300, 1e-13, 0.1, 1e9])
def test_forecasts_that_only_rounding_puts_in_one_bucket(prior):
    spec = f"hierarchical(branching=2, prior={prior})"
    bound = ceiling(spec, 2, 13)
    assert bound.exact
    assert 0 < bound.error - best_response(spec, 2, 13, budget=1, exact=True).error < 2e-12


@settings(max_examples=100)
@given(games({2: 70, 3: 18, 4: 10}), st.integers(0, 10**6))
def test_pruning_loses_nothing_whatever_the_signs(game, seed):
    (tree, d, horizon), rng = game, random.Random(seed)
    first_level = rng.choice([0, 0, 1, 1, rng.randint(0, tree.levels)])
    fixed = {(Fraction(1, d),) * d: rng.sample([-1, 1, *rng.choices([-1, 1], k=d - 2)], d)}
    share = rng.random()

    def signs_of(point, level, done):
        if point not in fixed:
            fixed[point] = rng.choices([-1, 0, 1], k=d) if rng.random() < share else [0] * d
        return fixed[point] if level >= first_level or not done else [0] * d

    expected = plain_programme(tree, d, horizon, signs_of)
    signs = Signs(np.array(list(fixed), float), np.array(list(fixed.values()), float), first_level)
    total, blocks = Programme(tree, d, horizon, AMPLE, signs).best()
    assert total == pytest.approx(expected, abs=1e-10)
    traced = sum(
        term(p, counts, signs_of(p, level, done)) for level, done, p, counts in spans_of(tree, blocks)
    )
    assert float(traced) == pytest.approx(expected, abs=1e-10)
    assert blocks.sum(axis=1).tolist() == [
        min(tree.block, horizon - day) for day in range(0, horizon, tree.block)
    ]


@given(games({2: 200, 3: 60, 7: 30}), st.integers(0, 99))
def test_the_spans_add_up_to_the_ledgers_dce(game, seed):
    tree, d, horizon = game
    outcomes = np.random.default_rng(seed).integers(d, size=horizon)
    blocks = np.add.reduceat(np.eye(d, dtype=int)[outcomes], range(0, horizon, tree.block))
    assert Spans(tree, blocks).dce == pytest.approx(dce_of(tree, d, outcomes), abs=1e-13)


@given(st.integers(2, 4), st.integers(0, 10**6))
def test_a_split_covers_every_bias_up_to_a_relabelling(d, seed):
    rng, orders = np.random.default_rng(seed), [list(order) for order in itertools.permutations(range(d))]
    point = rng.integers(1, 3, size=d) + np.eye(d)[0] * 2
    points = np.vstack([np.full(d, 1 / d), np.unique(point[orders] / point.sum(), axis=0)])
    biases = rng.integers(-1, 2, size=(len(points), d))
    biases[:, -1] -= biases.sum(axis=1)
    cases = [Signs.of_uniform(d, k, 0) for k in range(1, d)]
    while True:
        signs = next(
            case
            for case in cases
            if any((case.of_buckets(points[:, order]) * biases[:, order] >= 0).all() for order in orders)
        )
        if not len(free := np.argwhere(signs.of_buckets(points) == 0)):
            break
        bucket, outcome = rng.choice(free)
        cases = signs.split(points[bucket], outcome, rng.choice([-1, 1]))
        assert all(case.of_buckets(points)[bucket, outcome] for case in cases)


@pytest.mark.parametrize(("tree", "d"), [(Tree(3, 3, 1, 0), 3), (Tree(2, 3, 2, 0.5), 4)])
def test_symmetry_and_the_choice_of_split_change_only_the_work(tree, d):
    *_, usual = brackets(tree, d, tree.horizon, AMPLE)
    with (
        patch.object(Signs, "symmetries", lambda _: np.arange(d)[None]),
        patch("calibgym.theory.signs._DEEPER", 1),
    ):
        *_, plain = brackets(tree, d, tree.horizon, AMPLE)
    assert usual.exact and plain.exact
    assert usual.upper == pytest.approx(plain.upper, abs=1e-13)


def test_a_case_that_cannot_be_split_keeps_its_bound():
    tree = Tree(3, 4, 1, 1)
    with patch.object(branch_and_bound, "_first_level", lambda *_: 2):
        *_, last = brackets(tree, 2, 64, AMPLE)
    assert last.work < AMPLE / 100 and not last.exact
    assert last.lower <= ceiling(spec_of(tree), 2).error < last.upper


@pytest.mark.parametrize("budget", [10**7, 4 * 10**7])
def test_the_budget_counts_work(budget):
    steps = list(brackets(Tree(5, 4, 1, 1), 2, 1024, budget))
    assert 0.5 * budget < steps[-1].work < 1.02 * budget
    for before, after in itertools.pairwise(steps):
        assert before.lower <= after.lower <= after.upper <= before.upper + 1e-15


@pytest.mark.parametrize(
    ("tree", "d", "horizon"),
    [(Tree(4, 4, 1, 1), 100_000, 256), (Tree(1, 10**8, 1, 1), 2, 10**8), (Tree(13, 4, 1, 1), 3, 4**13)],
)
def test_a_game_out_of_reach_is_given_up_before_it_takes_memory(tree, d, horizon):
    tracemalloc.start()
    assert not list(brackets(tree, d, horizon, 10**15))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**20
