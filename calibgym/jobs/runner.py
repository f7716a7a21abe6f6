"""Running jobs: here or on an executor, once each, and without one failure stopping the rest."""

import json
from collections.abc import Iterator, Mapping
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, as_completed
from contextlib import ExitStack, contextmanager
from functools import partial

from calibgym.display.terminal import progress_bar
from calibgym.errors import CalibgymError, cause_of
from calibgym.files import StrPath, as_path, locked, to_json
from calibgym.jobs.executors import PortableJob, Workers
from calibgym.jobs.saved import AnyKey, Job, Key, Record, Resumer, SavedJobs, UsersCode
from calibgym.version import __version__


class Runner:
    def __init__(self, executor: Executor | None, resumer: Resumer | None, progress: bool) -> None:
        self.executor, self.progress, self.resumer = executor, progress, resumer
        self.saved = resumer.saved if resumer else None

    def run(self, label: str, jobs: Mapping[AnyKey, Job]) -> dict[AnyKey, Record]:
        """Every job's record, in the order given. A failure is not saved, so a resumed run retries it."""
        if (resumer := self.resumer) is None:
            records = dict(self._results(label, jobs))
            return {key: records[key] for key in jobs}
        saved_jobs = {key: saved_job for key in jobs if (saved_job := resumer.saved.load(key))}
        waiting = {key: resumer.with_sample(key, job) for key, job in jobs.items() if key not in saved_jobs}
        resumer.check(jobs, saved_jobs, partial(self._results, "checking saved jobs"))
        records = {key: saved_job.record for key, saved_job in saved_jobs.items()}
        try:
            for key, result in self._results(label, waiting):
                records[key] = resumer.keep(key, result)
        finally:
            if waiting and resumer.saved.claimed:  # a job that failed or was stopped may have written too
                resumer.files.save()
        return {key: records[key] for key in jobs}

    def earlier_record(self, key: Key) -> Record | None:
        """The job's record, if another release saved one. Searches improve, so theirs would not repeat."""
        saved = self.saved.load(key) if self.saved else None
        return saved.record if saved and saved.calibgym != __version__ else None

    def run_here(self, key: Key, job: Job) -> Record:
        """One job in this process, where it can write files and show a bar of its own."""
        return Runner(None, self.resumer, progress=False).run("", {key: job})[key]

    def _results(self, label: str, jobs: Mapping[AnyKey, Job]) -> Iterator[tuple[AnyKey, Record]]:
        with progress_bar(label, len(jobs), self.progress and bool(jobs)) as report:
            failed = 0
            for done, (key, text) in enumerate(self._finish(jobs), 1):
                failed += "failure" in (record := json.loads(text))
                yield key, record
                report(done, f"{done} of {len(jobs)}" + f", {failed} failed" * bool(failed))

    def _finish(self, jobs: Mapping[AnyKey, Job]) -> Iterator[tuple[AnyKey, str]]:
        if self.executor is None:
            yield from ((key, _attempt(job)) for key, job in jobs.items())
            return
        futures: dict[Future[str], AnyKey] = {}
        try:
            for key, job in jobs.items():
                futures[self.executor.submit(_attempt, PortableJob(job))] = key
            for future in as_completed(futures):
                yield futures.pop(future), _collect(future)
                del future  # while it is held, Dask computes it again if its worker is lost
        except (BrokenExecutor, CancelledError) as error:
            advice = "run it again to resume" if self.saved else "with an output folder, a run can resume"
            raise CalibgymError(f"the workers were lost ({cause_of(error)}): {advice}") from error
        finally:
            for future in futures:
                future.cancel()


@contextmanager
def open_runner(
    settings: Record,
    out: StrPath | None,
    workers: Workers,
    progress: bool,
    users_code: UsersCode = lambda key: (),
    thorough: bool = False,
) -> Iterator[Runner]:
    """A runner that holds `out` and saves in it. The jobs' results may depend only on `settings` and on
    what `users_code` gives for their keys. See `Resumer` for that and for `thorough`.
    """
    with ExitStack() as stack:
        resumer = None
        if out is not None:
            stack.enter_context(locked(folder := as_path("out", out)))
            resumer = Resumer(SavedJobs(folder, settings), users_code, thorough)
        yield Runner(stack.enter_context(workers.open()), resumer, progress)


def _attempt(job: Job) -> str:
    # A record always passes through JSON, so a fresh one cannot differ from a saved one.
    try:
        return to_json(job())
    except (Exception, SystemExit) as error:
        return to_json({"failure": cause_of(error)})


def _collect(future: Future[str]) -> str:
    try:
        return future.result()
    except (BrokenExecutor, CancelledError):
        raise
    except Exception as error:  # such as a job that killed every worker that it was given to
        return to_json({"failure": cause_of(error)})
