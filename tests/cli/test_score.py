import inspect
import json

import numpy as np
import pandas as pd
import pytest

import calibgym
from calibgym.cli.score import FORMAT_VERSION, run
from calibgym.files import read_document
from calibgym.metrics.binned import DEFAULT_BINS

COLUMNS = "--forecast", "p", "--outcome", "y"


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "log.csv").write_text("p,y\n0.2,0\n0.2,1\n0.8,1\n0.8,1\n")
    (tmp_path / "odd.csv").write_text("p,y\n5,dry\n5,wet\n-999,wet\n8,[red]\n")
    np.save("p.npy", [0.2, 0.2, 0.8, 0.8])
    np.save("y.npy", [0, 1, 1, 1])


def test_the_table_has_the_measures(cli):
    done = cli("score", "log.csv", *COLUMNS)
    assert (done.status, done.err) == (0, "")
    assert "n = 4, d = 2" in done.out and "ece 0.5000" in " ".join(done.out.split())


@pytest.mark.parametrize(
    "source",
    [
        ("log.csv", *COLUMNS),
        ("p.npy", "y.npy"),
        ("p.npy", "--outcome", "y.npy"),
        ("y.npy", "--forecast", "p.npy"),
    ],
)
def test_json_has_the_attributes_of_the_function(cli, source):
    document = json.loads(cli("score", *source, "--json", "--resolution", 4, "--bins", 3).out)
    expected = vars(calibgym.score([0.2, 0.2, 0.8, 0.8], [0, 1, 1, 1], 4, bins=3))
    assert document == expected | {"format": "calibgym-score", "format_version": 2, "notes": [], "seed": 0}


def test_the_flag_and_the_function_have_the_same_bins():
    assert inspect.signature(run).parameters["bins"].default == DEFAULT_BINS


def test_flags_settle_a_doubtful_file_and_notes_go_to_stderr(cli):
    flags = "--percent", "--labels", "dry,wet", "--missing", "-999", "--missing", "[red]", "--json"
    done = cli("score", "odd.csv", *COLUMNS, *flags)
    document = json.loads(done.out)
    assert (document["n"], document["left_out"], document["ece"]) == (2, 2, pytest.approx(0.9))
    assert done.err.splitlines() == [f"note: {note}" for note in document["notes"]] != []


def test_out_saves_the_result_and_a_diagram_but_never_overwrites(cli, tmp_path):
    done = cli("score", "log.csv", *COLUMNS, "--out", "report", "--json")
    assert read_document(tmp_path / "report/score.json", "score", FORMAT_VERSION) == json.loads(done.out)
    assert (tmp_path / "report/reliability.png").read_bytes().startswith(b"\x89PNG")
    assert "not empty" in cli("score", "log.csv", *COLUMNS, "--out", "report").err


@pytest.mark.parametrize(("version", "flags"), [(1, ""), (2, "--groups g --features g --calibrate --seed 1")])
def test_each_kept_format_opens_and_is_still_written(cli, root, version, flags):
    folder = root / f"tests/formats/score-v{version}"
    stored = read_document(folder / "score.json", "score", FORMAT_VERSION)
    today = json.loads(cli("score", folder / "log.csv", *COLUMNS, *flags.split(), "--json").out)
    assert stored.pop("format_version") == version
    assert_holds(today, stored)


def assert_holds(today, stored):
    """Notes and summaries may be worded anew. A Calibrator may improve, so its figures need only be there."""
    assert len(today["notes"]) == len(stored.pop("notes"))
    for key, value in stored.items():
        if key == "calibrated":
            assert today[key].keys() >= value.keys()
        elif key != "summary":
            assert today[key] == (
                list(map(pytest.approx, value)) if key == "groups" else pytest.approx(value)
            )


