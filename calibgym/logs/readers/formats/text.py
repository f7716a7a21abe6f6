"""Text tables, such as CSV files. They are read in batches, so that a long file is never held as strings.

pandas does not do the parsing, since it tells neither a row's line nor that a row is short.
"""

import csv
import io
import re
import sys
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from itertools import chain, islice
from typing import Any, TextIO

import numpy as np

from calibgym.logs.readers.cells import BLANKS, EXACT, check_size, in_thousands, value_of
from calibgym.logs.readers.formats.layout import (
    SAMPLE_LINES,
    SPACES,
    Layout,
    find_layout,
    looks_like_data,
    split,
    split_each,
)
from calibgym.logs.readers.reading import Reading, count_from
from calibgym.logs.readers.table import Names, Table, Use

_SAMPLE_CHARACTERS, _LONGEST_SAMPLE = 2**18, 2**24

SEPARATOR = "\x1f"

_SKIPPED = "skipped {} holding a comment, a footer or the header again"
_EMPTY = "skipped {} with nothing in any cell"
_SHORT = "took the last columns as blank in {} with too few cells"
_SLIP_ADVICE = {
    ",": "put quotes round any cell that holds a comma, a decimal comma too",
    SPACES: "between spaces, write NA for a blank, and put quotes round any cell that holds a space",
}

_BATCH_CELLS = 200_000
_BLANKS = {*BLANKS, *map(str.upper, BLANKS), "NaN"}


def text_table(text: TextIO, names: Names, reading: Reading, delimiter: str | None = None) -> Table:
    reading.unit = reading.unit if delimiter else "line"
    layout = _layout_of(_sample(text), names, delimiter, reading)

    def fetch(uses: Mapping[int, Use]) -> list[np.ndarray]:
        def rows() -> Iterator[str]:
            text.seek(0)
            return rows_in(islice(text, layout.start, None), layout, uses, reading)

        return columns_in(rows, layout.n_columns, uses)

    return Table(layout.header, layout.n_columns, fetch, reading)


def _sample(text: TextIO) -> str:
    """The first lines, up to one that ends outside quotes."""
    lines, size, quotes = list[str](), 0, 0
    for line in text:
        lines.append(line)
        size, quotes = size + len(line), quotes + line.count('"')
        if size > (_LONGEST_SAMPLE if quotes % 2 or len(lines) < 3 else _SAMPLE_CHARACTERS):
            break
    return "".join(lines).removesuffix("\x1a")


def _layout_of(sample: str, names: Names, delimiter: str | None, reading: Reading) -> Layout:
    with reading.blaming("this is not a table"):
        layout = find_layout(sample, names, delimiter)
    if not layout.width:
        raise reading.error("the file holds no rows")
    if layout.header and (layout.start > 1 or not names.words):
        reading.notes.append(f"took {reading.unit} {layout.start} as the header")
    elif not layout.header and layout.start:
        reading.notes.append(f"found no header, and began at {reading.unit} {layout.start + 1}")
    if layout.header and _has_row_names(sample.split("\n")[layout.start : SAMPLE_LINES], layout):
        reading.notes.append("took the first column as the rows' names, since the header is one name short")
        return layout._replace(header=["", *layout.header])
    return layout


def _has_row_names(lines: list[str], layout: Layout) -> bool:
    """R's write.table leaves its column of row names out of the header.

    Under commas the extra cell is as likely to be half of a decimal, so it is not looked for.
    """
    if layout.n_columns != layout.width - 1 or layout.delimiter == ",":
        return False
    rows = [row for row in split_each(lines, layout.delimiter) if len(row) == layout.width]
    return len({row[0] for row in rows}) == len(rows) and any(row[-1].strip() for row in rows)


