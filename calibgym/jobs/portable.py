"""Sending a job to a worker that has calibgym and none of the user's files."""

import functools
import io
import pickle
import random
import sys
import threading
from collections.abc import Callable
from typing import Any

import cloudpickle

from calibgym.errors import CalibgymError, cause_of
from calibgym.jobs.fingerprint import users_source
from calibgym.randomness.global_generators import global_generator, library_of
from calibgym.version import __version__

_CACHED_FUNCTION = type(functools.cache(int))
# A Dask worker's other threads draw from `random` in these, and would take a player's numbers.
_DRAWING_MODULES = (
    "tornado.ioloop", "dask.sizeof", "distributed.comm.core", "distributed.utils_comm",
    "distributed.protocol.compression",
)  # fmt: skip
_packing = threading.Lock()  # cloudpickle's list of modules to send by value is global


class PortableJob:
    """A job that takes the user's code with it, by value, if it is pickled.

    It stays sealed until it is called, so a scheduler on the way runs none of that code, and
    whatever goes wrong on either side is that job's failure.
    """

    def __init__(self, job: Callable[[], Any]) -> None:
        self._job = job

    def __call__(self) -> Any:
        return self._job()

    def __reduce__(self) -> tuple[Any, ...]:
        try:
            return functools.partial, (_open, _pack(self._job), _versions())
        except (Exception, SystemExit) as error:
            return functools.partial, (_refuse, f"a player cannot be sent to a worker: {cause_of(error)}")


class _Packer(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if library := library_of(value):  # a copy of it would miss the seeding
            return global_generator, (library,)
        # A function under `lru_cache` is otherwise sent as a name in a module that the worker lacks.
        if isinstance(value, _CACHED_FUNCTION) and users_source(value.__module__):
            return _cache, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cache(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    return functools.lru_cache(**parameters)(function)


def _pack(job: Callable[[], Any]) -> bytes:
    with _packing:
        names = set(filter(users_source, list(sys.modules))) - cloudpickle.list_registry_pickle_by_value()
        modules = {sys.modules[name] for name in names if sys.modules[name].__name__ == name}
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            _Packer(packed := io.BytesIO()).dump(job)
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)
    return packed.getvalue()


def _versions() -> str:
    return f"calibgym {__version__} on Python {sys.version_info.major}.{sys.version_info.minor}"


def _open(packed: bytes, versions: str) -> Any:
    if versions != _versions():
        raise CalibgymError(f"the worker runs {_versions()}, and needs {versions}")
    for module in filter(None, map(sys.modules.get, _DRAWING_MODULES)):
        for name, value in list(vars(module).items()):
            if value is random:
                setattr(module, name, random.Random())
            elif value is vars(random).get(name) and library_of(getattr(value, "__self__", None)):
                setattr(module, name, getattr(random.Random(), name))
    return pickle.loads(packed)()


def _refuse(cause: str) -> None:
    raise CalibgymError(cause)
