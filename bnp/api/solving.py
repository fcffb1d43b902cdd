"""The entry points: `solve`, `bound` and `write_model`."""

from collections.abc import Callable, Iterable
from pathlib import Path

from bnp.api.running import Job, run_job
from bnp.instances.files.disk import FilePath, write_bytes
from bnp.instances.model import Instance
from bnp.instances.scaling.rescaling import rescale
from bnp.instances.solution import Result, Route
from bnp.instances.steering import Extension
from bnp.methods.options import BOUND_METHODS, EXPORTED, METHODS, checked_settings, require_support
from bnp.runtime.errors import InputError
from bnp.runtime.progress import Progress


def solve(
    instance: Instance,
    *,
    method: str = "auto",
    time_limit: float | None = None,
    gap: float = 0.0,
    seed: int = 0,
    iterations: int | None = None,
    start: Result | Iterable[Route] | None = None,
    time_step: float | None = None,
    battery_step: float | None = None,
    btsff_relaxator: bool = False,
    cuts: str | Iterable[str] | None = None,
    station_copies: int | None = None,
    explain: bool = True,
    scheduler: str | None = None,
    extensions: Iterable[Extension] = (),
    threads: int | None = None,
    memory_limit: float = 4.0,
    on_progress: Callable[[Progress], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
    on_checkpoint: Callable[[Result], None] | None = None,
) -> Result:
    """Find a best plan and prove it, or get as far as the limits allow.

    `time_limit` is in seconds and `memory_limit` in GB. The run also ends once the relative gap is
    at most `gap`, on Ctrl-C, or when `should_stop` returns true; each returns the best plan and a
    valid bound. The result is never worse than the plan `start`. `on_progress` is called about ten
    times a second, and for each better plan. `iterations` limits the heuristics, and makes their
    runs reproducible. The steps, in minutes, set the grid of BTSFF, as a method or as the relaxator
    within branch-and-price; they change its speed, never the optimum. With `explain`, an
    infeasible result's message gives a cause or a remedy, which can take a few seconds more.
    `on_checkpoint` gets the result so far, to save it, within seconds of a better plan or bound.

    `threads` is by default the cores that the process may use; the same number gives the same
    result. With the address of a Dask `scheduler`, its workers share the tree.

    `extensions` are resources, rows, pricers, separators, branching rules and observers of your
    own. An exception in them comes back as itself, with the result so far as its `result`.
    """
    settings = checked_settings(
        METHODS,
        memory_limit,
        method=method,
        time_limit=time_limit,
        gap=gap,
        seed=seed,
        iterations=iterations,
        time_step=time_step,
        battery_step=battery_step,
        btsff_relaxator=btsff_relaxator,
        cuts=cuts,
        station_copies=station_copies,
    )
    return run_job(
        Job(
            instance=instance,
            settings=settings,
            solving=True,
            memory_limit=memory_limit,
            start=start,
            extensions=extensions,
            threads=threads,
            explain=explain,
            scheduler=scheduler,
            on_progress=on_progress,
            should_stop=should_stop,
            on_checkpoint=on_checkpoint,
        )
    )


def bound(
    instance: Instance,
    *,
    method: str = "root",
    time_step: float | None = None,
    battery_step: float | None = None,
    integer: bool = True,
    cuts: str | Iterable[str] | None = None,
    time_limit: float | None = None,
    extensions: Iterable[Extension] = (),
    threads: int | None = None,
    memory_limit: float = 4.0,
    on_progress: Callable[[Progress], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
    on_checkpoint: Callable[[Result], None] | None = None,
) -> Result:
    """A lower bound on the optimum, in `lower_bound`; valid also if the run is stopped.

    "flow" is the fragment-flow LP and "root" the LP over routes, which alone takes the features of
    electric mobility. "buckets" is the flow LP over buckets of time, for hundreds or thousands of
    requests. "btsff" is the flow model on a grid with these steps, in minutes: a MIP, or with
    `integer=False` its LP.
    """
    settings = checked_settings(
        BOUND_METHODS,
        memory_limit,
        method=method,
        time_limit=time_limit,
        time_step=time_step,
        battery_step=battery_step,
        integer=integer,
        cuts=cuts,
    )
    return run_job(
        Job(
            instance=instance,
            settings=settings,
            solving=False,
            memory_limit=memory_limit,
            extensions=extensions,
            threads=threads,
            on_progress=on_progress,
            should_stop=should_stop,
            on_checkpoint=on_checkpoint,
        )
    )


def write_model(
    instance: Instance,
    path: FilePath,
    *,
    method: str = "event",
    cuts: str | Iterable[str] | None = None,
) -> None:
    """Write a compact model as an LP or MPS file, whose optimum is that of the instance.

    Constraints that the solver adds lazily are replaced by polynomially many. Of the `cuts`, the
    file holds those that can be listed.
    """
    settings, suffix = (
        checked_settings(EXPORTED, method=method, cuts=cuts),
        Path(path).suffix.lower(),
    )
    require_support(method, EXPORTED, instance)
    if suffix not in (".lp", ".mps"):
        raise InputError(f"{path}: the name must end in .lp or .mps")
    if instance.stations and instance.station_visits is None:
        raise InputError(
            "copies of stations cannot express unlimited visits; give --station-visits N"
        )
    from bnp.master.submodel import model_file
    from bnp.methods.copies import whole_model

    write_bytes(path, model_file(whole_model(rescale(instance).instance, settings), suffix))
