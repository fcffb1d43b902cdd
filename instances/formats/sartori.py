"""The pickup-and-delivery files of Sartori and Buriol (2020), with times on real roads."""

import re
import warnings

import attrs

from bnp.instances.formats.classic import VEHICLES_FIRST, paired_nodes, single_depot
from bnp.instances.formats.lines import Lines
from bnp.instances.model import MOST_NODES_WITH_MATRIX, Instance
from bnp.instances.parts import Vehicle
from bnp.runtime.errors import InputWarning

_KEY = re.compile(r"\s*(NAME|LOCATION|COMMENT|TYPE|SIZE)\s*:", re.IGNORECASE)


def recognises(text: str) -> bool:
    return bool(_KEY.match(text))


def parse(text: str, source: str) -> Instance:
    lines = Lines(text, source)
    size, seats = _header(lines)
    nodes, requests = paired_nodes(lines, size)
    _expect(lines, "EDGES", f"after the {size} nodes")
    times = []
    for id in range(size):
        times.append(lines.numbers(f"the travel times from node {id}", size))
        if min(times[-1]) < 0:
            raise lines.error(f"a travel time from node {id} is negative")
    if times[0][0]:  # The copies of the depot would spread it beyond the diagonal.
        message = f"{source}: has {times[0][0]:g} from the depot to itself; it is read as 0"
        warnings.warn(message, InputWarning, stacklevel=2)
        times[0][0] = 0.0
    if lines.waiting:
        _expect(lines, "EOF", "after the travel times")
    if lines.waiting:
        raise lines.error("unexpected text after EOF", lines.waiting[-1][0])
    # The file has the latitude first.
    nodes = [attrs.evolve(node, x=node.y, y=node.x) for node in nodes]
    vehicle = Vehicle(origin=0, seats=seats, battery=None, fixed_cost=VEHICLES_FIRST)
    return single_depot(lines, nodes, requests, vehicle, max(len(requests), 1), travel_times=times)


def _header(lines: Lines) -> tuple[int, int]:
    """The size and the capacity. The other keys only describe what the rows say."""
    given: dict[str, tuple[int, str]] = {}
    while lines.waiting and ":" in lines.waiting[-1][1]:
        lines.number, line = lines.waiting.pop()
        key, _, value = line.partition(":")
        given[key.strip().upper()] = lines.number, value.strip()
    line_number, kind = given.get("TYPE", (0, "PDPTW"))
    if kind.upper() != "PDPTW":
        raise lines.error(f"the TYPE is {kind[:30]!r}, and only PDPTW can be read", line_number)
    _expect(lines, "NODES", "after the header")

    def whole(key: str) -> int:
        if key not in given:
            raise lines.error(f"the header has no {key}")
        line, value = given[key]
        if not re.fullmatch(r"[0-9]{1,9}(\.0*)?", value):
            raise lines.error(f"{key} must be a whole number, not {value[:30]!r}", line)
        return int(float(value))

    size = whole("SIZE")
    if not 1 <= size + size // 2 <= MOST_NODES_WITH_MATRIX:
        raise lines.error(
            f"SIZE must lie from 1 to {MOST_NODES_WITH_MATRIX * 2 // 3:,}, not {size:,}: with a "
            f"depot for each vehicle, a matrix can have {MOST_NODES_WITH_MATRIX:,} rows",
            given["SIZE"][0],
        )
    return size, whole("CAPACITY")


def _expect(lines: Lines, word: str, where: str) -> None:
    if not lines.waiting:
        raise lines.error(f"the file ends here, before {word}")
    lines.number, line = lines.waiting.pop()
    if line.strip().upper() != word:
        raise lines.error(f"expected {word} {where}, found {line.strip()[:30]!r}")
