import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from calibgym import Game
from calibgym.search.choices import LEAST, OPEN, OUTCOME, Choices
from calibgym.search.moves import Moves, block_sizes


def test_block_sizes_assume_no_branching():
    assert {1, 7, 49} <= set(block_sizes(343))
    assert {3, 9, 27, 81, 64, 25, 10} <= set(block_sizes(100))


@given(
    st.integers(2, 5),
    st.integers(1, 40),
    st.booleans(),
    st.sampled_from([(), (3, 2)]),
    st.sampled_from([0, 4]),
)
def test_moves_keep_scripts_valid(d, horizon, open_days, attributes, hint_levels):
    rng, choices = np.random.default_rng(0), Choices(Game(d, horizon, attributes=attributes), hint_levels)
    scripts = rng.integers(choices.sizes, size=(200, horizon, len(choices.sizes)), dtype=OUTCOME)
    before = scripts.copy()
    Moves(choices, 0).propose(scripts, rng, open_days)
    assert (scripts < choices.sizes).all()
    assert (scripts[:, :, 1:] >= 0).all()
    assert scripts.min() >= (0 if not open_days else LEAST if choices.wide else OPEN)
    assert (scripts != before).any(axis=(1, 2)).mean() > 0.3


@given(st.integers(1, 40))
def test_a_shift_uses_only_its_own_days_its_mates_and_runs(horizon):
    moves, changed = Moves(Choices(Game(2, horizon)), 0), 0
    own, mate = 10 + np.arange(horizon)[:, None], 100 + np.arange(horizon)[:, None]
    for _ in range(50):
        moves.shift(child := own.copy(), mate)
        assert set(child.ravel()) <= {0, 1, *own.ravel(), *mate.ravel()}
        changed += (child != own).any()
    assert changed > 10
