"""Small runs that call the kernels, so that these can be compiled before a real run needs them.

numba compiles a kernel for the types of its arguments, which only a call tells. They are the same
for every instance.
"""

import contextlib
import itertools
import os
import threading
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numba

from bnp import pricing
from bnp.api.fixed_route import charge
from bnp.api.solving import bound, solve
from bnp.heuristics.lns.search import Lns
from bnp.heuristics.polishing import Polisher
from bnp.instances.generators.days import generate_school
from bnp.instances.generators.scattered import generate
from bnp.instances.generators.scenarios import generate_mobility
from bnp.instances.model import Instance
from bnp.instances.record import Record
from bnp.instances.solution import Settings
from bnp.master.buckets.generation import BucketGeneration
from bnp.master.run import Run
from bnp.master.stops.shortlists import shortlists
from bnp.methods.options import ITERATING
from bnp.methods.solvers import BOUNDS, SOLVERS
from bnp.pricing.timed.labeling import larger, new_store
from bnp.pricing.timed.preparation import TimedInstance
from bnp.pricing.timed.pricer import Pricer
from bnp.runtime.budget import Budget
from bnp.runtime.compiling.helpers import become_helper
from bnp.runtime.compiling.stages import Stage
from bnp.runtime.errors import InputError
from bnp.runtime.kernel_cache import compile_unless_taken
from bnp.runtime.numba_internals.dispatchers import Kernel, Signature, instead_of_compiling

_ITERATIONS = 3
# Even easy runs need these, and they share few callees with what the run compiles meanwhile.
_EARLY = "bnp.master.core.", "bnp.pricing.routes.", "bnp.pricing.labels.charge_bounds"


def _tiny() -> Instance:
    """Its vehicles must charge, and its root LP is fractional."""
    return generate(
        requests=4,
        vehicles=2,
        stations=2,
        horizon=180,
        battery=6,
        final_ratio=0.7,
        window=30,
        seed=1,
    )


def _price_by_stops() -> None:
    for seed in range(3):  # Some are proven at once, and some need a list of fragments.
        instance = generate_school(requests=3, vehicles=2, seed=seed)
        settings = Settings(method="auto", station_visits=instance.station_visits)
        next(shortlists(Run(Record(instance, 0.0), Budget(), settings), 1000), None)


_solve = partial(solve, threads=1)
_OF_STAGES: dict[Stage, Callable[[], object]] = {
    Stage.LNS: lambda: _solve(_tiny(), method="lns", iterations=_ITERATIONS),
    Stage.ANNEALING: lambda: _solve(_tiny(), method="annealing", iterations=_ITERATIONS),
    Stage.TIMED: lambda: _solve(generate_mobility(requests=2), iterations=_ITERATIONS),
    Stage.FRAGMENTS: lambda: _solve(_tiny(), method="branch-and-price"),
    Stage.STOPS: _price_by_stops,
    Stage.BTSFF: lambda: _solve(_tiny(), method="btsff", time_step=20, battery_step=20),
}
"""Each takes about a second as plain Python, and calls the larger kernels of its stage."""


def calls_of(stage: Stage) -> list[tuple[Kernel, Signature]]:
    """The kernels that are not loaded yet, by first call. They run as Python, so none compiles."""
    calls: dict[tuple[Kernel, Signature], None] = {}
    within = threading.local()

    def noting(kernel: Kernel) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            calls[kernel, tuple(map(numba.typeof, arguments))] = None
            within.kernel = True
            try:
                return kernel.py_func(*arguments)
            finally:
                within.kernel = False

        return kernel.py_func if getattr(within, "kernel", False) else call

    quietly = warnings.catch_warnings(action="ignore")
    # Python is stricter about types than numba. The calls up to such an error are still of use.
    with instead_of_compiling(noting), quietly, contextlib.suppress(TypeError, OverflowError):
        _OF_STAGES[stage]()
    return list(calls)


def serve() -> None:
    """A helper process. It takes some modules first, and then its stage from the end."""
    stage = become_helper()
    calls = calls_of(stage)
    early = [
        call for name in _EARLY for call in calls if call[0].py_func.__module__.startswith(name)
    ]
    for kernel, signature in [*early, *reversed(calls)]:
        compile_unless_taken(kernel, signature)
    _OF_STAGES[stage]()
    os._exit(0)  # Taking the compiler's objects apart would take a second.


def _study_labels() -> None:
    network = pricing.build_network(_tiny())
    label = pricing.first_label(network, 0)
    pricing.extend(network, label, pricing.arcs(network, label.vertex)[0])
    pricing.dominates(network, label, label)


def _charge() -> None:
    instance = _tiny()
    charge(instance, [instance.requests[0].pickup, instance.requests[0].dropoff])


def _outgrow_timed_labels() -> None:
    """Only large days do, or need completion bounds."""
    pricer = Pricer(TimedInstance(generate_mobility(requests=2), 1.0), Budget())
    larger(new_store(pricer.data, 2))
    pricer.completions(pricer.plain, 0)


def _round_buckets() -> None:
    """Only large days do this too."""
    record, budget = Record(generate(requests=8, vehicles=3, horizon=240)), Budget()
    generation = BucketGeneration(record, budget)
    generation.begin()
    lp = generation.lp
    Polisher(Lns(record, budget, 0), lp.request_duals(lp.duals)).round_off(lp)


def _if_supported(run: Callable[..., object], instance: Instance, **options: Any) -> None:
    with contextlib.suppress(InputError):
        run(instance, **options)


def every_rehearsal() -> Iterator[Callable[[], object]]:
    """Runs that between them call every kernel. `tests/runtime` names any that they miss."""
    yield from (*_OF_STAGES.values(), _study_labels, _charge, _outgrow_timed_labels, _round_buckets)
    for instance, threads in itertools.product((_tiny(), generate_mobility(requests=2)), (1, 2)):
        for method in SOLVERS:
            limit = {"iterations": _ITERATIONS} if method in ITERATING else {}
            yield partial(_if_supported, solve, instance, method=method, threads=threads, **limit)
        for method in BOUNDS:
            yield partial(_if_supported, bound, instance, method=method, threads=threads)
