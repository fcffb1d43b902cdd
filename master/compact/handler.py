"""The constraint handler of the compact models: lazy constraints, and the separation of cuts."""

from collections.abc import Callable, Collection, Iterable, Iterator
from itertools import chain, pairwise
from typing import Any

from pyscipopt import SCIP_RESULT, Conshdlr, quicksum

from bnp.instances.record import Record
from bnp.instances.solution import Route
from bnp.master.compact import path_cuts, set_cuts
from bnp.master.compact.base import ArcModel
from bnp.master.compact.graph import Arc
from bnp.master.compact.listed import Inequality
from bnp.master.compact.support import Support
from bnp.master.core.plugins import guarded
from bnp.pricing.routes.evaluation import schedule

Separator = Callable[[Support], Iterator[Inequality]]

SEPARATORS: dict[str, Separator] = {
    "order": set_cuts.generalised_order,
    "subtour": set_cuts.subtour,
    "capacity": set_cuts.strengthened_capacity,
    "tournament": path_cuts.tournament,
    "fork": path_cuts.fork,
    "reachability": set_cuts.reachability,
    "ride-time": path_cuts.ride_time,
    "battery": path_cuts.battery,
    "walls": path_cuts.walls,
}
_CUTS_PER_FAMILY = 25
_SEPARATE_EVERY = 8  # Levels of the tree.


