"""Brings a user's rows, pricers, separators and branching rules into the route master."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from numbers import Integral

import numpy as np

from bnp.instances.extensions import Binding, FleetRow, Leg, number_for
from bnp.instances.steering import Steering
from bnp.master.core.columns import Column
from bnp.master.core.generation import NEGATIVE
from bnp.master.core.problem import Halves
from bnp.master.core.restricted import BoxedLP
from bnp.master.core.subproblem import INTEGRALITY, Subproblem
from bnp.master.routes.columns import Pool
from bnp.master.routes.cuts import ArcRow
from bnp.master.routes.paths import arc_paths
from bnp.pricing.routes.evaluation import renumber
from bnp.runtime.compiled import Floats, Ints
from bnp.runtime.errors import InputError
from bnp.runtime.events import SolvedNode

_PROPOSALS_IN_A_ROW = 5  # Only exact pricing gives a bound, so it gets its turn.
_VIOLATED = 1e-4


def _total(node: SolvedNode, coefficient: Callable[[Leg], float]) -> float:
    return math.fsum(
        value * number_for("a function of a leg", coefficient, leg)
        for route, value in node.solution
        for leg in route.legs
    )


class Extensions:
    def __init__(
        self, pool: Pool, steering: Steering, show: Callable[[Subproblem], SolvedNode]
    ) -> None:
        self.pool, self.steering, self.show = pool, steering, show
        self.restrictions = pool.work.restrictions
        self._proposals = 0

    @cached_property
    def _legs(self) -> tuple[list[Leg], Ints, Ints]:
        """The distinct legs of the network; then, for each leg of each arc, the two indices."""
        network, tables = self.pool.network, self.pool.work.tables
        arcs, node, fragments = network.arcs, network.vertices.node, self.pool.work.fragments
        drives, carriers = np.flatnonzero(arcs.fragment < 0), np.flatnonzero(arcs.fragment >= 0)
        arc_of = np.zeros(fragments.size, np.int64)
        arc_of[arcs.fragment[carriers]] = carriers
        load = np.cumsum(tables.riders.load[fragments.nodes])
        inner = np.flatnonzero(load)  # Each fragment ends empty, and only there.
        ends = np.column_stack(
            [
                tables.ids[np.append(node[arcs.tail[drives]], fragments.nodes[inner])],
                tables.ids[np.append(node[arcs.head[drives]], fragments.nodes[inner + 1])],
                np.append(0 * drives, load[inner]),
            ]
        )
        distinct, which = np.unique(ends, axis=0, return_inverse=True)
        owners = np.append(drives, np.repeat(arc_of, np.diff(fragments.starts) - 1))
        return [self.pool.legs.leg(*row) for row in distinct.tolist()], owners, which.ravel()

    def _by_arc(
        self, what: str, coefficient: Callable[[Leg], float], lower: float, upper: float
    ) -> Floats:
        legs, owners, which = self._legs
        stays = [leg.to_station and leg.start == leg.end for leg in legs]
        values = [
            0.0 if stay else number_for(what, coefficient, leg)
            for leg, stay in zip(legs, stays, strict=True)
        ]
        for leg, value in zip(legs, values, strict=True):
            rewarded = (value > 0 and lower > -math.inf) or (value < 0 and upper < math.inf)
            if rewarded and leg.from_station and leg.to_station:
                raise InputError(
                    f"{what} would reward driving from station to station for ever; "
                    "give 0 where `leg.from_station and leg.to_station`"
                )
        return np.bincount(owners, np.array(values, float)[which], len(self.pool.arcs.id)).astype(
            float
        )

    def _row(self, row: FleetRow, permanent: bool) -> ArcRow:
        limits = row.at_least, row.at_most
        coefficients = self._by_arc(f"the row {row.name!r}", row.coefficient, *limits)
        return ArcRow(row.name, coefficients, *limits, permanent)

    def add_rows(self, root: Subproblem) -> None:
        if self.restrictions.active and self.restrictions.rows:
            root.renew_cuts([self._row(row, True) for row in self.restrictions.rows])

    def require_slack(self, part: Subproblem) -> None:
        """Raise `Binding` if restrictions that are not yet active would change this LP."""
        restrictions = self.restrictions
        if restrictions and restrictions.eager and not restrictions.active and part.solution:
            uses = self.show(part).solution
            if restrictions.broken_rows((route.legs, value) for route, value in uses) or any(
                restrictions.refusal(vehicle, route.legs)
                for route, _ in uses
                for vehicle in next(g for g in self.pool.vehicle_groups if route.vehicle in g)
            ):
                raise Binding((route.vehicle, route.legs) for route, _ in uses)

    def separate(self, part: Subproblem) -> list[ArcRow]:
        cuts = []
        for separator in self.steering.separators:
            node = self.show(part)
            for row in separator.separate(node) or ():
                if not isinstance(row, FleetRow):
                    raise InputError(f"a separator must give FleetRow objects, not {row!r}")
                total = _total(node, row.coefficient)
                if not row.at_least - _VIOLATED <= total <= row.at_most + _VIOLATED:
                    cuts.append(self._row(row, False))
        return cuts

    def split(self, part: Subproblem) -> Halves | None:
        for rule in self.steering.rules:
            node = self.show(part)
            for count in rule.counts(node) or ():
                if not callable(count):
                    raise InputError(
                        f"a branching rule must give functions of a leg, not {count!r}"
                    )
                total = _total(node, count)
                if abs(total - round(total)) > 100 * INTEGRALITY:
                    return self._halves(part, count, math.floor(total))
        return None

    def _halves(self, part: Subproblem, count: Callable[[Leg], int], floor: int) -> Halves:
        counts = self._by_arc("the branching rule", count, floor + 1, floor)
        if (counts % 1).any():
            raise InputError("a branching rule must count in whole numbers, or plans would be lost")
        down, up = part.child(), part.child()
        down.renew_cuts([ArcRow("", counts, -math.inf, floor, True)])
        up.renew_cuts([ArcRow("", counts, floor + 1, math.inf, True)])
        return down, up

    def _columns(self, part: Subproblem, vehicle: int, ids: Sequence[int]) -> list[Column]:
        """The column of a route that is feasible and allowed, if it is."""
        pool = self.pool
        if not (isinstance(vehicle, Integral) and 0 <= int(vehicle) < len(pool.work.fleet)):
            raise InputError(f"a heuristic pricer names the vehicle {vehicle!r}; they count from 0")
        nodes = renumber(pool.work.tables, pool.work.fleet[vehicle], list(ids))
        if nodes is None or pool.route_cost(nodes) == math.inf:
            return []
        return [pool.column(path) for path in arc_paths(pool.network, part.allowed, nodes)]

    def propose(self, lp: BoxedLP, duals: Floats) -> list[Column]:
        """New columns of negative reduced cost from the heuristic pricers."""
        self._proposals += 1
        if not (self.steering.pricers and lp.weight) or self._proposals > _PROPOSALS_IN_A_ROW:
            self._proposals = 0
            return []
        part, scale = lp.part, self.pool.work.tables.weights.scale

        def reduced_cost(vehicle: int, ids: Sequence[int]) -> float:
            return (
                min(
                    lp.reduced_costs(self._columns(part, vehicle, ids), duals).values(),
                    default=math.inf,
                )
                / scale
            )

        shown, found = self.pool.show_duals(part, duals), []
        for pricer in self.steering.pricers:
            for vehicle, ids in _pairs(pricer.price(shown, reduced_cost) or ()):
                found += self._columns(part, vehicle, ids)
        return [
            c
            for c, cost in lp.reduced_costs(found, duals).items()
            if c not in lp.columns and cost < NEGATIVE
        ]


def _pairs(routes: Iterable[tuple[int, Sequence[int]]]) -> Iterable[tuple[int, Sequence[int]]]:
    for route in routes:
        if not (isinstance(route, Sequence) and len(route) == 2 and isinstance(route[1], Iterable)):
            raise InputError(
                f"a heuristic pricer must give pairs of a vehicle and node ids, not {route!r}"
            )
        yield route
