import json
import math
import pickle
import warnings
from pathlib import Path

import pytest

import calibgym
from calibgym import BoundError, CalibgymError, check_bound
from tests import users_players
from tests.yardsticks import Counted, SwapFTL


def test_a_false_claim_raises_with_the_line_that_replays_it():
    with pytest.raises(AssertionError, match="false at T = 32") as raised:
        check_bound(Counted, lambda T, d: 0.64 if T == 32 else d, 2, [32, 8, 64])
    error = pickle.loads(pickle.dumps(raised.value))
    assert isinstance(error, BoundError) and error.horizon == 32 and str(error) == str(raised.value)
    assert calibgym.play(Counted, error.adversary, 2, 32).error[0] == error.error > 0.64
    assert eval(str(error).partition("replays it: ")[2]) == error.error


def test_the_verdicts():
    worst = calibgym.ceiling(Counted, 2, 16).error
    table = check_bound(Counted, worst, 2, 16)
    assert table.to_dict("records") == [
        {"horizon": 16, "error": pytest.approx(worst), "bound": worst, "verdict": "proved"}
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert check_bound("moving_average", 1.5, 2, 24).verdict[0] == "not refuted"
    with pytest.warns(UserWarning, match="had not settled at T = 24") as caught:
        assert check_bound("moving_average", 1.5, 2, 24, budget=100).verdict[0] == "unsettled"
    assert caught[0].filename == __file__


def test_a_bound_on_the_total_is_noticed():
    with pytest.warns(UserWarning, match="divide it by T") as caught:
        check_bound("uniform", "T ** (2 / 3)", 2, [2, 8])
    assert caught[0].filename == __file__


def test_a_steady_share_refutes_a_rate_in_a_game_too_long_to_search():
    with pytest.raises(BoundError, match=r"T = 2,048.*rule\(") as raised:
        check_bound(SwapFTL(steps=4), "2 * T ** (-1 / 3)", 2, 2048, budget=1)
    assert raised.value.error > 0.24 and "play(forecaster, " in str(raised.value)


class Coin(calibgym.VectorForecaster):
    """It is sure of an outcome that it draws, so its mean ece is 1 against every adversary."""

    private = True

    def reset(self, game, n_games, rng):
        self.n_games, self.rng = n_games, rng

    def forecast(self, hints):
        return self.rng.integers(2, size=self.n_games).astype(float)


def test_luck_refutes_no_true_claim_but_a_false_one_still_falls():
    tables = [check_bound(Coin, 1, 2, [12, 16], seed, budget=4000) for seed in range(4)]
    assert any((table.error > 1).any() for table in tables)
    assert all(verdict == "unsettled" for table in tables for verdict in table.verdict[table.error > 1])
    with pytest.raises(BoundError, match="games="):
        check_bound(Coin, 0.8, 2, 16, budget=40_000)


def test_state_is_dropped_where_the_game_is_too_long_for_it():
    table = check_bound(users_players.Counts, 1.5, 2, [8, 200], budget=4000, state=lambda f: tuple(f.counts))
    assert table.verdict.tolist() == ["proved", "unsettled"]


def test_the_default_horizons_are_those_that_fit():
    table = check_bound("hierarchical(levels=3)", 1, 2, budget=2000)
    assert table.horizon.tolist() == [16, 64]


@pytest.mark.parametrize(
    ("forecaster", "bound", "d", "metric"),
    [
        ("hierarchical(levels=2, branching=16)", calibgym.finite_bound(2, 2, 16), 2, "dce"),
        ("hedging(4)", "2 * sqrt(1 / 64 + 5 * (1 + log(T)) / T)", 2, "dce"),
        ("potential(2)", "d / 4 + 3 * sqrt(3 / T)", 2, "dce"),
        ("defensive", lambda T, d: math.sqrt(2 * (d - 1 + 0.002 * d) / T), 3, "smooth"),
    ],
)
def test_the_bounds_that_the_docs_prove_stand(forecaster, bound, d, metric):
    horizon = 256 if "levels" in forecaster else 64
    [row] = check_bound(forecaster, bound, d, horizon, metric=metric, budget=20_000).itertuples()
    assert row.bound / 5 < row.error <= row.bound < 2


@pytest.mark.parametrize(
    ("bound", "horizons", "cause"),
    [
        (None, 4, "must be a number"),
        (float("nan"), 4, "must be a number"),
        (lambda T: 1, 4, "function of T and d"),
        ("T^2", 4, r"\*\* for a power"),
        ("__import__('os').getcwd()", 4, "is not allowed"),
        ("T.real", 4, "is not allowed"),
        ("9**9**9**9", 4, "cannot work out"),
        ("log(T - 4)", 4, "at T = 4"),
        ("2T", 4, "as in Python"),
        ("(-T) ** 0.5", 4, "cannot work out"),
        (1, [], "at least one horizon"),
        (1, [4, 64], "16"),
    ],
)
def test_bad_input_is_refused(bound, horizons, cause):
    with pytest.raises(CalibgymError, match=cause):
        check_bound("hierarchical(levels=2)", bound, 2, horizons)


def test_the_command_exits_with_1_on_a_false_claim(cli):
    command = "worst", "uniform", "-d", 2, "-T", "2,4,8", "--bound"
    held, false = cli(*command, "1"), cli(*command, "3 / T", "--json")
    assert (held.status, held.out.count("proved")) == (0, 3)
    assert false.status == 1 and "false at T = 4" in false.err
    stored = json.loads((Path(__file__).parents[1] / "formats/bound-v1/bound.json").read_text())
    document = json.loads(false.out)
    assert document.keys() == stored.keys() and document["rows"] == stored["rows"]
    assert cli(*command, "1", "--out", "out").status == cli(*command, "T^2").status == 2
