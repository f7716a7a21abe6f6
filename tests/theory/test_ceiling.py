import itertools
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import calibgym
from calibgym import CalibgymError, Game, ceiling
from calibgym.players.forecasters.hierarchical import Hierarchical
from calibgym.players.forecasters.tree import Tree
from calibgym.players.specs import batch_forecaster
from calibgym.theory import tree_programme
from calibgym.theory.ceiling import Ceiling, ceiling_for, finite_bound_on_day
from calibgym.theory.tree_programme import largest_span_sum
from tests import literal
from tests.theory.trees import games, plain_programme


def literal_span_sum(tree, d, outcomes):
    total = 0
    for level, span in enumerate(tree.spans):
        for start in range(0, len(outcomes), span):
            days = outcomes[start : start + span]
            mixture = literal.hierarchical(outcomes[:start], d, *vars(tree).values())
            total += sum(abs(len(days) * p - days.count(i)) for i, p in enumerate(mixture[level][0]))
    return Fraction(total, tree.levels * len(outcomes))


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ("hierarchical(levels=2)", 0.8698),
        ("hierarchical(levels=4)", 0.7044),
        ("hierarchical(levels=3, block=4, prior=2)", 0.8056),
        ("hierarchical(levels=5)", 0.6683),
    ],
)
def test_known_span_sums(spec, expected):
    bound = ceiling(spec, 2, budget=0)
    assert (round(bound.error, 4), bound.method) == (expected, "dynamic programme")


def test_the_default_game_is_affordable():
    bound = ceiling()
    assert (bound.method, bound.exact) == ("branch and bound", False)
    assert 0.9019 < bound.error < 0.93  # a long search reaches the first
    assert bound == ceiling("hierarchical(levels=4)", 4, 256)


@given(games({2: 7, 3: 4, 4: 3}))
def test_it_is_the_largest_span_sum_of_all_sequences(game):
    tree, d, horizon = game
    sums = [literal_span_sum(tree, d, outcomes) for outcomes in itertools.product(range(d), repeat=horizon)]
    assert largest_span_sum(tree, d, horizon) == pytest.approx(float(max(sums)), abs=1e-13)


@given(games({2: 150, 3: 30, 4: 14, 5: 9}))
def test_pruning_and_symmetry_lose_nothing(game):
    tree, d, horizon = game
    expected = plain_programme(tree, d, horizon) / (tree.levels * horizon)
    assert largest_span_sum(tree, d, horizon) == pytest.approx(expected, abs=1e-13)


@pytest.mark.parametrize("d", [2, 3, 7, 11])
def test_a_ceiling_that_is_reached_survives_rounding(d):
    reached = calibgym.play("hierarchical(levels=1, block=99)", "constant", d, 99).dce[0]
    assert 0 <= ceiling("hierarchical(levels=1, block=99)", d, 99).error - reached < 1e-11


@pytest.mark.parametrize("spec", ["hierarchical", "treecal", "treecal(levels=5, branching=3)"])
@pytest.mark.parametrize(("d", "horizon"), [(2, 64), (3, 50)])
def test_no_attack_exceeds_it(spec, d, horizon):
    attacks = ["greedy", "least_likely", "constant", "cycle", "iid", "switching", "drift"]
    errors = [calibgym.play(spec, attack, d, horizon, games=8).dce.max() for attack in attacks]
    searched = calibgym.best_response(spec, d, horizon, budget=100_000, exact=False).error
    assert max(*errors, searched) <= ceiling(spec, d, horizon, budget=50_000_000).error


@given(st.integers(1, 3), st.sampled_from([8, 16]), st.sampled_from([0, 1, 3]), st.floats(0.3, 1))
def test_the_finite_bound_holds_when_the_game_stops_early(levels, branching, prior, share):
    tree = Tree(levels, branching, 3, prior)
    horizon = int(share * min(tree.horizon, 1600))
    assert largest_span_sum(tree, 2, horizon) <= finite_bound_on_day(tree, 2, horizon) <= 2


