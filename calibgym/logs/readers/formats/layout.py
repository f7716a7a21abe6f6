"""Finding the table in a file's first lines: its delimiter, its header and its first row."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

from calibgym.logs.readers.cells import BLANKS, key_of, truth_of, value_of
from calibgym.logs.readers.table import Names

if TYPE_CHECKING:
    from _csv import Reader

SAMPLE_LINES = 1000

# A line, together with those that a quoted cell runs on into.
_RECORD = re.compile(r'(?=.|\n)(?:(?<![^,;|\s])"(?:[^"]|"")*+"(?=[,;|\s]|$)|.)*+\n?')
_DATE = re.compile(r"\d[\d\s.:/TZ+-]*")
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])")  # #N/A and #DIV/0! are a spreadsheet's cells
_SPACED = re.compile(r"\s*#+(\s|$)")
_DATA, _BLANK, _NAME = 1, 0, -1

SPACES = " "  # any run of spaces and tabs
MARKS = "\t;|,"  # a comma comes last, since it may be a decimal comma

_QUOTED = re.compile(r'"[^"]*"')
_VOTING_LINES = 50


class Layout(NamedTuple):
    delimiter: str
    width: int  # of most rows; 0 if there are none
    data_columns: Sequence[int] = ()  # those of numbers, dates or truths
    header: list[str] | None = None
    start: int = 0  # how many lines lie above the rows

    @property
    def n_columns(self) -> int:
        return len(self.header) if self.header else self.width

    def is_comment(self, row: list[str], first_is_scored: bool = False) -> bool:
        """Whether it starts with # and lacks the table's shape. No number that is scored starts so."""
        if not _COMMENT.match(first := row[0].lstrip()):
            return False
        if len(row) < self.width or any(row[max(self.width, self.n_columns) :]):
            return True
        if (first_is_scored or self.width == 1) and 0 in self.data_columns:
            return True
        fit = sum(_look_of(row[column]) for column in self.data_columns if column)
        return not first[1:2].isdigit() if self.width == 1 else fit < bool(_SPACED.match(first))

    def headed_by(self, rows: list[list[str]], place: int) -> "Layout":
        return self._replace(header=self.names_in(rows[place]), start=place + 1)

    def names_in(self, row: list[str]) -> list[str]:
        """The row as a header, without the # that numpy.savetxt puts before one."""
        if row[:1] == ["#"] and self.delimiter == SPACES and len(row) > self.width:
            row = row[1:]
        return [name.removeprefix("# ").strip() for name in row[:1]] + [name.strip() for name in row[1:]]


def find_layout(start: str, names: Names, delimiter: str | None = None) -> Layout:
    """The layout of a file with this start. A line that holds all the `names` is its header."""
    records = [record[0] for record in islice(_RECORD.finditer(start), SAMPLE_LINES)]
    layout = _layout_of(records, names, delimiter)
    return layout._replace(start=sum(record[:-1].count("\n") + 1 for record in records[: layout.start]))


def _layout_of(lines: Sequence[str], names: Names, known: str | None) -> Layout:
    filled = [line for line in lines if line.strip()]
    body = [line for line in filled if not _COMMENT.match(line.lstrip())]
    if len(body) < 2:  # the rows themselves may start with #
        body = [line for line in filled if not _SPACED.match(line)] or filled
    likeliest = known or likeliest_delimiter(body)
    for delimiter in dict.fromkeys((known or likeliest + MARKS) if names.words else ""):
        if found := _by_names(rows := split_each(lines, delimiter), names, _shape(rows, body, delimiter)):
            return found
    return _by_shape(rows := split_each(lines, likeliest), _shape(rows, body, likeliest))


