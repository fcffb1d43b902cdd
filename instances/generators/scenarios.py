"""Random instances in the settings of the papers on richer fleets."""

import math
import random
from collections.abc import Callable

from bnp.instances.clock import format_clock
from bnp.instances.model import Instance
from bnp.instances.named.builder import Builder
from bnp.runtime.errors import InputError

BUSES = {
    "mini-single": (12, (58.44, 73.17, 97.72), (89.25, 99.75, 105.0)),
    "mini-double": (12, (69.06, 86.375, 115.2), (178.5, 199.5, 210.0)),
    "regular": (20, (72.0, 90.0, 120.0), (267.75, 299.25, 315.0)),
}
"""Table 1 of Lian, Lucas and Sörensen (2022): seats, and the curve's minutes and km of range."""

_CITY_KM, _STOPS, _CLUSTERS, _KM_PER_HOUR = 14.3, 215, 10, 30.0
_DAY = (6 * 60, 18 * 60)
_PEAKS, _OFF_PEAK = ((420, 540), (960, 1080)), ((360, 420), (540, 960))

_Point = tuple[float, float]


def _require(name: str, value: int, least: int, most: int) -> None:
    if not least <= value <= most:
        raise InputError(f"{name} must lie from {least} to {most}, not {value}")


def _city(draw: Callable[[], float]) -> tuple[list[_Point], list[_Point]]:
    """The centres of separate clusters of 2 by 2 km, and stops some 500 m apart in them."""
    centres: list[_Point] = []
    while len(centres) < _CLUSTERS:
        x, y = (1 + draw() * (_CITY_KM - 2) for _ in range(2))
        if all(max(abs(x - a), abs(y - b)) > 2.3 for a, b in centres):
            centres.append((x, y))
    stops = []
    for cluster, (x, y) in enumerate(centres):
        for cell in sorted(range(25), key=lambda _: draw())[
            : len(range(cluster, _STOPS, _CLUSTERS))
        ]:
            east, north = (0.45 * (step - 2) + 0.2 * (draw() - 0.5) for step in divmod(cell, 5))
            stops.append((round(x + east, 3), round(y + north, 3)))
    return centres, stops


def _departure(share: float, peak: bool, demand: str, lasts: float) -> float:
    hours = [_DAY] if demand == "even" else _PEAKS if peak else _OFF_PEAK
    spans = [(start, min(end, _DAY[1] - lasts)) for start, end in hours]
    offset = share * sum(end - start for start, end in spans)
    for start, end in spans:
        if offset <= end - start:
            break
        offset -= end - start
    return math.floor(start + offset)


def generate_buses(
    *,
    requests: int,
    vehicles: int,
    seed: int = 0,
    bus: str = "mini-double",
    demand: str = "even",
    stations: int = 5,
) -> Instance:
    """On-demand buses as in Lian, Lucas and Sörensen (2022), in a random city like theirs.

    Each passenger has two stops at either end and one window of 1.5 direct times, and total ride
    time is the objective. With `demand="peak"`, the same trips fall 70% in 7 to 9 and 16 to 18.
    """
    _require("requests", requests, 0, 12_000)
    _require("vehicles", vehicles, 1, 5_000)
    _require("stations", stations, 1, _CLUSTERS)
    if bus not in BUSES or demand not in ("even", "peak"):
        raise InputError(f"the bus must be one of {', '.join(BUSES)}, and demand even or peak")
    draw, (seats, minutes, ranges) = random.Random(seed).random, BUSES[bus]
    centres, stops = _city(draw)
    builder = Builder(
        speed=_KM_PER_HOUR,
        discharge=_KM_PER_HOUR / 60,
        day_start="05:00",
        driving_weight=0,
        ride_weight=1,
        ride_measure="total",
        ends="station",
    )
    for number, (x, y) in enumerate(stops, 1):
        builder.add_place(f"Stop {number}", x=x, y=y)
    rates = [
        (km - before) / (end - start)
        for km, before, end, start in zip(
            ranges, (0, *ranges), minutes, (0, *minutes), strict=False
        )
    ]
    for number, (x, y) in enumerate(centres[:stations], 1):
        builder.add_place(f"Charger {number}", x=round(x, 3), y=round(y, 3))
        tapers = [(km / ranges[-1], rate) for km, rate in zip(ranges, rates[1:], strict=False)]
        builder.add_station(f"Charger {number}", rate=rates[0], tapers=tapers)
    for number in range(1, vehicles + 1):
        builder.add_vehicle(f"Bus {number}", start="any station", seats=seats, battery=ranges[-1])

    def nearest_two() -> list[int]:
        door = [at + 0.5 * (draw() - 0.5) for at in stops[int(draw() * _STOPS)]]
        return sorted(range(_STOPS), key=lambda stop: math.dist(stops[stop], door))[:2]

    for number in range(1, requests + 1):
        on, off = nearest_two(), nearest_two()
        while min(math.dist(stops[a], stops[b]) for a in on for b in off) < 0.8:
            off = nearest_two()
        lasts = 1.5 * math.dist(stops[on[0]], stops[off[0]]) * 60 / _KM_PER_HOUR
        leaves = _departure(draw(), draw() < 0.7, demand, lasts)
        builder.add_request(
            f"P{number}",
            pickup=f"Stop {on[0] + 1}",
            other_pickups=[f"Stop {on[1] + 1}"],
            dropoff=f"Stop {off[0] + 1}",
            other_dropoffs=[f"Stop {off[1] + 1}"],
            pickup_earliest=format_clock(leaves),
            dropoff_latest=format_clock(leaves + lasts, seconds=True),
        )
    return builder.build(f"buses-{requests}-{bus}-{demand}-{seed}")


