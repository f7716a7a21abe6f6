"""A user's own code: loading a class or function, making an instance, and telling it from installed code."""

import hashlib
import importlib
import inspect
import os
import sys
import sysconfig
from collections.abc import Sequence
from functools import lru_cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any, Literal

from calibgym.errors import CalibgymError, brief, failing_as, suggest
from calibgym.randomness.generators import made_under

_PACKAGE_FOLDERS = ("site-packages", "dist-packages")
# Links are followed, as Homebrew's Python names its library by one path and loads it by another.
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib")).resolve(), Path(os.__file__).resolve().parent


def load(place: str, name: str, kind: Literal["class", "function"]) -> Any:
    is_of_kind = inspect.isclass if kind == "class" else callable
    is_file = place.endswith(".py")
    if is_file and not Path(place).expanduser().is_file():
        raise CalibgymError(f"there is no file {place}")
    with failing_as(f"cannot import {place}"):
        # A module is run only once, so what it draws cannot follow the seed of each run.
        module, _ = made_under(0, partial(_import_file if is_file else _import_module, place))
    found = {key: value for key, value in vars(module).items() if is_of_kind(value)}
    if name not in found:
        raise CalibgymError(f"{place} has no {kind} {name}: {suggest(name, found)}")
    return found[name]


def construct(kind: type, name: str, args: Sequence[Any], kwargs: dict[str, Any]) -> Any:
    parameters = inspect.signature(kind).parameters
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        for keyword in kwargs.keys() - parameters.keys():
            raise CalibgymError(f"{name} has no argument {brief(keyword)}: {suggest(keyword, parameters)}")
    with failing_as(f"cannot make {name}"):
        return kind(*args, **kwargs)


def _search_last(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    importlib.invalidate_caches()


def _import_module(name: str) -> ModuleType:
    _search_last(Path.cwd())  # `python -m` looks here, and so should the installed command
    return importlib.import_module(name)


def _import_file(place: str) -> ModuleType:
    path = Path(place).expanduser().resolve()
    # Named by its content, and compiled from it, so that an edited file is never played stale.
    source = path.read_bytes()
    name = f"calibgym_player_{hashlib.sha256(bytes(path) + source).hexdigest()[:16]}"
    if name not in sys.modules:
        _search_last(path.parent)  # it may import its neighbours
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(compile(source, path, "exec", dont_inherit=True), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


@lru_cache(maxsize=2**14)
def is_installed(path: str) -> bool:
    """The standard library counts as installed."""
    real = Path(path).resolve()
    in_packages = any(folder in path or folder in real.parts for folder in _PACKAGE_FOLDERS)
    return in_packages or any(map(real.is_relative_to, _STANDARD_LIBRARY))


def is_library(module_name: str) -> bool:
    """Whether it is ours, installed or compiled. One that is not loaded was sent here as the user's code."""
    if module_name == "__main__" or (module := sys.modules.get(module_name)) is None:
        return False
    path = getattr(module, "__dict__", {}).get("__file__") or ""
    return module_name.partition(".")[0] == "calibgym" or not path.endswith(".py") or is_installed(path)
