"""Telling installed code, the standard library's included, from the user's own."""

import os
import sys
import sysconfig
from functools import lru_cache
from pathlib import Path

_PACKAGE_FOLDERS = ("site-packages", "dist-packages")
# Links are followed, as Homebrew's Python names its library by one path and loads it by another.
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib")).resolve(), Path(os.__file__).resolve().parent


@lru_cache(maxsize=2**14)
def is_installed(path: str) -> bool:
    real = Path(path).resolve()
    in_packages = any(folder in path or folder in real.parts for folder in _PACKAGE_FOLDERS)
    return in_packages or any(map(real.is_relative_to, _STANDARD_LIBRARY))


def is_library(module_name: str) -> bool:
    """Whether it is ours, installed or compiled. One that is not loaded was sent here as the user's code."""
    if module_name == "__main__" or (module := sys.modules.get(module_name)) is None:
        return False
    path = getattr(module, "__dict__", {}).get("__file__") or ""
    return module_name.partition(".")[0] == "calibgym" or not path.endswith(".py") or is_installed(path)
