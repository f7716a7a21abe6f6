"""The rows of a text table, each with its true line.

pandas does not do the parsing, since it tells neither a row's line nor that a row is short.
"""

import csv
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, islice

from calibgym.readers.formats.delimiters import SPACES, split
from calibgym.readers.formats.layout import Layout, looks_like_data
from calibgym.readers.reading import Reading, count_from

_SKIPPED = "skipped {} holding a comment, a footer or the header again"
_EMPTY = "skipped {} with nothing in any cell"
_SHORT = "took the last columns as blank in {} with too few cells"
_SLIP_ADVICE = {
    ",": "put quotes round any cell that holds a comma, a decimal comma too",
    SPACES: "between spaces, write NA for a blank, and put quotes round any cell that holds a space",
}


def rows_in(
    lines: Iterator[str], layout: Layout, first_is_scored: bool, reading: Reading
) -> Iterator[tuple[int, list[str]]]:
    """From the lines below the header: the line that each row starts on, and a cell for every column."""
    width, last_name, last = layout.n_columns, layout.header[-1] if layout.header else None, 0
    remarks = defaultdict[str | None, list[int]](list)
    for line, row in _records(lines, layout, reading):
        # Most rows are plainly neither blank, a comment nor the header, and skip the slower checks.
        if len(row) != width or row[0].lstrip()[:1] in "#\x1a" or row[-1].strip() in (last_name, ""):
            cells = [cell.strip(" \t\ufeff\x1a") for cell in row]
            remarks[remark := _remark_on(cells, layout, first_is_scored, line, reading)].append(line)
            if remark in (_SKIPPED, _EMPTY):
                continue
            row = row[:width] + [""] * (width - len(row))
        yield (last := line), row
    remarks[_EMPTY] = [line for line in remarks[_EMPTY] if line < last]
    for remark, at in remarks.items():
        reading.notes += (
            [remark.format(count_from(len(at), f"{reading.unit} {at[0]}"))] if remark and at else []
        )


def _records(lines: Iterator[str], layout: Layout, reading: Reading) -> Iterator[tuple[int, list[str]]]:
    """Without quotes, `str.split` does the csv module's work in a quarter of the time."""
    line, delimiter = layout.start + 1, layout.delimiter
    try:
        for text in lines:
            if '"' not in text and delimiter != SPACES:
                yield line, text.rstrip("\n\x1a").split(delimiter)  # DOS programs end a file with Ctrl-Z
                line += 1
                continue
            reader, first = split(chain([text], lines), delimiter, strict=True), line
            for row in islice(reader, 100):
                yield line, row
                line = first + reader.line_num
    except csv.Error as error:
        raise reading.error(f"the row at line {line} has a stray or unclosed quote ({error})") from error


def _remark_on(
    cells: list[str], layout: Layout, first_is_scored: bool, line: int, reading: Reading
) -> str | None:
    """What to say of a row, if anything. One whose cells may have slipped is refused."""
    width = layout.n_columns
    if not any(cells):
        return _EMPTY
    if (width > 1 and layout.names_in(cells) == layout.header) or layout.is_comment(cells, first_is_scored):
        return _SKIPPED
    if len(cells) == width:
        return None
    if len(cells) == 1 and not looks_like_data(cells):
        return _SKIPPED
    if any(cells[width:]) or layout.delimiter == SPACES:
        advice = _SLIP_ADVICE.get(layout.delimiter, "put quotes round any cell that holds the delimiter")
        raise reading.error(f"line {line} has {len(cells)} cells where {width} are expected: {advice}")
    lacks_columns = any(layout.header[len(cells) :]) if layout.header else len(cells) < width
    return _SHORT if lacks_columns else None
