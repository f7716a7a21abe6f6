"""What a policy can do that no sequence can: under `ece`, Nature gains by watching the draws."""

import copy
import itertools
from functools import cache

import numpy as np
import pytest

import calibgym
from tests.yardsticks import SwapFTL

HORIZON, LEVELS = 7, (0, 0.5, 1)


@cache
def forecaster_after(outcomes):
    """`SwapFTL` ignores its draws, so its `weights` for the next day follow from the outcomes."""
    if outcomes:
        forecaster = copy.deepcopy(forecaster_after(outcomes[:-1]))
        forecaster.update(None, outcomes[-1])
    else:
        forecaster = SwapFTL()
        forecaster.reset(calibgym.Game(2, HORIZON), None)
    forecaster.forecast(None)
    return forecaster


@cache
def value(outcomes=(), biases=(0, 0, 0), sequence=None):
    """The expected `ece` from here on, by backward induction. Without a `sequence`, Nature plays its best."""
    if len(outcomes) == HORIZON:
        return 2 * sum(map(abs, biases)) / HORIZON
    expected = []
    for outcome in (0, 1) if sequence is None else [sequence[len(outcomes)]]:
        after = (np.add(biases, row).tolist() for row in np.diag(np.subtract(LEVELS, outcome)))
        values = [value((*outcomes, outcome), tuple(each), sequence) for each in after]
        expected.append(forecaster_after(outcomes).weights @ values)
    return max(expected)


def test_a_reacting_nature_beats_every_sequence():
    sequences = list(itertools.product((0, 1), repeat=HORIZON))
    best = max(sequences, key=lambda sequence: value(sequence=sequence))
    assert (value(sequence=best), value()) == pytest.approx((0.6627, 0.7042), abs=1e-4)
    played = calibgym.play(SwapFTL, calibgym.make_adversary("sequence", outcomes=best), games=512)
    assert played.ece.mean() == pytest.approx(value(sequence=best), abs=0.03)
