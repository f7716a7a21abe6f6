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
    """A module that is not loaded is the user's, whose code was sent here without it."""
    if module_name == "__main__" or module_name not in sys.modules:
        return False
    package, path = module_name.partition(".")[0], vars(sys.modules[module_name]).get("__file__")
    return package == "calibgym" or (is_installed(path) if path else package in sys.stdlib_module_names)
