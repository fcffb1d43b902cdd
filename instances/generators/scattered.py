"""Random instances in the style of the benchmark's `a` set."""

import math
import random

from bnp.instances.model import Instance
from bnp.instances.parts import Node, Request, Station, Vehicle
from bnp.runtime.errors import InputError

_HALF_SIDE = 10.0
_SERVICE = 3.0
_RATE = 0.055
_STATION_PLACES = ((0.0, 0.0), (-4.0, -4.0), (4.0, 4.0))
_MOST = 100_000


def generate(
    *,
    requests: int,
    vehicles: int,
    seed: int = 0,
    horizon: float = 480.0,
    final_ratio: float = 0.4,
    stations: int = 3,
    station_visits: int | None = 1,
    seats: int = 3,
    battery: float = 14.85,
    window: float = 15.0,
    max_ride: float = 30.0,
) -> Instance:
    """Trips between random points of a 20 by 20 square, with all depots at its centre.

    The first half of the requests have a window on the drop-off, the rest on the pickup. Each can
    be served alone as far as time goes; the whole instance need not be feasible. The same
    arguments give the same instance on every machine.
    """
    for name, value, least in (
        ("requests", requests, 0),
        ("vehicles", vehicles, 1),
        ("stations", stations, 0),
    ):
        if not least <= value <= _MOST:
            raise InputError(f"{name} must lie from {least} to {_MOST}, not {value}")
    margin = 60.0  # Enough to come from the centre, ride across the square and return.
    if not 0 <= window <= horizon - 2 * margin < math.inf:
        raise InputError(
            f"the window must be 0 or more, and the horizon at least {2 * margin:g} minutes longer"
        )
    if not max_ride >= 5:
        raise InputError(f"the maximum ride must be 5 minutes or more, not {max_ride:g}")
    draw = random.Random(seed).random  # The one method whose sequence Python promises to keep.

    def place() -> tuple[float, float]:
        return round(_HALF_SIDE * (2 * draw() - 1), 3), round(_HALF_SIDE * (2 * draw() - 1), 3)

    def node(id: int, at: tuple[float, float], service: float, opens: float | None) -> Node:
        earliest, latest = (0.0, horizon) if opens is None else (opens, opens + window)
        return Node(id=id, x=at[0], y=at[1], service=service, earliest=earliest, latest=latest)

    pickups, dropoffs = [], []
    for i in range(1, requests + 1):
        start, end = place(), place()
        while math.dist(start, end) > max_ride:
            end = place()
        outbound = i <= requests // 2
        opens = math.floor(draw() * (horizon - window - 1.25 * margin))
        pickups.append(node(i, start, _SERVICE, None if outbound else opens + margin / 4))
        dropoffs.append(
            node(requests + i, end, _SERVICE, opens + margin * 0.8 if outbound else None)
        )
    sites = [*_STATION_PLACES[:stations], *(place() for _ in range(stations - 3))]
    first_origin = 2 * requests + 3  # After the format's two common depots.
    first_depot, first_site = first_origin + vehicles, first_origin + 2 * vehicles
    return Instance(
        name=f"generated-{vehicles}-{requests}-{seed}",
        nodes=[
            *pickups,
            *dropoffs,
            *(node(id, (0.0, 0.0), 0.0, None) for id in range(2 * requests + 1, first_site)),
            *(node(id, at, 0.0, None) for id, at in enumerate(sites, first_site)),
        ],
        requests=[
            Request(pickup=i, dropoff=requests + i, max_ride=max_ride)
            for i in range(1, requests + 1)
        ],
        vehicles=[
            Vehicle(origin=origin, seats=seats, battery=battery, final_ratio=final_ratio)
            for origin in range(first_origin, first_depot)
        ],
        depots=range(first_depot, first_site),
        stations=[Station(node=first_site + s, rate=_RATE) for s in range(stations)],
        discharge=_RATE,
        station_visits=station_visits,
    )
