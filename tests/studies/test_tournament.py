import csv
import json

import numpy as np
import pytest
from scipy import stats

import calibgym
from calibgym.metrics.registry import NAMES
from calibgym.players.registry import FORECASTERS
from calibgym.studies.tournament import rank
from tests import users_players


def test_each_row_is_what_play_gives():
    table = calibgym.tournament(
        ["hierarchical", users_players.Hedger], ["greedy", "drift"], 2, 32, 8, 5, metric="ece"
    )
    assert list(zip(table.forecaster, table.adversary, strict=True)) == [
        (forecaster, adversary)
        for forecaster in ("hierarchical", "Hedger")
        for adversary in ("greedy", "drift")
    ]
    for row, forecaster in zip(
        table.itertuples(), ["hierarchical"] * 2 + [users_players.Hedger] * 2, strict=True
    ):
        played = calibgym.play(forecaster, row.adversary, 2, 32, games=8, seed=5, metric="ece")
        assert (row.dce, row.ece, row.brier) == (played.dce.mean(), played.ece.mean(), played.brier.mean())
        assert row.error == row.ece and row.standard_error == pytest.approx(stats.sem(played.ece))
        assert (row.low, row.high) == pytest.approx(stats.t.interval(0.95, 7, row.ece, stats.sem(played.ece)))


def test_a_bad_player_fails_its_own_cells_with_its_name_the_day_and_the_cause():
    forecasters = {
        "raiser": users_players.Raises(after=2),
        "babbler": users_players.Nonsense,
        "fine": "uniform",
    }
    table = calibgym.tournament(
        forecasters, ["constant", "constant(1)", users_players.OutOfRange], 2, 8, games=2
    )
    cells = table.set_index(["forecaster", "adversary"])
    assert cells.message["raiser", "constant(1)"].startswith(
        "raiser failed on day 2: RuntimeError: out of ideas (in"
    )
    assert (
        "babbler failed on day 3: the forecast [4.0, 1.0] sums to 5" in cells.message["babbler", "constant"]
    )
    assert "OutOfRange failed on day 3" in cells.message["fine", "OutOfRange"]
    assert list(cells.index[cells.status == "ok"]) == [
        ("raiser", "constant"), ("fine", "constant"), ("fine", "constant(1)"),
    ]  # fmt: skip
    assert (table.error.isna() == (table.status == "failed")).all()


def test_the_ranking_is_by_worst_case_and_leaves_out_the_incomplete():
    forecasters = ["frequency", users_players.Raises, "uniform", "truthful", "hierarchical", "hedging"]
    ranking = rank(calibgym.tournament(forecasters, ["constant", "least_likely"], 3, 64, games=2))
    assert [standing[:3] for standing in ranking] == [
        (1, "hierarchical", "constant"),
        (2, "uniform", "constant"),
        (2, "truthful", "constant"),
        (4, "frequency", "least_likely"),
        (None, "Raises", None),
        (None, "hedging", None),
    ]


@pytest.mark.parametrize(
    ("forecasters", "adversaries", "size"),
    [
        (["uniform", "hedging"], ["iid"], (2, 256)),
        (["uniform"], ["hard_sequence", "iid"], (72, 64)),
        (["uniform", "hedging"], ["sequence([0, 2, 1])", "iid([0.5, 0.25, 0.25])", "iid"], (3, 3)),
        (["uniform"], None, (4, 256)),
    ],
)
def test_all_cells_share_the_players_own_size(forecasters, adversaries, size):
    table = calibgym.tournament(forecasters, adversaries, games=1)
    assert set(zip(table.n_outcomes, table.horizon, strict=True)) == {size}


def test_by_default_it_plays_every_built_in_and_names_those_that_do_not_fit():
    table = calibgym.tournament(horizon=4, games=2)
    unfit = table[table.status == "unfit"]
    assert set(table.status) == {"ok", "unfit"} and table.forecaster.nunique() == len(FORECASTERS)
    assert set(unfit.adversary[unfit.forecaster == "uniform"]) == {"hard_sequence", "sidestepping"}
    assert unfit.message[unfit.forecaster.isin(["uniform", "hedging"])].str.contains("needs d").all()


