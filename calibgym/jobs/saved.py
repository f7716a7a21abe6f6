"""The finished jobs in an output folder, and the checks that let a run resume from them."""

import hashlib
import json
import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from calibgym.errors import CalibgymError, brief
from calibgym.files import StrPath, as_path, check_new_folder, read_document, stamp, to_json, write_atomically
from calibgym.jobs.fingerprint import NamedFiles, fingerprint
from calibgym.version import __version__

# Version 1 kept a fingerprint with each player's name in the settings, and only the record in a job's file.
FORMAT_VERSION = 2
_OPTIONAL = ("attributes", "budget", "suite")  # settings that a study leaves out where it does not use them

Record = dict[str, Any]

# A job's key is unique in its study. Its record is JSON; that of a failed job is {"failure": cause}.
# A job may have a `sample` method: a job of its own, which does a small part of the work.
Key = tuple[str | int, ...]
Job = Callable[[], Record]
UsersCode = Callable[[Key], Iterable[object]]
AnyKey = TypeVar("AnyKey", bound=Key)
RunJobs = Callable[[Mapping[AnyKey, Job]], Iterable[tuple[AnyKey, Record]]]

_TOLERANCE = 1e-9  # another machine may round otherwise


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


class _Check(NamedTuple):
    job: Job
    stored: Record
    is_sample: bool = False


class Resumer:
    """Decides whether a saved job is what its job would give now, by running as much of it as is in doubt.

    `users_code` gives those of the user's objects that a job runs. Such a job is run again in full if their
    fingerprint has changed, or if `thorough`. Otherwise its sample is, for what no fingerprint sees. Any
    other job is trusted, but after a change of version one job with a sample is run again in full for each
    name in the keys.
    """

    def __init__(self, saved: SavedJobs, users_code: UsersCode, thorough: bool) -> None:
        self.saved, self._users_code, self._thorough = saved, users_code, thorough
        self.files = NamedFiles(saved.folder)
        self._digests: dict[int, tuple[str, object]] = {}  # each object is held, so that its id stays its own
        self._names_checked: set[str] = set()
        self._unrepeatable: set[str | None] = set()  # fingerprints

    def check(
        self, jobs: Mapping[AnyKey, Job], saved_jobs: Mapping[AnyKey, SavedJob], run: RunJobs[AnyKey]
    ) -> None:
        """Refuse the folder if a saved job would now come out differently."""
        checks = {
            key: check for key in saved_jobs if (check := self._check_for(key, jobs[key], saved_jobs[key]))
        }
        doubted: dict[AnyKey, Record] = {}
        for key, now in run({key: check.job for key, check in checks.items()}):
            if not _same(checks[key].stored, now):
                if not checks[key].is_sample or "failure" in now:
                    raise self._refusal(key, checks[key].stored, now)
                doubted[key] = now
        # A sample says nothing of a player that no seed fixes, and its study must still be able to resume.
        for key, again in run({key: checks[key].job for key in doubted}):
            if not _same(doubted[key], again) and self._fingerprint(key) not in self._unrepeatable:
                self._unrepeatable.add(self._fingerprint(key))
                warnings.warn(
                    f"the saved job {_shown(key)} does not repeat for one seed, so its players' jobs are "
                    "kept because their code and files look unchanged",
                    stacklevel=2,
                )
        for key, now in doubted.items():
            if self._fingerprint(key) not in self._unrepeatable:
                raise self._refusal(key, checks[key].stored, now)
        for key, saved_job in saved_jobs.items():
            # It has passed under the new code, so the next run need not do it again. A sample would be stale.
            ours = saved_job.calibgym == __version__  # what an earlier release stored is left as it is
            if ours and self.has_changed(key, saved_job) and not hasattr(jobs[key], "sample"):
                self._save(key, saved_job._replace(fingerprint=self._fingerprint(key)))

    def has_changed(self, key: Key, saved_job: SavedJob) -> bool:
        return self._fingerprint(key) != saved_job.fingerprint

    def count_changed(self, keys: Iterable[Key]) -> int:
        """How many of these jobs were saved under other code of the user's, and so will be run again."""
        return sum(self.has_changed(key, job) for key in keys if (job := self.saved.load(key)))

    def _check_for(self, key: Key, job: Job, saved_job: SavedJob) -> _Check | None:
        digest, sample = self._fingerprint(key), getattr(job, "sample", None)
        if self.has_changed(key, saved_job) or (digest and self._thorough):
            return _Check(job, saved_job.record)
        if digest:
            return _Check(sample, saved_job.sample, is_sample=True) if sample and saved_job.sample else None
        names = {part for part in key if isinstance(part, str)}
        if saved_job.calibgym == __version__ or not sample or names <= self._names_checked:
            return None
        self._names_checked |= names
        return _Check(job, saved_job.record)

    def _refusal(self, key: Key, stored: Record, now: Record) -> CalibgymError:
        name = next(name for name, value in stored.items() if not _same(value, now.get(name)))
        change = f"its {name} was {brief(stored[name], 30)}, and is now {brief(now.get(name), 30)}"
        changed = ", ".join(self.files.changed()) or "Your code or its data"
        return CalibgymError(
            f"cannot resume {self.saved.folder}: the saved job {_shown(key)} now comes out differently "
            f"({now.get('failure', change)}). {changed} has changed, or your code does not repeat "
            "itself for one seed: choose another folder"
        )

    def with_sample(self, key: Key, job: Job) -> Job:
        """The job that is run to be kept. The fingerprint is taken first, as playing can change it."""
        return partial(_run_with_sample, job, self._fingerprint(key) is not None and hasattr(job, "sample"))

    def keep(self, key: Key, result: Record) -> Record:
        record: Record = result.get("record", result)
        if "failure" not in record:
            self._save(key, SavedJob(record, self._fingerprint(key), result["sample"]))
        return record

    def _save(self, key: Key, saved_job: SavedJob) -> None:
        self.saved.claim()
        self.files.save()
        self.saved.save(key, saved_job)

    def _fingerprint(self, key: Key) -> str | None:
        parts = list(self._users_code(key))
        for part in parts:
            if id(part) not in self._digests:
                self._digests[id(part)] = fingerprint(part, self.files), part
        return " ".join(self._digests[id(part)][0] for part in parts) or None


def _shown(key: Key) -> str:
    return f"({', '.join(map(str, key))})"


def _run_with_sample(job: Job, sampled: bool) -> Record:
    return {"record": job(), "sample": job.sample() if sampled else None}  # type: ignore[attr-defined]


def _same(stored: object, now: object) -> bool:
    """A later release may add keys to a record."""
    if isinstance(stored, dict) and isinstance(now, dict):
        return all(_same(value, now.get(name)) for name, value in stored.items())
    if isinstance(stored, list) and isinstance(now, list):
        return len(stored) == len(now) and all(map(_same, stored, now))
    if isinstance(stored, float) and isinstance(now, float):
        return math.isclose(stored, now, rel_tol=_TOLERANCE, abs_tol=1e-12)
    return stored == now
