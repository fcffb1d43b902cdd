"""Runs the jobs that a journal does not hold yet."""

import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import closing

from bnp.runtime.threads import usable_cores
from bnp.studies.cluster import on_cluster
from bnp.studies.jobs import Job, Outcome
from bnp.studies.journal import Journal
from bnp.studies.worker import close_idle_processes, run_job

_PATIENCE = 0.2  # Seconds.


def _locally(jobs: Sequence[Job], workers: int) -> Generator[Outcome, None, None]:
    threads = max(usable_cores() // workers, 1)
    cancelled, pool = threading.Event(), ThreadPoolExecutor(workers)
    try:
        running = {pool.submit(run_job, job, cancelled.is_set, threads) for job in jobs}
        while running:  # A signal that reaches another thread does not end an endless wait.
            done, running = wait(running, _PATIENCE, FIRST_COMPLETED)
            yield from (future.result() for future in done)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        cancelled.set()
        pool.shutdown()
        close_idle_processes()


def run_jobs(
    jobs: Sequence[Job],
    journal: Journal,
    *,
    workers: int = 1,
    scheduler: str | None = None,
    retry: bool = False,
    on_outcome: Callable[[Outcome], None] = lambda _: None,
) -> list[Outcome]:
    """An outcome for each distinct job, in order. `on_outcome` also hears of those on file.

    With `retry`, the jobs that are on file with an error run again.
    """
    distinct, waiting = {job.key: job for job in jobs}, []
    for key, job in distinct.items():
        known = journal.outcomes.get(key)
        if known is None or (retry and known.error):
            waiting.append(job)
        else:
            on_outcome(known)
    source = on_cluster(waiting, scheduler) if scheduler and waiting else _locally(waiting, workers)
    with closing(source) as outcomes:
        for outcome in outcomes:
            journal.save(outcome)
            on_outcome(outcome)
    return [journal.outcomes[key] for key in distinct]
