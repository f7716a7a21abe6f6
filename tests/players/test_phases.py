import pytest
from hypothesis import given
from hypothesis import strategies as st

import calibgym
from calibgym.search.phases import phases_spec

PATTERNS = st.lists(st.integers(0, 2), min_size=1, max_size=5).map(tuple)


def outcomes_of(spec, horizon):
    return calibgym.play("uniform", spec, 3, horizon, record=True).outcomes[0].tolist()


def test_each_pattern_has_its_share_of_a_game_of_any_length():
    assert outcomes_of("phases([[0, 1], [0]], [0.7, 0.3])", 10) == [0, 1, 0, 1, 0, 1, 0, 0, 0, 0]
    assert outcomes_of("phases([[1], [2], [0, 1]], [0.07, 0, 0.93])", 100)[5:10] == [1, 1, 0, 1, 0]
    assert outcomes_of("phases([[2], [1], [0]], [0.33, 0.33, 0.33])", 3) == [2, 1, 0]


@given(st.lists(st.tuples(PATTERNS, st.integers(1, 40)), min_size=1, max_size=6))
def test_a_found_schedules_spec_plays_its_very_days(phases):
    literal, schedule = [], []
    for pattern, days in phases:
        literal += [pattern[day % len(pattern)] for day in range(days)]
        schedule.append((pattern, len(literal)))
    assert outcomes_of(phases_spec(tuple(schedule)), len(literal)) == literal


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("[], []", "list of lists"),
        ("3, [1]", "list of lists"),
        ("[0, 1], [0.5, 0.5]", "a pattern must be a list"),
        ("[[]], [1]", "a pattern must be a list"),
        ("[[0.5]], [1]", "outcome"),
        ("[[-1]], [1]", "outcome"),
        ("[[0], [1]], [1]", "one for each pattern"),
        ("[[0], [1]], [70, 30]", "sum to 1"),
        ("[[0], [1]], [1.5, -0.5]", "at least 0"),
        ("[[3]], [1]", "need d ≥ 4"),
    ],
)
def test_bad_phases_are_refused(arguments, cause):
    with pytest.raises(calibgym.CalibgymError, match=cause):
        outcomes_of(f"phases({arguments})", 4)