def generate_mobility(
    *,
    requests: int = 6,
    vehicles: int = 2,
    seed: int = 0,
    stations: int = 1,
    station_visits: int | None = 3,
) -> Instance:
    """An EM-DARP with every feature: groups with wheelchairs, soft windows and a shared charger.

    The sizes follow the paper's first scenario, whose batteries also drain fast to force charging.
    """
    _require("requests", requests, 0, 1_000)
    _require("vehicles", vehicles, 1, 100)
    _require("stations", stations, 0, 100)
    draw = random.Random(seed).random
    builder = Builder(
        discharge=0.8,
        passenger_discharge=0.02,
        equipment_discharge=0.04,
        service=2,
        driving_weight=0,
        ride_weight=0,
        mission_weight=1,
        arrival_weight=0.05,
        window_weight=0.5,
        rejection_weight=100,
        station_visits=station_visits,
    )

    def place(name: str) -> str:
        builder.add_place(name, x=round(20 * draw(), 1), y=round(20 * draw(), 1))
        return name

    builder.add_depot(place("Hub"))
    for number in range(1, stations + 1):
        tapers = [(0.85, 1.4), (0.95, 0.4)]
        builder.add_station(
            place(f"Charger {number}"), rate=3, tapers=tapers, exclusive=True, earliest=15
        )
    for k in range(vehicles):
        builder.add_vehicle(
            f"Shuttle {k + 1}",
            start=place(f"Start {k + 1}"),
            seats=8 - 2 * (k % 2),
            equipment_places=3 - k % 2,
            seats_per_equipment=2 - k % 2,
            battery=100,
            initial_charge=80 - 15 * (k % 2),
            min_ratio=0.25,
            departure_ratio=0.85,
            station_service=2,
            earliest=5 * (k % 2),
            latest=120 + 40 * requests // vehicles,
        )
    for number in range(1, requests + 1):
        opens, at_pickup = 10 + math.floor(draw() * 15 * requests / vehicles), draw() < 0.5
        builder.add_request(
            f"R{number}",
            pickup=place(f"Home {number}"),
            dropoff=place(f"Goal {number}"),
            passengers=1 + int(4 * draw()),
            equipment=int(3 * draw()),
            priority=1 + int(3 * draw()),
            optional=True,
            soft_windows=True,
            pickup_earliest=opens if at_pickup else None,
            pickup_latest=opens + 15 if at_pickup else None,
            dropoff_earliest=None if at_pickup else opens + 10,
            dropoff_latest=None if at_pickup else opens + 25,
        )
    return builder.build(f"mobility-{vehicles}-{requests}-{seed}")
