"""The mobility MILP. Times, loads and charges flow along the arcs, so it needs few big-M rows."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import attrs
from pyscipopt import Model, quicksum

from bnp.instances.solution import Route, Stop
from bnp.master.compact.base import add_order
from bnp.master.mobility.curve import add_visit
from bnp.master.mobility.layout import Drive, Layout
from bnp.master.mobility.queues import Copy, add_queue
from bnp.master.mobility.workloads import Workload
from bnp.pricing.fleet import groups, place_key
from bnp.pricing.routes.evaluation import charging_minutes
from bnp.pricing.tables import NOWHERE, leaders
from bnp.runtime.budget import Budget

_BYTES_PER_DRIVE = 30_000


class MobilityModel:
    """The model over some drives. A time or charge of a stop that is not visited is zero."""

    def __init__(self, layout: Layout, drives: Sequence[Drive], budget: Budget) -> None:
        budget.reserve(_BYTES_PER_DRIVE * len(drives), f"a mobility model of {len(drives):,} arcs")
        self.layout, self.instance, self.model = layout, layout.instance, Model()
        self.model.hideOutput()
        self.require = self.model.addCons
        self.x = {drive: self.model.addVar(vtype="B") for drive in drives}
        self.out: dict[tuple[int, int], list[Drive]] = defaultdict(list)
        self.into: dict[tuple[int, int], list[Drive]] = defaultdict(list)
        for k, i, j in drives:
            self.out[k, i].append((k, i, j))
            self.into[k, j].append((k, i, j))
        self.costs = [
            layout.tables.weights.driving * layout.time[d[1:]] * x for d, x in self.x.items()
        ]
        self.shared_costs: list[Any] = []  # Those that belong to no route.
        self.mission = self.model.addVar(ub=None if self.instance.mission_weight else 0)
        self.drain = {drive: layout.energy[drive[1:]] * x for drive, x in self.x.items()}
        self.charges: dict[
            tuple[int, int], tuple[Any, Any]
        ] = {}  # On reaching and leaving a station.
        self.busy: dict[tuple[int, int], Any] = {}  # The minutes spent there.
        self.finish: dict[int, list[Any]] = defaultdict(list)
        for step in (self._add_flow, self._add_loads, self._add_charges, self._add_times):
            budget.check()
            step()
        self._add_rides()
        self._add_fixed_costs()
        self._add_station_order()
        self.model.setObjective(quicksum(self.costs + self.shared_costs))

    def _visits(self, vehicle: int, vertex: int) -> Any:
        return quicksum(self.x[drive] for drive in self.into[vehicle, vertex])

    def _add_flow(self) -> None:
        layout, tables, fleet = self.layout, self.layout.tables, range(len(self.layout.fleet))
        self.visited = [
            quicksum(self._visits(k, v) for k in fleet) for v in range(len(layout.node))
        ]
        for k in fleet:
            self.require(quicksum(self.x[d] for d in self.out[k, layout.origins[k]]) == 1)
            for v in layout.inner:
                if self.into[k, v] or self.out[k, v]:
                    self.require(self._visits(k, v) == quicksum(self.x[d] for d in self.out[k, v]))
                if v < layout.count and (self.into[k, v] or self.into[k, v + layout.count]):
                    self.require(self._visits(k, v) == self._visits(k, v + layout.count))
        for v in (*layout.stations, *layout.depots):
            self.require(self.visited[v] <= len(layout.depots.get(v, [v])))
        for leader, end in pairwise([*leaders(tables).tolist(), layout.count]):
            rejected = self.model.addVar(vtype="B", ub=int(tables.riders.penalty[leader] >= 0))
            self.require(quicksum(self.visited[leader:end]) + rejected == 1)
            self.shared_costs.append(max(tables.riders.penalty[leader], 0.0) * rejected)

    def _add_fixed_costs(self) -> None:
        for k, shuttle in enumerate(self.layout.fleet):
            if shuttle.fixed_cost:
                used = self.model.addVar(vtype="B")
                for pickup in range(self.layout.count):
                    self.require(used >= self._visits(k, pickup))
                self.shared_costs.append(shuttle.fixed_cost * used)

    def branch_on_assignments_first(self) -> None:
        """Who serves whom, and who charges, say far more about a plan than any one arc."""
        for (_, v), drives in self.into.items():
            if drives and (v < self.layout.count or v in self.layout.stations):
                visits = self.model.addVar(vtype="B")
                self.require(visits == quicksum(self.x[drive] for drive in drives))
                self.model.chgVarBranchPriority(visits, 2 if v < self.layout.count else 1)
                self.model.markDoNotAggrVar(visits)
                self.model.markDoNotMultaggrVar(visits)

    def add_workloads(self, workloads: Sequence[Sequence[Workload]]) -> None:
        """Each vehicle has a mix of its workloads, which bounds the costs and the mission."""
        layout, least = self.layout, []
        spans = list(pairwise([*leaders(layout.tables).tolist(), layout.count]))
        for k, options in enumerate(workloads):
            shares = [(option, self.model.addVar()) for option in options]
            self.require(quicksum(share for _, share in shares) == 1)
            for leader, end in spans:
                serving = (share for option, share in shares if option.served >> leader & 1)
                visits = (self._visits(k, v) for v in range(leader, end))
                self.require(quicksum(serving) == quicksum(visits))
            self.require(self.mission >= quicksum(o.finish * share for o, share in shares))
            least += [option.cost * share for option, share in shares]
        self.require(quicksum(self.costs) >= quicksum(least))

    def order_identical_vehicles(self) -> None:
        """The first of them serves the first request that any of them serves, and so on."""
        layout, cars = self.layout, self.instance.vehicles
        keys = (
            (place_key(layout.tables, s.origin), attrs.evolve(car, origin=0, name=""))
            for s, car in zip(layout.fleet, cars, strict=True)
        )
        for vehicle_group in groups(keys):
            for first, second in pairwise(vehicle_group):
                for v in range(layout.count):
                    self.require(
                        self._visits(second, v)
                        <= quicksum(self._visits(first, u) for u in range(v))
                    )

    def _add_loads(self) -> None:
        layout, instance = self.layout, self.instance
        loaded = [d for d in self.x if d[1] in layout.customers and d[2] in layout.customers]
        kinds = [("load", instance.passenger_discharge)]
        kinds += [("equipment", instance.equipment_discharge)] * any(
            r.equipment for r in instance.requests
        )
        aboard: dict[Drive, list[Any]] = defaultdict(list)
        for name, discharge in kinds:
            amount = [getattr(request, name) for request in layout.request]
            change = defaultdict(list)
            for drive in loaded:
                k, i, j = drive
                sure = {
                    v % layout.count
                    for v, on in ((i, i < layout.count), (j, j >= layout.count))
                    if on
                }
                carried = self.model.addVar() + sum(amount[v] for v in sure) * self.x[drive]
                aboard[drive].append(carried)
                change[k, i].append(carried)
                change[k, j].append(-carried)
                self.drain[drive] += discharge * layout.time[i, j] * carried
            for (k, v), terms in change.items():
                self.require(
                    quicksum(terms)
                    == (amount[v] if v < layout.count else -amount[v]) * self._visits(k, v)
                )
        for drive, (passengers, *equipment) in aboard.items():
            car, x = instance.vehicles[drive[0]], self.x[drive]
            self.require(
                passengers + car.seats_per_equipment * quicksum(equipment) <= car.seats * x
            )
            if equipment:
                self.require(equipment[0] <= car.equipment_places * x)

    def _add_charges(self) -> None:
        layout, brings = self.layout, {}
        for drive, x in self.x.items():
            shuttle = layout.fleet[drive[0]]
            if not shuttle.electric:
                continue
            brings[drive] = (
                self.model.addVar() + shuttle.final_charge * (drive[2] in layout.depots) * x
            )
            self.require(brings[drive] + self.drain[drive] <= shuttle.battery * x)
        for (k, v), drives in list(self.out.items()):
            shuttle, car, visits = layout.fleet[k], self.instance.vehicles[k], self._visits(k, v)
            if not (drives and shuttle.electric):
                continue
            charge = brought = quicksum(brings[drive] for drive in self.into[k, v])
            if v in layout.origins:
                charge = shuttle.initial_charge
            elif v in layout.stations:
                charge, minutes = add_visit(
                    self.model,
                    layout.stations[v],
                    shuttle,
                    self.instance.swap_time,
                    visits,
                    brought,
                )
                self.charges[k, v], self.busy[k, v] = (
                    (brought, charge),
                    minutes + car.station_service * visits,
                )
                if car.departure_ratio:
                    self.require(
                        charge >= (car.departure_ratio * car.capacity - shuttle.reserve) * visits
                    )
            self.require(quicksum(brings[drive] + self.drain[drive] for drive in drives) == charge)

    def _add_times(self) -> None:
        layout, instance, scale = self.layout, self.instance, self.layout.scale
        uses = defaultdict(list)  # Only the arcs into a depot need to know their vehicle.
        for (k, i, j), x in self.x.items():
            uses[k if j in layout.depots else -1, i, j].append(x)
        starts: dict[int, list[Any]] = defaultdict(list)
        leaving = defaultdict(list)
        arcs, counted = {}, defaultdict(list)
        for (k, i, j), terms in uses.items():
            used = arcs[i, j] = quicksum(terms)
            soonest = max(layout.opens[i] + layout.stay[i] + layout.time[i, j], layout.opens[j])
            latest = (
                layout.closes[j]
                if k < 0
                else min(layout.closes[j], layout.fleet[k].latest - layout.opening)
            )
            start = self.model.addVar() + soonest * used
            self.require(start <= latest * used)
            (starts[j] if k < 0 else self.finish[k]).append(start)
            leaving[i].append(start - layout.time[i, j] * used)
            if k >= 0 and not (i in layout.origins and layout.ids[j] == NOWHERE):
                counted[k].append(start)
            if j in layout.soft:
                node, missed = instance.node(layout.ids[j]), self.model.addVar()
                if node.latest - layout.opening < latest:
                    self.require(missed >= start - (node.latest - layout.opening) * used)
                if node.earliest - layout.opening > soonest:
                    self.require(missed >= (node.earliest - layout.opening) * used - start)
                self.costs.append(
                    scale * instance.window_weight * layout.request[j].priority * missed
                )
        self.start = [quicksum(starts[v]) for v in layout.inner]
        self.departure = [self.start[v] + layout.stay[v] * self.visited[v] for v in layout.inner]
        for (_, v), minutes in self.busy.items():
            self.departure[v] += minutes
        for v in layout.inner:
            self.require(quicksum(leaving[v]) >= self.departure[v])
        for k, (origin, car) in enumerate(zip(layout.origins, instance.vehicles, strict=True)):
            if car.max_duration is not None:
                sets_out = self.model.addVar(lb=layout.opens[origin], ub=layout.closes[origin])
                self.require(sets_out + layout.stay[origin] <= quicksum(leaving[origin]))
                self.require(quicksum(self.finish[k]) - sets_out <= car.max_duration)
        self.costs += [scale * instance.arrival_weight * self.start[v] for v in layout.customers]
        inner = {
            (i, j): layout.stay[i] + layout.time[i, j] for i, j in arcs if max(i, j) in layout.inner
        }
        add_order(self.model, arcs, inner, layout.count)
        if instance.mission_weight:
            self._add_mission(counted)

    def _add_mission(self, finishes: dict[int, list[Any]]) -> None:
        layout, mission = self.layout, self.mission
        self.shared_costs.append(layout.scale * self.instance.mission_weight * mission)
        for k, terms in finishes.items():
            self.require(mission >= quicksum(terms))
            # A vehicle's own work takes its time, however the LP mixes the flows of time.
            work = [
                (layout.stay[i] + layout.time[i, j] + layout.opens[i] * (i in layout.origins)) * x
                for (vehicle, i, j), x in self.x.items()
                if vehicle == k and not (i in layout.origins and layout.ids[j] == NOWHERE)
            ]
            work += [minutes for (vehicle, _), minutes in self.busy.items() if vehicle == k]
            self.require(mission >= quicksum(work))
        for v in layout.inner:
            self.require(mission >= self.departure[v])

    def _add_rides(self) -> None:
        layout, tables = self.layout, self.layout.tables
        for pickup in range(layout.count):
            dropoff, served = pickup + layout.count, self.visited[pickup]
            ride = self.start[dropoff] - self.departure[pickup]
            if tables.riders.max_ride[pickup] < layout.closes[dropoff]:
                self.require(ride <= tables.riders.max_ride[pickup] * served)
            self.require(ride >= quicksum(self._least_ride(pickup)))
            direct = tables.weights.direct_share * layout.time[pickup, dropoff]
            self.costs.append(tables.weights.ride * (ride - direct * served))

    def _least_ride(self, pickup: int) -> Iterator[Any]:
        layout, dropoff = self.layout, pickup + self.layout.count
        for k in range(len(layout.fleet)):
            for drive in self.out[k, pickup]:
                via = drive[2]
                rest = layout.stay[via] + layout.short[via, dropoff] if via != dropoff else 0.0
                yield (layout.time[pickup, via] + rest) * self.x[drive]

    def _add_station_order(self) -> None:
        layout = self.layout
        big = layout.closes[list(layout.depots)].max(initial=0.0)
        for group in groups(layout.ids[v] for v in layout.stations):
            copies = [2 * layout.count + k for k in group]
            idle = layout.stay[copies[0]] + max(layout.tables.charging.swap_time, 0.0) == 0 and any(
                not car.station_service for car in self.instance.vehicles
            )
            times = [Copy(self.visited[v], self.start[v], self.departure[v]) for v in copies]
            add_queue(self.model, times, layout.stations[copies[0]].plug_limit, idle, big)

    def driven(self, solution: Any) -> list[Drive]:
        return [drive for drive, x in self.x.items() if solution[x] > 0.5]

    def routes(self, solution: Any) -> Iterable[Route]:
        layout, following = self.layout, {(k, i): j for k, i, j in self.driven(solution)}
        free = {depot: iter(depot_group) for depot, depot_group in layout.depots.items()}

        def value(expression: Any) -> float:
            return float(self.model.getSolVal(solution, expression))

        for k, shuttle in enumerate(layout.fleet):
            v = last = layout.origins[k]
            sets_out, stops = layout.opens[v], list[tuple[int, float, float]]()
            leaves = sets_out + layout.stay[v]
            while (v := following[k, v]) in layout.inner:
                minutes = (
                    max(layout.tables.charging.swap_time, 0.0) if v in layout.stations else 0.0
                )
                if layout.tables.charging.rate_rank[layout.node[v]] >= 0:
                    low, high = map(value, self.charges[k, v])
                    minutes = charging_minutes(layout.tables, shuttle, layout.node[v], low, high)
                start = value(self.start[v])
                if not stops:  # It sets out no sooner than it must, and ends as soon as it can.
                    just_in_time = start - layout.time[last, v] - layout.stay[last]
                    sets_out = max(sets_out, min(just_in_time, layout.closes[last]))
                stops.append((layout.ids[v], start, minutes))
                last, leaves = v, value(self.departure[v])
            ends = max(leaves + layout.time[last, v], layout.opens[v])
            if not stops and (longest := self.instance.vehicles[k].max_duration) is not None:
                sets_out = max(sets_out, ends - longest)
            stops.insert(0, (layout.ids[layout.origins[k]], sets_out, 0.0))
            stops.append((int(layout.tables.ids[next(free[v])]), ends, 0.0))
            yield Route(
                vehicle=k,
                stops=[
                    Stop(node=id, start=float(start + layout.opening), charge_time=float(minutes))
                    for id, start, minutes in stops
                    if id != NOWHERE
                ],
            )
