"""The benchmark text format of Bongiovanni et al. (2019); see `docs/formats.md`."""

import itertools
from collections.abc import Iterable
from pathlib import Path

from bnp.instances.fields import LARGEST
from bnp.instances.formats.lines import WRAPPED_FROM, Lines
from bnp.instances.model import MOST_NODES, MOST_NODES_WITH_MATRIX, Instance
from bnp.instances.parts import Node, Request, Station, Vehicle
from bnp.runtime.errors import InputError

_HEADER = "vehicles, requests, origin depots, destination depots, stations, visits, horizon"
_NODE_ROW = "id, x, y, service, load, earliest, latest"


def parse_instance(text: str, source: str) -> Instance:
    """Read an instance; `source` is the file's name, for messages."""
    lines = Lines(text, source)
    fleet, count, station_count, visits = _header(lines)
    nodes, loads = _nodes(lines, count)
    placeholders = lines.integers("the common origin", 1, "common origin")
    placeholders += lines.integers("the common destination", 1, "common destination")
    origins = lines.integers("the vehicle origins", fleet, "origin")
    depots = lines.integers("the destination depots", None, "depots")
    spare = len(nodes) - 2 * count - 2 - len(set(origins)) - station_count
    while lines.width >= WRAPPED_FROM and 0 < lines.next_width() <= spare - len(depots):
        depots += lines.integers("the destination depots", None)
    sites = lines.integers("the stations", station_count, "node")
    used = {*range(1, 2 * count + 1), *origins, *depots, *sites}
    for role, node in zip(("common origin", "common destination"), placeholders, strict=True):
        if not 1 <= node <= len(nodes) or node in used:
            cause = (
                f"node {node} is in use, so cannot be"
                if node in used
                else f"unknown node id {node} is"
            )
            raise lines.error(f"{cause} the {role}", lines.line_of[role])
    rides = lines.wrapped("the maximum ride times", count, "max_ride")
    seats = lines.integers("the seats", fleet, "seats")
    initial = lines.wrapped("the initial charges", fleet, "initial_charge")
    batteries = lines.wrapped("the battery capacities", fleet, "battery")
    if [len(line.split()) for _, line in lines.waiting[:-5:-1]][:2] == [station_count, 1] and (
        fleet != station_count and len(lines.waiting) == 3
    ):
        raise lines.error(
            f"the final ratios are missing: add a line of {fleet} numbers, the share of its "
            "battery that each vehicle must end with, before this line of station rates"
            + _odd_weights(lines.waiting[0]),
            lines.waiting[-1][0],
        )
    ratios = lines.wrapped("the final ratios", fleet, "final_ratio")
    rates = lines.wrapped("the station rates", station_count, "rate")
    (discharge,) = lines.numbers("the discharge per minute", 1, "discharge")
    if lines.next_width() > 2:
        raise lines.error(
            _odd_weights(lines.waiting[-1]).removeprefix("; also, "), lines.waiting[-1][0]
        )
    weights = lines.numbers("the two weights", 2, "driving_weight", "ride_weight")
    matrix = _matrix(lines, len(nodes))
    with lines.blamed():
        return Instance(
            name=Path(source).stem,
            nodes=nodes,
            requests=[
                Request(pickup=i + 1, dropoff=count + i + 1, max_ride=rides[i], load=loads[i])
                for i in range(count)
            ],
            vehicles=[
                Vehicle(
                    origin=origins[k],
                    seats=seats[k],
                    battery=batteries[k],
                    initial_charge=initial[k],
                    final_ratio=ratios[k],
                )
                for k in range(fleet)
            ],
            depots=depots,
            stations=[Station(node=s, rate=rate) for s, rate in zip(sites, rates, strict=True)],
            discharge=discharge,
            driving_weight=weights[0],
            ride_weight=weights[1],
            station_visits=visits,
            travel_times=matrix,
        )


def _odd_weights(line: tuple[int, str]) -> str:
    number, width = line[0], len(line[1].split())
    if width == 2:
        return ""
    return (
        f"; also, line {number} has {width} numbers where the two weights belong, of driving and "
        "of excess ride time: further costs, such as a price for charging, are not supported"
    )


def _header(lines: Lines) -> tuple[int, int, int, int]:
    what = f"the header ({_HEADER})"
    header = lines.numbers(what, 7 if lines.next_width() != 8 else 8, "vehicles", "nodes")
    if len(header) == 8:
        # One variant adds the number of nodes, which tells nothing new. No other is known to.
        rows = itertools.takewhile(lambda row: len(row[1].split()) > 1, reversed(lines.waiting))
        if header[7] != sum(1 for _ in rows):
            costs = [row for row in lines.waiting if len(row[1].split()) == 3 and "." in row[1]]
            raise lines.error(
                f"{what} has 8 numbers; an eighth is understood only as the number of nodes, which "
                f"{header[7]:g} is not"
                + (_odd_weights(costs[0]) if len(lines.waiting[0][1].split()) > 3 and costs else "")
            )
    if min(header) < 0:
        raise lines.error(f"{min(header):g} is negative, in {what}")
    fleet, count, origins, depots, stations, visits = (lines.whole(v, what) for v in header[:6])
    if fleet == 0:
        raise lines.error("an instance needs at least one vehicle")
    if (origins, depots) != (1, 1):
        raise lines.error(
            f"the header must count 1 common origin and 1 common destination, "
            f"not {origins} and {depots}"
        )
    if fleet + 2 * count + stations > MOST_NODES:
        raise lines.error(
            f"the header announces {fleet} vehicles, {count} requests and {stations} stations, "
            f"over the limit of {MOST_NODES:,} nodes"
        )
    return fleet, count, stations, visits