def test_the_finite_bound_takes_over_past_the_limit_of_work():
    spec = "hierarchical(levels=3, branching=100, block=2)"
    bound = ceiling(spec, 8)
    assert bound.method == "finite bound"
    assert bound.error == pytest.approx(calibgym.finite_bound(8, 3, 100))
    assert bound.error < ceiling(spec, 8, 1_999_001).error < 2


def test_the_limit_of_work_is_kept(monkeypatch):
    monkeypatch.setattr(tree_programme, "MAX_WORK", 1_000_000)
    assert largest_span_sum(Tree(2, 4, 1, 1), 4, 16) is not None
    assert largest_span_sum(Tree(4, 4, 1, 1), 4, 256) is None


@pytest.mark.parametrize("d", [16, 1000])
def test_it_is_never_above_two(d):
    bound = ceiling("hierarchical", d, 256)
    assert (bound.error, bound.method) == (2, "trivial")


def test_a_tree_far_larger_than_the_game():
    spec = "hierarchical(levels=64, branching=100_000_000, block=3)"
    constant = calibgym.play(spec, "constant", 2, 20).dce[0]
    assert constant <= ceiling(spec, 2, 20).error < constant + 0.02


def test_other_forecasters_have_none():
    class Changed(Hierarchical):
        def forecast_batch(self, hints):
            points, weights = super().forecast_batch(hints)
            return np.roll(points, 1, axis=2), weights

    for forecaster in ("frequency", Changed):
        assert ceiling_for(batch_forecaster(forecaster), Game(2, 16)) is None
        with pytest.raises(CalibgymError, match="has no known ceiling"):
            ceiling(forecaster)


def test_a_game_that_does_not_fit_is_refused():
    with pytest.raises(CalibgymError, match="covers 16 days"):
        ceiling_for(batch_forecaster("hierarchical(levels=2)"), Game(2, 17))
    with pytest.raises(CalibgymError, match="n_outcomes"):
        ceiling(n_outcomes=1)


@pytest.mark.parametrize("budget", [-1, 0.5, "all", None, 10**16])
def test_a_bad_budget_is_refused(budget):
    with pytest.raises(CalibgymError, match="budget"):
        ceiling(budget=budget)


def test_more_work_never_gives_a_higher_bound():
    bounds = [ceiling("hierarchical", 3, 64, budget=budget) for budget in (0, 1, 10**6, 10**7, 10**8)]
    assert [bound.method for bound in bounds] == ["dynamic programme"] * 3 + ["branch and bound"] * 2
    assert [bound.exact for bound in bounds] == [False] * 4 + [True]
    assert bounds[0].error == bounds[2].error > bounds[3].error > bounds[4].error


def test_progress_goes_to_standard_error(capsys):
    ceiling("hierarchical", 2, 16)
    assert capsys.readouterr() == ("", "")
    ceiling("hierarchical", 2, 16, progress=True)
    out, err = capsys.readouterr()
    assert not out
    assert "100% dce 0.7396 to 0.7396" in err


@pytest.mark.parametrize(("spec", "d", "horizon"), [("harmonic", 2, 300), ("harmonic(hold=3)", 4, 500)])
def test_harmonic_stays_under_its_ceiling(spec, d, horizon):
    bound = ceiling(spec, d, horizon)
    assert (bound.method, bound.exact) == ("finite bound", False)
    for attack in ("greedy", "least_likely", "cycle(16)"):
        assert calibgym.play(spec, attack, d, horizon).dce[0] < bound.error < 1.5
    assert ceiling("harmonic(hold=9)", 2, 8).method == "trivial"


def test_a_ceiling_is_shown_rounded_up():
    bound = Ceiling(0.92904, "branch and bound")
    assert "0.9291" in repr(bound) and "0.9291" in bound._repr_html_()
    assert "2.0000" in repr(Ceiling(2.0, "trivial"))


def test_a_long_game_does_not_pass_a_reached_ceiling_by_rounding():
    tree = "hierarchical(levels=1, branching=2, block=100000)"
    assert 0 <= ceiling(tree, 11).error - calibgym.play(tree, "cycle(100000)", 11).dce[0] < 1e-9
