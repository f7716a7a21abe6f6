"""Where jobs run: in this process, in local processes, on a Dask cluster or on the user's executor."""

import multiprocessing
import os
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

from calibgym.display.terminal import note
from calibgym.errors import CalibgymError, brief, require_extra
from calibgym.limits import whole_number

MAX_JOBS = 1024
CONNECT_SECONDS = 10
WATCH_SECONDS = 2.0

TRIES = 2

# loky lets a busy worker outlive its parent, and a thread cannot end one whose job holds the GIL.
# So a small process waits on the pipe. It checks that its worker is alive, as a process id is reused.
_WATCHER = "import os, sys; pid = int(sys.argv[1]); os.read(0, 1); os.getppid() == pid and os.kill(pid, 9)"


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
