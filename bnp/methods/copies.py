"""The methods that model each visit to a station by a copy of it: the compact ones and mobility."""

from collections import Counter
from collections.abc import Callable

from pyscipopt import Model

from bnp.heuristics.lns.search import Lns
from bnp.instances.checker.verdict import check
from bnp.instances.model import Instance
from bnp.instances.record import Record, Subrecord
from bnp.instances.solution import Settings
from bnp.master.compact import solve as compact
from bnp.master.mobility.layout import Layout
from bnp.master.mobility.model import MobilityModel
from bnp.master.run import Run
from bnp.runtime.budget import Budget, Stopped
from bnp.runtime.errors import InputError

_DEFAULT_COPIES = 2
_MOST_COPIES_UNASKED = 10
_MOST_COPIES_WITHOUT_PLAN = 4


def with_copies(instance: Instance, wanted: int | None) -> Instance:
    """The instance with no more visits per station than its model has copies."""
    visits = instance.station_visits
    if wanted is None:
        wanted = (
            visits if visits is not None and visits <= _MOST_COPIES_UNASKED else _DEFAULT_COPIES
        )
    charges = instance.stations and any(v.battery is not None for v in instance.vehicles)
    if not charges or (visits is not None and visits <= wanted):
        return instance
    return instance.replace(station_visits=wanted)


class _Restricted(Subrecord):
    """The record of a narrower problem. Its plans count for the whole, and its bounds do not."""

    def __init__(self, instance: Instance, whole: Record) -> None:
        super().__init__(instance, whole)
        if whole.routes and check(instance, whole.routes):
            self.offer(whole.routes, "start")


def on_copies(
    record: Record, settings: Settings, work: Callable[[Record], None], grow: bool = False
) -> None:
    """Run a method. If the copies allow fewer visits than the instance does, it proves nothing.

    With `grow`, and no number asked for, copies are added for as long as that seems to help.
    """
    wanted = settings.station_copies
    while (narrower := with_copies(record.instance, wanted)) is not record.instance:
        copies, known = narrower.station_visits or 0, record.objective
        record.statistics["station_copies"] = copies
        record.phase, inner = settings.method, _Restricted(narrower, record)
        record.caveat = (
            f"the model has {copies} cop{'y' if copies == 1 else 'ies'} of each station, one per "
            "visit, which is fewer than allowed, so it gives neither a proof nor a bound; "
            "--station-visits N makes that the rule, and --station-copies N gives it more"
        )
        work(inner)
        if inner.proven:
            found = "this plan is the best" if inner.routes else "there is no plan"
            record.caveat = f"with {copies} visit{'s' * (copies != 1)} {found}; {record.caveat}"
        visits = Counter(stop.node for route in record.routes for stop in route.stops)
        helps = record.objective < known and any(
            visits[s.node] >= copies for s in narrower.stations
        )
        more = helps if record.routes else copies < _MOST_COPIES_WITHOUT_PLAN
        if not (grow and more and settings.station_copies is None):
            return
        wanted = copies + 1
    record.caveat = ""
    record.statistics["station_copies"] = narrower.station_visits if narrower.stations else None
    work(record)


def warm_up(record: Record, budget: Budget, seed: int) -> None:
    """One cycle of the LNS, which branch-and-price also has at its side."""
    record.phase, lns = "lns", Lns(record, budget, seed)
    lns.run(lns.cycle)


def timed_warm_up(record: Record, budget: Budget, seed: int) -> None:
    """Two cycles of the LNS that knows the costs of time."""
    from bnp.heuristics.timed.search import TimedLns
    from bnp.pricing.timed.preparation import TimedInstance

    record.phase = "lns"
    lns = TimedLns(TimedInstance(record.instance, record.scale), record, budget, seed)
    lns.run(2 * lns.cycle)


def solve_by_milp(run: Run) -> None:
    from bnp.master.mobility.solve import solve_mobility

    def work(inner: Record) -> None:
        timed_warm_up(inner, run.budget, run.settings.seed)
        solve_mobility(inner, run.budget)

    on_copies(run.record, run.settings, work, grow=True)


def whole_model(instance: Instance, settings: Settings) -> Model:
    budget = Budget()
    try:
        if settings.method != "mobility":
            return compact.whole_model(instance, settings, budget)
        layout = Layout(instance, 1.0, budget)
        return MobilityModel(layout, layout.drives(), budget).model
    except Stopped as stop:
        raise InputError(stop.detail) from None
