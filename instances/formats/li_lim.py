"""The pickup-and-delivery files of Li and Lim (2003)."""

import attrs

from bnp.instances.formats.classic import VEHICLES_FIRST, opening_rows, paired_nodes, single_depot
from bnp.instances.formats.lines import Lines
from bnp.instances.model import Instance
from bnp.instances.parts import Vehicle

_HEADER = "the header (vehicles, capacity, speed)"


def recognises(text: str) -> bool:
    header, row = opening_rows(text)
    return len(header) == 3 or (len(row) == 9 and row[0] == "0")


def parse(text: str, source: str) -> Instance:
    lines = Lines(text, source)
    header = lines.numbers(_HEADER, 3, "vehicles", "seats", "x", "y")
    fleet, seats = (lines.whole(value, _HEADER) for value in header[:2])
    speed = header[2] or 1.0  # Some of the original files say 0.
    if speed < 0:
        raise lines.error(f"the speed {speed:g} is negative, in {_HEADER}")
    nodes, requests = paired_nodes(lines)
    with lines.blamed():
        vehicle = Vehicle(origin=0, seats=seats, battery=None, fixed_cost=VEHICLES_FIRST)
        # Our coordinates are minutes, so a minute costs the distance that it covers.
        nodes = [attrs.evolve(node, x=node.x / speed, y=node.y / speed) for node in nodes]
    return single_depot(lines, nodes, requests, vehicle, fleet, driving_weight=speed)
