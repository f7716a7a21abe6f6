"""Text tables, such as CSV files."""

import csv
import sys
from array import array
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import islice
from typing import Any, TextIO

import numpy as np

from calibgym.readers.cells import BLANKS, EXACT, check_size, in_thousands, value_of
from calibgym.readers.formats.delimiters import split_each
from calibgym.readers.formats.layout import SAMPLE_LINES, Layout, find_layout
from calibgym.readers.formats.rows import rows_in
from calibgym.readers.reading import Reading
from calibgym.readers.table import Names, Table, Use

_BATCH_CELLS = 100_000
_SAMPLE_CHARACTERS, _LONGEST_SAMPLE = 2**18, 2**24
_BLANKS = {*BLANKS, *map(str.upper, BLANKS), "NaN"}


def text_table(text: TextIO, names: Names, reading: Reading, delimiter: str | None = None) -> Table:
    reading.unit = reading.unit if delimiter else "line"
    layout = _layout_of(_sample(text), names, delimiter, reading)
    return Table(layout.header, layout.n_columns, lambda uses: _columns(text, uses, layout, reading), reading)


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
    try:
        layout = find_layout(sample, names, delimiter)
    except csv.Error as error:
        raise reading.error(f"this is not a table ({error})") from error
    if not layout.width:
        raise reading.error("the file holds no rows")
    if layout.header and (layout.start > 1 or not names.words):
        reading.notes.append(f"took {reading.unit} {layout.start} as the header")
    elif not layout.header and layout.start:
        reading.notes.append(
            f"found no header, and took the rows to begin at {reading.unit} {layout.start + 1}"
        )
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


def _columns(text: TextIO, uses: Mapping[int, Use], layout: Layout, reading: Reading) -> Iterator[np.ndarray]:
    """A batch at a time, so that a long file is never held as strings."""
    text.seek(0)
    rows = rows_in(islice(text, layout.start, None), layout, uses.get(0) == "value", reading)
    lines, width = array("q"), layout.n_columns
    columns: dict[int, Any] = {place: array("d") for place in uses}  # a list, once it holds text
    while True:
        texts: list[str] = []  # flat, since many small lists would keep the garbage collector busy
        for line, row in islice(rows, _BATCH_CELLS // width + 100):
            lines.append(line)
            texts += row
        if not texts:
            break
        check_size(str(reading.source), len(lines), len(uses))
        for place, use in uses.items():
            values = _CONVERTERS[use](texts[place::width])
            if isinstance(values, np.ndarray) and isinstance(columns[place], array):
                columns[place].frombytes(values.tobytes())
            else:
                columns[place] = columns[place] if isinstance(columns[place], list) else list(columns[place])
                columns[place].extend(values)
    if not lines:
        raise reading.error("the file holds no rows")
    reading.places = np.array(lines)
    for column in map(columns.pop, uses):
        yield np.array(column, object) if isinstance(column, list) else np.asarray(column)


def _as_texts(texts: list[str]) -> list[str]:
    return list(map(sys.intern, texts))


def _as_values(texts: list[str]) -> np.ndarray | list[Any]:
    """Numbers, but for words and for what `cells_of` has to see: a % sign, and a comma as in 1,250."""
    joined = "".join(texts)
    signs = "%," if "," in joined and in_thousands(texts) else "%"
    with suppress(ValueError):
        if not any(sign in joined for sign in signs + "_"):  # float reads 1_0 as 10
            plain = [text.replace(",", ".") for text in texts] if "," in joined else texts
            numbers = np.array([float(text or "nan") for text in plain])
            if (~np.isfinite(numbers)).sum() == texts.count(""):
                return numbers
    values = {text: text if signs[0] in text or signs[-1] in text else value_of(text) for text in set(texts)}
    return list(map(values.get, texts))


def _as_features(texts: list[str]) -> np.ndarray | list[str]:
    """pandas reads numbers three times as fast, though some releases miss their last digit."""
    import pandas as pd

    for blanks in None, _BLANKS:
        with suppress(ValueError):
            cells = ["" if text in blanks else text for text in texts] if blanks else texts
            numbers = pd.to_numeric(np.array(cells, object))
            if numbers.dtype.kind == "f" or (numbers.dtype.kind == "i" and abs(numbers).max() <= EXACT):
                return np.asarray(numbers, float)
    has_commas = "," in "".join(texts) and isinstance(values := _as_values(cells), np.ndarray)
    return values if has_commas else _as_texts(texts)


_CONVERTERS = {"text": _as_texts, "value": _as_values, "feature": _as_features}
