"""The columns that are read beside a log, for its groups and features."""

import io

import numpy as np
import pandas as pd
import pytest

from calibgym import CalibgymError
from calibgym.logs.readers.formats import text as text_tables

FRAME = pd.DataFrame(
    {
        "p": [0.1, None, 0.3, 0.4],
        "y": [0, 1, 1, 0],
        "age": [30, 40, 50, 60],
        "size": [1.5, 2, None, 3],
        "town": ["Köln", "x", None, "007"],
        "day": pd.to_datetime(["2024-01-31", "2024-02-01", None, "2024-02-02"]),
    }
)


def workbook():
    FRAME.to_excel(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize(
    "save",
    [
        FRAME.to_csv,
        lambda: FRAME.to_csv(sep=";", decimal=",", na_rep="NA", date_format="%d.%m.%Y"),
        lambda: FRAME.to_json(orient="records", date_format="iso"),
        FRAME.to_parquet,
        workbook,
    ],
    ids=["csv", "continental", "json", "parquet", "xlsx"],
)
def test_they_are_typed_and_their_blanks_leave_no_row_out(read, save):
    pytest.importorskip("pyarrow"), pytest.importorskip("openpyxl")
    log = read(save(), features="age,SIZE,town,day,y")
    expected = FRAME[["age", "size", "town", "day", "y"]].drop(1).reset_index(drop=True)
    pd.testing.assert_frame_equal(
        pd.DataFrame(log.features).astype({"day": expected.day.dtype}), expected, check_dtype=False
    )
    assert "".join(dtype.kind for dtype in pd.DataFrame(log.features).dtypes) == "ifOMi"
    assert (log.kept.tolist(), log.outcome_columns) == ([True, False, True, True], ("y",))


@pytest.mark.parametrize(
    ("cells", "values", "note"),
    [
        ("10%|n/a", [0.1, np.nan], ""),
        ("True|False", ["True", "False"], ""),
        ("9007199254740993|9007199254740992", ["9007199254740993", "9007199254740992"], ""),
        ("01/02/2024|03/04/2024", ["01/02/2024", "03/04/2024"], "day or month could come first"),
        ("01/01/2024|01/13/2024", pd.to_datetime(["2024-01-01", "2024-01-13"]), ""),
        ("2024/01/02|2024/03/04", pd.to_datetime(["2024-01-02", "2024-03-04"]), ""),
        ("May|June", ["May", "June"], ""),
        ("1,250|900.5", [1250, 900.5], "to part thousands"),
        ("1 250,5|0,250", [1250.5, 0.25], ""),
        ("NA|ZA", ["NA", "ZA"], ""),
    ],
)
def test_what_a_column_is_taken_for(read, cells, values, note):
    log = read("x;p;y\n" + "".join(f"{cell};0.5;1\n" for cell in cells.split("|")), features=["x"])
    assert pd.DataFrame(log.features).x.equals(pd.Series(values).astype(pd.DataFrame(log.features).x.dtype))
    assert (pd.DataFrame(log.features).x.dtype.kind == "O") == isinstance(values[0], str)
    assert note in log.notes[0] if note else not log.notes


def test_text_that_starts_late_does_not_split_a_value(read, monkeypatch):
    monkeypatch.setattr(text_tables, "_BATCH_CELLS", 1)
    log = read("x,p,y\n" + "007,0.5,1\n" * 150 + "A1,0.5,1\n", features="x")
    assert pd.DataFrame(log.features).x.value_counts().to_dict() == {"007": 150, "A1": 1}


def test_none_is_read_unasked_and_a_wrong_name_gets_a_suggestion(read):
    assert read(FRAME.to_csv()).features is None
    with pytest.raises(CalibgymError, match=r"no column 'agee' \(did you mean 'age'\?\)"):
        read(FRAME.to_csv(), features="agee")


@pytest.mark.parametrize("use", ["groups", "features"])
@pytest.mark.parametrize("names", [["3.1", "3.9", "3.10"], ["3,1", "3,9", "3,10"], ["7", "8", "007"]])
def test_numbers_that_differ_only_in_zeros_are_names(read, monkeypatch, use, names):
    monkeypatch.setattr(text_tables, "_BATCH_CELLS", 1)  # so that the last name comes in a later batch
    log = read("x;p;y\n" + "".join(f"{name};0.5;1\n" * 150 for name in names), **{use: "x"})
    assert getattr(log, use)["x"].unique().tolist() == names
    assert log.notes == [f"took column 'x' as text, since it has both {names[2]!r} and {names[0]!r}"]


def test_a_group_is_not_renamed_but_a_feature_stays_a_quantity(read):
    content = "x,price,p,y\n3.9,2.50,0.5,1\n3.10,3.75,0.5,0\n"
    groups = pd.DataFrame(read(content, groups="x,price").groups)
    assert groups.values.tolist() == [["3.9", 2.5], ["3.10", 3.75]]
    assert read(content, features="x").features["x"].tolist() == [3.9, 3.1]


@pytest.mark.parametrize("use", ["groups", "features"])
@pytest.mark.parametrize("encoding", ["PLAIN", "DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"])
def test_parquet_keeps_long_ids_apart_and_is_read_in_any_encoding(read, use, encoding):
    pa, pq = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    ids, towns = [2**60 + 1, 2**60 + 2, 2**60 + 3, None], ["a", "b", None, "a"]
    table = pa.table({"p": [0.5] * 4, "y": [0, 1, 1, 0], "id": ids, "town": towns})
    pq.write_table(table, file := io.BytesIO(), use_dictionary=False, column_encoding={"town": encoding})
    columns = getattr(read(file.getvalue(), **{use: "id,town"}), use)
    assert columns["id"].nunique(dropna=False) == 4 and columns["town"].fillna("").tolist() == [
        *"ab",
        "",
        "a",
    ]
