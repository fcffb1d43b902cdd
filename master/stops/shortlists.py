"""Where fragments are too many to list, hands a search those that a better plan can use.

A plan costs at least a certified bound plus the reduced cost of any one of its routes. If that
leaves too many fragments, the search gets the best of them. It may find a better plan there, and it
bounds all plans up to the `ceiling` from which they may need others. Then cuts narrow the gap, and
the next list is longer.
"""

import contextlib
import math
from collections.abc import Callable, Iterator

import attrs
import numpy as np
from attrs import frozen

from bnp.master.core.subproblem import Subproblem
from bnp.master.routes.columns import Pool
from bnp.master.run import Run
from bnp.master.stops.diving import Diver
from bnp.master.stops.ladder import Ladder
from bnp.master.stops.pricing import Certificate, StopPricer, stop_pricer
from bnp.master.stops.subsets import Subsets
from bnp.pricing.network import Network, Preprocessed
from bnp.pricing.quick_bounds import fewest_vehicles
from bnp.pricing.rows import master_rows
from bnp.pricing.stops.hubs import are_common
from bnp.pricing.stops.listing import list_fragments
from bnp.runtime.budget import Budget, Stopped

_FIRST_LIST = 5_000
_GROWTH = 3
_SCOUTING_ROUNDS = 300
_WORK_PER_FRAGMENT = 4000


class _Scouted(Exception):
    """A search has had its chance to find a plan."""


class _Replanned(Exception):
    """The best plan now has another number of vehicles."""


@contextlib.contextmanager
def _watching(budget: Budget, watch: Callable[[], None]) -> Iterator[None]:
    """Call `watch` whenever work is counted, after the heuristic has had its turn."""
    companion = budget.on_work

    def both() -> None:
        companion()
        watch()

    budget.on_work = both
    try:
        yield
    finally:
        budget.on_work = companion


@frozen
class Shortlist:
    work: Preprocessed  # With the fragments.
    scouting: bool  # Whether some are missing, and a longer list will follow.
    ladder: Ladder
    certificate: Certificate

    @contextlib.contextmanager
    def limits(self, budget: Budget) -> Iterator[None]:
        """Past the ceiling a search can only find plans. While scouting, it soon stops trying."""
        record = self.ladder.record
        last = record.statistics["pricing_rounds"] + _SCOUTING_ROUNDS

        def watch() -> None:
            past = self.scouting and record.reached >= record.ceiling
            if past and record.statistics["pricing_rounds"] > last:
                raise _Scouted

        with contextlib.suppress(_Scouted), _watching(budget, watch):
            yield

    def root(self, network: Network) -> tuple[Pool, Subproblem]:
        """The root over these fragments, with the certified duals, cuts and bound."""
        ladder, certificate, stops = self.ladder, self.certificate, self.ladder.pool
        rows = master_rows(network, ladder.record.instance.station_visits)
        lower, upper, duals = rows.lower.copy(), rows.upper.copy(), np.zeros(len(rows.lower))
        lower[rows.idle], upper[rows.idle] = ladder.idle
        group_of_vehicle = {
            k: row for row, vehicle_group in enumerate(stops.vehicle_groups) for k in vehicle_group
        }
        vehicle_groups = [
            group_of_vehicle[vehicle_group[0]] for vehicle_group in network.origins.values()
        ]
        given, cuts = certificate.duals, certificate.cuts
        duals[: rows.origins.start] = given[: rows.origins.start]
        duals[rows.origins] = given[stops.rows.origins][vehicle_groups]
        duals[rows.depots], duals[rows.stations] = (
            given[stops.rows.depots],
            given[stops.rows.stations],
        )
        duals[rows.idle] = given[stops.idle_row]
        root = Subproblem(
            allowed=np.ones(len(network.arcs.id), bool),
            lower=np.append(lower, [cut.lower for cut in cuts]),
            upper=np.append(upper, [cut.upper for cut in cuts]),
            duals=np.append(duals, given[len(stops.rows.lower) :]),
            bound=ladder.bound,
            cuts=cuts,
        )
        return Pool(network, attrs.evolve(rows, lower=lower, upper=upper)), root


