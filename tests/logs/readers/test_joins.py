"""Outcomes in a second file."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from calibgym import CalibgymError
from calibgym.logs.readers.log import read_log


def keyed(ours, theirs):
    """The forecasts 0.1, 0.2... and the outcomes 1, 0, 0... under these keys."""
    forecasts = "".join(f"{key},0.{row}\n" for row, key in enumerate(ours.split("|"), 1))
    outcomes = "".join(f"{key},{int(row == 0)}\n" for row, key in enumerate(theirs.split("|")))
    return "id,p\n" + forecasts, "id,y\n" + outcomes


@pytest.mark.parametrize(
    ("ours", "theirs", "outcomes", "notes"),
    [
        ("a|b", "b|a", [0, 1], []),
        ("a | b", "b|a", [0, 1], []),
        ("007|7", "7|007", [0, 1], []),
        ("NA|ZA", "ZA|NA", [0, 1], []),
        ("007|008", "8|7", [0, 1], ["such as '007' with '7'"]),
        ("7.0|12.0", "12|7", [0, 1], ["such as '7.0' with '7'"]),
        ("G1|g2", "g2|g1", [0, 1], ["such as 'G1' with 'g1'"]),
        ("2024-01-01|2024-01-02", "2024-01-02 00:00:00|2024-01-01T00:00Z", [0, 1], ["however they are"]),
        ("2024-01-02|2024-01-13", "13.01.2024|02.01.2024", [0, 1], ["'2024-01-02' with '02.01.2024'"]),
        ("007|7|08", "7|8", [1], ["did not match '007' with '7'", "left out 2 rows", "passed over 1 row"]),
        ("9007199254740993|1", "9007199254740992|1", [0], ["left out 1 row (line 2)", "passed over"]),
        ("a||NA", "a||NA|", [1], ["2 rows (the first is line 3) with a blank key", "passed over 3 rows"]),
        ("a|a|b", "a|b", [1, 1, 0], ["scored 1 row (line 3) whose key came before"]),
        ("a|c", "b|a", [0], ["1 row (line 3) whose key is not in", "truth.csv, passed over 1 row (line 2)"]),
    ],
)
def test_keys_match_or_are_pointed_out(read_two, ours, theirs, outcomes, notes):
    log = read_two(*keyed(ours, theirs))
    assert log.outcomes.tolist() == outcomes and log.left_out == (~log.kept).sum()
    assert all(part in note for part, note in zip(notes, log.notes, strict=True))


@pytest.mark.parametrize(
    ("tables", "options", "message"),
    [
        (keyed("a|b", "a|b|a"), {}, r"truth\.csv, line 4: 'a' in column 'id' comes again"),
        (keyed("a|b", "a|c|c"), {}, "'c' in column 'id' comes again"),
        (keyed("a|b", "c|d"), {}, "no key is in .* here is 'a' in column 'id', there 'c'"),
        (keyed("2024-01-02|2024-02-01", "01/02/2024|02/01/2024"), {}, "no key is in"),
        (keyed("|", "|"), {}, "no key is in"),
        (keyed("a", "a"), {"on": None}, "a join needs .* on with its key columns"),
        (("id,p\na,0.5\n", "game,y\na,1\n"), {}, r"truth\.csv: there is no column 'id'"),
        (("id,p,y\na,0.5,1\n", "id,won\na,1\n"), {}, r"truth\.csv: there is no column 'y'"),
        (("id,p\na,0.5\nb,0.5\n", "id,y\nb,7\na,1\n"), {}, r"log\.csv, line 3 with .*truth\.csv, line 2: 7"),
    ],
)
def test_what_cannot_be_joined_is_refused(read_two, tables, options, message):
    with pytest.raises(CalibgymError, match=message):
        read_two(*tables, **options)


def test_each_side_is_read_from_its_own_file_and_an_expression_from_both(read_two):
    tables = "id,p,y,guess\na,0.9,0,cat\nb,0.6,0,cat\n", "Truth\nID;y;p;truth\nb;0;0;dog\na;1;0;Cat\n"
    for outcome in "y", 2, "guess==truth":
        log = read_two(*tables, outcome=outcome, features="guess,truth")
        assert (log.forecasts[:, 1].tolist(), log.outcomes.tolist()) == ([0.9, 0.6], [1, 0])
    assert pd.DataFrame(log.features).values.tolist() == [["cat", "Cat"], ["cat", "dog"]]
    assert log.outcome_columns == ("guess", "truth")


def test_a_column_that_both_files_have_gets_a_note(read_two):
    log = read_two("id,p,y,town\na,0.9,0,x\nb,0.6,1,x\n", "id,y,town\na,1,x\nb,0,z\n", groups="id,town")
    assert log.outcomes.tolist() == [1, 0] and len(log.notes) == 2
    assert log.notes[0].startswith("both files have 'y'") and log.notes[0].endswith("truth.csv's")
    assert log.notes[1].startswith("both files have 'town'") and log.notes[1].endswith("log.csv's")


def test_unmatched_rows_decide_neither_the_scale_nor_a_columns_type(read_two):
    counts = "".join(f"count{row},{20 + row},many\n" for row in range(20))
    log = read_two(f"id,p,size\n{counts}a,0.9,1\nb,0.6,2\n", "id,y\na,1\nb,0\n", groups="size")
    assert log.forecasts[:, 1].tolist() == [0.9, 0.6] and log.groups["size"].tolist() == [1, 2]


@pytest.mark.parametrize(
    "keys",
    [
        [7.0, 8.0],
        pd.array([2**53 + 1, 2**53], "Int64"),
        pd.to_datetime(["2024-01-01", "2024-01-02"]),
        pd.to_datetime(["2024-01-01 10:00", "2024-01-01 11:00"]).tz_localize("Asia/Tokyo"),
        pd.to_datetime(["2024-01-01", "2024-01-02"]).date,
        pd.Categorical(["x", "y"]),
    ],
)
def test_typed_keys_match_their_text(read_two, keys):
    pytest.importorskip("pyarrow")
    frame = pd.DataFrame({"id": keys, "p": [0.1, 0.2], "y": [0, 1]})
    log = read_two(frame.reindex([0, 1, 2]).to_parquet(), frame[::-1].to_csv())
    assert (log.outcomes.tolist(), log.kept.tolist()) == ([0, 1], [True, True, False])


_KEYS = st.tuples(st.sampled_from(["1", "11", "a"]), st.sampled_from(["1", "11", "b"]))


@settings(max_examples=20)
@given(st.lists(_KEYS), st.dictionaries(_KEYS, st.integers(0, 1)))
def test_several_key_columns_agree_with_a_dict(tmp_path_factory, keys, truth):
    keys, truth, folder = [*keys, ("x", "x")], truth | {("x", "x"): 1}, tmp_path_factory.getbasetemp()
    (folder / "p.csv").write_text("a,b,p\n" + "".join(f"{a},{b},0.5\n" for a, b in keys))
    (folder / "y.csv").write_text("b,y,a\n" + "".join(f"{b},{y},{a}\n" for (a, b), y in truth.items()))
    log = read_log(folder / "p.csv", "y", "p", outcomes_file=folder / "y.csv", on=["a", "b"])
    assert log.kept.tolist() == [key in truth for key in keys]
    assert log.outcomes.tolist() == [truth[key] for key in keys if key in truth]


def test_a_second_npy_file_is_the_outcomes(tmp_path):
    np.save(p := tmp_path / "p.npy", [0.2, np.nan, 0.9])
    np.save(y := tmp_path / "y.npy", [0, 1, 1])
    assert read_log(p, outcomes_file=y).kept.tolist() == [True, False, True]
    for options in {"outcome": y}, {"on": "id"}, {"features": "age"}:
        with pytest.raises(CalibgymError, match="no columns to name"):
            read_log(p, outcomes_file=y, **options)


@pytest.mark.parametrize("positive", ["1", "yes"])
def test_a_second_file_that_lists_only_the_positives_is_pointed_out(read_two, positive):
    forecasts = "id,p\n" + "".join(f"{key},0.1\n" for key in range(200))
    notes = read_two(forecasts, "id,y\n" + "".join(f"{key},{positive}\n" for key in range(0, 200, 10))).notes
    assert "lists only the positives" in notes[-1] and not any("flipped" in note for note in notes)
