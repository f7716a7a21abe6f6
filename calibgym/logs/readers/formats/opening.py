"""Opening a file: its packing, format and encoding by its content, and the formats that a library reads.

To add a format, write its reader and add its case to `_table_in`.
"""

import bz2
import codecs
import csv
import gzip
import io
import json
import lzma
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import IO, Any, TextIO

from calibgym.errors import require_extra
from calibgym.logs.readers.arrays import load_npy
from calibgym.logs.readers.cells import check_size, fold, spell
from calibgym.logs.readers.formats.json_text import is_json, json_table
from calibgym.logs.readers.formats.layout import SAMPLE_LINES, find_layout
from calibgym.logs.readers.formats.text import text_table
from calibgym.logs.readers.reading import Reading, listing
from calibgym.logs.readers.table import Names, Table, Use

_MOST_LAYERS = 3
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old Excel workbook, or one with a password",
    b"%PDF": "a PDF",
    b"ARROW1": "an Arrow or Feather file",
    b"\x89HDF": "an HDF5 file",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    b"\x93NUMPY": "a NumPy array that is packed, or whose name does not end in .npy",
    **dict.fromkeys((b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"), "a pickle, which is never opened"),
    **dict.fromkeys((b"<!DOCTYPE", b"<!doctype", b"<html", b"<?xml"), "a web page or XML"),
    b"version https://git-lfs": "a Git LFS pointer, without the data",
}
_OTHER_ARCHIVES = {
    "content.xml": "an OpenDocument file",
    "workbook.bin": "a binary Excel workbook",
    "data.pkl": "a pickle from torch.save, which is never opened",
}
_NO_TABLE = re.compile(r"(.*/)?(readme|licen[cs]e)[^/]*|.*\.(md|pdf|png|jpe?g|html?|docx?)", re.IGNORECASE)

_SAMPLE_BYTES = 2**20
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a]")
_CODE_PAGES = [*(f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 932, 936, 949, 850)), "mac_roman"]

MAX_FILE_BYTES = 2**30

_UNPACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
# Folders, and the files that macOS and Windows add.
_HIDDEN = re.compile(r"(^|[/\\])(\.[^/\\]|(__macosx|thumbs\.db|desktop\.ini)([/\\]|$))|[/\\]$", re.IGNORECASE)

_DAMAGED_PARQUET = "this Parquet file is damaged or cut short"


@contextmanager
def open_table(path: Path, names: Names, reading: Reading) -> Iterator[Table]:
    """The wanted columns' `names` help to find a header, a sheet and a code page."""
    check_bytes(path.stat().st_size, reading)
    cell_limit = csv.field_size_limit(MAX_FILE_BYTES)  # the csv module has one limit for the whole program
    try:
        with path.open("rb") as file:
            yield _table_in(file if file.seekable() else in_memory(file, reading), path.name, names, reading)
    finally:
        csv.field_size_limit(cell_limit)


def _table_in(file: IO[bytes], name: str, names: Names, reading: Reading, layers: int = 0) -> Table:
    if layers > _MOST_LAYERS:
        raise reading.error(f"it is packed more than {_MOST_LAYERS} times over: unpack it first")
    start = file.read(4096)
    file.seek(0)
    if inner := decompressed(file, start, reading):
        return _table_in(inner, name, names, reading, layers + 1)
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        archive = Zip(file, reading)
        if "xl/workbook.xml" in archive.names:
            return xlsx_table(file, names, reading)
        if archive.names and all(member.endswith(".npy") for member in archive.names):
            return archive.as_npz()
        name = _only_table(archive.names, reading)
        return _table_in(archive.read(name), name, names, reading, layers + 1)
    if start.startswith(b"PAR1") and (start[4:5] == b"\x15" or b"\0" in start):
        return parquet_table(file, reading)
    for magic, kind in _OTHER_FORMATS.items():
        if start.startswith(magic):
            raise reading.error(f"this is {kind}: give the table as a CSV file")
    if start[257:263] in (b"ustar\0", b"ustar "):
        raise reading.error("this is a tar archive: unpack it first")
    text = open_text(file, names.words, reading)
    return (json_table if is_json(text, name) else text_table)(text, names, reading)


def _only_table(members: list[str], reading: Reading) -> str:
    for member in members:
        if kind := _OTHER_ARCHIVES.get(PurePosixPath(member).name):
            raise reading.error(f"this is {kind}: give the table as a CSV file")
    tables = [member for member in members if not _NO_TABLE.fullmatch(member)]
    if not tables:
        raise reading.error("this zip archive holds no table")
    if len(tables) > 1:
        raise reading.error(
            f"this zip archive holds {listing(list(map(spell, tables)))}: unzip the one to read"
        )
    if len(members) > 1:
        reading.notes.append(f"read {spell(tables[0])} from the archive")
    return tables[0]