def rows_in(lines: Iterator[str], layout: Layout, uses: Mapping[int, Use], reading: Reading) -> Iterator[str]:
    """From the lines below the header: each row as one line, with a cell for every column between SEPARATORs.

    At the end, the `reading` has the line that each row starts on.
    """
    width, mark, line = layout.n_columns, layout.delimiter, layout.start + 1
    last_name, places = layout.header[-1] if layout.header else "\n", array("q")
    odd_starts, header_end = f"#\t\n\ufeff{mark}", f"{last_name}\n"
    remarks = defaultdict[str, list[int]](list)
    for text in lines:
        if not len(places) % 1024:
            check_size(str(reading.source), len(places), len(uses))
        # Most lines are plainly neither quoted, blank, a comment nor the header, and need no parsing.
        is_bare = '"' not in text and SEPARATOR not in text and mark != SPACES and text[-1] == "\n"
        is_full = is_bare and text.count(mark) == width - 1
        if is_full and text.lstrip(" ")[0] not in odd_starts and not text.endswith(header_end):
            places.append(line)
            line += 1
            yield text.replace(mark, SEPARATOR)
            continue
        reader, first = split(chain([text], lines), mark, strict=True), line
        try:
            for row in islice(reader, 32 - len(places) % 32):
                remark = ""
                if len(row) != width or row[0].lstrip()[:1] in "#\x1a" or row[-1] in (last_name, ""):
                    remark = _remark_on(row, layout, uses.get(0) == "value", line, reading)
                    remarks[remark].append(line)
                    row = row[:width] + [""] * (width - len(row))
                if remark not in (_SKIPPED, _EMPTY):
                    places.append(line)
                    if (text := SEPARATOR.join(row)).count(SEPARATOR) >= width:
                        text = SEPARATOR.join(cell.replace(SEPARATOR, " ") for cell in row)
                    yield text.replace("\n", " ").rstrip("\x1a") + "\n"  # DOS ends a file with Ctrl-Z
                line = first + reader.line_num
        except csv.Error as error:
            raise reading.error(f"the row at line {line} has a stray or unclosed quote ({error})") from error
    if not places:
        raise reading.error("the file holds no rows")
    remarks[_EMPTY] = [line for line in remarks[_EMPTY] if line < places[-1]]
    for remark, at in remarks.items():
        if remark and at and not len(reading.places):  # a second pass has nothing new to say
            reading.notes.append(remark.format(count_from(len(at), f"{reading.unit} {at[0]}")))
    reading.places = np.array(places)


def _remark_on(row: list[str], layout: Layout, first_is_scored: bool, line: int, reading: Reading) -> str:
    """What to say of a row, if anything. One whose cells may have slipped is refused."""
    width, cells = layout.n_columns, [cell.strip(" \t\ufeff\x1a") for cell in row]
    if not any(cells):
        return _EMPTY
    if (width > 1 and layout.names_in(cells) == layout.header) or layout.is_comment(cells, first_is_scored):
        return _SKIPPED
    if len(cells) == width:
        return ""
    if len(cells) == 1 and not looks_like_data(cells):
        return _SKIPPED
    if any(cells[width:]) or layout.delimiter == SPACES:
        advice = _SLIP_ADVICE.get(layout.delimiter, "put quotes round any cell that holds the delimiter")
        raise reading.error(f"line {line} has {len(cells)} cells where {width} are expected: {advice}")
    lacks_columns = any(layout.header[len(cells) :]) if layout.header else len(cells) < width
    return _SHORT if lacks_columns else ""