def _nodes(lines: Lines, requests: int) -> tuple[list[Node], list[int]]:
    nodes: list[Node] = []
    loads: list[int] = []
    # The rows end at the common origin, which stands alone on its line.
    while len(nodes) < 2 * requests or lines.next_width() > 1:
        id = len(nodes) + 1
        if id > MOST_NODES:
            raise lines.error(f"over the limit of {MOST_NODES:,} nodes")
        what = f"the row of node {id} ({_NODE_ROW})"
        given, x, y, service, change, earliest, latest = lines.numbers(what, 7)
        if given != id:
            raise lines.error(f"expected node {id}, found {given:g}: ids must count up from 1")
        with lines.blamed(lines.number):
            nodes.append(Node(id=id, x=x, y=y, service=service, earliest=earliest, latest=latest))
        loads.append(lines.whole(change, what))
        if id <= requests:
            fits, rule = change >= 1, "a pickup and needs a load of 1 or more"
        elif id <= 2 * requests:
            boarded = loads[id - requests - 1]
            fits, rule = change == -boarded, f"a drop-off and needs a load of {-boarded}"
        else:
            fits, rule = change == 0, "no customer and needs a load of 0"
        if not fits:
            raise lines.error(
                f"with the header's {requests} requests, node {id} is {rule}, not {change:g}"
            )
    return nodes, loads


def _matrix(lines: Lines, size: int) -> list[list[float]] | None:
    if not lines.waiting:
        return None
    if size > MOST_NODES_WITH_MATRIX:
        limit = f"a matrix can have at most {MOST_NODES_WITH_MATRIX:,} rows"
        raise lines.error(f"unexpected text after the weights; {limit}", lines.waiting[-1][0])
    rows = []
    for id in range(1, size + 1):
        what = f"row {id} of the travel-time matrix"
        row = lines.numbers(what, size)
        if min(row) < 0 or 2 * max(row) > LARGEST:
            raise lines.error(f"travel times must lie from 0 to {LARGEST / 2:g}, in {what}")
        rows.append([2 * half for half in row])  # The format stores half the real time.
    if lines.waiting:
        raise lines.error("unexpected text after the travel-time matrix", lines.waiting[-1][0])
    return rows


def format_instance(instance: Instance) -> str:
    """The text of an instance, which reads back equal to it.

    The format has no word for unlimited visits, swapping or an energy matrix, and fixes the
    numbering of nodes: an instance that it cannot hold is refused.
    """
    count, vehicles = len(instance.requests), instance.vehicles
    loads = {r.pickup: r.load for r in instance.requests}
    loads |= {r.dropoff: -r.load for r in instance.requests}
    origins, sites = [v.origin or 0 for v in vehicles], [s.node for s in instance.stations]
    spare = sorted(set(instance.position) - {*loads, *origins, *instance.depots, *sites})
    horizon = max((instance.node(depot).latest for depot in instance.depots), default=0)
    rows: list[Iterable[float]] = [
        (len(vehicles), count, 1, 1, len(sites), instance.station_visits or 0, max(horizon, 0)),
        *(
            (n.id, n.x, n.y, n.service, loads.get(n.id, 0), n.earliest, n.latest)
            for n in instance.nodes
        ),
        spare[:1],
        spare[1:2],
        origins,
        instance.depots,
        sites,
        [r.max_ride for r in instance.requests],
        [v.seats for v in vehicles],
        [v.initial_charge for v in vehicles],
        [v.capacity for v in vehicles],
        [v.final_ratio for v in vehicles],
        [s.rate for s in instance.stations],
        [instance.discharge],
        [instance.driving_weight, instance.ride_weight],
        *([] if instance.travel_times is None else instance.travel_times / 2),
    ]
    text = "".join(
        " ".join(repr(float(value)).removesuffix(".0") for value in row) + "\n" for row in rows
    )
    try:
        holds = parse_instance(text, "") == instance
    except InputError:
        holds = False
    if not holds:
        raise InputError(
            "the benchmark text format cannot hold this instance: it needs a visit limit, no "
            "swap time or energy matrix, and nodes numbered from 1 with the pickups first, the "
            "drop-offs next and two unused nodes as common depots, and it has no names; "
            "for those, for vehicles without batteries and for richer fleets, use a .json file"
        )
    return text