class TrueRoutes(Conshdlr):
    """Accepts a solution only if its routes are a plan, and one that costs no less than it claims.

    The route evaluator decides that, so neither a big-M nor a tolerance can let a wrong plan in.
    """

    def __init__(self, base: ArcModel, record: Record, method: str, cuts: Collection[str]) -> None:
        self.base, self.graph, self.record, self.method = base, base.graph, record, method
        self.errors: list[BaseException] = []
        self.idle = base.count_idle_vehicles()
        self.separators = [find for family, find in SEPARATORS.items() if family in cuts]
        if method == "two-index":
            self.separators += [set_cuts.pairing, set_cuts.rounded_capacity]
        base.model.includeConshdlr(
            self,
            "routes",
            "true routes",
            sepapriority=1,
            enfopriority=-(10**7),
            chckpriority=-(10**7),
            sepafreq=_SEPARATE_EVERY if self.separators else -1,
            needscons=False,
        )
        # These would reason from the constraints seen so far.
        base.model.setParams(
            {
                "misc/usesymmetry": 0,
                "misc/allowstrongdualreds": False,
                "misc/allowweakdualreds": False,
            }
        )

    def _support(self, solution: Any, whole: bool) -> Support:
        values = ((arc, self.model.getSolVal(solution, x)) for arc, x in self.base.x.items())
        flow = {arc: round(v) if whole else v for arc, v in values if v > (0.5 if whole else 1e-6)}
        return Support(self.graph, self.base.x, flow)

    def _is_flow(self, support: Support) -> bool:
        """SCIP also asks about points that break its own constraints."""
        graph = self.graph
        out, into = (
            [sum(side[v].values()) for v in range(len(graph.node))]
            for side in (support.out, support.into)
        )
        return (
            all((v in graph.customers) <= out[v] == into[v] <= 1 for v in graph.inner)
            and all(out[o] == len(vehicle_group) for o, vehicle_group in graph.origins.items())
            and all(into[f] <= len(depot_group) for f, depot_group in graph.depots.items())
        )

    def _judge(self, support: Support, claimed: float) -> list[Inequality]:
        """Constraints against a whole flow, if it has faults. A plan goes to the record."""
        graph, paths = self.graph, []
        for origin in graph.origins:
            for first, times in support.out[origin].items():
                path = [origin, first]
                while path[-1] in graph.inner:
                    path.append(next(iter(support.out[path[-1]])))
                paths += [tuple(path)] * int(times)
        cuts = [*set_cuts.pairing(support), *self._cycles(support, {v for p in paths for v in p})]
        if cuts:
            return cuts
        idle = {origin: iter(vehicle_group) for origin, vehicle_group in graph.origins.items()}
        free = {depot: iter(depot_group) for depot, depot_group in graph.depots.items()}
        routes: list[Route] = []
        for vertices in paths:
            shuttle = graph.fleet[next(idle[vertices[0]])]
            nodes = [shuttle.origin, *graph.node[list(vertices[1:-1])], next(free[vertices[-1]])]
            if route := schedule(graph.tables, shuttle, nodes):
                routes.append(route)
            else:
                stretches = (
                    vertices[a : a + n]
                    for n in range(2, len(vertices))
                    for a in range(len(vertices) - n + 1)
                )
                cuts.append(
                    path_cuts.tournament_cut(graph, next(filter(graph.fault, stretches), vertices))
                )
        if not cuts:
            self.record.offer(routes, self.method)
            if claimed < self.record.cutoff + self.record.tolerance / 2:
                # Tolerances made it look cheaper than it is. The record has it; SCIP goes on.
                cuts += self._no_good(support, paths)
        return cuts

    def _no_good(self, support: Support, paths: list[tuple[int, ...]]) -> Iterator[Inequality]:
        """Cuts off this plan alone: not the same routes with the idle vehicles in other depots."""
        arcs = [arc for path in paths if len(path) > 2 for arc in pairwise(path)]
        idle = [self.idle[arc][int(n) - 1] for arc, n in support.flow.items() if arc in self.idle]
        if arcs:
            yield Inequality(dict.fromkeys(arcs, 1.0), len(arcs) + len(idle) - 1, tuple(idle))

    def _cycles(self, support: Support, on_routes: set[int]) -> Iterator[Inequality]:
        for v in self.graph.inner:
            cycle: list[Arc] = []
            while v not in on_routes and support.out[v]:
                on_routes.add(v)
                cycle.append((v, v := next(iter(support.out[v]))))
            if cycle:
                yield Inequality(dict.fromkeys(cycle, 1.0), len(cycle) - 1)

    def _terms(self, cut: Inequality) -> Iterable[tuple[Any, float]]:
        yield from ((self.base.x[arc], c) for arc, c in cut.terms.items() if arc in self.base.x)
        yield from ((indicator, 1.0) for indicator in cut.indicators)

    @guarded({"result": SCIP_RESULT.INFEASIBLE})
    def conscheck(self, constraints: Any, solution: Any, *_: Any) -> dict[str, Any]:
        support = self._support(solution, True)
        good = self._is_flow(support) and not self._judge(
            support, self.model.getSolObjVal(solution)
        )
        return {"result": SCIP_RESULT.FEASIBLE if good else SCIP_RESULT.INFEASIBLE}

    @guarded({"result": SCIP_RESULT.CUTOFF})
    def _enforce(self, claimed: float) -> dict[str, Any]:
        support = self._support(None, True)
        if not self._is_flow(support):
            return {"result": SCIP_RESULT.INFEASIBLE}
        cuts = self._judge(support, claimed)
        for cut in cuts:
            self.model.addCons(quicksum(c * x for x, c in self._terms(cut)) <= cut.limit)
        self.record.statistics["lazy_cuts"] += len(cuts)
        return {"result": SCIP_RESULT.CONSADDED if cuts else SCIP_RESULT.FEASIBLE}

    def consenfolp(self, *_: Any) -> dict[str, Any]:
        return self._enforce(self.model.getSolObjVal(None))

    def consenfops(self, *_: Any) -> dict[str, Any]:
        return self._enforce(float("inf"))

    @guarded({"result": SCIP_RESULT.DIDNOTRUN})
    def conssepalp(self, *_: Any) -> dict[str, Any]:
        support, added = self._support(None, False), 0
        for separate in self.separators:
            found = {
                frozenset(cut.terms.items()): (support.violation(cut), cut)
                for cut in separate(support)
            }
            for violation, cut in sorted(found.values(), key=lambda entry: -entry[0])[
                :_CUTS_PER_FAMILY
            ]:
                if violation > set_cuts.VIOLATED:
                    added += 1
                    if self._add_row(cut):
                        return {"result": SCIP_RESULT.CUTOFF}
        self.record.statistics["separated_cuts"] += added
        return {"result": SCIP_RESULT.SEPARATED if added else SCIP_RESULT.DIDNOTFIND}

    def _add_row(self, cut: Inequality) -> bool:
        """Returns whether the row makes the node infeasible."""
        model = self.model
        row = model.createEmptyRowUnspec(lhs=None, rhs=cut.limit, local=False)
        model.cacheRowExtensions(row)
        for x, coefficient in self._terms(cut):
            model.addVarToRow(row, model.getTransformedVar(x), coefficient)
        model.flushRowExtensions(row)
        infeasible = model.addCut(row)
        model.addPoolCut(row)
        model.releaseRow(row)
        return infeasible

    def conslock(self, constraint: Any, locktype: int, positive: int, negative: int) -> None:
        for x in chain(self.base.x.values(), *self.idle.values()):
            self.model.addVarLocksType(x, locktype, positive + negative, positive + negative)
