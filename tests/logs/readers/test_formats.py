"""One small made-up log, in each format that is not a text table."""

import gzip
import importlib.util
import io
import json
import pickle
import zipfile
from datetime import date
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from calibgym import CalibgymError
from calibgym.logs.readers import cells
from calibgym.logs.readers.formats import json_text, opening
from calibgym.logs.readers.log import read_log

openpyxl, pa, pq = map(pytest.importorskip, ("openpyxl", "pyarrow", "pyarrow.parquet"))

P, Y = [0.25, 0.5, 0.875], [0, 1, 1]
VECTORS = [[1 - p, p] for p in P]
FRAME = pd.DataFrame({"place": ["Köln", "a\tb,\n1", "Oslo"], "p": P, "y": Y})
RECORDS, CSV = FRAME.to_dict("records"), FRAME.to_csv()
ROWS = [list(FRAME), *FRAME.values.tolist()]
LINES = FRAME.to_json(orient="records", lines=True, force_ascii=False)


def saved(write, *arguments, **options):
    write(file := io.BytesIO(), *arguments, **options)
    return file.getvalue()


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(file := io.BytesIO(), "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


def formatted_to_the_end(cell, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.active[cell].number_format = "0.00"
    return saved(book.save)


def parquet(**columns):
    return saved(lambda file: pq.write_table(pa.table(columns), file, row_group_size=2))


FORMS = {
    **{f"json {o}": FRAME.to_json(orient=o) for o in ("records", "columns", "index", "split", "table")},
    "json of lists": json.dumps({"model": "a", **FRAME.to_dict("list")}, indent=1),
    "json of rows": json.dumps(ROWS),
    "json wrapped": json.dumps({"meta": {"n": 3}, "result": {"rows": RECORDS}}),
    "json of text": FRAME.astype(str).to_json(orient="records"),
    "json of vectors": json.dumps([{"p": p, "y": bool(y)} for p, y in zip(VECTORS, Y, strict=True)]),
    "json lines": LINES,
    "json lines from Windows": ("\n" + LINES.replace("\n", "\r\n\r\n")).encode("utf-16"),
    "json lines in gzip": gzip.compress(LINES.encode()),
    "npz": saved(np.savez, p=P, y=Y, unused=np.array([{}])),
    "npz compressed": saved(np.savez_compressed, p=np.float32(VECTORS), y=np.eye(2, dtype=bool)[Y]),
    "npy files zipped": zipped(
        {"run/p.npy": saved(np.save, P), "run/y.npy": saved(np.save, Y), ".DS_Store": ""}
    ),
    "zip from a Mac": zipped(
        {"a/": "", "a/log.csv": CSV, "__MACOSX/a/._log.csv": b"\0\5", "a/.DS_Store": ""}
    ),
    "zip with a readme": zipped({"README.txt": "p,y", "log.csv": CSV}),
    "zip of a workbook": zipped({"log.xlsx": workbook(log=ROWS)}),
    "parquet": saved(FRAME.to_parquet),
    "parquet with an index": saved(FRAME.set_index("y").to_parquet, compression="gzip"),
    "parquet of other types": saved(FRAME.astype({"p": "Float32", "y": "boolean"}).to_parquet),
    "parquet of text": parquet(p=[Decimal(str(p)) for p in P], y=["no", "yes", "yes"]),
    "parquet of vectors": parquet(p=VECTORS, y=Y),
    "parquet with nested columns": parquet(
        meta=[{"model": "a", "inner": {"tag": "b"}}] * 3,
        turns=[[{"role": "user"}]] * 3,
        pairs=pa.array([[("k", "v")]] * 3, pa.map_(pa.string(), pa.string())),
        p=P,
        y=Y,
    ),
    "json with a key twice": LINES.replace('"y":1', '"y":1,"y":1'),
    "xlsx formatted to its last cell": formatted_to_the_end(
        "XFD1048576", [[*row, *"x" * 99] for row in ROWS]
    ),
    "xlsx": saved(FRAME.to_excel),
    "xlsx with a title": workbook(
        log=[["The p; y log"], [], *([None, *row] for row in ROWS), ["Source: none"]]
    ),
    "xlsx with a cover": workbook(empty=[], about=[["Made up"]], log=ROWS),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result(read, form):
    log = read(FORMS[form])
    assert (log.forecasts.tolist(), log.outcomes.tolist(), log.left_out) == (VECTORS, Y, 0)


@pytest.mark.parametrize(
    "save",
    [
        lambda frame: frame.to_json(),
        lambda frame: frame.to_json(orient="records", lines=True),
        lambda frame: saved(frame.to_parquet),
        lambda frame: saved(frame.to_excel, index=False),
    ],
    ids=["json", "json lines", "parquet", "xlsx"],
)
def test_blanks_labels_and_expressions_work_in_every_format(read, save):
    frame = pd.DataFrame({"p_a": [0.25, None, 1, 0.5], "p_b": [0.75, 1, 0, 0.5], "y": ["b", "a", "a", None]})
    log = read(save(frame), "p_a,p_b")
    assert (log.forecasts[:, 0].tolist(), log.outcomes.tolist(), log.left_out) == ([0.25, 1], [1, 0], 2)
    assert read(save(frame), "1-p_a", "y=='b'").forecasts.tolist() == log.forecasts.tolist()


def test_inner_fields_have_dotted_names(read):
    inner = [{"p": p} for p in P]
    records = [{"model": model, "y": y} for model, y in zip(inner, Y, strict=True)]
    for content in json.dumps(records), parquet(model=inner, y=Y):
        assert read(content, "model.p").forecasts.tolist() == VECTORS


def test_text_in_a_struct_is_read_across_row_groups(read):
    content = parquet(p=P, truth=[{"label": ["no", "yes"][y], "n": 1} for y in Y])
    assert read(content, "p", "truth.label").outcomes.tolist() == Y


def test_nulls_of_any_type_are_missing_beside_a_log(read):
    columns = {"day": [date(2024, 1, 1), None, None], "flag": [True, None, None], "none": [None] * 3}
    log = read(parquet(p=P, y=Y, **columns), features=list(columns))
    assert (
        pd.DataFrame(log.features).isna().sum().tolist() == [2, 2, 3]
        and pd.DataFrame(log.features).day.dtype.kind == "M"
    )


def test_float32_on_an_edge_is_not_above_it(read):
    content = parquet(mm=np.float32([0.2, 0.3]))
    assert read(content, None, "mm>0.2").outcomes.tolist() == [0, 1]
    assert read(content, None, "mm", edges=0.2).outcomes.tolist() == [0, 1]


def test_sheets_that_are_passed_over_are_named(read):
    assert read(workbook(one=ROWS, two=ROWS)).notes == ["read only the sheet 'one', and not 'two'"]


def test_a_file_named_as_json_is_held_to_it(tmp_path):
    (tmp_path / "log.jsonl").write_text(f"```json\n{LINES}```\n", "utf-8")
    with pytest.raises(CalibgymError, match=r"not valid JSON .*line 1"):
        read_log(tmp_path / "log.jsonl", "y", "p")


def lying_array():
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
    return zipped(dict.fromkeys(["p.npy", "y.npy"], saved(np.lib.format.write_array_header_1_0, header)))


REFUSALS = [
    (LINES.replace("0.5", "7"), "line 2: 7 in column 'p'"),
    (LINES[:-5], "not valid JSON .* line 3"),
    (LINES + "[1]", "line 4: this row is of another kind"),
    ('[{"p": 0.1, "p": 0.2, "y": 1}]', "the key 'p' twice"),
    ("[" * 100_000, "not valid JSON"),
    ("{}", "holds no rows"),
    (json.dumps({"train": RECORDS, "test": RECORDS}), "several lists of records, 'train', 'test'"),
    (json.dumps({"p": P, "y": Y[:2]}), "column 'y' has 2 rows, where others have 3"),
    (json.dumps({"p": [[1, 0], [1]], "y": [0, 0]}), "rows differ in length"),
    (saved(np.savez, P, Y), "the columns are 1 'arr_0', 2 'arr_1'"),
    (saved(np.savez, p=np.array([{}]), y=[1]), "pickled objects"),
    (lying_array(), "damaged"),
    (zipped({"a.csv": CSV, "b.csv": CSV}), "holds 'a.csv', 'b.csv': unzip the one"),
    (zipped({}), "holds no table"),
    (zipped({"log.csv": CSV})[:-30], "damaged or cut short"),
    (zipped({"log.csv": CSV}, zipfile.ZIP_STORED).replace(b"0.5", b"0.6"), "Bad CRC"),
    (zipped({"log.csv": CSV}, zipfile.ZIP_BZIP2), "another method than deflate"),
    (zipped({"log.csv": pickle.dumps(P)}), "a pickle"),
    (zipped({"model/data.pkl": "", "model/version": ""}), "torch.save"),
    (zipped({"mimetype": "", "content.xml": ""}), "OpenDocument"),
    (gzip.compress(gzip.compress(gzip.compress(gzip.compress(CSV.encode())))), "more than 3 times"),
    (FORMS["parquet"][:-20], "Parquet file is damaged"),
    (parquet(p=[0.5, 7], y=[0, 1]), "row 1: 7 in column 'p'"),
    (workbook(log=[["Title"], ["p", "y"], [0.5, 0], [], ["#DIV/0!", 1]]), "row 5: '#DIV/0!' in column 'p'"),
    (workbook(log=[["p", "y"], ["=1/2", 0]]), "a formula has a value only once"),
]


@pytest.mark.parametrize(("content", "message"), REFUSALS, ids=[message[:30] for _, message in REFUSALS])
def test_what_cannot_be_read_is_refused_with_its_cause(read, content, message):
    with pytest.raises(CalibgymError, match=message):
        read(content)


@pytest.mark.parametrize(
    "content",
    [
        zipped({"log.csv": CSV * 2000}),
        saved(np.savez_compressed, p=np.zeros(9000), y=np.zeros(9000)),
        workbook(log=[["p", "y"], *[["x" * 30_000, 0]] * 3]),
        saved(pd.DataFrame({"p": ["x" * 90_000], "y": [0]}).to_parquet, compression="gzip"),
    ],
    ids=["zip", "npz", "xlsx", "parquet"],
)
def test_the_limit_on_bytes_holds_after_unpacking(read, monkeypatch, content):
    monkeypatch.setattr(opening, "MAX_FILE_BYTES", 60_000)
    assert len(content) < 60_000
    with pytest.raises(CalibgymError, match="unpacked, it is past the limit"):
        read(content)


@pytest.mark.parametrize("form", ["json records", "json lines", "npz", "parquet", "xlsx"])
def test_the_limit_on_rows_holds(read, monkeypatch, form):
    monkeypatch.setattr(cells, "MAX_ROWS", 2)
    with pytest.raises(CalibgymError, match="past the limit of 2 rows"):
        read(FORMS[form])


def test_json_has_its_own_limit(read, monkeypatch):
    monkeypatch.setattr(json_text, "MAX_JSON_CHARACTERS", 50)
    with pytest.raises(CalibgymError, match="limit of 50 characters"):
        read(LINES)


@pytest.mark.parametrize("form", ["parquet", "xlsx"])
def test_a_missing_extra_is_named(read, monkeypatch, form):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(CalibgymError, match="from the 'formats' extra"):
        read(FORMS[form])