def test_a_repeated_name_gets_a_number():
    table = calibgym.tournament([users_players.Counts(1), users_players.Counts(0.5)], "cycle", 2, 8, games=1)
    assert table.forecaster.tolist() == ["Counts", "Counts #2"] and table.error.nunique() == 2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"forecasters": []}, "at least one"),
        ({"forecasters": ["unifrom"]}, "did you mean uniform"),
        ({"forecasters": {1: "uniform"}}, "must be text"),
        ({"forecasters": 3}, "not a player"),
        ({"forecasters": "hedging", "n_outcomes": 3}, "no pair of players fits"),
        ({"n_outcomes": 10**9}, "past the limit"),
        ({"games": 0}, "at least 1"),
        ({"metric": "brier"}, "unknown metric"),
    ],
)
def test_bad_input_is_refused_and_writes_nothing(tmp_path, arguments, cause):
    with pytest.raises(calibgym.CalibgymError, match=cause):
        calibgym.tournament(**arguments, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_files_hold_the_table_with_names_as_text(tmp_path, root):
    names = ["=1+1", r"$\nonsense$", "<b>x</b>"]
    arguments = dict.fromkeys(names, "uniform"), ["constant", "sidestepping"], 3, 4
    table = calibgym.tournament(*arguments, out=tmp_path)
    with (tmp_path / "tournament.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["forecaster"] for row in rows[::2]] == ["'=1+1", *names[1:]]
    assert np.array_equal([float(row["error"] or "nan") for row in rows], table.error, equal_nan=True)
    assert (tmp_path / "tournament.png").read_bytes().startswith(b"\x89PNG")

    assert r"\$\textbackslash{}nonsense\$ & 1.3333 \\" in (tmp_path / "tournament.tex").read_text()

    document = json.loads((tmp_path / "tournament.json").read_text())
    kept = json.loads((root / "tests/formats/tournament-v1/tournament.json").read_text())
    assert kept.keys() <= document.keys()
    assert all(kept[part][0].keys() <= document[part][0].keys() for part in ("ranking", "cells"))

    for change in ({"seed": 1}, {"games": 3}, {"metric": "ece"}):
        with pytest.raises(calibgym.CalibgymError, match=f"cannot resume.*{next(iter(change))} was"):
            calibgym.tournament(*arguments, **change, out=tmp_path)


class Largest(calibgym.Metric):
    def total(self, points, masses, biases):
        return abs(biases).max()


@pytest.mark.parametrize("metric", [*NAMES, "binned(bins=3)", Largest])
def test_both_studies_give_the_errors_of_play_under_every_metric(metric):
    tournament = calibgym.tournament("treecal", ["greedy", "iid"], 3, 8, games=3, metric=metric)
    scaling = calibgym.scaling("treecal", "greedy", [4, 8], 3, games=3, metric=metric)
    for row in (*tournament.itertuples(), *scaling.itertuples()):
        played = calibgym.play("treecal", row.adversary, 3, row.horizon, 3, row.seed, metric=metric)
        assert (row.error, row.dce) == (played.error.mean(), played.dce.mean())
    assert tournament.attrs["metric"] == scaling.attrs["metric"] == played.metric


def test_the_table_is_short_and_keeps_names_as_text_in_jupyter():
    table = calibgym.tournament({f"<b>{n}": "uniform" for n in range(70)}, "constant", 2, 1, games=1)
    assert len(repr(table).splitlines()) < 20
    assert "&lt;b&gt;0" in table._repr_html_() and "<b>" not in table._repr_html_()


def test_a_folder_in_which_every_job_failed_is_left_to_the_corrected_call(tmp_path):
    failed = calibgym.tournament([users_players.Nonsense], ["constant"], 2, 8, games=2, out=tmp_path)
    assert list(failed.status) == ["failed"] and "sums to 5" in (tmp_path / "tournament.csv").read_text()
    with pytest.raises(calibgym.CalibgymError, match="study was 'tournament'"):
        calibgym.scaling(["uniform"], ["constant"], [4, 8], 2, games=2, out=tmp_path)
    calibgym.tournament(["uniform"], ["constant"], 2, 8, games=2, out=tmp_path)
    assert json.loads((tmp_path / "tournament.json").read_bytes())["ranking"][0]["forecaster"] == "uniform"
    with pytest.raises(calibgym.CalibgymError, match=r"forecasters was \['uniform'\]"):
        calibgym.tournament(["frequency"], ["constant"], 2, 8, games=2, out=tmp_path)