@pytest.fixture
def shops():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"p": 0.3, "Shop": rng.choice(["[red]$a^$\x1b[2J", "b", "c"], 600)})
    frame["day"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(2, size=600), "D")
    frame["mm"] = np.where(rng.random(600) < np.where(frame.Shop.str.len() > 1, 0.7, 0.3), 5, 0)
    frame.to_csv("shops.csv", index=False)
    return frame


def test_it_leads_with_the_sentence_and_saves_the_pictures(cli, shops, tmp_path):
    flags = "--groups", "shop,3", "--features", "2,mm,row", "--calibrate", "--seed", 2, "--out", "report"
    done = cli("score", "shops.csv", "--forecast", "p", "--outcome", "mm>1", *flags)
    result = calibgym.score(0.3, shops.mm > 1, groups=shops[["Shop", "day"]], features=shops.Shop, seed=2)
    assert done.out.splitlines()[0] == result.summary and result.summary.startswith(
        "Where Shop == '[red]$a^$"
    )
    assert "\x1b" not in done.out and "with a Calibrator" in done.out and "left 'mm' out" in done.err
    document = read_document(tmp_path / "report/score.json", "score", FORMAT_VERSION)
    assert document["worst_segment"] == {k: v for k, v in vars(result.worst_segment).items() if k != "rows"}
    assert [group["p_value"] for group in document["groups"]] == result.groups.p_value.tolist()
    assert document["groups"][-1]["value"] == "2024-01-02 00:00:00"
    assert sorted(path.stem for path in tmp_path.glob("report/*.png")) == ["groups", "reliability", "segment"]


def test_a_long_table_is_joined_normalised_and_grouped(cli, tmp_path):
    (tmp_path / "long.csv").write_text("q,c,p,team\n1,a,0.1,x\n1,b,0.3,x\n2,a,0.2,y\n2,b,0.2,y\n")
    (tmp_path / "truth.csv").write_text("q,c,y\n2,a,1\n2,b,0\n1,a,0\n1,b,1\n")
    flags = "--on q,c --by q --classes c --normalise --groups team --features row --json"
    document = json.loads(cli("score", "long.csv", "truth.csv", *COLUMNS, *flags.split()).out)
    assert [group["cutoff_calibration"] for group in document["groups"]] == pytest.approx([0.25, 0.5])
    with pytest.warns(UserWarning, match="divided each forecast"):
        assert calibgym.score([[0.1, 0.3], [0.2, 0.2]], [1, 0], normalise=True).brier == document["brier"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("log.csv", "add --forecast COLUMN and --outcome COLUMN: the columns are 1 'p', 2 'y'"),
        ("log.csv --outcome y", "add --forecast COLUMN:"),
        ("nothing.csv", "there is no file nothing.csv"),
        (".", "is a folder"),
        ("p.npy", "give the outcomes' .npy file too"),
        ("log.csv y.npy", "only for a pair of .npy files"),
        ("log.csv --forecast p --outcome y --features row,z", "there is no column 'z'"),
        ("p.npy y.npy --groups g", "a .npy file has no columns"),
        ("log.csv --forecast p --outcome y --resolution 0", "resolution must be at least 1"),
        ("odd.csv --forecast p --outcome y --percent", "line 4: -999 in column 'p' is not a percentage"),
        ("odd.csv --forecast p --outcome y --percent --missing -999 --labels dry,wet", "--missing '[red]'"),
    ],
)
def test_a_mistake_is_one_line_and_writes_nothing(cli, tmp_path, arguments, message):
    done = cli("score", *arguments.split(), "--out", "report")
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert message in done.err and not (tmp_path / "report").exists()


def test_a_columns_name_may_hold_a_lone_surrogate(cli, tmp_path):
    (log := tmp_path / "log.jsonl").write_text('{"p": 0.2, "y": 0, "a\\udcff": 1}\n' * 2)
    ran = cli("score", log, "--forecast", "p", "--outcome", "y", "--groups", "a\udcff")
    assert ran.status == 0 and r"a\udcff" in ran.out
