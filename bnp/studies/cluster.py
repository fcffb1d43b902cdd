"""Runs jobs on a Dask cluster, which gives the jobs of a lost worker to the others."""

import queue
import time
import uuid
from collections.abc import Generator, Sequence
from typing import Any

from bnp.runtime.cluster import LOOK_EVERY, Cluster, connected, require_release, stop_signal
from bnp.studies.jobs import Job, Outcome
from bnp.studies.worker import outcome_of, run_job


def _run_remotely(job: Job, expected: str, stop: str) -> Outcome:
    require_release(expected)
    return run_job(job, stop_signal(stop))


def _outcomes(cluster: Cluster, jobs: Sequence[Job]) -> Generator[Outcome, None, None]:
    import distributed

    while not cluster.slots():
        time.sleep(LOOK_EVERY / 4)
    stop, finished = f"bnp-stop-{uuid.uuid4().hex}", queue.SimpleQueue[Any]()
    pending: dict[Any, Job] = {}
    try:
        for job in jobs:
            future = cluster.client.submit(_run_remotely, job, cluster.release, stop, pure=False)
            pending[future] = job
            future.add_done_callback(finished.put)
        while pending:
            cluster.slots()
            try:
                future = finished.get(timeout=LOOK_EVERY)
            except queue.Empty:
                continue
            job = pending.pop(future)
            try:
                yield future.result()
            except distributed.KilledWorker:
                error = "crashed: several workers died while running it"
                yield outcome_of(job, (None, error, None))
            future.release()
    finally:
        cluster.cancel(list(pending), stop)


def on_cluster(jobs: Sequence[Job], scheduler: str) -> Generator[Outcome, None, None]:
    """The outcomes as they come. Closing the generator cancels the runs that wait or are going."""
    advice = ". Finished runs are saved, and the same command resumes"
    with connected(scheduler, advice) as cluster, cluster.failures_named():
        yield from _outcomes(cluster, jobs)
