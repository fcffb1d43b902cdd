"""What the classic sets share: one depot, like vehicles without batteries, and distance as cost."""

from collections.abc import Sequence
from pathlib import Path

import attrs
import numpy as np

from bnp.instances.formats.lines import Lines
from bnp.instances.model import MOST_NODES, Instance
from bnp.instances.parts import Node, Request, Vehicle

VEHICLES_FIRST = 10_000.0
"""The cost of a used vehicle in the sets that rank plans by vehicles, then by distance."""

_PAIRED_ROW = "id, two coordinates, load, earliest, latest, service, pickup, drop-off"


def opening_rows(text: str) -> tuple[list[str], list[str]]:
    """The words of the first two lines that have any."""
    rows = (line.split() for line in text[:10_000].split("\n") if line.strip())
    return next(rows, []), next(rows, [])


def node_row(lines: Lines, id: int, width: int, columns: str) -> list[float]:
    """The numbers after the id."""
    given, *values = lines.numbers(f"the row of node {id} ({columns})", width)
    if given != id:
        raise lines.error(f"expected node {id}, found {given:g}: ids must count up from 0")
    if id > MOST_NODES:
        raise lines.error(f"over the limit of {MOST_NODES:,} nodes")
    return values


def paired_nodes(lines: Lines, size: int | None = None) -> tuple[list[Node], list[Request]]:
    """Rows in which each stop names its partner: `size` of them, or all that are left."""
    nodes: list[Node] = []
    links: list[tuple[int, int, int, int]] = []
    while not nodes or (lines.waiting if size is None else len(nodes) < size):
        id = len(nodes)
        x, y, load, earliest, latest, service, pickup, dropoff = node_row(lines, id, 9, _PAIRED_ROW)
        with lines.blamed(lines.number):
            nodes.append(Node(id=id, x=x, y=y, service=service, earliest=earliest, latest=latest))
        change, start, end = (
            lines.whole(v, f"the row of node {id}") for v in (load, pickup, dropoff)
        )
        links.append((change, start, end, lines.number))
    if any(links[0][:3]):
        raise lines.error("node 0 is the depot, so it has no load and no partner", links[0][3])
    requests = []
    for id, (change, start, end, line) in enumerate(links[1:], 1):
        partner = start or end
        if bool(start) == bool(end):
            raise lines.error(f"node {id} must name either its pickup or its drop-off", line)
        if not 0 < partner < len(nodes):
            raise lines.error(
                f"node {id} names node {partner}, but the nodes end at {len(nodes) - 1}; "
                "is the file cut off?",
                line,
            )
        if links[partner][1:3] != ((id, 0) if end else (0, id)):
            raise lines.error(f"node {id} names node {partner}, which does not name it back", line)
        if end and (change < 1 or links[end][0] != -change):
            raise lines.error(
                f"pickup {id} needs a load of 1 or more, and drop-off {end} its negative, "
                f"not {change} and {links[end][0]}",
                line,
            )
        if end:
            requests.append(Request(pickup=id, dropoff=end, load=change))
    return nodes, requests


def single_depot(
    lines: Lines,
    nodes: Sequence[Node],
    requests: Sequence[Request],
    vehicle: Vehicle,
    fleet: int,
    *,
    closing: Node | None = None,
    travel_times: Sequence[Sequence[float]] | None = None,
    driving_weight: float = 1.0,
) -> Instance:
    """Vehicles leave node 0, and each returns to its own copy of it, or of the `closing` node."""
    if not 1 <= fleet <= MOST_NODES:
        raise lines.error(
            f"there must be 1 to {MOST_NODES:,} vehicles, not {fleet}",
            lines.line_of.get("vehicles"),
        )
    depots = range(len(nodes), len(nodes) + fleet)
    rows = [*range(len(nodes)), *[0] * fleet]
    with lines.blamed():
        return Instance(
            name=Path(lines.source).stem,
            nodes=[*nodes, *(attrs.evolve(closing or nodes[0], id=id) for id in depots)],
            requests=requests,
            vehicles=[vehicle] * fleet,
            depots=depots,
            discharge=0.0,
            driving_weight=driving_weight,
            ride_weight=0.0,
            travel_times=None
            if travel_times is None
            else np.array(travel_times)[np.ix_(rows, rows)],
        )
