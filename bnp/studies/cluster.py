"""Runs jobs on a Dask cluster, which gives the jobs of a lost worker to the others."""

import contextlib
import queue
import time
import uuid
import warnings
from collections.abc import Generator, Sequence
from typing import Any

from bnp.runtime.errors import InputError, InputWarning
from bnp.studies.jobs import Job, Outcome
from bnp.studies.machine import release
from bnp.studies.worker import outcome_of, run_job

_CONNECT_SECONDS = 10
_LOOK_EVERY = 1.0  # Seconds.


class _OtherRelease(Exception):
    """A worker joined after the others were asked, and has this release."""


def _run_remotely(job: Job, expected: str, stop: str) -> Outcome:
    import distributed

    if release() != expected:
        raise _OtherRelease(release())
    event, looked = distributed.Event(stop), time.monotonic()

    def cancelled() -> bool:
        nonlocal looked
        if time.monotonic() < looked + _LOOK_EVERY:
            return False
        looked = time.monotonic()
        return event.is_set()

    return run_job(job, cancelled)


class _Cluster:
    def __init__(self, client: Any, address: str) -> None:
        self.client, self.address = client, address
        self.admitted: set[str] = set()
        self.waiting, self.looked = False, -_LOOK_EVERY

    def refusal(self, worker: str, found: object) -> InputError:
        has = (
            f"has bnp {found}" if isinstance(found, str) else "has another version of bnp, or none"
        )
        return InputError(
            f"--scheduler {self.address}: {worker} {has}, and this is {release()}; install the "
            "same version on every machine. Finished runs are saved, and the same command resumes"
        )

    def has_workers(self) -> bool:
        """Refuses any of another release, and says so when there are none."""
        self.looked, workers = time.monotonic(), set(self.client.nthreads())
        for worker in workers - self.admitted:
            try:
                found = self.client.run(release, workers=[worker], on_error="return").get(worker)
            except OSError:
                continue
            if found is None or isinstance(found, OSError):  # It has left again.
                continue
            if found != release():
                raise self.refusal(f"the worker {worker}", found)
            self.admitted.add(worker)
        if not workers and not self.waiting:
            warnings.warn(
                f"{time.strftime('%X')}: the scheduler has no workers, so the study waits for one; "
                f"start it with: dask worker {self.address} --nthreads 1",
                InputWarning,
                stacklevel=2,
            )
        self.waiting = not workers
        return bool(workers)

    def outcomes(self, jobs: Sequence[Job]) -> Generator[Outcome, None, None]:
        import distributed

        while not self.has_workers():
            time.sleep(_LOOK_EVERY / 4)
        stop, finished = f"bnp-stop-{uuid.uuid4().hex}", queue.SimpleQueue[Any]()
        pending: dict[Any, Job] = {}
        try:
            for job in jobs:
                future = self.client.submit(_run_remotely, job, release(), stop, pure=False)
                pending[future] = job
                future.add_done_callback(finished.put)
            while pending:
                if time.monotonic() > self.looked + _LOOK_EVERY:
                    self.has_workers()
                try:
                    future = finished.get(timeout=_LOOK_EVERY)
                except queue.Empty:
                    continue
                job = pending.pop(future)
                try:
                    yield future.result()
                except distributed.KilledWorker:
                    error = "crashed: several workers died while running it"
                    yield outcome_of(job, (None, error, None))
                except _OtherRelease as other:
                    raise self.refusal("a worker", str(other)) from None
                future.release()
        finally:
            if pending:
                with contextlib.suppress(Exception):  # The scheduler itself may be gone.
                    self.client.cancel(list(pending), force=True)
                    distributed.Event(stop, self.client).set()


def on_cluster(jobs: Sequence[Job], scheduler: str) -> Generator[Outcome, None, None]:
    """The outcomes as they come. Closing the generator cancels the runs that wait or are going."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask; install bnp with its extra [dask]") from None
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {scheduler}: cannot connect: {error}") from None
    with client:
        try:
            yield from _Cluster(client, scheduler).outcomes(jobs)
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"--scheduler {scheduler}: the cluster failed ({error!r}); it needs the same "
                "version of bnp. Finished runs are saved, and the same command resumes"
            ) from None
