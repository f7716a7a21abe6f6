"""A file's format and encoding, by its content. To add a format, write its file and add its case here."""

import codecs
import csv
import io
import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import IO, TextIO

from calibgym.logs.readers.cells import fold, spell
from calibgym.logs.readers.formats.archives import MAX_FILE_BYTES, Zip, check_bytes, decompressed, in_memory
from calibgym.logs.readers.formats.json_text import is_json, json_table
from calibgym.logs.readers.formats.parquet import parquet_table
from calibgym.logs.readers.formats.text import text_table
from calibgym.logs.readers.formats.xlsx import xlsx_table
from calibgym.logs.readers.reading import Reading, listing
from calibgym.logs.readers.table import Names, Table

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
