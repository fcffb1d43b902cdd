"""Checks a plan against the rules by plain arithmetic. It shares no logic with the solvers."""

from collections import Counter
from collections.abc import Iterable, Iterator

from attrs import frozen

from bnp.instances.errors import InputError
from bnp.instances.model import Instance
from bnp.instances.solution import Result, Route

TOLERANCE = 1e-5


@frozen(kw_only=True)
class Visit:
    """What happens at a stop. `load` and `charge_after` hold when the vehicle leaves.

    `arrival` is when it can be there, and `ride` the minutes on board of those who alight.
    """

    node: int
    role: str
    request: int | None
    arrival: float
    start: float
    departure: float
    ride: float | None
    charge_time: float
    load: int
    charge_before: float
    charge_after: float


@frozen(kw_only=True)
class Verdict:
    """The rules a plan breaks, its recomputed cost, and the visits of each route."""

    violations: tuple[str, ...]
    objective: float
    driving_time: float
    excess_ride_time: float
    visits: tuple[tuple[Visit, ...], ...]

    @property
    def feasible(self) -> bool:
        """Whether the plan breaks no rule."""
        return not self.violations

    def __bool__(self) -> bool:
        return self.feasible


class _Audit:
    """Replays routes. Each test is phrased as what must hold, so that NaN fails it."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.pickups = {r.pickup: index for index, r in enumerate(instance.requests)}
        self.dropoffs = {r.dropoff: index for index, r in enumerate(instance.requests)}
        self.rates = {station.node: station.rate for station in instance.stations}
        self.violations: list[str] = []
        self.driving = self.excess = 0.0

    def replay(self, route: Route) -> Iterator[Visit]:
        instance, stops = self.instance, route.stops
        vehicle = instance.vehicles[route.vehicle]

        def need(holds: bool, node: int, fault: str) -> None:
            if not holds:
                self.violations.append(f"vehicle {route.vehicle}, node {node}: {fault}")

        first, last = stops[0].node, stops[-1].node
        need(first == vehicle.origin, first, f"the route must start at node {vehicle.origin}")
        need(last in instance.depots, last, "the route must end at a destination depot")
        charge, load, leaves = vehicle.initial_charge, 0, 0.0
        boarded: dict[int, float] = {}
        for position, stop in enumerate(stops):
            at, node, start = stop.node, instance.node(stop.node), stop.start
            arrival, ride = start, None
            if position:
                leg = instance.travel(stops[position - 1].node, at)
                arrival = leaves + leg
                self.driving += leg
                charge -= instance.energy(stops[position - 1].node, at)
                need(
                    start >= leaves + leg - TOLERANCE,
                    at,
                    f"starts at {start:g}, before the vehicle arrives at {leaves + leg:g}",
                )
                need(charge >= -TOLERANCE, at, f"the battery is below zero, at {charge:g}")
            need(
                node.earliest - TOLERANCE <= start <= node.latest + TOLERANCE,
                at,
                f"starts at {start:g}, outside its window {node.earliest:g} to {node.latest:g}",
            )
            need(stop.charge_time >= 0, at, "the charge time is negative")
            need(stop.charge_time == 0 or at in self.rates, at, "charges away from a station")
            before, request = charge, self.pickups.get(at, self.dropoffs.get(at))
            if at in self.rates:
                role = "station"
                need(not boarded, at, "visits a station with passengers on board")
                if instance.swap_time is None:
                    charge += stop.charge_time * self.rates[at]
                    need(charge <= vehicle.battery + TOLERANCE, at, "overfills the battery")
                else:
                    charge = vehicle.battery
                    need(stop.charge_time >= instance.swap_time - TOLERANCE, at, "swap too short")
            elif request is None:
                role = "depot" if position else "origin"
                need(position in (0, len(stops) - 1), at, "is no customer or station, in mid-route")
            elif at in self.pickups:
                role = "pickup"
                boarded[request] = start + node.service
                load += instance.requests[request].load
                need(load <= vehicle.seats, at, f"carries {load} on {vehicle.seats} seats")
            else:
                role, trip = "drop-off", instance.requests[request]
                need(request in boarded, at, "a drop-off without its pickup before it")
                if request in boarded:
                    ride = start - boarded.pop(request)
                    load -= trip.load
                    self.excess += ride - instance.travel(trip.pickup, at)
                    need(
                        ride <= trip.max_ride + TOLERANCE,
                        at,
                        f"the ride takes {ride:g}, over its limit of {trip.max_ride:g}",
                    )
            leaves = start + node.service + stop.charge_time
            yield Visit(
                node=at,
                role=role,
                request=request,
                arrival=arrival,
                start=start,
                departure=leaves,
                ride=ride,
                charge_time=stop.charge_time,
                load=load,
                charge_before=before,
                charge_after=charge,
            )
        need(not boarded, last, "ends with passengers on board")
        if instance.swap_time is None:
            final = vehicle.final_ratio * vehicle.battery
            need(charge >= final - TOLERANCE, last, f"ends with charge {charge:g}, below {final:g}")


def _malformed(instance: Instance, routes: tuple[Route, ...]) -> Iterator[str]:
    """Faults that make a replay impossible."""
    fleet = len(instance.vehicles)
    if sorted(route.vehicle for route in routes) != list(range(fleet)):
        yield f"there must be exactly one route for each of vehicles 0 to {fleet - 1}"
    for route in routes:
        if len(route.stops) < 2:
            yield f"vehicle {route.vehicle}: a route needs an origin and a destination depot"
        for stop in route.stops:
            if stop.node not in instance.position:
                yield f"vehicle {route.vehicle}: unknown node id {stop.node}"


def _fleet_faults(instance: Instance, routes: tuple[Route, ...]) -> Iterator[str]:
    seen = Counter(stop.node for route in routes for stop in route.stops)
    for request in instance.requests:
        for node in (request.pickup, request.dropoff):
            if seen[node] != 1:
                yield f"node {node}: visited {seen[node]} times instead of once"
    for depot in instance.depots:
        if seen[depot] > 1:
            yield f"depot {depot}: takes {seen[depot]} vehicles, but has room for one"
    limit = instance.station_visits
    for station in instance.stations:
        if limit is not None and seen[station.node] > limit:
            yield f"station {station.node}: {seen[station.node]} visits, over the limit of {limit}"


def check(instance: Instance, plan: Result | Iterable[Route]) -> Verdict:
    """Check routes against every rule; for a `Result`, also the figures it states."""
    routes = plan.routes if isinstance(plan, Result) else tuple(plan)
    audit, visits = _Audit(instance), []
    faults = list(_malformed(instance, routes))
    if not faults:
        visits = [tuple(audit.replay(route)) for route in routes]
        faults = [*audit.violations, *_fleet_faults(instance, routes)]
    objective = instance.driving_weight * audit.driving + instance.ride_weight * audit.excess
    if visits and isinstance(plan, Result):
        margin = 1e-4 + 1e-7 * abs(objective)
        if plan.objective is not None and not abs(plan.objective - objective) <= margin:
            faults.append(f"the objective is {objective:.6f}, not the stated {plan.objective:.6f}")
        if plan.lower_bound is not None and not plan.lower_bound <= objective + margin:
            faults.append(f"the stated lower bound {plan.lower_bound:.6f} exceeds the objective")
    return Verdict(
        violations=tuple(faults),
        objective=objective,
        driving_time=audit.driving,
        excess_ride_time=audit.excess,
        visits=tuple(visits),
    )


def replayed(instance: Instance, result: Result) -> dict[int, tuple[Visit, ...]]:
    """The visits by vehicle, of a plan that may break rules but must belong to the instance."""
    if not result.routes:
        raise InputError(f"there is no plan to show: the status is {result.status}")
    verdict = check(instance, result)
    if not verdict.visits:
        raise InputError(f"the plan does not fit this instance: {verdict.violations[0]}")
    return dict(sorted(zip((r.vehicle for r in result.routes), verdict.visits, strict=True)))
