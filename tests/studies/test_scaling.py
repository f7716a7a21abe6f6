import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import calibgym
from calibgym.studies.scaling import fit_exponent
from tests import users_players

HORIZONS = np.array([16, 64, 256, 1024])


def test_uniform_on_fair_coins_grows_as_the_square_root():
    table = calibgym.scaling("uniform", "iid", HORIZONS, 2, games=512)
    fit = table.iloc[0]
    assert fit.exponent_low < 0.5 < fit.exponent_high < fit.exponent_low + 0.15
    # The mean distance of a random walk from its start.
    exact = [math.comb(days, days // 2) / 2**days for days in HORIZONS.tolist()]
    assert (abs(table.error - exact) < 4 * table.standard_error).all()


@given(st.lists(st.floats(0.01, 2), min_size=4, max_size=4))
def test_the_fit_is_scipys_where_the_games_have_no_noise(errors):
    line = stats.linregress(np.log(HORIZONS), np.log(HORIZONS * errors))
    margin = stats.t.ppf(0.975, 2) * np.nan_to_num(line.stderr)
    expected = line.slope, line.slope - margin, line.slope + margin
    assert fit_exponent(HORIZONS, np.array(errors), np.zeros(4)) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("count", [2, 4])
def test_the_interval_covers_a_true_exponent_95_times_in_100(count):
    rng, days, covered = np.random.default_rng(0), HORIZONS[:count], 0
    for _ in range(1000):
        games = np.abs(rng.normal(size=(64, count))) * days**-0.3
        _, low, high = fit_exponent(days, games.mean(axis=0), games.std(axis=0, ddof=1) / 8)
        covered += low < 0.7 < high
    assert 930 < covered < 999


def test_a_cell_depends_on_the_seed_and_on_itself_alone():
    many = calibgym.scaling(["uniform", "treecal"], ["cycle", "iid"], [32, 8, 16], [3, 2], games=4)
    row = many.iloc[-1]
    assert (row.forecaster, row.adversary, row.n_outcomes, row.horizon) == ("treecal", "iid", 3, 32)
    assert row.error == calibgym.scaling("treecal", "iid", [4, 32], 3, games=4).error[1]
    assert row.error == calibgym.play("treecal", "iid", 3, 32, games=4, seed=row.seed).dce.mean()
    assert many.seed.nunique() == 6


def test_no_error_has_no_exponent_and_unfit_horizons_are_left_out(tmp_path, root):
    table = calibgym.scaling(["uniform", "treecal(2)"], "cycle", [4, 16, 64], 2, games=2, out=tmp_path)
    assert table.exponent[:3].isna().all()
    assert table.status[5] == "unfit"
    assert table.exponent[5] == pytest.approx(math.log(4 * table.error[4] / table.error[3], 4))

    document = json.loads((tmp_path / "scaling.json").read_text())
    for version in 1, 2:
        kept = json.loads((root / f"tests/formats/scaling-v{version}/scaling.json").read_text())
        assert kept["format_version"] == version and kept.keys() <= document.keys()
        assert all(kept[part][0].keys() <= document[part][0].keys() for part in ("fits", "cells"))
    assert (tmp_path / "scaling.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("forecaster", ["uniform", users_players.Raises])
def test_a_study_with_nothing_to_draw_still_saves(tmp_path, forecaster):
    calibgym.scaling(forecaster, "cycle", [4, 8], 2, games=1, out=tmp_path)
    assert (tmp_path / "scaling.png").exists()


@pytest.mark.parametrize(
    ("horizons", "cause"),
    [([8, 8], "two different"), (8, "two different"), ([], "at least one"), ([8, 2.5], "whole number"),
     ([8, 10**12], "past the limit"), (range(1, 10**8), "number of jobs")],
)  # fmt: skip
def test_bad_horizons_are_refused(horizons, cause):
    with pytest.raises(calibgym.CalibgymError, match=cause):
        calibgym.scaling("uniform", "iid", horizons)


def test_each_row_has_the_slope_from_the_horizon_before():
    table = calibgym.scaling("hedging(4)", "iid([0.6, 0.4])", [16, 64, 1024], 2, games=4)
    expected = np.diff(np.log(table.horizon * table.error)) / np.log([4, 16])
    assert np.isnan(table.slope[0]) and table.slope[1:].tolist() == pytest.approx(expected)
    assert table.exponent_settled.all() and "only the horizons played, 16 to 1,024" in table.attrs["caveat"]


def test_only_an_exponent_that_rests_on_an_unsettled_search_is_marked(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("calibgym.studies.table_plots.scaling_plot", lambda *_: b"")
    players = ("-f", "frequency", "-a", "worst", "-a", "greedy")
    ran = cli("scaling", *players, "-d", 2, "-T", "4,32", "--games", 2, "--budget", 500, "--out", tmp_path)
    document = json.loads((tmp_path / "scaling.json").read_text())
    assert [fit["exponent_settled"] for fit in document["fits"]] == [False, True]
    for text in ran.out, (tmp_path / "scaling.tex").read_text():
        [marked] = [line for line in text.splitlines() if "(unsettled)" in line]
        assert "worst" in marked and f"{document['cells'][1]['slope']:.2f}" in marked
        assert document["caveat"] in " ".join(text.split())


def test_it_says_why_there_is_no_fit(cli):
    with pytest.warns(UserWarning, match="only one horizon was given: T = 2,.*horizons before n_outcomes"):
        calibgym.scaling("uniform", "iid", 2, [64, 256], games=2)
    ran = cli(
        "scaling", "-f", "uniform", "-f", "treecal(1, 4)", "-a", "cycle", "-d", 2, "-T", "4,8", "--games", 2
    )
    assert "none: an error is 0" in ran.out and "none: too few horizons" in ran.out


def test_one_horizon_with_several_d_is_drawn_against_d(cli, tmp_path):
    players = ("-f", "uniform", "-f", "hedging", "-a", "constant")
    ran = cli("scaling", *players, "-d", "2,8,64,512", "-T", 16, "--games", 2, "--out", tmp_path)
    assert ran.status == 0 and "d = 512" in ran.out and "exponent" not in ran.out
    cells = json.loads((tmp_path / "scaling.json").read_text())["cells"]
    assert [cell["error"] for cell in cells[:4]] == pytest.approx([2 - 2 / d for d in (2, 8, 64, 512)])
    assert [cell["status"] for cell in cells[4:]] == ["ok", "unfit", "unfit", "unfit"]
    assert {cell["exponent"] for cell in cells} == {None}
    assert (tmp_path / "scaling.png").read_bytes().startswith(b"\x89PNG")
