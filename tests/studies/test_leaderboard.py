import runpy

import pandas as pd

import calibgym


def test_the_script_ranks_every_forecaster_that_fits_and_keeps_the_introduction(root, tmp_path):
    script = runpy.run_path(str(root / "docs/leaderboard.py"))
    page = tmp_path / "leaderboard.md"
    page.write_text(f"Introduction\n{script['MARKER']}\nstale")
    script["main"](page, {calibgym.Game(3, 2): 500}, jobs=1)
    text = page.read_text("utf-8")
    rows = [line.split(" | ") for line in text.split("## ")[1].splitlines() if line.startswith("| ")][2:]
    errors = {row[0].strip("| `"): float(row[1].split()[0].strip("*")) for row in rows}
    assert text.startswith("Introduction") and "stale" not in text
    assert len(errors) == 15 and errors["uniform"] == 1.333
    assert list(errors.values()) == sorted(errors.values())
    assert pd.read_csv(page.with_suffix(".csv")).searched_days.min() == 500


def test_the_picture_has_a_grid_only_where_it_fits_and_no_worst_case_below_the_floor(root, tmp_path):
    main = runpy.run_path(str(root / "docs/dimension.py"))["main"]
    main.__globals__["NANOSECONDS"].update(dict.fromkeys(main.__globals__["NANOSECONDS"], 10**6))
    main.__globals__["default_budget"] = lambda *_: 200
    main(tmp_path / "d.png", [calibgym.Game(2, 8), calibgym.Game(64, 8)], [calibgym.Game(2, 8)], jobs=1)
    errors = pd.read_csv(tmp_path / "d.csv").set_index(["n_outcomes", "line"]).dce
    assert "potential" in errors[2] and "potential" not in errors[64]
    assert errors[64].idxmin() == "hard_sequence" and errors[2, "tree"] < errors[64, "tree"]
    assert (tmp_path / "d.png").read_bytes().startswith(b"\x89PNG")