def _shape(rows: list[list[str]], body: list[str], delimiter: str) -> Layout:
    """The later rows tell which columns hold data: those with a # only if the others show none."""
    width = usual_width(body, delimiter)
    full = [row for row in rows if len(row) == width and any(map(str.strip, row))]
    for sample in [row for row in full if not _COMMENT.match(row[0].lstrip())], full:
        looks = [list(map(_look_of, row)) for row in sample[len(sample) // 2 :]]
        if data_columns := [column for column in range(width) if sum(row[column] for row in looks) > 0]:
            break
    return Layout(delimiter, width, data_columns)


def _by_names(rows: list[list[str]], names: Names, layout: Layout) -> Layout | None:
    headers = {place: layout.names_in(row) for place, row in enumerate(rows)}
    found = [
        place
        for place, header in headers.items()
        if header and names.all_in(header) and not _among_rows(rows, place)
    ]
    if not found:
        return None
    # A title or a comment may hold the names too.
    place = min(
        found, key=lambda place: (len(headers[place]) != layout.width, layout.is_comment(rows[place]))
    )
    if layout.delimiter == SPACES and len(headers[place]) == 1:  # one column, whose labels hold spaces
        layout = layout._replace(delimiter="\t", width=1)
    return layout.headed_by(rows, place)


def _among_rows(rows: list[list[str]], place: int) -> bool:
    """Whether it is a row like the next, below the table's top, in which a label spells a wanted name."""
    looks = [list(map(_look_of, row)) for row in rows[place : place + 2]]
    below_top = any(len(row) == len(rows[place]) for row in rows[:place])
    return below_top and _DATA in looks[0] and looks[0] == looks[-1]


def _by_shape(rows: list[list[str]], layout: Layout) -> Layout:
    """The header is the last full line before the columns of numbers or dates begin."""
    looks = {
        place: list(map(_look_of, row))
        for place, row in enumerate(rows)
        if len(row) == layout.width and any(map(str.strip, row)) and not layout.is_comment(row)
    }
    if not looks:
        return layout._replace(width=0)
    (top, *below), data_columns = looks, layout.data_columns
    # Where every column is text, a first line that never comes again is taken for the header.
    unique = not data_columns and all(rows[place] != rows[top] for place in below)
    if unique or _is_pandas_header(rows[top]):
        return layout.headed_by(rows, top)
    looks = {place: [row[column] for column in data_columns] for place, row in looks.items()}
    first = next((place for place, row in looks.items() if _DATA in row and sum(row) >= 0), top)
    for place in reversed(range(first)):
        if _NAME in looks.get(place, [_NAME]) and _could_head(rows[place], layout):
            return layout.headed_by(rows, place)
    short_rows = [place for place in range(first) if rows[place] and looks_like_data(rows[place])]
    return layout._replace(start=min(short_rows, default=first))


def _look_of(cell: str) -> int:
    key = key_of(cell)
    if key in BLANKS:
        return _BLANK
    if isinstance(key, float) or _DATE.fullmatch(cell.strip()):
        return _DATA
    return _DATA if truth_of(key) is not None and len(key) > 1 else _NAME  # y and n are common names


def looks_like_data(row: list[str]) -> bool:
    """Whether a row that is short of cells is a row all the same, and no title or footer."""
    return _look_of(row[0]) == _DATA and sum(map(_look_of, row)) > 0


def _could_head(row: list[str], layout: Layout) -> bool:
    """A header may lack the name of an index column. A title fills only its first cell."""
    names = layout.names_in(row)
    if not any(names[1:] if layout.width > 1 else names) or (
        len(names) != layout.width and looks_like_data(row)
    ):
        return False
    return len(names) == layout.width or (len(names) >= layout.width - 1 and not _COMMENT.match(row[0]))


def _is_pandas_header(row: list[str]) -> bool:
    """Whether it is 0, 1, 2..., as pandas heads unnamed columns. 0, 1 alone is as likely to be a row."""
    numbers = [value_of(cell) for cell in (row if row[0] else row[1:])]
    return len(row) > 2 and numbers == list(range(len(numbers)))


def split(lines: Iterable[str], delimiter: str, strict: bool = False) -> "Reader":
    if delimiter == SPACES:
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def split_each(lines: Iterable[str], delimiter: str) -> list[list[str]]:
    """Each line on its own, so that a stray quote in a title does not swallow the table."""
    return [next(split([line.rstrip("\n")], delimiter), []) for line in lines]


def usual_width(lines: Sequence[str], delimiter: str) -> int:
    """The commonest number of cells. Titles and footers are lone cells, so those count for less."""
    widths = Counter(map(len, split_each(lines, delimiter)))
    return max(widths, key=lambda width: (widths[width] / (4 if width == 1 else 1), width), default=0)


def likeliest_delimiter(lines: Sequence[str]) -> str:
    """By a vote of the later lines, which lie below any title. A line with a number in it outvotes prose."""
    votes: Counter[str] = Counter()
    for line in lines[len(lines) // 3 :][-_VOTING_LINES:]:
        delimiter, numbers = _delimiter_of(line)
        votes[delimiter] += 4 if numbers else 1
    delimiter = max(votes, key=votes.__getitem__, default=",")
    lined_up_with_tabs = (
        delimiter == "\t"
        and any("\t\t" in line for line in lines)
        and _ragged(lines, "\t")
        and not _ragged(lines, SPACES)
    )
    return SPACES if lined_up_with_tabs else delimiter


def _delimiter_of(line: str) -> tuple[str, int]:
    """The delimiter that finds the most numbers in the line, and how many it finds."""
    line = _QUOTED.sub("text", line).strip()
    candidates = [mark for mark in MARKS if mark in line]
    only_decimal_commas = all(_is_number(word) and word[-1] != "," for word in line.split() if "," in word)
    if SPACES in line and candidates in ([], [","]) and only_decimal_commas:
        candidates = [SPACES]
    counts = {mark: sum(map(_is_number, line.split(mark))) for mark in candidates or [","]}
    return max(counts.items(), key=lambda item: item[1])


def _is_number(text: str) -> bool:
    return isinstance(value_of(text), float)


def _ragged(lines: Sequence[str], delimiter: str) -> bool:
    return len(set(map(len, split_each(lines, delimiter)))) > 1
