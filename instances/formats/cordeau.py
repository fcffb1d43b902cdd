"""The dial-a-ride files of Cordeau (2006) and of Cordeau and Laporte (2003)."""

from bnp.instances.formats.classic import node_row, opening_rows, single_depot
from bnp.instances.formats.lines import Lines
from bnp.instances.model import Instance
from bnp.instances.parts import Node, Request, Vehicle

_HEADER = "the header (vehicles, requests or stops, route duration, seats, ride time)"
_ROW = "id, x, y, service, load, earliest, latest"


def recognises(text: str) -> bool:
    """The benchmark's own files have a longer header, and count their nodes from 1."""
    header, row = opening_rows(text)
    return len(header) < 7 and (row[:1] == ["0"] or (len(header) == 5 and row[:1] != ["1"]))


def parse(text: str, source: str) -> Instance:
    lines = Lines(text, source)
    header = lines.numbers(_HEADER, 5, "vehicles", "seats", "max_duration", "max_ride")
    fleet, announced, seats = (lines.whole(header[k], _HEADER) for k in (0, 1, 3))
    nodes: list[Node] = []
    loads: list[tuple[int, int]] = []
    while lines.waiting or not nodes:
        id = len(nodes)
        x, y, service, load, earliest, latest = node_row(lines, id, 7, _ROW)
        with lines.blamed(lines.number):
            nodes.append(Node(id=id, x=x, y=y, service=service, earliest=earliest, latest=latest))
        loads.append((lines.whole(load, f"the row of node {id}"), lines.number))
    # An even number of rows ends with the depot again.
    count = (len(nodes) - 1) // 2
    if announced not in (count, 2 * count):
        raise lines.error(
            f"the nodes end at {len(nodes) - 1}, which fits neither {announced} requests nor "
            f"{announced} stops, as the header has it; is the file cut off?"
        )
    _check_loads(lines, loads, count)
    with lines.blamed():
        vehicle = Vehicle(origin=0, seats=seats, battery=None, max_duration=header[2])
        requests = [
            Request(pickup=i, dropoff=count + i, load=loads[i][0], max_ride=header[4])
            for i in range(1, count + 1)
        ]
    closing = nodes.pop() if len(nodes) % 2 == 0 else None
    return single_depot(lines, nodes, requests, vehicle, fleet, closing=closing)


def _check_loads(lines: Lines, loads: list[tuple[int, int]], count: int) -> None:
    for id, (change, line) in enumerate(loads):
        if 1 <= id <= count:
            fits, rule = change >= 1, "a pickup and needs a load of 1 or more"
        elif count < id <= 2 * count:
            boarded = loads[id - count][0]
            fits, rule = change == -boarded, f"a drop-off and needs a load of {-boarded}"
        else:
            fits, rule = change == 0, "the depot and needs a load of 0"
        if not fits:
            raise lines.error(f"with {count} requests, node {id} is {rule}, not {change}", line)
