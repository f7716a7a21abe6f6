"""A digest of a user's code and data that is the same in every process.

It sees a change that a sample of games would miss, and a new digest only makes saved work be played
again, so it errs towards changing. No library does this: a pickle, and so `joblib.hash`, names a class
without its code, and cloudpickle's bytes vary from run to run.
"""

import ast
import copyreg
import dis
import hashlib
import io
import logging
import os
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np

from calibgym.errors import CalibgymError
from calibgym.files import StrPath, read_document, stamp, to_json, write_atomically
from calibgym.naming.user_code import is_installed
from calibgym.randomness.generators import GENERATORS

FORMAT_VERSION = 1

Digests = dict[str, str | None]  # by absolute path; None where there is no file

# What Python and cloudpickle note on a class, and what changes when lines move.
_BOOKKEEPING = {"_abc_impl", "__dict__", "__weakref__", "__slotnames__", "__firstlineno__"}


class NamedFiles:
    """The files that a user's code names: what they held when a run began, and which of them it writes.

    A fingerprint covers every such file, since it may hold weights. But a log or a model that the jobs
    write themselves would then look like a change at every resume. So a file that changes while jobs are
    running goes on counting as what it was before.

    They are remembered in `files.json` of the study's `folder`, by their paths from there.
    """

    def __init__(self, folder: Path | None = None) -> None:
        self._folder = (folder or Path()).resolve()
        self._results = (f"{self._folder}{os.sep}",) if folder else ()
        self._stored = {"read": self._load("read"), "written": self._load("written")} if folder else {}
        self._written: Digests = dict(self._stored.get("written", {}))
        self._digests: Digests = {}
        self._stamps: dict[str, tuple[int, int] | None] = {}

    def digest(self, place: StrPath) -> str | None:
        """Of what the file held when it was first asked for. None if the text names no file."""
        path = os.path.abspath(place)  # noqa: PTH100
        if path in self._written or path.startswith(self._results):  # a script may read the study's results
            return self._written.get(path)
        if path not in self._digests:
            self._stamps[path], self._digests[path] = _stamp_of(path), _content(path)
        return self._digests[path]

    def changed(self) -> list[str]:
        """The names of those that have changed since the folder's last run."""
        before = self._stored["read"]
        return [Path(path).name for path, now in self._digests.items() if before and now != before.get(path)]

    def save(self) -> None:
        """Note what has been written so far. A source file that changed was edited, and is no output."""
        for path, first in self._stamps.items():
            if path not in self._written and not path.endswith(".py") and _stamp_of(path) != first:
                self._stamps[path] = _stamp_of(path)
                if _content(path) != self._digests[path]:
                    self._written[path] = self._digests[path]
        read = {path: digest for path, digest in self._digests.items() if digest}
        now = {"read": self._stored["read"] | read, "written": dict(self._written)}
        if now != self._stored:
            parts = {part: {self._relative(path): each[path] for path in each} for part, each in now.items()}
            write_atomically(self._folder / "files.json", to_json(stamp("files", FORMAT_VERSION) | parts))
            self._stored = now

    def _load(self, part: str) -> Digests:
        with suppress(CalibgymError, KeyError, AttributeError):  # without it, every file counts as it is
            stored = read_document(self._folder / "files.json", "files", FORMAT_VERSION)[part]
            return {os.path.normpath(self._folder / path): digest for path, digest in stored.items()}
        return {}

    def _relative(self, path: str) -> str:
        return os.path.relpath(path, self._folder) if Path(path).anchor == self._folder.anchor else path


def _stamp_of(path: str) -> tuple[int, int] | None:
    if not os.path.isfile(path):  # noqa: PTH113  # unlike Path, it takes any text
        return None
    status = Path(path).stat()
    return status.st_mtime_ns, status.st_size


def _content(path: str) -> str | None:
    if _stamp_of(path) is None:
        return None
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def fingerprint(player: object, files: NamedFiles | None = None) -> str:
    try:
        return _digest(player, files or NamedFiles())
    except (Exception, SystemExit):  # it holds something that cannot be looked into, such as a connection
        return f"unknown {uuid.uuid4().hex}"


def _digest(player: object, files: NamedFiles) -> str:
    digest = hashlib.sha256()
    seen: dict[int, tuple[int, object]] = {}  # each object's number; held, so that its id stays its own
    stack = [player]
    while stack:
        value = stack.pop()
        if isinstance(value, str | Path) and (content := files.digest(os.path.expanduser(value))):  # noqa: PTH111
            stack.append(bytes.fromhex(content))
        if isinstance(value, bytes):
            digest.update(b"%d:%b" % (len(value), value))
        elif value is None or isinstance(value, int | float | complex | str):
            stack.append(repr(value).encode())
        elif id(value) in seen:
            stack.append(b"again %d" % seen[id(value)][0])
        else:
            if not isinstance(value, tuple | frozenset):  # whether equal ones are one object is chance
                seen[id(value)] = len(seen), value
            parts = list(_parts(value, files))
            stack += [*parts, len(parts), type(value).__name__]
    return digest.hexdigest()[:24]