def columns_in(rows: Callable[[], Iterator[str]], width: int, uses: Mapping[int, Use]) -> list[np.ndarray]:
    """`rows` starts a pass over the file."""
    columns: dict[int, Any] = {place: array("d") for place in uses}  # a list, once it holds text
    lines, late, numeric = rows(), dict[int, Use](), None
    while batch := "".join(islice(lines, _BATCH_CELLS // width + 100)):
        if numeric is None:
            uses = {**uses, **dict.fromkeys(_coded_features(batch, width, uses), "text")}
            numeric = {place for place in uses if uses[place] == "feature"}
        for place, values in _split(batch, width, list(uses), numeric).items():
            has_text = isinstance(column := columns[place], list)
            if place not in numeric:
                values = _CONVERTERS["text" if has_text and uses[place] == "feature" else uses[place]](values)
            if has_text:
                column.extend(values)
            elif isinstance(values, np.ndarray):
                column.frombytes(values.astype(float).tobytes())
            else:
                columns[place] = [*column, *values]
                late |= {place: "text"} if uses[place] == "feature" and not np.isnan(column).all() else {}
    if late:  # their first rows were taken for numbers, and 007 is not 7
        columns |= zip(late, columns_in(rows, width, late), strict=True)
    return [np.asarray(each, float if isinstance(each, array) else object) for each in map(columns.pop, uses)]


def _coded_features(batch: str, width: int, uses: Mapping[int, Use]) -> list[int]:
    """Those with few values. They may be codes, and 007 is not 7."""
    cells = _split(batch, width, [place for place in uses if uses[place] == "feature"], set())
    return [place for place, texts in cells.items() if len(set(texts)) <= max(100, len(texts) / 10)]


def _split(batch: str, width: int, places: list[int], numeric: set[int]) -> dict[int, Any]:
    """Each place's texts, or its numbers if it is `numeric`. One that proves not to be is taken out of those.

    pandas reads numbers four times as fast, but is slow to import, and some releases miss their last digit.
    """
    if not numeric:
        cells = batch[:-1].replace("\n", SEPARATOR).split(SEPARATOR)
        return {place: cells[place::width] for place in places}
    import pandas as pd

    frame = pd.read_csv(
        io.BytesIO(batch.encode()),
        sep=SEPARATOR,
        names=range(width),
        usecols=places,
        dtype=dict.fromkeys(set(places) - numeric, object),
        na_values=dict.fromkeys(numeric, _BLANKS),
        keep_default_na=False,
        quoting=csv.QUOTE_NONE,
        skipinitialspace=True,
        skip_blank_lines=False,
        low_memory=False,
    )
    values = {place: frame[place].to_numpy() for place in places}
    if others := {place for place in numeric if not _are_numbers(values[place])}:
        numeric -= others
        return _split(batch, width, places, numeric)
    return {place: each if place in numeric else each.tolist() for place, each in values.items()}


def _are_numbers(values: np.ndarray | list[Any]) -> bool:
    """A whole number that a float cannot hold is an id."""
    return isinstance(values, np.ndarray) and values.dtype.kind in "fi" and not (abs(values) >= EXACT).any()


def _as_texts(texts: list[str]) -> list[str]:
    return list(map(sys.intern, texts))


def _as_values(texts: list[str]) -> np.ndarray | list[Any]:
    """Numbers, but for words and for the signs that `cells_of` has to see, as in 31%, +150 and 1,250."""
    joined, signs = "".join(texts), "%_"  # float reads 1_0 as 10
    signs += "+" if "+" in joined and re.search(r"\+(?<![eE].)", joined) else ""
    signs += "," if "," in joined and in_thousands(texts) else ""
    with suppress(ValueError):
        if not any(sign in joined for sign in signs):
            plain = [text.replace(",", ".") for text in texts] if "," in joined else texts
            blanks = texts.count("")
            numbers = np.array([text or "nan" for text in plain] if blanks else plain, float)
            if (~np.isfinite(numbers)).sum() == blanks:
                return numbers
    has_sign = re.compile(f"[{signs}]").search
    values = {text: text if has_sign(text) else value_of(text) for text in set(texts)}
    return list(map(values.get, texts))


def _as_features(texts: list[str]) -> np.ndarray | list[Any]:
    """Those that pandas did not take for numbers may have decimal commas."""
    values = _as_values(["" if text in _BLANKS else text for text in texts])
    return values if _are_numbers(values) else _as_texts(texts)


_CONVERTERS = {"text": _as_texts, "value": _as_values, "feature": _as_features}
