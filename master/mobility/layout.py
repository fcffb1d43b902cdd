"""The graph of the mobility model, with times that count from when the first vehicle is ready."""

from itertools import product

import numpy as np

from bnp.instances.model import Instance
from bnp.pricing.fleet import groups, horizon, place_key, shuttles
from bnp.pricing.tables import ENDLESS, legs, sites
from bnp.pricing.tabulation import tabulate
from bnp.pricing.windows import shortest_times, tighten
from bnp.runtime.budget import Budget

Drive = tuple[int, int, int]
"""A vehicle, and the two vertices of an arc."""

_MARGIN = 1e-6


class Layout:
    """Vertices are the customers of `Tables`, copies of the stations, origins and depots."""

    def __init__(self, instance: Instance, scale: float, budget: Budget) -> None:
        copies = instance.station_visits or 0
        size = sum(2 * len(r.pickups) * len(r.dropoffs) for r in instance.requests)
        size += copies * len(instance.stations) + 2 * len(instance.vehicles) + len(instance.depots)
        budget.reserve(100 * size**2, f"a mobility model of {size:,} vertices")
        self.instance, self.scale = instance, scale
        self.tables = tables = tabulate(instance, scale, dense=True)
        self.fleet, self.count = shuttles(instance, tables), tables.requests
        depots = range(tables.first_depot, len(tables.ids))
        depot_groups = [
            [depots[k] for k in g] for g in groups(place_key(tables, d) for d in depots)
        ]
        inner = [*range(2 * self.count), *np.repeat(sites(tables), copies).tolist()]
        self.node = node = np.array(
            [*inner, *(s.origin for s in self.fleet), *(y[0] for y in depot_groups)]
        )
        self.ids = tables.ids[node].tolist()
        self.inner, self.customers = range(len(inner)), range(2 * self.count)
        by_id = {station.node: station for station in instance.stations}
        self.stations = {v: by_id[self.ids[v]] for v in self.inner[2 * self.count :]}
        self.origins = range(len(inner), len(inner) + len(self.fleet))
        self.depots = dict(enumerate(depot_groups, self.origins.stop))
        owners = {id: r for r in instance.requests for id in (*r.pickups, *r.dropoffs)}
        self.request = [owners[self.ids[v]] for v in self.customers]
        self.soft = [v for v in self.customers if instance.node(self.ids[v]).soft]

        self.opening = float(tables.earliest[tables.first_origin : tables.first_depot].min())
        plugging = max(vehicle.station_service for vehicle in instance.vehicles)
        latest = np.minimum(tables.latest, horizon(tables, self.fleet, copies, plugging))
        earliest = np.maximum(tables.earliest, self.opening)
        earliest[self.soft], latest[self.soft] = (
            self.opening,
            horizon(tables, self.fleet, copies, plugging),
        )
        shortest = shortest_times(tables, budget)
        hard = tighten(tables._replace(earliest=earliest, latest=latest), shortest)
        self.opens, self.closes = (
            hard.earliest[node] - self.opening,
            hard.latest[node] - self.opening,
        )
        self.stay = tables.service[node]
        self.time, self.short = (
            m[np.ix_(node, node)] for m in (tables.drives.travel_times, shortest)
        )
        self.energy = legs(instance, tables, node, node, of_energy=True)

    def drives(self) -> list[Drive]:
        """The arcs that each vehicle may use, as far as two stops can tell."""
        count, alike = self.count, self.tables.first_alike[self.node]
        ready = self.opens + self.stay
        # A vehicle may unplug from a shared station for another, and then plug in again.
        again = np.triu(np.ones(self.time.shape, bool), 1)
        again[[v for v in range(len(again)) if not self._is_shared(v)]] = False
        possible = (
            (self.time < ENDLESS)
            & (np.maximum(ready[:, None] + self.time, self.opens) <= self.closes + _MARGIN)
            & (self.opens <= self.closes + _MARGIN)[:, None]
            & ((alike[:, None] != alike) | again)
        )
        possible[:count, 2 * count :] = possible[2 * count :, count : 2 * count] = False
        possible[:, self.origins] = possible[list(self.depots)] = False
        found = []
        for (k, shuttle), (i, j) in product(enumerate(self.fleet), np.argwhere(possible).tolist()):
            if i in self.origins and i != self.origins[k]:
                continue
            if shuttle.electric:
                charge = shuttle.initial_charge if i in self.origins else shuttle.battery
                allowed = self.energy[i, j] <= charge + _MARGIN
            else:
                allowed = i not in self.stations and j not in self.stations
            if allowed and self._has_room(k, i, j):
                found.append((k, i, j))
        return found

    def _is_shared(self, vertex: int) -> bool:
        return vertex in self.stations and self.stations[vertex].plug_limit is not None

    def _has_room(self, vehicle: int, i: int, j: int) -> bool:
        served = [v for v in (i, j) if v in self.customers]
        if len(served) == 2 and self.request[i] is self.request[j]:
            return j == i + self.count and self._holds(vehicle, [i])
        together = len(served) == 2 and not j < self.count <= i
        return (
            self._holds(vehicle, served)
            if together
            else all(self._holds(vehicle, [v]) for v in served)
        )

    def _holds(self, vehicle: int, stops: list[int]) -> bool:
        car = self.instance.vehicles[vehicle]
        load, equipment = (
            sum(getattr(self.request[v], name) for v in stops) for name in ("load", "equipment")
        )
        seats = load + equipment * car.seats_per_equipment
        return equipment <= car.equipment_places and seats <= car.seats + 1e-9
