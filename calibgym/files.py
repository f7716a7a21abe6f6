"""Writing results whole, one run at a time, and reading stored formats with their versions."""

import csv
import errno
import io
import json
import os
import re
import sys
import uuid
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from calibgym.errors import CalibgymError, brief

StrPath = str | os.PathLike[str]

MAX_JSON_BYTES = 64 * 2**20
_DRAFT = ".draft-"
# Named as a draft is, so that a folder in which a killed run left it still counts as new.
_LOCK_FILE = f"{_DRAFT}lock"
_NO_LOCKS = {errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.ENOSYS, errno.EINVAL}
_NUMBERS_A_PIECE = 2**14
_NOT_TEXT = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff]")  # controls, and lone surrogates


def write_atomically(path: Path, content: str | bytes | Iterable[str]) -> None:
    """Replace the file in one step, so that a kill leaves the old one or the new one."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{_DRAFT}{uuid.uuid4().hex}")
    try:
        with draft.open("wb") as file:
            for piece in [content] if isinstance(content, str | bytes) else content:
                file.write(piece.encode(errors="backslashreplace") if isinstance(piece, str) else piece)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def encodable(text: str) -> str:
    """With lone surrogates, as a file's name may have, spelled out. pandas cannot hold one."""
    return text.encode(errors="backslashreplace").decode()


def check_new_folder(folder: Path, advice: str = "choose another folder") -> None:
    """Refuse, without touching it, a folder that holds anything or that cannot be written."""
    nearest = next(place for place in (folder, *folder.absolute().parents) if place.exists())
    if not nearest.is_dir():
        raise CalibgymError(f"{nearest} is a file, not a folder")
    if not os.access(nearest, os.W_OK):
        raise CalibgymError(f"{nearest} cannot be written to")
    if nearest == folder and any(not entry.name.startswith(_DRAFT) for entry in folder.iterdir()):
        raise CalibgymError(f"{folder} is not empty: {advice}")


class FolderInUseError(CalibgymError):
    """Another run holds the folder."""


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder, making it if need be. Look at what is in it only once it is held.

    The system drops the lock when its process dies. A run that writes nothing leaves nothing behind.
    """
    from filelock import FileLock, Timeout

    places = (folder, *folder.absolute().parents)
    if file := next((place for place in places if place.is_file()), None):
        raise CalibgymError(f"{file} is a file, not a folder")
    missing, path = [place for place in places if not place.exists()], folder.absolute() / _LOCK_FILE
    with ExitStack() as held:
        try:
            held.enter_context(FileLock(path, timeout=0, fallback_to_soft=False))
        except Timeout:
            raise FolderInUseError(
                f"{folder} is in use by another run: wait for it, or choose another folder"
            ) from None
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise CalibgymError(f"{folder} cannot be written to: {error.strerror}") from error
            # A soft lock would outlive a killed run, and keep it from resuming.
            warnings.warn(f"{folder} cannot be locked: start no other run in it meanwhile", stacklevel=2)
        try:
            yield
        finally:
            if sys.platform == "win32":  # it cannot delete an open file
                held.close()
            # Elsewhere the file goes while it is held, so that no other run can have it.
            with suppress(OSError):
                path.unlink(missing_ok=True)
                for place in missing:
                    place.rmdir()


def to_json(document: object, indent: int | None = None) -> str:
    """Strict JSON: arrays become lists, and NaN and infinities become null."""
    return json.dumps(_plain(document), indent=indent, allow_nan=False) + "\n"


def json_pieces(document: Mapping[str, object]) -> Iterator[str]:
    """`to_json` a piece at a time. As Python's lists and as text, an array is eight times its size."""
    for number, (key, value) in enumerate(document.items()):
        yield f"{', ' if number else '{'}{json.dumps(key)}: "
        yield from _array_pieces(value) if isinstance(value, np.ndarray) else [to_json(value)[:-1]]
    yield "}\n"


def _array_pieces(array: np.ndarray) -> Iterator[str]:
    if array.size <= _NUMBERS_A_PIECE:
        yield to_json(array)[:-1]
        return
    rows = _NUMBERS_A_PIECE // array[0].size
    for first in range(0, len(array), rows or 1):
        yield ", " if first else "["
        yield from [to_json(array[first : first + rows])[1:-2]] if rows else _array_pieces(array[first])
    yield "]"


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind in "fiub" and np.isfinite(value).all():
            return value.tolist()
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value


def to_csv(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """CSV in which control codes are spelled out, and what a spreadsheet would run gets an apostrophe."""
    text = io.StringIO()
    writer = csv.writer(text)
    for row in (columns, *rows):
        writer.writerow(_inert(_plain(cell)) for cell in row)
    return text.getvalue()


def _inert(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    is_formula = cell.lstrip().startswith(tuple("=+-@")) or cell.startswith(("\t", "\r"))
    return "'" * is_formula + _NOT_TEXT.sub(lambda found: repr(found[0])[1:-1], cell)


def stamp(kind: str, version: int) -> dict[str, Any]:
    """The two keys that every stored document starts with."""
    return {"format": f"calibgym-{kind}", "format_version": version}


def parse_document(text: str | bytes, kind: str, version: int, source: Path) -> dict[str, Any]:
    """Parse a stored document, refusing another kind or a version newer than ours."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise CalibgymError(f"{source} is damaged: it is not JSON ({error})") from error
    if not isinstance(document, dict) or document.get("format") != stamp(kind, version)["format"]:
        raise CalibgymError(f"{source} is damaged, or is not a calibgym {kind} file")
    if document.get("format_version") not in range(1, version + 1):
        raise CalibgymError(
            f"{source} has format version {brief(document.get('format_version'))}, and this calibgym "
            f"reads up to version {version}: upgrade calibgym"
        )
    return document


def read_document(path: Path, kind: str, version: int) -> dict[str, Any]:
    if not path.is_file():
        raise CalibgymError(f"{path} is missing")
    if path.stat().st_size > MAX_JSON_BYTES:
        raise CalibgymError(f"{path} is larger than the limit of {MAX_JSON_BYTES // 2**20} MiB")
    return parse_document(path.read_bytes(), kind, version, path)