def _parts(value: Any, files: NamedFiles) -> Iterator[object]:
    if type(value) in (list, tuple):
        yield from value
    elif type(value) in (dict, MappingProxyType):
        yield from value.items()
    elif isinstance(value, set | frozenset):
        yield from sorted(fingerprint(item, files) for item in value)
    elif isinstance(value, np.ndarray) and value.dtype != object:
        yield from (value.dtype.str, value.shape, value.tobytes())
    elif isinstance(value, ModuleType):
        yield from _module_parts(value, files)
    elif isinstance(value, type | FunctionType):
        yield from _definition_parts(value)
    elif isinstance(value, CodeType):
        yield from (value.co_code, value.co_consts, value.co_names)
    elif isinstance(value, staticmethod | classmethod | property):
        yield value.fget if isinstance(value, property) else value.__func__
    elif type(value).__module__.startswith("torch") and hasattr(value, "numpy"):
        yield value.numpy(force=True)  # a tensor's pickle holds its address
    elif isinstance(value, io.IOBase) and isinstance(name := getattr(value, "name", None), str):
        yield name  # an open file cannot be pickled
    elif not isinstance(value, (*GENERATORS, logging.Handler)):  # generators are reseeded before every game
        yield from _pickled_parts(value)


def _module_parts(module: ModuleType, files: NamedFiles) -> Iterator[object]:
    """A user's module is its source, the files that it imports or names, and what its globals hold."""
    path = users_source(module.__name__)
    if path is None or not path.is_file():
        yield module.__name__
        return
    yield from (
        bytes.fromhex(files.digest(file) or "") for file in files_behind(path.resolve(), files.digest)
    )
    yield from (value for name, value in vars(module).items() if not name.startswith("__"))


def _definition_parts(value: type | FunctionType) -> Iterator[object]:
    """Its name stands for it only if it is at the top of an installed module."""
    yield value.__qualname__
    in_script = value.__module__ == "__main__"
    if not in_script:
        yield sys.modules.get(value.__module__)
        if "<" not in value.__qualname__ and not users_source(value.__module__):
            return
    if isinstance(value, type):
        yield value.__bases__
        yield from (item for item in vars(value).items() if item[0] not in _BOOKKEEPING)
        return
    yield from (value.__code__, value.__defaults__, value.__kwdefaults__)
    yield from (cell.cell_contents for cell in value.__closure__ or ())
    if in_script:
        yield from (value.__globals__.get(name) for name in _names_in(value.__code__))


def _names_in(code: CodeType) -> Iterator[str]:
    """The global names that the code, or code nested in it, reads."""
    yield from (step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _pickled_parts(value: Any) -> Iterator[object]:
    reducer = copyreg.dispatch_table.get(type(value))
    recipe = reducer(value) if reducer else value.__reduce_ex__(4)
    if isinstance(recipe, str):
        yield from (recipe, getattr(value, "__wrapped__", None))
    else:
        yield from (list(part) if isinstance(part, Iterator) else part for part in recipe)


def users_source(module_name: str) -> Path | None:
    """The source file of a loaded module, if it is the user's."""
    # Not getattr: a lazy module would answer by importing itself.
    path = getattr(sys.modules.get(module_name), "__dict__", {}).get("__file__")
    if isinstance(path, str) and path.endswith(".py") and _is_users(module_name, path):
        return Path(path)
    return None


def files_behind(path: Path, is_file: Callable[[Path], object]) -> list[Path]:
    """The source file, and every file of the user's that it imports or names, however deep or late."""
    found = [path]
    for source in found:
        if source.suffix == ".py":
            found += [file for file in dict.fromkeys(_mentioned_in(source, is_file)) if file not in found]
    return found


def _is_users(module_name: str, path: str) -> bool:
    return not is_installed(path) and module_name.partition(".")[0] != "calibgym"


def _mentioned_in(source: Path, is_file: Callable[[Path], object]) -> Iterator[Path]:
    try:
        nodes = ast.walk(ast.parse(source.read_bytes()))
    except (SyntaxError, ValueError):  # it is being edited, and its own bytes already differ
        return
    for node in nodes:
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            places = (Path(node.value), source.parent / node.value)
            yield from (place.resolve() for place in places if is_file(place))
        elif isinstance(node, ast.Import):
            for alias in node.names:
                yield from _files_of(alias.name, sys.path)
        elif isinstance(node, ast.ImportFrom):
            folders = list(map(str, source.parents[node.level - 1 : node.level])) if node.level else sys.path
            for alias in node.names:
                yield from _files_of(f"{node.module or ''}.{alias.name}".lstrip("."), folders)


def _files_of(dotted_name: str, folders: list[str]) -> Iterator[Path]:
    """The files of a module and of the packages that hold it, found without importing them."""
    parts = dotted_name.split(".")
    for depth in range(1, len(parts) + 1):
        places = [Path(folder, *parts[:depth]) for folder in folders if _is_users(dotted_name, str(folder))]
        files = [file for place in places for file in (place / "__init__.py", Path(f"{place}.py"))]
        loaded = users_source(".".join(parts[:depth]))  # an editable install may be on no path
        if file := next((file for file in (loaded, *files) if file and file.is_file()), None):
            yield file.resolve()
