import pytest

import calibgym
from calibgym.players.specs import batch_forecaster
from calibgym.search.off_grid import off_grid_adversaries


def adversaries(forecaster, d, horizon=512):
    return off_grid_adversaries(batch_forecaster(forecaster), calibgym.Game(d, horizon), seed=0)


@pytest.mark.parametrize(("forecaster", "d", "m"), [("potential(3)", 4, 3), ("foster_vohra(5)", 6, 5)])
def test_a_grid_is_found_and_costs_what_rounding_must(forecaster, d, m):
    found = adversaries(forecaster, d)
    assert {adversary.resolution for adversary in found} == {m}
    assert max(calibgym.play(forecaster, each, d, 512).dce[0] for each in found) > 0.98 * d / (2 * m)


def test_a_forecaster_off_any_grid_gets_none():
    assert adversaries("moving_average", 4) == []


def test_a_small_search_starts_from_between_the_points():
    off_grid = max(
        calibgym.play("potential(3)", each, 4, 2048).dce[0] for each in adversaries("potential(3)", 4)
    )
    assert calibgym.best_response("potential(3)", 4, 2048, budget=30 * 2048).error >= off_grid
