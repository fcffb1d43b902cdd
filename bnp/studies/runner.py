"""Runs the jobs that a journal does not hold yet."""

import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing

from bnp.studies.jobs import Job, Outcome
from bnp.studies.journal import Journal
from bnp.studies.worker import run_job


def _locally(jobs: Sequence[Job], workers: int) -> Generator[Outcome, None, None]:
    cancelled = threading.Event()
    with ThreadPoolExecutor(workers) as pool:
        try:
            for future in as_completed([pool.submit(run_job, job, cancelled) for job in jobs]):
                yield future.result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            cancelled.set()


def run_jobs(
    jobs: Sequence[Job],
    journal: Journal,
    workers: int = 1,
    on_outcome: Callable[[Outcome], None] = lambda _: None,
) -> list[Outcome]:
    """An outcome for each distinct job, in order. `on_outcome` also hears of those on file."""
    distinct = {job.key(): job for job in jobs}
    for key in distinct:
        if key in journal.outcomes:
            on_outcome(journal.outcomes[key])
    waiting = [job for key, job in distinct.items() if key not in journal.outcomes]
    with closing(_locally(waiting, workers)) as outcomes:
        for outcome in outcomes:
            journal.save(outcome)
            on_outcome(outcome)
    return [journal.outcomes[key] for key in distinct]
