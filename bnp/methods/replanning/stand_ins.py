"""What the past still takes of the stations, as vehicles without seats that take it again."""

from bnp.instances.checker.verdict import Visit
from bnp.instances.model import Instance
from bnp.instances.parts import Station, Vehicle
from bnp.instances.solution import Route, Stop
from bnp.methods.replanning.past import Past
from bnp.methods.replanning.roads import Roads

_Stay = tuple[Visit, Vehicle]


class StandIns:
    """An instance has one limit on `visits` for all its `stations`, and plugs that never vary."""

    def __init__(self, instance: Instance, past: Past, roads: Roads, matrix: bool) -> None:
        self.instance, self.roads, self.visits = instance, roads, instance.station_visits
        self.vehicles: list[Vehicle] = []
        self.routes: list[Route] = []
        self.stations: dict[int, Station] = {s.node: s for s in instance.stations}
        stays: dict[int, list[_Stay]] = {node: [] for node in self.stations}
        for car, at in zip(instance.vehicles, past.fleet, strict=True):
            for visit in (visit for visit in at.visits if visit.role == "station"):
                stays[visit.node].append((visit, car))
        repeated = {}
        for node, station in self.stations.items():
            stays[node].sort(key=lambda stay: stay[0].start + stay[0].plugged)
            frees = [v.start + v.plugged for v, _ in stays[node] if v.start + v.plugged > past.now]
            plugs = station.plug_limit
            repeated[node] = len(frees) if plugs and plugs < len(instance.vehicles) else 0
            roads.keep(node)
            hours = instance.node(node)
            simple = not matrix or (plugs == 1 and self.visits is None and self._needs_plug(node))
            if simple and repeated[node] and frees[-1] <= hours.latest:
                roads.keep(node, earliest=max(hours.earliest, frees[-1]))
                repeated[node] = 0
        if self.visits is not None and not matrix:
            self._lower_limit({node: len(used) for node, used in stays.items()}, self.visits)
            return
        if self.visits is not None and stays:
            common = min(len(stays[node]) - repeated[node] for node in stays)
            self.visits -= common
            repeated = {node: len(used) - common for node, used in stays.items()}
        for node, count in repeated.items():
            for visit, car in stays[node][len(stays[node]) - count :]:
                self._repeat(visit, car)

    def _needs_plug(self, node: int) -> bool:
        """Whether each visit that a plan may need takes a plug, so that opening late costs none."""
        instance = self.instance
        if instance.swap_time or instance.node(node).service:
            return True
        passing = instance.travel_times is not None or instance.energy_use is not None
        passing |= bool(instance.stop_times) or instance.ends != "depot"
        return all(
            v.station_service or not (passing or v.breaks or v.origin is None)
            for v in instance.vehicles
        )

    def _lower_limit(self, used: dict[int, int], limit: int) -> None:
        """No stand-in keeps to its station without closed roads, so the fewest visits hold."""
        left = {node: limit - count for node, count in used.items() if count < limit}
        self.stations = {node: self.stations[node] for node in left or self.stations}
        self.visits = min(left.values(), default=0)

    def _repeat(self, visit: Visit, car: Vehicle) -> None:
        roads, battery = self.roads, car.capacity
        origin = roads.add(visit.node, visit.start, visit.start)
        end = roads.add(visit.node, visit.start, visit.departure)
        roads.leave_only_for(origin, [visit.node])
        roads.reach_only_from(end, [visit.node])
        self.vehicles.append(
            Vehicle(
                origin=origin,
                end=end,
                seats=0,
                battery=battery,
                initial_charge=min(max(visit.charge_before, 0.0), battery),
                final_ratio=min(max(visit.charge_after, 0.0) / battery, 1.0) if battery else 0.0,
                station_service=car.station_service,
                name=f"{car.name or 'a vehicle'}, as it charged before",
            )
        )
        stops = [
            Stop(node=origin, start=visit.start),
            Stop(node=visit.node, start=visit.start, charge_time=visit.charge_time),
            Stop(node=end, start=visit.departure),
        ]
        self.routes.append(Route(vehicle=0, stops=stops))

    def add_clock(self, opening: float, finish: float) -> None:
        """One that keeps the time from which costs count, and the mission's duration so far."""
        place = self.instance.nodes[0].id
        origin, end = self.roads.add(place, opening, opening), self.roads.add(place, finish, finish)
        self.vehicles.append(
            Vehicle(origin=origin, end=end, seats=0, battery=None, name="the past")
        )
        stops = [Stop(node=origin, start=opening), Stop(node=end, start=finish)]
        self.routes.append(Route(vehicle=0, stops=stops))