def open_text(file: IO[bytes], names: Sequence[str], reading: Reading) -> TextIO:
    """The file as text with every line end a newline. The wanted column `names` settle its code page."""
    sample = file.read(_SAMPLE_BYTES)
    encoding = _marked_encoding(sample) or _unmarked_encoding(file, sample, names, reading)
    file.seek(0)
    text = io.TextIOWrapper(file, encoding, errors="backslashreplace")
    start = text.read(4096)
    if len(_CONTROL.findall(start)) > 1 + len(start) / 50:
        raise reading.error("this is not a text file: give the table as a CSV file")
    text.seek(0)
    return text


def _marked_encoding(content: bytes) -> str | None:
    if not (encoding := json.detect_encoding(content)).endswith(("utf-8", "le", "be")):
        return encoding
    # In UTF-16 without a mark, every digit and separator has a zero byte on the same side.
    even, odd = content[0:4096:2].count(0), content[1:4096:2].count(0)
    if abs(even - odd) > len(content[:4096]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _unmarked_encoding(file: IO[bytes], sample: bytes, names: Sequence[str], reading: Reading) -> str:
    """A detector such as charset-normalizer needs prose, and a log has few letters among its digits."""
    file.seek(0)
    with suppress(UnicodeDecodeError):
        all(codecs.iterdecode(iter(lambda: file.read(_SAMPLE_BYTES), b""), "utf-8"))
        return "utf-8"

    def names_found(encoding: str) -> int:
        text = str(fold(sample.decode(encoding, "replace")))
        return sum(str(fold(name)) in text for name in names)

    beyond_ascii = re.findall(r"[^\x00-\x7f]", sample.decode(errors="replace"))
    only_stray_bytes = 4 * beyond_ascii.count("\ufffd") < len(beyond_ascii)
    encoding = max(("utf-8", *_CODE_PAGES) if only_stray_bytes else (*_CODE_PAGES, "utf-8"), key=names_found)
    reading.notes.append(f"the file is not valid UTF-8 throughout, and was read as {encoding}")
    return encoding


def decompressed(file: IO[bytes], start: bytes, reading: Reading) -> IO[bytes] | None:
    """What a gzip, bzip2 or xz file with this start holds. None for any other file."""
    with reading.blaming("this compressed file is damaged"):
        unpackers = (unpacker for magic, unpacker in _UNPACKERS.items() if re.match(magic, start))
        return next((in_memory(unpacker(file), reading) for unpacker in unpackers), None)


def in_memory(file: IO[bytes], reading: Reading) -> IO[bytes]:
    content = io.BytesIO()
    while piece := file.read(2**22):
        check_bytes(content.tell() + len(piece), reading)
        content.write(piece)
    content.seek(0)
    return content


class Zip:
    """`names` leaves out the hidden members."""

    def __init__(self, file: IO[bytes], reading: Reading) -> None:
        with reading.blaming("this zip archive or workbook is damaged or cut short"):
            self._archive, self._reading = zipfile.ZipFile(file), reading
        members = self._archive.infolist()
        check_bytes(sum(member.file_size for member in members), reading)
        if any(member.flag_bits & 1 for member in members):
            raise reading.error("this zip archive has a password: unzip it first")
        # Only with these does zipfile stop at the size that a member declares.
        if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
            raise reading.error("this zip archive uses another method than deflate: unzip it first")
        self.names = [name for name in self._archive.namelist() if not _HIDDEN.search(name)]

    def read(self, name: str) -> IO[bytes]:
        with self._reading.blaming("this zip archive is damaged"), self._archive.open(name) as member:
            return in_memory(member, self._reading)

    def as_npz(self) -> Table:
        """Each array is a column, and only the wanted ones are opened."""
        header = [name.removesuffix(".npy") for name in self.names]
        if len({PurePosixPath(name).parent for name in header}) == 1:  # a folder of arrays that was zipped
            header = [PurePosixPath(name).name for name in header]
        return Table(header, len(header), lambda places: map(self._array, places), self._reading)

    def _array(self, place: int) -> Any:
        return load_npy(f"{self._reading.source}: {self.names[place]}", self.read(self.names[place]))


def check_bytes(size: int, reading: Reading) -> None:
    if size > MAX_FILE_BYTES:
        raise reading.error(f"unpacked, it is past the limit of {MAX_FILE_BYTES / 2**30:g} GiB")


def parquet_table(source: IO[bytes], reading: Reading) -> Table:
    """Through PyArrow. A struct's fields are columns, named as in model.p."""
    require_extra("formats", "pyarrow")
    import pyarrow as pa
    import pyarrow.parquet as pq

    def names_in(field: Any) -> list[str]:
        inner = field.flatten() if pa.types.is_struct(field.type) else []
        return [name for each in inner for name in names_in(each)] or [field.name]

    with reading.blaming(_DAMAGED_PARQUET):
        metadata = pq.read_metadata(source)
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        chunks = [group.column(leaf) for group in groups for leaf in range(metadata.num_columns)]
        # As a dictionary, a long text that comes in every row is held once. Nested ones fail so, as do
        # those that are stored as differences.
        deltas = {chunk.path_in_schema for chunk in chunks if any("DELTA" in it for it in chunk.encodings)}
        plain = [leaf.name for leaf in metadata.schema if leaf.name == leaf.path and leaf.path not in deltas]
        file = pq.ParquetFile(source, read_dictionary=plain, pre_buffer=False)
        header = [name for field in file.schema_arrow for name in names_in(field)]

    def column(place: int, use: Use) -> Any:
        name, n = header[place], metadata.num_rows
        own = [chunk for chunk in chunks if f"{chunk.path_in_schema}.".startswith(f"{name}.")]
        check_size(str(reading.source), n, sum(chunk.num_values for chunk in own) // n)
        check_bytes(sum(chunk.total_uncompressed_size for chunk in own), reading)
        with reading.blaming(_DAMAGED_PARQUET):
            table = file.read([name], use_threads=False)
            while any(map(pa.types.is_struct, table.schema.types)):
                table = table.flatten()
            values = table.column(table.schema.get_all_field_indices(name)[header[:place].count(name)])
            nested = pa.types.is_nested(getattr(values.type, "storage_type", values.type))
            if isinstance(values.type, pa.ExtensionType) and not nested:
                raise reading.error(f"column {name!r} must hold numbers or text")
            if pa.types.is_timestamp(values.type):  # as UTC, not as an object for each row
                return values.to_numpy()
            series = values.to_pandas(integer_object_nulls=use != "value")  # a float cannot hold a long id
            return series.tolist() if nested else series.copy()

    return Table(
        header,
        len(header) if metadata.num_rows else 0,
        lambda uses: map(column, uses, uses.values()),
        reading,
    )


def xlsx_table(file: IO[bytes], names: Names, reading: Reading) -> Table:
    """A sheet becomes text, so that titles, footers and blank rows are found as in a CSV file.

    openpyxl is called directly, as pandas.read_excel fills in a whole sheet before its size can be checked.
    """
    require_extra("formats", "openpyxl")
    import openpyxl

    # Its warnings are of styles and extensions, which do not matter here.
    with reading.blaming("this Excel workbook is damaged"), warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        text = _as_text(_chosen_sheet(book.worksheets, names, reading), None, reading)
    reading.if_all_blank = "; a formula has a value only once a spreadsheet program has saved it"
    return text_table(io.StringIO(text), names, reading, "\t")


def _chosen_sheet(sheets: list[Any], names: Names, reading: Reading) -> Any:
    """The first that has the wanted columns. Hidden sheets come last."""
    if len(sheets) == 1:
        return sheets[0]
    sheets = sorted(sheets, key=lambda sheet: sheet.sheet_state != "visible")
    layouts = [(sheet, find_layout(_as_text(sheet, SAMPLE_LINES, reading), names, "\t")) for sheet in sheets]
    filled = [sheet for sheet, layout in layouts if layout.width]
    fitting = [sheet for sheet, layout in layouts if layout.width and names.all_in(layout.header or [])]
    chosen, *others = fitting or filled or sheets
    rest = listing([spell(sheet.title) for sheet in others])
    if others and fitting:
        reading.notes.append(f"read only the sheet {spell(chosen.title)}, and not {rest}")
    reading.source = f"{reading.source}, sheet {spell(chosen.title)}"
    return chosen


def _as_text(sheet: Any, most_rows: int | None, reading: Reading) -> str:
    """A line for each row, with tabs between its cells."""
    sheet.reset_dimensions()  # some programs store a wrong size
    rows, width, size = {}, 1, 0
    for line, values in enumerate(islice(sheet.iter_rows(values_only=True), most_rows)):
        # Formatting alone may reach to the sheet's last row and column.
        if values.count(None) < len(values):
            cells = ("" if value is None else " ".join(str(value).split()) for value in values)
            quoted = ('"' + cell.replace('"', '""') + '"' if '"' in cell else cell for cell in cells)
            rows[line] = row = "\t".join(quoted).rstrip("\t")
            width, size = max(width, row.count("\t") + 1), size + len(row)
            check_size(str(reading.source), len(rows), width)
            check_bytes(size, reading)
    lines = [rows.get(line, "") for line in range(max(rows, default=-1) + 1)]
    # A lone cell stays alone, as a title or a footer is in a text file.
    return "".join(row + "\t" * (width - 1 - row.count("\t")) * ("\t" in row) + "\n" for row in lines)
