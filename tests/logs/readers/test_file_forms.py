"""One small made-up log, saved in the many ways that people save files."""

import bz2
import csv
import gzip
import io
import lzma
import pickle
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibgym import CalibgymError
from calibgym.logs.readers.formats import opening
from calibgym.logs.readers.formats import text as text_tables
from calibgym.logs.readers.log import read_log

CHANCES, OUTCOMES = [0.31, 0.5, 0.07, 1.0], [0, 1, 0, 1]
CLEAN = "place,p,y\nKöln,0.31,0\nGenève,0.5,1\nOslo,0.07,0\nBern,1,1\n"
HEADER, ROWS = CLEAN.split("\n", 1)


def parted_by(delimiter, point="."):
    return CLEAN.translate({ord(","): delimiter, ord("."): point})


FORMS = {
    "clean": CLEAN,
    "semicolons": parted_by(";"),
    "tabs": parted_by("\t"),
    "bars": parted_by(" | "),
    "spaces": parted_by("   "),
    "comma and space": parted_by(", "),
    "comma and tab": parted_by(",\t"),
    "padded": parted_by(" , "),
    "lined up with tabs": parted_by("\t").replace("Oslo\t", "Oslo\t\t"),
    "decimal commas and semicolons": parted_by(";", ","),
    "decimal commas and tabs": parted_by("\t", ","),
    "decimal commas and spaces": parted_by(" ", ","),
    "quoted decimal commas": CLEAN.replace("0.31", '"0,31"').replace("0.07", '"0,07"'),
    "all quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "delimiters in text": CLEAN.replace("Köln", '"Köln, ""a""; b"')
    .replace("Oslo", "a;b")
    .replace("Bern", "c;d"),
    "a cell of two lines": CLEAN.replace("Köln", '"Köln\n# old, town"'),
    "a name of two lines": CLEAN.replace("place", '"the\nplace"'),
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "ctrl-z": CLEAN + "\x1a",
    "title": 'A "made-up log, of p and y\n\n' + CLEAN,
    "title with an open quote": '"Made-up\n' + CLEAN,
    "padded title": "Made-up log,,\n,,\n" + CLEAN,
    "title over spaces": "The p and y log\n" + parted_by(" "),
    "title over semicolons": "Made-up, 2024\n" + parted_by(";", ","),
    "sep line": "sep=;\n" + parted_by(";"),
    "comments": "# p, y\n" + CLEAN.replace("Oslo", "# Rome, Milan, Turin\nOslo"),
    "ids with hashes": CLEAN.replace("Köln", "#1").replace("Oslo", "# 3").replace("Bern", "#ff0000"),
    "only ids with hashes": f"{HEADER}\n" + "".join(f"#{row}\n" for row in ROWS.splitlines()),
    "ids with hashes between spaces": parted_by(" ").replace("Köln", "#a") + "# run 2\n#Rome 0.9 1 x\n",
    "a unit separator": CLEAN.replace("Köln", "a\x1fb"),
    "a long cell": CLEAN.replace("Köln", "x" * 300_000),
    "a long cell of many lines": CLEAN.replace("Köln", '"' + 'Say ""yes"", or no; 1 2\n' * 15_000 + '"'),
    "a column twice": "".join(f"{line},{line.split(',')[1]}\n" for line in CLEAN.splitlines()),
    "savetxt header": "# " + parted_by(" "),
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n,,\n  \n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators below the header": f"{HEADER}\n" + ROWS.replace("\n", ",\n"),
    "footer": CLEAN + "\nSource: made up\n",
    "header again": CLEAN.replace("Oslo", f"{HEADER}\nOslo"),
    "unnamed index": CLEAN.replace("place", ""),
    "R's row names": parted_by(" ").replace("place ", ""),
    "another case": CLEAN.replace(HEADER, "Place, P ,Y"),
    "no leading zero": CLEAN.replace("0.", "."),
    "exponents": CLEAN.replace("0.31", "3.1E-01"),
    "percent signs": "place,p,y\na,31%,0\nb,50 %,1\nc,7%,0\nd,100%,1\n",
    "percentages": "place,p,y\na,31,0\nb,50,1\nc,7,0\nd,100,1\n",
    **{
        f"outcomes {no} and {yes}": CLEAN.replace(",0\n", f",{no}\n").replace(",1\n", f",{yes}\n")
        for no, yes in [
            ("False", "TRUE"),
            ("no", "Yes"),
            ("F", "T"),
            ("0.0", "1.0"),
            ("−1", "+1"),
            ("FAUX", "VRAI"),
        ]
    },
    **{module.__name__: module.compress(CLEAN.encode()) for module in (gzip, bz2, lzma)},
}


