"""The finished jobs in an output folder, which let a run resume."""

import hashlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from calibgym.errors import CalibgymError, brief
from calibgym.files import StrPath, as_path, check_new_folder, read_document, stamp, to_json, write_atomically
from calibgym.version import __version__

# Version 1 kept a fingerprint with each player's name in the settings, and only the record in a job's file.
FORMAT_VERSION = 2
_OPTIONAL = ("attributes", "budget", "suite")  # settings that a study leaves out where it does not use them

Record = dict[str, Any]


class SavedJob(NamedTuple):
    """A job's record and what made it. Only a job with a user's code has a `fingerprint` and a `sample`."""

    record: Record
    fingerprint: str | None = None
    sample: Record | None = None
    calibgym: str | None = None


def stored_settings(out: StrPath | None) -> Record:
    """The settings that a study in this folder was begun with, if there is one."""
    if out is None or not (path := as_path("out", out) / "settings.json").exists():
        return {}
    stored = read_document(path, "study", FORMAT_VERSION)
    return {name: list(value) if isinstance(value, dict) else value for name, value in stored.items()}


class SavedJobs:
    """`settings.json` says whose the folder is, and `cells/` holds one file a finished job.

    The folder must be new, or have the same settings, or be one of this study in which no job finished.
    Nothing is written until it is claimed.
    """

    def __init__(self, folder: Path, settings: Record) -> None:
        self.folder = folder
        self.settings = json.loads(to_json(settings))
        self.claimed = bool(stored := stored_settings(folder))
        if not self.claimed:
            check_new_folder(folder)
            return
        cells = folder / "cells"
        if stored.get("study") == settings.get("study") and cells.is_dir() and not any(cells.iterdir()):
            self.claimed = False
            return
        for name in (*self.settings, *(name for name in _OPTIONAL if name in stored)):
            if _unordered(stored.get(name)) != _unordered(value := self.settings.get(name)):
                raise CalibgymError(
                    f"cannot resume {folder}, which was run with other settings ({name} was "
                    f"{brief(stored.get(name))}, and is now {brief(value)}): choose another folder"
                )

    def load(self, key: Sequence[object]) -> SavedJob | None:
        """The saved job, or None if it is missing or damaged and so has to be run."""
        try:
            document = read_document(self._path(key), "cell", FORMAT_VERSION)
        except CalibgymError:
            return None
        parts = [document[name] for name in SavedJob._fields if name in document]
        return SavedJob(*parts) if parts and document.get("checksum") == _digest([key, *parts]) else None

    def save(self, key: Sequence[object], job: SavedJob) -> None:
        self.claim()
        job = job._replace(calibgym=__version__)
        content = {"key": key, **job._asdict(), "checksum": _digest([key, *job])}
        write_atomically(self._path(key), to_json(stamp("cell", FORMAT_VERSION) | content))

    def claim(self) -> None:
        """Mark the folder as this study's. Call it before writing anything else there."""
        if not self.claimed:
            document = stamp("study", FORMAT_VERSION) | self.settings | {"calibgym": __version__}
            write_atomically(self.folder / "settings.json", to_json(document, indent=2))
            (self.folder / "cells").mkdir(exist_ok=True)
            self.claimed = True

    def _path(self, key: Sequence[object]) -> Path:
        return self.folder / "cells" / f"{_digest(key)}.json"


def _unordered(setting: object) -> object:
    return sorted(setting, key=str) if isinstance(setting, list) else setting


def _digest(value: object) -> str:
    return hashlib.sha256(to_json(value).encode()).hexdigest()[:24]
