"""The stations that let a fixed sequence of customers end soonest.

A best-first search over battery profiles. It is exact, with chains of stations of any length.
"""

import heapq
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bnp.pricing.routes.profile import (
    CHARGE,
    READY,
    SPARE,
    Step,
    advance,
    covers,
    empty_drive,
    ready_with,
    set_out,
)
from bnp.pricing.routes.schedule import fits, fragment_end, scratch, summarise
from bnp.pricing.tables import Tables, VehicleData, driving_matrix, is_station, may_serve_all
from bnp.runtime.compiled import Floats, kernel


class Leg(NamedTuple):
    """A fragment of the route."""

    nodes: list[int]
    step: Step


class _Label(NamedTuple):
    gap: int
    path: tuple[int, ...]
    profile: Floats
    visits: tuple[int, ...]  # By station, if they are limited.


def legs_of(tables: Tables, shuttle: VehicleData, customers: Sequence[int]) -> list[Leg] | None:
    """`None` if windows, ride limits, seats or the vehicle rule out a fragment."""
    nodes, first, found = np.array(customers, np.int64), 0, []
    while first < len(nodes):
        stops = nodes[first : fragment_end(tables, nodes, first) + 1]
        summary = summarise(tables, stops, scratch(len(stops)))
        if not (fits(summary, shuttle) and may_serve_all(tables, shuttle, stops)):
            return None
        found.append(Leg(stops.tolist(), summary.step))
        first += len(stops)
    return found


@kernel
def _drive_to_all(
    tables: Tables,
    shuttle: VehicleData,
    profile: Floats,
    start: int,
    ends: np.ndarray,
    after: Floats,
) -> None:
    """The profile at each of `ends`; never ready where the drive is infeasible."""
    for row, end in enumerate(ends):
        if not advance(tables, shuttle, profile, empty_drive(tables, start, end), end, after[row]):
            after[row, READY] = np.inf


@kernel
def _serve(tables: Tables, shuttle: VehicleData, profile: Floats, step: Step, last: int) -> bool:
    return advance(tables, shuttle, profile, step, last, profile)


_covers = kernel(covers)


def _least_rest(
    tables: Tables, matrix: Floats, legs: list[Leg], depots: list[int], field: int
) -> Floats:
    """By gap and node, the least time or energy from there to the end."""
    matrix = matrix.copy()
    for via in range(2 * tables.requests, tables.first_origin):
        matrix = np.minimum(matrix, matrix[:, [via]] + matrix[via])
    rows = [matrix[:, depots].min(axis=1)]
    for leg in reversed(legs):
        rows.append(matrix[:, leg.nodes[0]] + leg.step[field] + rows[-1][leg.nodes[-1]])
    return np.array(rows[::-1])


def quickest_path(
    tables: Tables, shuttle: VehicleData, legs: list[Leg], depots: list[int], visits: int | None
) -> list[int] | None:
    """From the origin through the legs to one of the depots; `None` if no stations allow that."""
    stations, alike = range(2 * tables.requests, tables.first_origin), tables.first_alike.tolist()
    energy = (
        tables.drives.energy_use
        if len(tables.drives.energy_use)
        else tables.drives.discharge * driving_matrix(tables)
    )
    minutes = _least_rest(tables, tables.drives.travel_times, legs, depots, 2)
    needed = _least_rest(tables, energy, legs, depots, 3) + shuttle.final_charge
    pace = 1 / tables.charging.rates[0] if len(tables.charging.rates) and shuttle.electric else 0.0

    def soonest(label: _Label) -> float:
        node, profile = label.path[-1], label.profile
        if node >= tables.first_depot:
            return float(ready_with(profile, tables.charging.rates, shuttle.final_charge))
        lacking = max(needed[label.gap, node] - profile[CHARGE], 0.0)
        return float(profile[READY] + minutes[label.gap, node] + pace * lacking)

    def following(label: _Label) -> Iterator[_Label]:
        gap, path, _, used = label
        ends = [
            s
            for s in stations
            if alike[s] != alike[path[-1]] and (visits is None or used.count(alike[s]) < visits)
        ]
        ends += legs[gap].nodes[:1] if gap < len(legs) else depots
        after = np.zeros((len(ends), len(label.profile)))
        _drive_to_all(tables, shuttle, label.profile, path[-1], np.array(ends, np.int64), after)
        for end, profile in zip(ends, after, strict=True):
            if profile[READY] == np.inf:
                continue
            if end >= tables.requests:
                counted = visits is not None and is_station(tables, end)
                yield _Label(gap, (*path, end), profile, (*used, alike[end]) if counted else used)
            elif _serve(tables, shuttle, profile, legs[gap].step, legs[gap].nodes[-1]):
                yield _Label(gap + 1, (*path, *legs[gap].nodes), profile, used)

    first = _Label(0, (shuttle.origin,), np.zeros(SPARE + len(tables.charging.rates)), ())
    set_out(tables, shuttle, first.profile)
    serial, settled = itertools.count(1), dict[tuple[int, int], list[_Label]]()
    queue = [(0.0, 0, 0, first)]
    while queue:
        *_, label = heapq.heappop(queue)
        if label.path[-1] >= tables.first_depot:
            return list(label.path)
        rivals = settled.setdefault((label.gap, alike[label.path[-1]]), [])
        if not any(
            all(rival.visits.count(s) <= label.visits.count(s) for s in rival.visits)
            and _covers(rival.profile, label.profile, tables.charging.rates)
            for rival in rivals
        ):
            rivals.append(label)
            for longer in following(label):
                # Among equally quick ways, the one with the fewest station visits comes first.
                stops = sum(node in stations for node in longer.path)
                heapq.heappush(queue, (round(soonest(longer), 9), stops, next(serial), longer))
    return None
