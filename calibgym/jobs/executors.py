"""Where jobs run: in this process, in local processes, on a Dask cluster or on the user's executor."""

import functools
import io
import multiprocessing
import os
import pickle
import random
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from typing import Any

import cloudpickle

from calibgym.display.terminal import note
from calibgym.errors import CalibgymError, brief, cause_of, require_extra
from calibgym.jobs.fingerprint import users_source
from calibgym.limits import whole_number
from calibgym.randomness.generators import global_generator, library_of
from calibgym.version import __version__

MAX_JOBS = 1024
CONNECT_SECONDS = 10
WATCH_SECONDS = 2.0

TRIES = 2

# loky lets a busy worker outlive its parent, and a thread cannot end one whose job holds the GIL.
# So a small process waits on the pipe. It checks that its worker is alive, as a process id is reused.
_WATCHER = "import os, sys; pid = int(sys.argv[1]); os.read(0, 1); os.getppid() == pid and os.kill(pid, 9)"

_CACHED_FUNCTION = type(functools.cache(int))
# A Dask worker's other threads draw from `random` in these, and would take a player's numbers.
_DRAWING_MODULES = (
    "tornado.ioloop", "dask.sizeof", "distributed.comm.core", "distributed.utils_comm",
    "distributed.protocol.compression",
)  # fmt: skip
_packing = threading.Lock()  # cloudpickle's list of modules to send by value is global


@dataclass(frozen=True)
class Workers:
    """`executor` is a `concurrent.futures.Executor`, which is left open, or a Dask scheduler's address."""

    jobs: int
    executor: Executor | str | None

    def __post_init__(self) -> None:
        whole_number("jobs", self.jobs, 1, MAX_JOBS)
        if not isinstance(self.executor, Executor | str | None):
            raise CalibgymError(
                "executor must be a concurrent.futures.Executor or the address of a Dask scheduler, "
                f"not {brief(self.executor)}"
            )
        if self.jobs > 1 and self.executor is not None:
            raise CalibgymError("jobs counts local processes, so it cannot go with a scheduler or executor")
        if isinstance(self.executor, str):
            require_extra("cluster", "distributed")

    def open(self) -> AbstractContextManager[Executor | None]:
        """The executor, or None where jobs run in this process."""
        if isinstance(self.executor, str):
            return _dask_executor(self.executor)
        return LocalProcesses(self.jobs) if self.jobs > 1 else nullcontext(self.executor)


@contextmanager
def _dask_executor(address: str) -> Iterator[Executor]:
    from distributed import Client

    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise CalibgymError(f"cannot reach a Dask scheduler at {brief(address)}: {error}") from error
    done = threading.Event()

    def say_when_without_workers() -> None:
        said = False
        with suppress(Exception):  # a lost scheduler is reported by the jobs that wait on it
            while not done.is_set():
                if (idle := not client.nthreads()) and not said:
                    note(f"the scheduler has no workers: waiting for `dask worker {address}`")
                said = idle
                done.wait(WATCH_SECONDS)

    with client:
        threading.Thread(target=say_when_without_workers, daemon=True).start()
        try:
            yield client.get_executor(pure=False)
        finally:
            done.set()


class LocalProcesses(ThreadPoolExecutor):
    """Each thread hands its tasks to a pool of one process.

    One shared pool, loky's included, would lose every running task when a worker died. Here only that
    worker's task is lost, and it is tried again in a new process.
    """

    def __init__(self, jobs: int) -> None:
        super().__init__(jobs)
        self._pools: dict[int, Executor] = {}
        # Workers are killed when this pipe closes: at shutdown, or when this process is killed.
        self._lifeline, self._held_end = multiprocessing.Pipe(duplex=False)

    def submit(self, task: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return super().submit(self._relay, task, *args, **kwargs)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Stop at once, whatever is running."""
        self._held_end.close()
        super().shutdown(cancel_futures=True)
        for pool in self._pools.values():
            pool.shutdown()
        self._lifeline.close()

    def _relay(self, task: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
        from loky import ProcessPoolExecutor  # its workers do not run the user's script again

        thread = threading.get_ident()
        for _ in range(TRIES):
            if self._held_end.closed:
                break
            if thread not in self._pools:
                self._pools[thread] = ProcessPoolExecutor(1, initializer=_serve, initargs=(self._lifeline,))
            try:
                return self._pools[thread].submit(task, *args, **kwargs).result()
            except BrokenExecutor:
                self._pools.pop(thread).shutdown()
        raise CalibgymError(f"its worker died {TRIES} times: a player crashed it, or memory ran out")


def _serve(lifeline: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    sys.stdout = sys.stderr  # what a player prints stays out of the result
    os.dup2(2, 1)
    if sys.platform == "win32":  # where the pipe cannot be another process's input
        threading.Thread(target=lambda: wait([lifeline]) and os._exit(0), daemon=True).start()
    else:
        subprocess.Popen([sys.executable, "-IS", "-c", _WATCHER, str(os.getpid())], stdin=lifeline.fileno())


class PortableJob:
    """A job that takes the user's code with it, by value, to a worker that has none of the user's files.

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
