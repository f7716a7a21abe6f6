import re
import runpy
import shutil

import pandas as pd
import pytest

import calibgym
from calibgym.players.registry import FORECASTERS
from calibgym.players.sizing import misfit
from calibgym.players.specs import batch_forecaster


@pytest.fixture
def script(root):
    return runpy.run_path(str(root / "docs/figures/leaderboard.py"))


def test_the_published_tables_are_those_of_the_stored_attacks(root, script, tmp_path):
    for name in ("leaderboard.md", "leaderboard.csv", "growth.csv"):
        shutil.copy(root / "docs" / name, tmp_path)
    script["main"](tmp_path / "leaderboard.md", [])
    assert (tmp_path / "leaderboard.md").read_bytes() == (root / "docs/leaderboard.md").read_bytes()
    rows = pd.read_csv(tmp_path / "leaderboard.csv")
    for (d, horizon, _), each in rows.groupby(["n_outcomes", "horizon", "metric"]):
        game = calibgym.Game(int(d), int(horizon))
        assert set(each.forecaster) == {
            name for name in FORECASTERS if not misfit([batch_forecaster(name)], game)
        }


@pytest.mark.filterwarnings("ignore:.*had not settled")
def test_the_script_keeps_the_introduction_and_each_cells_highest_attack(script, tmp_path):
    page = tmp_path / "leaderboard.md"
    page.write_text(f"Introduction\n{script['MARKER']}\nstale")

    def run(method, names, days):
        script["main"](page, f"{method} --forecasters {names} --metrics dce --size 3 6 --days {days}".split())
        return re.findall(r"\| `(\w+)` \| \**([\d.]+)", page.read_text("utf-8"))

    strong = run("worst", "uniform hedging potential", 20_000)
    assert [name for name, _ in strong] == ["potential", "uniform"] and strong[1][1] == "1.333"
    assert run("greedy", "potential", 1) == run("iid", "uniform", 100) == strong
    assert page.read_text("utf-8").startswith("Introduction") and "stale" not in page.read_text("utf-8")
    assert pd.read_csv(page.with_suffix(".csv")).searched_days.tolist() == [20_000, 40_000, 2, 100]


def test_the_picture_has_a_grid_only_where_it_fits_and_no_worst_case_below_the_floor(root, tmp_path):
    main = runpy.run_path(str(root / "docs/figures/dimension.py"))["main"]
    main.__globals__["NANOSECONDS"].update(dict.fromkeys(main.__globals__["NANOSECONDS"], 10**6))
    main.__globals__["standard_days"] = lambda *_: 200
    main(tmp_path / "d.png", [calibgym.Game(2, 8), calibgym.Game(64, 8)], [calibgym.Game(2, 8)], jobs=1)
    errors = pd.read_csv(tmp_path / "d.csv").set_index(["n_outcomes", "line"]).dce
    assert "potential" in errors[2] and "potential" not in errors[64]
    assert errors[64].idxmin() == "hard_sequence" and errors[2, "tree"] < errors[64, "tree"]
    assert (tmp_path / "d.png").read_bytes().startswith(b"\x89PNG")
