"""The groups' accounts, against a literal version in fractions that plays each group's days alone."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import calibgym
from calibgym.game.contexts import group_name, groups_of
from calibgym.game.definition import Game
from calibgym.game.group_ledger import GroupLedger
from calibgym.game.hints import check_hint_levels, make_hints
from tests import literal
from tests.metrics.literal import TOTALS

QUARTERS = [(Fraction(i, 4), Fraction(j, 4), Fraction(4 - i - j, 4)) for i in range(5) for j in range(5 - i)]
SIZES = (2, 3)
DAYS = st.lists(
    st.tuples(
        st.tuples(*(st.integers(0, size - 1) for size in SIZES)),
        st.tuples(st.sampled_from(QUARTERS), st.sampled_from(QUARTERS)),
        st.integers(0, 2),
        st.booleans(),
    ),
    min_size=1,
    max_size=5,
)
WEIGHTS = Fraction(1, 4), Fraction(3, 4)


@pytest.mark.parametrize("pseudo", [False, True])
@pytest.mark.parametrize("name", ["ece", "squared", "binned(bins=3)", "cutoff"])
@settings(max_examples=10)
@given(DAYS)
def test_totals_changes_and_gains_are_the_worst_groups(name, pseudo, days):
    ledger = GroupLedger(Game(3, len(days), "pseudo_" * pseudo + name, SIZES), 2)
    past = []

    def worst(*today):
        return max(literal.group_totals(TOTALS[name], SIZES, [*past, *today]))

    for context, points, outcome, second in days:
        mixture = list(zip(points, WEIGHTS, strict=True))
        draws = [(mixture, 1)] if pseudo else [(literal.certain(point), w) for point, w in mixture]
        ledger.enter(np.array([(1, 0), context]))  # the first game only has to keep out of the way
        ledger.post((np.array([points[::-1], points], float), np.array([WEIGHTS] * 2, float)))
        before = worst()
        gains = [sum(w * worst((context, each, i)) for each, w in draws) - before for i in range(3)]
        np.testing.assert_allclose(ledger.gains()[1], np.array(gains, float), atol=1e-12)
        ledger.settle(np.array([0, outcome]), np.array([0.5, 0.9 if second else 0.1]))
        past.append((context, draws[0 if pseudo else second][0], outcome))
        totals = np.array(literal.group_totals(TOTALS[name], SIZES, past), float)
        np.testing.assert_allclose(ledger.group_totals()[1], totals, atol=1e-12)
        assert ledger.change()[1] == pytest.approx(float(worst() - before), abs=1e-12)


@pytest.mark.parametrize("metric", ["dce", "ece", "smooth"])
def test_contexts_change_nothing_for_everybody(metric):
    plain = calibgym.play("hierarchical", "iid", games=3, metric=metric)
    grouped = calibgym.play("hierarchical", "iid", games=3, metric=metric, attributes=(2, 2, 5))
    assert grouped.ece.tolist() == plain.ece.tolist() and grouped.dce.tolist() == plain.dce.tolist()
    assert grouped.groups.error[0] == pytest.approx(plain.error.mean())
    assert (grouped.error >= plain.error - 1e-12).all()


def test_a_plain_adversarys_contexts_are_uniform_and_depend_on_its_game_alone():
    result = calibgym.play("frequency", "cycle", 2, 600, games=3, record=True, attributes=(2, 5))
    alone = calibgym.play("frequency", "cycle", 2, 600, record=True, attributes=(2, 5))
    assert (result.contexts[0] == alone.contexts[0]).all() and (
        result.contexts[0] != result.contexts[1]
    ).any()
    counts = [np.bincount(result.contexts[..., each].ravel()) / 3 for each in (0, 1)]
    np.testing.assert_allclose(result.groups.days, [600, *np.concatenate(counts)])
    np.testing.assert_allclose(result.groups.days, [600, 300, 300, *[120] * 5], rtol=0.15)
    assert list(result.groups.columns) == ["attribute", "value", "days", "error"]


def test_groups_are_numbered_and_named_in_order():
    game = Game(2, 4, attributes=(2, 3))
    assert groups_of(game, np.array([[1, 0], [0, 2]])).tolist() == [[0, 2, 3], [0, 1, 5]]
    assert [group_name(game, each) for each in (0, 2, 3)] == [
        "everybody",
        "attribute 0 = 1",
        "attribute 1 = 0",
    ]


@pytest.mark.parametrize(
    ("attributes", "cause"),
    [
        (-1, "at least 0"), (True, "whole number"), (2.0, "whole number"), ("22", "a list of"),
        ((2, 1), "at least 2"), (501, "past the limit"), ((600, 600), "past the limit of 1,000"),
    ],
)  # fmt: skip
def test_bad_attributes_are_refused(attributes, cause):
    with pytest.raises(calibgym.CalibgymError, match=cause):
        Game(2, 4, attributes=attributes)


def test_hints_run_from_uniform_to_099():
    hints = make_hints(np.array([2, 2, 0]), np.array([0, 2, 1]), 4, 3)
    np.testing.assert_allclose(
        hints, [[0.25] * 4, [0.01 / 3] * 2 + [0.99, 0.01 / 3], [0.62] + [0.38 / 3] * 3]
    )
    with pytest.raises(calibgym.CalibgymError, match="at least 2"):
        check_hint_levels(1)
