"""One run, from the user's instance to its result: prepare, solve under supervision, restore."""

import contextlib
import math
from collections.abc import Callable, Iterable, Sequence
from numbers import Integral

import attrs
from attrs import frozen

from bnp.api import outcome
from bnp.api.checking import check
from bnp.instances.checker.verdict import routes_of
from bnp.instances.extensions import restricted
from bnp.instances.model import Instance
from bnp.instances.record import Record
from bnp.instances.scaling.precision import require_precision
from bnp.instances.scaling.rescaling import Rescaled, rescale
from bnp.instances.solution import Result, Route, Settings
from bnp.instances.steering import Extension, listed_extensions, sort_extensions
from bnp.methods.extensions import require_honoured
from bnp.methods.options import BOUND_METHODS, METHODS, require_support
from bnp.runtime.budget import GIGABYTE, Budget, Stopped
from bnp.runtime.cluster import Cluster, connected
from bnp.runtime.errors import InputError, result_on_error
from bnp.runtime.progress import Progress
from bnp.runtime.threads import threads_of, usable_cores

_MOST_THREADS = 1024


@frozen(kw_only=True)
class Job:
    """What the user asked for."""

    instance: Instance
    settings: Settings
    solving: bool  # Or else only a bound is wanted.
    memory_limit: float
    start: Result | Iterable[Route] | None = None
    extensions: Sequence[Extension] = attrs.field(default=(), converter=listed_extensions)
    explain: bool = False
    threads: int | None = None
    scheduler: str | None = None
    on_progress: Callable[[Progress], None] | None = None
    should_stop: Callable[[], bool] | None = None
    on_checkpoint: Callable[[Result], None] | None = None


def checked_threads(threads: int | None) -> int:
    if threads is not None and not (
        isinstance(threads, Integral) and 1 <= int(threads) <= _MOST_THREADS
    ):
        raise InputError(
            f"threads must be a whole number from 1 to {_MOST_THREADS}, not {threads!r}"
        )
    return int(threads or usable_cores())


def _threads(job: Job) -> int:
    """A user's own code need not be safe on several threads, nor travel to other machines."""
    threads, settings = checked_threads(job.threads), job.settings
    if job.scheduler is not None:
        if settings.method not in ("auto", "branch-and-price"):
            raise InputError(
                f"the method {settings.method} has no scheduler; see auto, branch-and-price"
            )
        if job.extensions or settings.btsff_relaxator:
            raise InputError("extensions and the BTSFF relaxator cannot run on a scheduler")
    return 1 if job.extensions else threads


def _checked(job: Job) -> Job:
    instance = job.instance
    if not isinstance(instance, Instance):
        raise InputError("expected an Instance; bnp.read(path) gives one")
    require_support(job.settings.method, METHODS if job.solving else BOUND_METHODS, instance)
    require_honoured(job.extensions, instance, job.settings)
    start = None if job.start is None else routes_of(job.start)
    if start is not None and not (verdict := check(instance, start, extensions=job.extensions)):
        raise InputError(f"the start plan is not feasible: {verdict.violations[0]}")
    settings = attrs.evolve(
        job.settings,
        threads=_threads(job),
        station_visits=instance.station_visits,
        swap_time=instance.swap_time,
        instance=instance.fingerprint,
    )
    return attrs.evolve(job, settings=settings, start=start)


def _scaled(job: Job, trim: bool) -> Rescaled:
    scaled = rescale(job.instance, trim)
    if job.start is not None and not check(scaled.instance, scaled.scaled(routes_of(job.start))):
        scaled = rescale(job.instance, trim=False)  # It charges more than any plan needs to.
    require_precision(scaled.instance)
    return scaled


def run_job(job: Job) -> Result:
    job = _checked(job)
    with contextlib.nullcontext() if job.scheduler is None else connected(job.scheduler) as cluster:
        return _run(job, cluster)


def _run(job: Job, cluster: Cluster | None) -> Result:
    # Loading numba and SCIP is slow, so only now.
    from bnp.master.run import Run
    from bnp.methods.restrictions import run_restricted
    from bnp.methods.solvers import BOUNDS, SOLVERS
    from bnp.runtime.supervision import supervised

    settings, (restrictions, steering) = job.settings, sort_extensions(job.extensions)
    scaled = _scaled(job, trim=not restrictions)
    restrictions.minute = scaled.unit.time
    seconds = math.inf if settings.time_limit is None else settings.time_limit
    budget = Budget(seconds, job.memory_limit * GIGABYTE)
    budget.threads = settings.threads
    record = Record(restricted(scaled.instance, restrictions), settings.gap)
    run = Run(
        record, budget, outcome.with_steps_times(settings, 1 / scaled.unit.time), steering, cluster
    )

    def result(stopped: Stopped | None, history: Sequence[Progress]) -> Result:
        found = outcome.result_of(scaled, record, budget.elapsed, stopped, settings)
        return attrs.evolve(found, history=history)

    def checkpoint(history: Sequence[Progress]) -> None:
        if job.on_checkpoint is not None:
            job.on_checkpoint(result(Stopped("checkpoint"), history))

    def should_stop() -> bool:
        restrictions.raise_error()
        return job.should_stop is not None and job.should_stop()

    stopped = None
    with supervised(record, budget, job.on_progress, should_stop, checkpoint) as history:
        with result_on_error(lambda: result(Stopped("error"), history)):
            try:
                if job.start is not None:
                    record.offer(scaled.scaled(routes_of(job.start)), "start")
                outcome.before_search(scaled, record, budget)
                with threads_of(budget):
                    run_restricted((SOLVERS if job.solving else BOUNDS)[settings.method], run)
            except Stopped as stop:
                stopped = stop
        findings = outcome.explanation(scaled, record, budget, job.explain)
    return outcome.explained(result(stopped, history), findings)
