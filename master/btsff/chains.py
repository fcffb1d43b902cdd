"""Judges a whole-number flow by the true times and charges, and says what forbids it."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence

import numpy as np
from attrs import frozen

from bnp.pricing.graph import Arcs, step_of
from bnp.pricing.network import Network
from bnp.pricing.routes.profile import CHARGE, READY, SPARE, advance
from bnp.pricing.rows import Rows
from bnp.pricing.tables import Tables, VehicleData
from bnp.runtime.compiled import Floats, Ints, kernel


@frozen
class Inequality:
    """The sum of coefficient times use, over arcs, is at most `limit`."""

    coefficients: Mapping[int, float]
    limit: float

    def cuts_off(self, used: Mapping[int, int]) -> bool:
        return sum(c * used.get(arc, 0) for arc, c in self.coefficients.items()) > self.limit + 0.5


@kernel
def _follow(
    tables: Tables, arcs: Arcs, node: Ints, shuttle: VehicleData, chain: Ints, profile: Floats
) -> int:
    """How many arcs of a chain the vehicle gets through."""
    for done, arc in enumerate(chain):
        step, reached = step_of(arcs, arc), node[arcs.head[arc]]
        if arcs.seats[arc] > shuttle.seats or not advance(
            tables, shuttle, profile, step, reached, profile
        ):
            return done
    return len(chain)


class Judge:
    """For flows over the arcs in `present`."""

    def __init__(self, network: Network, present: Collection[int]) -> None:
        self.network = network
        self.kinds = list(
            {shuttle.kind: shuttle for shuttle in network.preprocessed.fleet}.values()
        )
        self.into = defaultdict(list)
        for arc in present:
            self.into[int(network.arcs.head[arc])].append(arc)

    def is_flow(self, used: Mapping[int, int], rows: Rows) -> bool:
        """Whether the uses balance and meet the rows. SCIP also asks about points that do not."""
        arcs = np.array(list(Counter(used).elements()), np.int64)
        counts, size = rows.counts(arcs), len(self.network.passed_once)
        ends = self.network.arcs.head[arcs], self.network.arcs.tail[arcs]
        surplus = np.bincount(ends[0], minlength=size) - np.bincount(ends[1], minlength=size)
        surplus[[*self.network.origins, *self.network.depots]] = 0
        return bool(np.all((rows.lower <= counts) & (counts <= rows.upper))) and not surplus.any()

    def decompose(self, used: Mapping[int, int]) -> tuple[list[list[int]], list[int]]:
        """A path for each vehicle, and the fragments that lie on none."""
        network, out = self.network, defaultdict(list)
        for arc in Counter(used).elements():
            out[int(network.arcs.tail[arc])].append(arc)
        for arcs in out.values():  # Go round among stations before leaving them.
            arcs.sort(
                key=lambda arc: (
                    network.vertices.source[network.arcs.head[arc]] != network.arcs.head[arc]
                )
            )
        routes = []
        for origin, vehicle_group in network.origins.items():
            for _ in vehicle_group:
                route, vertex = [], origin
                while out[vertex]:
                    route.append(out[vertex].pop())
                    vertex = int(network.arcs.head[route[-1]])
                routes.append(route)
        return routes, [a for arcs in out.values() for a in arcs if network.arcs.fragment[a] >= 0]

    def _reach(self, chain: Sequence[int]) -> int:
        """How many arcs are feasible, from the origin or else from the best imaginable start."""
        network, start = self.network, int(self.network.arcs.tail[chain[0]])
        at_origin, most = start in network.origins, 0
        for shuttle in [network.shuttle(start)] if at_origin else self.kinds:
            profile = np.zeros(SPARE + len(network.tables.charging.rates))
            profile[READY] = network.vertices.opens[start]
            profile[CHARGE] = shuttle.initial_charge if at_origin else shuttle.battery
            done = _follow(
                network.tables,
                network.arcs,
                network.vertices.node,
                shuttle,
                np.array(chain),
                profile,
            )
            most = max(most, done)
        return most

    def infeasible_chain(self, route: Sequence[int]) -> Sequence[int] | None:
        """The shortest stretch that no vehicle can drive and that ends where the route fails."""
        end = self._reach(route) + 1
        if end > len(route):
            return None
        return next(
            route[first:end]
            for first in range(end - 1, -1, -1)
            if self._reach(route[first:end]) < end - first
        )

    def chain_cut(self, chain: Sequence[int]) -> Inequality:
        """Not all of a chain's arcs, which name its stations and, if they matter, its depots.

        Where several visits can share a vertex, using an arc out of it implies the chain's arc in
        only if no other arc into it is used.
        """
        network, fleet = self.network, len(self.network.preprocessed.fleet)
        coefficients: dict[int, float] = defaultdict(float)
        named = 0
        for position, arc in enumerate(chain):
            head = int(network.arcs.head[arc])
            if network.passed_once[head] or position == len(chain) - 1:
                coefficients[arc] += 1
                named += 1
            else:
                for other in self.into[head]:
                    coefficients[other] -= fleet * (other != arc)
        return Inequality(coefficients, named - 1)

    def cycle_cut(self, fragment: int, used: Mapping[int, int]) -> Inequality:
        """A fragment on a cycle is driven only if some vehicle comes into the cycle's vertices."""
        arcs, source = self.network.arcs, self.network.vertices.source
        inside, size = {int(arcs.head[fragment])}, 0
        while size < len(inside):
            size = len(inside)
            inside |= {
                int(source[arcs.head[arc]]) for arc in used if source[arcs.tail[arc]] in inside
            }
        entering = [a for v in inside for a in self.into[v] if source[arcs.tail[a]] not in inside]
        return Inequality({**dict.fromkeys(entering, -1.0), fragment: 1.0}, 0)

    def objections(self, used: Mapping[int, int]) -> list[Inequality]:
        """Valid inequalities against the faults of a flow; none if its routes are a true plan."""
        routes, adrift = self.decompose(used)
        chains = [chain for route in routes if (chain := self.infeasible_chain(route))]
        return [*map(self.chain_cut, chains), *(self.cycle_cut(arc, used) for arc in adrift)]
