import json
import tracemalloc

import numpy as np
import pytest

import calibgym
from calibgym import CalibgymError, Game, Mixture
from calibgym.game.ledger import Ledger
from calibgym.game.mixture import as_choices
from calibgym.limits import real_number, spell_count
from calibgym.players.sizing import bytes_per_game
from calibgym.players.specs import batch_forecaster


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((1, 10), "n_outcomes must be at least 2"),
        ((100_001, 10), "past the limit of 100,000"),
        ((2.0, 10), "n_outcomes must be a whole number"),
        (("2", 10), "n_outcomes must be a whole number"),
        ((2, 0), "horizon must be at least 1"),
        ((2, True), "horizon must be a whole number"),
        ((2, 10**5000), "more than 75 digits"),
        ((2, 10, "ec"), "did you mean ece"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_game_is_refused(arguments, message):
    with pytest.raises(CalibgymError, match=message):
        Game(*arguments)


def test_numpy_sizes_become_plain_integers():
    game = Game(np.int64(2), np.uint8(3))
    assert (type(game.n_outcomes), type(game.horizon)) == (int, int)


@pytest.mark.parametrize("value", [np.nan, np.inf, -0.1, 1.1, True, "0.5", None, 1j])
def test_a_bad_number_is_refused(value):
    with pytest.raises(CalibgymError, match="rate must be a number from 0 to 1"):
        real_number("rate", value, 0, 1)


@pytest.mark.parametrize(
    ("count", "text"),
    [(10**15 - 1, "999,999,999,999,999"), (61 * 10**19, "about 6.1e20"), (999 * 10**18, "about 1.0e21")],
)
def test_large_counts_are_spelt_short(count, text):
    assert spell_count(count) == text


@pytest.mark.parametrize("value", [2, 2.0, np.int8(2), np.array(2), np.array([2]), [2], np.float32(2)])
def test_a_choice_comes_in_many_types(value):
    np.testing.assert_array_equal(as_choices("outcome", value, 1, 3), np.array([2], np.int64), strict=True)


@pytest.mark.parametrize(
    "value", [-1, 3, 1.5, np.nan, None, "1", [0, 1], np.array([-1]), np.array([3]), 10**400]
)
def test_a_bad_choice_is_refused(value):
    with pytest.raises(CalibgymError, match="outcome"):
        as_choices("outcome", value, 1, 3)


@pytest.mark.parametrize(
    ("points", "weights"), [([0.5, 0.5], [1]), ([[1, 0]], [0.5, 0.5]), ([[1, 0]], 1), (np.empty((0, 2)), [])]
)
def test_a_misshapen_mixture_is_refused(points, weights):
    with pytest.raises(CalibgymError, match="a mixture needs points of shape"):
        Mixture(points, weights)


def test_a_mixture_keeps_its_own_copy():
    points = np.array([[1.0, 0]])
    mixture = Mixture(points, [1])
    points[:] = 0
    assert mixture.mean.tolist() == [1, 0]


def peak_bytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("d", "metric"), [(2, "dce"), (200, "dce"), (200, "smooth")])
def test_a_growing_ledger_stays_within_its_estimate(d, metric):
    game = calibgym.Game(d, 4000 if d > 2 else 16000, metric)
    calibgym.play("frequency", "iid", d, 40, metric=metric)
    peak = peak_bytes(lambda: calibgym.play("frequency", "iid", d, game.horizon, metric=metric))
    # 1, or 1.5 from NumPy 2.5, which reports an array that doubles in place as both the old and the new.
    counted = peak_bytes(lambda: np.zeros(10**5).resize(2 * 10**5, refcheck=False)) / (16 * 10**5)
    assert peak < 1.1 * counted * bytes_per_game([batch_forecaster("frequency")], game)


def test_writing_a_record_takes_little_more_than_the_record(cli, tmp_path):
    cli("play", "uniform", "iid", "-T", 2)
    command = "play", "uniform", "iid", "-d", 1000, "-T", 400, "--record", "--out", tmp_path
    assert peak_bytes(lambda: cli(*command)) < 2 * 8 * 1000 * 400
    assert json.loads((tmp_path / "play.json").read_bytes())["forecasts"] == [[[0.001] * 1000] * 400]


def test_running_out_of_memory_is_one_line(cli, monkeypatch):
    monkeypatch.setattr(Ledger, "_grow", lambda ledger: np.empty(2**60, np.uint8))
    result = cli("play", "frequency", "iid")
    assert (
        result.status == 2 and result.err.startswith("error: memory ran out") and result.err.count("\n") == 1
    )
