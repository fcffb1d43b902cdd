"""The benchmark text format of Bongiovanni et al. (2019); see `docs/formats.md`."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from bnp.instances.errors import InputError
from bnp.instances.model import LARGEST, Instance, Node, Request, Station, Vehicle

# Stricter than float(), which also takes "nan", "1_0" and digits of other scripts.
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_HEADER = "vehicles, requests, origin depots, destination depots, stations, visits, horizon"
_NODE_ROW = "id, x, y, service, load, earliest, latest"


class _Lines:
    """The non-empty lines of a file, taken in order, with errors that name the line."""

    def __init__(self, text: str, source: str) -> None:
        self.source = source
        self.waiting = [
            (number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()
        ][::-1]
        self.number = 1
        self.line_of: dict[str | None, int] = {}

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(f"{self.source}, line {line or self.number}: {cause}")

    def next_width(self) -> int:
        return len(self.waiting[-1][1].split()) if self.waiting else 0

    def numbers(self, what: str, count: int | None, *fields: str) -> list[float]:
        """The next line. Errors that the model raises about `fields` will point to it."""
        if count == 0:
            return []
        if not self.waiting:
            raise self.error(f"the file ends here, before {what}")
        self.number, line = self.waiting.pop()
        self.line_of.update(dict.fromkeys(fields, self.number))
        words = line.split()
        for word in words:
            if not _NUMBER.fullmatch(word):
                hint = " (use spaces between numbers, and decimal points)" * ("," in word)
                raise self.error(f"{word[:30]!r} is not a number{hint}, in {what}")
            if abs(float(word)) > LARGEST:
                raise self.error(f"{word[:30]} is beyond the limit of {LARGEST:g}, in {what}")
        if count is not None and len(words) != count:
            noun = "number" if count == 1 else "numbers"
            raise self.error(f"expected {count} {noun} for {what}, found {len(words)}")
        return [float(word) for word in words]

    def whole(self, value: float, what: str) -> int:
        if not value.is_integer():
            raise self.error(f"{value:g} is not a whole number, in {what}")
        return int(value)

    def integers(self, what: str, count: int | None, *fields: str) -> list[int]:
        return [self.whole(value, what) for value in self.numbers(what, count, *fields)]

    @contextmanager
    def blamed(self, line: int | None = None) -> Iterator[None]:
        """Give the model's own complaints a place in the file."""
        try:
            yield
        except InputError as error:
            raise self.error(str(error), line or self.line_of.get(error.field)) from None


def parse_instance(text: str, source: str) -> Instance:
    """Read an instance; `source` is the file's name, for messages."""
    lines = _Lines(text, source)
    fleet, count, station_count, visits = _header(lines)
    nodes, loads = _nodes(lines, count)
    placeholders = lines.integers("the common origin", 1, "common origin")
    placeholders += lines.integers("the common destination", 1, "common destination")
    origins = lines.integers("the vehicle origins", fleet, "origin")
    depots = lines.integers("the destination depots", None, "depots")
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
    rides = lines.numbers("the maximum ride times", count, "max_ride")
    seats = lines.integers("the seats", fleet, "seats")
    initial = lines.numbers("the initial charges", fleet, "initial_charge")
    batteries = lines.numbers("the battery capacities", fleet, "battery")
    ratios = lines.numbers("the final ratios", fleet, "final_ratio")
    rates = lines.numbers("the station rates", station_count, "rate")
    (discharge,) = lines.numbers("the discharge per minute", 1, "discharge")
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


def _header(lines: _Lines) -> tuple[int, int, int, int]:
    what = f"the header ({_HEADER})"
    header = lines.numbers(what, 7, "vehicles")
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
    if max(fleet, 2 * count + stations) > 100 * (len(lines.waiting) + 1):
        raise lines.error(
            f"the header announces {fleet} vehicles, {count} requests and {stations} stations, "
            f"but only {len(lines.waiting)} lines follow"
        )
    return fleet, count, stations, visits


def _nodes(lines: _Lines, requests: int) -> tuple[list[Node], list[int]]:
    nodes: list[Node] = []
    loads: list[int] = []
    # The rows end at the common origin, which stands alone on its line.
    while len(nodes) < 2 * requests or lines.next_width() > 1:
        id = len(nodes) + 1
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


def _matrix(lines: _Lines, size: int) -> list[list[float]] | None:
    if not lines.waiting:
        return None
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
    origins, sites = [v.origin for v in vehicles], [s.node for s in instance.stations]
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
        [v.battery for v in vehicles],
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
            "drop-offs next and two unused nodes as common depots"
        )
    return text