def assert_clean(log):
    assert (log.forecasts[:, 1].tolist(), log.outcomes.tolist(), log.left_out) == (CHANCES, OUTCOMES, 0)


@pytest.mark.parametrize("columns", [("p", "y"), ("2", 3)], ids=["by name", "by number"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result(read, form, columns):
    assert_clean(read(FORMS[form], *columns))


@pytest.mark.parametrize("title", ["", "Made-up log\n", "# made up\n"])
@pytest.mark.parametrize(("delimiter", "point"), [",.", ";,", "\t,", " .", " ,"])
def test_without_a_header_no_row_is_lost(read, title, delimiter, point):
    lines = [f"{chance},{outcome}\n" for chance, outcome in zip(CHANCES, OUTCOMES, strict=True)]
    assert_clean(read(title + "".join(lines).translate({ord(","): delimiter, ord("."): point}), 1, 2))


@pytest.mark.parametrize("form", FORMS)
def test_every_form_is_read_alike_with_a_column_beside(read, form):
    assert_clean(log := read(FORMS[form], features=[1]))
    assert len(pd.DataFrame(log.features)) == 4


def test_a_clean_file_needs_no_notes(read):
    assert read(CLEAN).notes == []


@pytest.mark.parametrize(
    ("form", "note"),
    [
        ("cp1252", "read as cp1252"),
        ("title", "took line 3 as the header"),
        ("comments", "skipped 1 row (line 5) holding a comment"),
        ("blank rows", "skipped 12 rows (the first is line 3) with nothing in any cell"),
        ("R's row names", "the rows' names"),
        ("percentages", "read column 'p' as percentages"),
        ("percent signs", "read column 'p' as percentages"),
        ("outcomes −1 and +1", "outcome 0 is '-1', 1 is '1'"),
    ],
)
def test_what_is_inferred_is_announced(read, form, note):
    assert note in " ".join(read(FORMS[form]).notes)


@pytest.mark.parametrize(("name", "encoding"), [("дождь", "cp1251"), ("降水", "cp932"), ("Güte", "cp850")])
def test_the_wanted_name_settles_the_code_page(read, name, encoding):
    assert_clean(read(CLEAN.replace(",p,", f",{name},").encode(encoding, "replace"), name))


def test_rows_numbered_with_hashes_are_no_comments(read):
    assert_clean(read("#,p,y\n#1,0.31,0\n#2,0.5,1\n#3,0.07,0\n#4,1,1\n"))


def test_a_first_row_with_a_hash_is_a_row_unless_its_forecast_has_it(read):
    assert_clean(read(ROWS.replace("Köln", "#Köln"), 2, 3))
    log = read("p,y\n0.31,0\n#0.9,1\n0.5,1\n0.07,0\n1,1\n")
    assert_clean(log)
    assert "skipped 1 row (line 3)" in log.notes[0]


def test_a_lone_row_below_comments_is_a_row(read):
    assert read("# run 2\n# p,y\n0.25,1\n", 1, 2).forecasts.tolist() == [[0.75, 0.25]]


def test_the_csv_modules_limit_is_put_back(read):
    limit = csv.field_size_limit()
    read(CLEAN)
    assert csv.field_size_limit() == limit < 2**30


def test_pandas_default_header_is_not_a_row(read):
    assert_clean(read(pd.DataFrame(np.c_[CHANCES, OUTCOMES]).to_csv(), "0", "1"))


def test_an_error_gives_the_true_line(read, monkeypatch):
    monkeypatch.setattr(text_tables, "_BATCH_CELLS", 1)
    top = 'Made-up\r\n\r\n"the\r\nplace",p,y\r\n# comment\r\n"a\r\nb",0.5,1\r\n\r\nc,,1\r\n'
    with pytest.raises(CalibgymError, match="line 260: -999 in column 'p'"):
        read(top + "d,0.5,0\r\n" * 250 + '"e\r\nf",-999,1\r\n')


def workbook():
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("xl/workbook.xml", "<workbook/>")
    return content.getvalue()


REFUSALS = [
    ("", "holds no rows"),
    (HEADER, "holds no rows"),
    (workbook(), "Excel"),
    (pickle.dumps([1]), "a pickle"),
    (np.random.default_rng(0).bytes(5000), "not a text file"),
    (gzip.compress(CLEAN.encode())[:-12], "compressed file is damaged"),
    (CLEAN.replace("0.5", "0,5"), "line 3 has 4 cells where 3 are expected.*decimal comma"),
    ("place,p,y\na,0,31,0\nb,0,50,1\n", "line 2 has 4 cells"),
    (parted_by(" ").replace("0.5", ""), "line 3 has 2 cells where 3 are expected.*write NA"),
    (CLEAN.replace("Oslo", '"Oslo'), "line 4 has a stray or unclosed quote"),
    (CLEAN.replace("place", "p"), "columns 1 and 2 are both called 'p', and they differ"),
    (
        CLEAN.replace(",p,", ",pr,"),
        r"no column 'p' \(did you mean 'pr'\?\): the columns are 1 'place', 2 'pr', 3 'y'",
    ),
    (ROWS, "no column 'p': the file has no header, so give a number from 1 to 3"),
    (CLEAN + "Total,1.88,2\n", "line 6: 1.88 in column 'p'"),
    ("x" * 200_000, "no column 'p'"),
]


@pytest.mark.parametrize(("content", "message"), REFUSALS, ids=[message[:30] for _, message in REFUSALS])
def test_what_cannot_be_read_is_refused_with_its_cause(read, content, message):
    with pytest.raises(CalibgymError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("forecast", "message"),
    [
        (0, "no column 0, counting from 1"),
        ("4", "no column 4"),
        ("y", "given twice"),
        (2.5, "names or numbers"),
    ],
)
def test_columns_that_cannot_be_meant_are_refused(read, forecast, message):
    with pytest.raises(CalibgymError, match=message):
        read(CLEAN, forecast)


def test_a_label_is_not_mistaken_for_the_header(read):
    with pytest.raises(CalibgymError, match="no column 'rain'"):
        read("day,sky\n1,rain\n2,sun\n3,sun\n", None, "rain")


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_text_past_the_limit_is_refused(read, monkeypatch, pack):
    monkeypatch.setattr(opening, "MAX_FILE_BYTES", 1000)
    with pytest.raises(CalibgymError, match="past the limit"):
        read(pack(CLEAN.encode() * 100))


@given(
    st.lists(st.tuples(st.text('ab ,;"\n\t|1', max_size=6), st.floats(0, 1), st.booleans()), min_size=1),
    st.sampled_from([",.", ";,", ";.", "\t,", ",,"]),
    st.booleans(),
)
def test_what_pandas_writes_is_read_back_exactly(tmp_path_factory, rows, marks, index):
    path = tmp_path_factory.getbasetemp() / "written.csv"
    frame = pd.DataFrame(rows, columns=["remark", "p", "y"])
    frame.to_csv(path, sep=marks[0], decimal=marks[1], index=index)
    log = read_log(path, "y", "p")
    assert (log.forecasts[:, 1].tolist(), log.outcomes.tolist()) == (frame.p.tolist(), frame.y.tolist())


@given(
    st.text('py01.,; \t\n"#%-', max_size=40),
    st.sampled_from([("p", "y"), (1, 2), (None, None), ("1,2", "3")]),
)
def test_any_text_is_read_or_refused_plainly(tmp_path_factory, content, columns):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text(content)
    try:
        log = read_log(path, *columns[::-1])
    except CalibgymError as error:
        assert str(error).startswith(str(path))
    else:
        assert 0 <= log.outcomes.min() <= log.outcomes.max() < log.n_outcomes
