import warnings

import numpy as np
import pytest

import calibgym
from calibgym import CalibgymError, Game, best_response
from calibgym.attack.engine import find_worst
from calibgym.attack.plans import SEQUENCES
from calibgym.attack.target import probe
from calibgym.players.adversaries.sequence import Sequence
from calibgym.players.specs import batch_adversary, batch_forecaster


@pytest.mark.parametrize(
    ("spec", "horizon", "exact"),
    [("potential", 32, None), ("harmonic", 32, None), ("potential", 8, True), ("hierarchical", 16, None)],
)
def test_the_curve_rises_to_the_error_at_the_budget(spec, horizon, exact):
    best = best_response(spec, 2, horizon, budget=40_000, exact=exact)
    assert list(best.curve) == ["days", "error"]
    assert best.curve.days.is_monotonic_increasing
    assert best.curve.error.is_monotonic_increasing
    assert best.curve.iloc[-1].tolist() == [best.budget, best.error]
    assert len(best.curve) > 1 or best.exact


@pytest.mark.parametrize("games", [30, 600])
def test_a_search_that_is_cut_short_warns(games):
    with pytest.warns(UserWarning, match="had not settled .* larger budget") as caught:
        assert not best_response("potential", 2, 128, budget=128 * games).settled
    assert caught[0].filename == __file__


@pytest.mark.parametrize(("spec", "horizon"), [("frequency", 40), ("potential", 6), ("hierarchical", 16)])
def test_a_search_with_nothing_left_to_find_is_quiet(spec, horizon):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert best_response(spec, 2, horizon, budget=40_000).settled


@pytest.mark.parametrize("spec", ["potential", "harmonic"])
def test_a_search_is_no_worse_than_its_starts(spec):
    def search(horizon, budget, *starts):
        return find_worst(
            probe(batch_forecaster(spec), Game(2, horizon), 0), budget, starts=starts, plan=SEQUENCES
        )

    short = search(32, 30_000)
    found = short.attack.sequence
    assert search(32, 1, found).error == short.error
    assert search(32, 4000, found).error >= short.error
    for outcomes in (np.tile(found.outcomes, 3), found.outcomes.repeat(3), found.outcomes[:20]):
        played = calibgym.play(spec, calibgym.make_adversary("sequence", outcomes=outcomes)).error[0]
        assert search(len(outcomes), 1, found).error >= played
    assert search(32, 1, batch_adversary("cycle")).error >= calibgym.play(spec, "cycle", 2, 32).error[0]
    with pytest.raises(CalibgymError, match="needs d ≥ 3"):
        search(32, 1, Sequence([0, 2]))
