"""Groups of routes as instances of their own, to be solved again while the others stay."""

from collections import Counter
from collections.abc import Sequence

import attrs
import numpy as np

from bnp.heuristics.lns.search import Lns
from bnp.instances.record import Record
from bnp.instances.solution import Route
from bnp.master.buckets.generation import BucketGeneration
from bnp.master.buckets.routes import BucketRoutes
from bnp.pricing.network import prepare
from bnp.pricing.tables import leaders, sites
from bnp.runtime.budget import Budget
from bnp.runtime.compiled import Floats

_NEIGHBOURS, _IDLE = 8, 2
_BLUR = 0.3  # Of the times by which routes are sorted, in deviations of those of the requests.


class Group:
    """Some vehicles of the best plan, with their requests and depots, and a record of their own."""

    def __init__(self, whole: Record, vehicles: Sequence[int]) -> None:
        self.whole, self.vehicles, instance = whole, sorted(vehicles), whole.instance
        routes = [whole.routes[vehicle] for vehicle in self.vehicles]
        own = Counter(stop.node for route in routes for stop in route.stops)
        self.others = Counter(stop.node for route in whole.routes for stop in route.stops) - own
        fleet = [instance.vehicles[vehicle] for vehicle in self.vehicles]
        names = {vehicle.name for vehicle in fleet}
        requests = [
            attrs.evolve(r, vehicles=[name for name in r.vehicles if name in names])
            if r.vehicles
            else r
            for r in instance.requests
            if any(pickup in own for pickup in r.pickups)
        ]
        depots = [depot for depot in instance.depots if depot in own]
        self.record = Record(instance.replace(requests=requests, vehicles=fleet, depots=depots))
        self.record.offer([attrs.evolve(r, vehicle=k) for k, r in enumerate(routes)], "start")
        self._before = self.record.objective

    @property
    def gain(self) -> float:
        return self._before - self.record.objective

    @property
    def routes(self) -> list[Route]:
        return [attrs.evolve(r, vehicle=self.vehicles[r.vehicle]) for r in self.record.routes]

    def solve_again(self, budget: Budget) -> None:
        """Dive in the route master, over the fragments that the group's own bucket LP favours."""
        record, limit = self.record, self.record.instance.station_visits
        work = prepare(record.instance, budget, record.scale)
        stations = work.tables.ids[sites(work.tables)].tolist()
        visits: Floats | None = None
        if limit is not None:
            visits = np.array([limit - self.others[station] for station in stations], float)
        generation = BucketGeneration(record, budget)
        generation.begin()
        BucketRoutes(work, generation).search_briefly(visits)


def merge(groups: Sequence[Group], method: str) -> None:
    """Offer the plan with these groups' better routes, as far as the stations have room."""
    whole = groups[0].whole
    routes, limit = list(whole.routes), whole.instance.station_visits
    for group in groups:
        whole.statistics["iterations"] += group.record.statistics["iterations"]
        changed = {route.vehicle: route for route in group.routes if group.gain > 0}
        trial = [changed.get(route.vehicle, route) for route in routes]
        visits = Counter(stop.node for route in trial for stop in route.stops)
        if limit is None or all(visits[s.node] <= limit for s in whole.instance.stations):
            routes = trial
    if any(group.gain > 0 for group in groups):
        whole.offer(routes, method)


def spread_routes(lns: Lns, parts: int, rng: np.random.Generator) -> list[list[int]]:
    """All vehicles in groups with equally many requests, roughly by the time of their work."""
    plan, tables = lns.state.plan, lns.data.tables
    served = np.flatnonzero(plan.vehicle_of >= 0)
    times, sizes = tables.earliest[served], plan.size // 2
    middle = np.bincount(plan.vehicle_of[served], times, len(sizes)) / np.maximum(sizes, 1)
    used = np.flatnonzero(sizes)
    used = used[
        np.argsort(middle[used] + rng.normal(0, _BLUR * times.std(), len(used)), kind="stable")
    ]
    part = (np.cumsum(sizes[used]) - 1) * parts // len(served)
    idle = rng.permutation(np.flatnonzero(sizes == 0))
    return [[*used[part == k].tolist(), *idle[k::parts].tolist()] for k in np.unique(part)]


def related_routes(
    lns: Lns, duals: Floats, size: int, count: int, rng: np.random.Generator
) -> list[list[int]]:
    """Disjoint groups of about `size` requests, each around a route that the duals find dear."""
    plan, tables = lns.state.plan, lns.data.tables
    served, sizes = np.flatnonzero(plan.vehicle_of >= 0), plan.size // 2
    owner, fleet = plan.vehicle_of[served], len(sizes)
    earned = duals[np.searchsorted(leaders(tables), tables.first_alike[served])]
    reduced = plan.routes.cost - np.bincount(owner, earned, fleet)
    excess = np.maximum(reduced - np.quantile(reduced[sizes > 0], 0.1), 0.0)
    dear = 0.5 + excess / max(excess[sizes > 0].mean(), 1e-9)
    near = plan.vehicle_of[lns.operators.related[served, 1 : _NEIGHBOURS + 1]]
    shared = np.zeros((fleet + 1, fleet + 1))  # The last stands for the rejected requests.
    np.add.at(shared, (owner[:, None], near), 1.0)
    pull = (shared + shared.T + 0.01)[:-1, :-1] * np.sqrt(dear) / np.maximum(sizes, 1)
    free, idle, groups = sizes > 0, rng.permutation(np.flatnonzero(sizes == 0)), list[list[int]]()
    while free.any() and len(groups) < count:
        group, weights = list[int](), dear * rng.exponential(size=fleet)
        while free.any() and sizes[group].sum() < size:
            group.append(int(np.where(free, weights, -1.0).argmax()))
            free[group[-1]], weights = False, pull[group].sum(axis=0) * rng.uniform(0.3, 1, fleet)
        groups.append(group + idle[len(groups) :: count][:_IDLE].tolist())
    return groups