class _Fleets:
    """A ladder for each range of the number of vehicles in use.

    Where vehicles have a fixed cost, the LP saves a part of one, which no plan can. So plans with
    fewer vehicles than the best are bounded apart from the rest.
    """

    def __init__(self, pricer: StopPricer, run: Run) -> None:
        record, budget = run.record, run.budget
        self.pricer, self.record, self.budget = pricer, record, budget
        fleet = pricer.pool.work.fleet
        self.split = self._split()
        fewest = min(fewest_vehicles(pricer.pool.work), len(fleet))
        ranges = [(fewest, self.split - 1), (max(fewest, self.split), len(fleet))]
        self.ladders = [
            Ladder(
                pricer,
                (len(fleet) - most, len(fleet) - least),
                record,
                budget,
                run.steering.observers,
            )
            for least, most in ranges
            if least <= most
        ]
        if run.heuristic is not None and are_common(pricer.pool.hubs):
            self.ladders[-1].on_solved = Diver(run.heuristic)
        self.proven = dict.fromkeys(self.ladders, -math.inf)  # By searches over their lists.
        self.subsets = Subsets(budget, run.heuristic, alone=len(self.ladders) == 1)

    def _split(self) -> int:
        pool = self.pricer.pool
        costly = any(shuttle.fixed_cost for shuttle in pool.work.fleet)
        return pool.vehicles_used(self.record.routes) if costly else 0

    def bound(self, ladder: Ladder) -> float:
        others = (other.bound_for(ladder.idle) for other in self.ladders if other is not ladder)
        return max(ladder.bound, self.proven[ladder], *others)

    def next_ladder(self) -> Ladder:
        """The one with the least bound.

        That of the best plan bounds the other too, so it goes first if routing costs more than the
        vehicles in doubt.
        """
        lowest, last = min(self.ladders, key=self.bound), self.ladders[-1]
        routing, saving = self.record.cutoff - last.fixed, last.fixed - lowest.fixed
        untried = last.certificate is None and self.bound(last) < self.record.cutoff
        return last if untried and routing > saving else lowest

    def publish(self) -> None:
        self.record.prove(min(map(self.bound, self.ladders)), "stop pricing")

    @contextlib.contextmanager
    def watched(self) -> Iterator[None]:
        """Publish each new bound at once, and give up if the best plan changes its fleet."""

        def watch() -> None:
            self.publish()
            if self._split() != self.split:
                raise _Replanned

        try:
            with _watching(self.budget, watch):
                watch()
                yield
        finally:
            self.publish()


def _listing(ladder: Ladder, most: int) -> tuple[Preprocessed, float]:
    """At most `most` fragments, and the cost below which they make up every plan of a ladder."""
    certificate, work, bound = ladder.certificate, ladder.pool.work, ladder.generation.bound
    assert certificate is not None
    gap = ladder.record.cutoff - bound + 1e-6
    patience = _WORK_PER_FRAGMENT * most + certificate.work
    fragments, gap = list_fragments(
        work, certificate.searches, certificate.least, gap, most, patience
    )
    return attrs.evolve(work, fragments=fragments, enumerated=fragments.size), bound + gap


def _note_root(ladder: Ladder) -> None:
    """The best plan solves the LP of a ladder that has proven it, with no tree."""
    record, certificate = ladder.record, ladder.certificate
    if certificate is not None and record.routes and record.root is None and not ladder.idle[0]:
        part = attrs.evolve(
            ladder.part, duals=certificate.duals, cuts=certificate.cuts, bound=ladder.bound
        )
        node = ladder.generation.show_node(part)
        record.root = attrs.evolve(node, solution=ladder.pool.show_plan(record.routes))


def _lists(fleets: _Fleets, most: int) -> Iterator[Shortlist]:
    record = fleets.record
    sizes, unclimbed = dict.fromkeys(fleets.ladders, 0), set(fleets.ladders)
    while not record.proven:
        ladder = fleets.next_ladder()
        record.phase, record.ceiling = "stop pricing", math.inf
        with fleets.watched():
            if ladder in unclimbed:
                unclimbed.remove(ladder)
                ladder.climb(ladder is min(fleets.ladders, key=fleets.bound), fleets.subsets.climb)
            elif 0 < sizes[ladder] < most:
                ladder.tighten()
        if fleets.bound(ladder) >= record.cutoff:
            _note_root(ladder)
            continue
        if fleets.next_ladder() in unclimbed:  # No list can lift the bound above that one's.
            continue
        if sizes[ladder] == most:
            raise Stopped(
                "memory",
                f"a proof needs over {most:,} fragments, more than fit in the memory limit "
                "(wide windows, long rides and many seats multiply them)",
            )
        with fleets.watched():
            ladder.prepare_listing()
        record.phase, sizes[ladder] = "fragments", min(_GROWTH * sizes[ladder] or _FIRST_LIST, most)
        work, ceiling = _listing(ladder, sizes[ladder])
        scouting = ceiling < record.cutoff and sizes[ladder] < most
        others = (fleets.bound(other) for other in fleets.ladders if other is not ladder)
        record.ceiling = capped = min([ceiling, *others])
        record.reached = -math.inf
        assert ladder.certificate is not None
        yield Shortlist(work, scouting, ladder, ladder.certificate)
        # The next list is of use only if this one's ceiling was in the way.
        if record.ceiling < capped or record.reached < min(capped, record.cutoff):
            return
        fleets.proven[ladder] = max(fleets.proven[ladder], min(record.reached, ceiling))
        record.ceiling = math.inf
        fleets.publish()


def shortlists(run: Run, most: int) -> Iterator[Shortlist]:
    """Lists of at most `most` fragments, while the searches over them reach their ceilings."""
    record, budget, work = run.record, run.budget, run.preprocessed
    record.phase = "stop pricing"
    budget.spend(0)  # The heuristic's turn: the first duals come from its plan.
    pricer = stop_pricer(record.instance, work, budget)
    while True:
        with contextlib.suppress(_Replanned):
            yield from _lists(_Fleets(pricer, run), most)
            return
