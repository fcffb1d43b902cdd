"""Solutions that other authors published for the benchmark, in their two text formats."""

import math
import re
from collections.abc import Iterator

from attrs import frozen

from bnp.instances.model import Instance
from bnp.instances.solution import Result, Route, Stop
from bnp.runtime.errors import InputError
from bnp.runtime.progress import Status

_VEHICLE = re.compile(r"=+ Vehicle (\d{1,9}) =+")
_ARC_HEADING = "Solution: i, j,"


@frozen
class Sequences:
    """The node ids that each vehicle visits, without times."""

    objective: float
    nodes: list[list[int]]


def is_stop_list(text: str) -> bool:
    return _VEHICLE.match(text.lstrip()) is not None


def is_arc_list(text: str) -> bool:
    return _ARC_HEADING in text and not text.lstrip().startswith("{")


def _lines(text: str, source: str) -> Iterator[tuple[str, str]]:
    for number, line in enumerate(text.split("\n"), 1):
        if line.strip():
            yield f"{source}, line {number}", line.strip()


def _numbers(place: str, words: list[str], count: int, ids: int = 0) -> list[float]:
    try:
        values = [float(word) for word in words]
    except ValueError:
        values = []
    if len(values) != count or not all(map(math.isfinite, values)):
        raise InputError(f"{place}: expected {count} number{'s' * (count > 1)}")
    if not all(value.is_integer() for value in values[:ids]):
        raise InputError(f"{place}: a node id must be a whole number")
    return values


def parse_stop_list(text: str, source: str, instance: Instance) -> Result:
    """The format of HRI-EU/e_adarp_material: a block of "node time charging" per vehicle."""
    last_dropoff = 2 * len(instance.requests)
    routes: list[tuple[int, list[Stop]]] = []
    objective = None
    for place, line in _lines(text, source):
        if heading := _VEHICLE.fullmatch(line):
            routes.append((int(heading[1]), []))
        elif line.startswith("#Objective value:"):
            (objective,) = _numbers(place, line.split(":")[1:], 1)
        elif not line.startswith("#"):
            if not routes:
                raise InputError(f"{place}: expected the heading of a vehicle")
            node, time, charging = _numbers(place, line.split(), 3, ids=1)
            # These files call the last drop-off by the common destination's id, and give the
            # time at which charging ends.
            node = last_dropoff if node == last_dropoff + 2 else node
            routes[-1][1].append(Stop(node=int(node), start=time - charging, charge_time=charging))
    return Result(
        status=Status.FEASIBLE,
        objective=objective,
        routes=[Route(vehicle=vehicle, stops=stops) for vehicle, stops in routes],
    )


def parse_arc_list(text: str, source: str, instance: Instance) -> Sequences:
    """The format of Bongiovanni et al.: a row per arc, with times too coarse to check."""
    lines = list(_lines(text, source))
    texts = [line for _, line in lines]
    if "Objective Value:" not in texts[:-1]:
        raise InputError(f'{source}: has no "Objective Value:"')
    place, line = lines[texts.index("Objective Value:") + 1]
    (objective,) = _numbers(place, [line], 1)
    following: dict[int, int] = {}
    heading = next(index for index, line in enumerate(texts) if _ARC_HEADING in line)
    for place, line in lines[heading + 1 :]:
        if line[0].isalpha():
            break
        start, end, *_ = _numbers(place, line.split(","), 11, ids=2)
        if start in following:
            raise InputError(f"{place}: a second arc leaves node {start:g}")
        following[int(start)] = int(end)

    def original(node: int) -> int:
        """Further visits to the stations are numbered on from the last node."""
        beyond, stations = node - len(instance.nodes) - 1, instance.stations
        return stations[beyond % len(stations)].node if beyond >= 0 and stations else node

    routes = []
    for vehicle in instance.vehicles:
        nodes = [vehicle.origin or 0]
        while nodes[-1] in following:
            nodes.append(following.pop(nodes[-1]))
        routes.append([original(node) for node in nodes])
    if following:
        raise InputError(f"{source}: the arc from node {min(following)} is on no vehicle's route")
    return Sequences(objective, routes)
