"""The inequalities of Bongiovanni et al. (2019) that are few enough to list at the outset."""

from collections.abc import Callable, Collection, Iterator, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

from bnp.master.compact.graph import MARGIN, Arc, Graph


class Inequality(NamedTuple):
    """The sum of coefficient times use, over arcs, is at most `limit`. Absent arcs count 0.

    The `indicators` are further variables of the model, which count once each.
    """

    terms: Mapping[Arc, float]
    limit: float
    indicators: tuple[Any, ...] = ()


def wall_cut(graph: Graph, path: tuple[int, ...], forwards: bool) -> Inequality:
    """A passenger is on board along the path, so its far end adjoins only customers."""
    end = path[-1] if forwards else path[0]
    walls = range(2 * graph.count, len(graph.node))
    arcs = [
        *pairwise(path),
        *((end, w) for w in walls),
        *((w, end) for w in walls),
    ]
    return Inequality(dict.fromkeys(arcs, 1.0), len(path) - 1)


def _walls(graph: Graph, arcs: Collection[Arc]) -> Iterator[Inequality]:
    count = graph.count
    for i, j in arcs:
        if i < count <= j != i + count:
            yield wall_cut(graph, (i, j), True)
            yield wall_cut(graph, (i, j), False)
        elif i in graph.stations and j < count and (j + count, i) in arcs:
            yield Inequality({(j + count, i): 1.0, (i, j): 1.0}, 1)


def _charging_windows(graph: Graph, arcs: Collection[Arc]) -> Iterator[Inequality]:
    """Whoever reaches some stations after a time does not leave them for a stop that closes sooner.

    That is for each copy, and for all stations together. The paper also counts the time to charge
    back the detour, which cuts off feasible plans.
    """
    for group in (*([s] for s in graph.stations), graph.stations):
        ready = {
            (i, s): graph.opens[i] + graph.stay[i] + graph.time[i, s] + graph.stay[s]
            for i, s in arcs
            if s in group and i not in group
        }
        due = {
            (s, j): graph.closes[j] - graph.time[s, j]
            for s, j in arcs
            if s in group and j not in group
        }
        known, stops = 0, {j for _, j in due}
        for time in sorted(set(ready.values())):
            missed = [arc for arc, latest in due.items() if latest < time - MARGIN]
            # One row for each further stop that is missed from every station keeps them few.
            hopeless = len(stops - {j for (_, j), latest in due.items() if latest >= time - MARGIN})
            if hopeless > known:
                known = hopeless
                sooner = {arc: -1.0 for arc, earliest in ready.items() if earliest < time}
                yield Inequality(sooner | dict.fromkeys(missed, 1.0), 0)


def energy_balance(graph: Graph, arcs: Collection[Arc], per_visit: float) -> Inequality:
    """What the fleet uses is at most what it can spare and what it gains at stations."""
    spare = {
        o: graph.shuttle(o).initial_charge - graph.shuttle(o).final_charge for o in graph.origins
    }
    terms = {(i, j): graph.energy[i, j] - per_visit * (j in graph.stations) for i, j in arcs}
    # What an idle vehicle can spare helps no other.
    terms |= {(i, j): spare[i] for i, j in arcs if i in graph.origins and j in graph.depots}
    return Inequality(
        terms,
        sum(spare[o] * len(vehicle_group) for o, vehicle_group in graph.origins.items()) + MARGIN,
    )


def _charging_visits(graph: Graph, arcs: Collection[Arc]) -> Iterator[Inequality]:
    """The paper leaves out the visits just before a depot, which cuts off feasible plans."""
    yield energy_balance(graph, arcs, graph.battery)


LISTED: dict[str, Callable[[Graph, Collection[Arc]], Iterator[Inequality]]] = {
    "walls": _walls,
    "charging-windows": _charging_windows,
    "charging-visits": _charging_visits,
}
