"""Where jobs run: in this process, in local processes, on a Dask cluster or on the user's executor."""

import threading
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass

from calibgym.display.terminal import note
from calibgym.errors import CalibgymError, brief, require_extra
from calibgym.jobs.processes import LocalProcesses
from calibgym.limits import whole_number

MAX_JOBS = 1024
CONNECT_SECONDS = 10
WATCH_SECONDS = 2.0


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
