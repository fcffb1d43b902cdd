"""Good routes that the LNS has met, kept for recombination: the cheapest for each job."""

from typing import NamedTuple

import numpy as np

from bnp.heuristics.moves.data import UNLIMITED, SearchData
from bnp.heuristics.moves.plan import Routes, copy_into, stops_of
from bnp.heuristics.moves.rng import scramble
from bnp.runtime.compiled import Bits, Floats, helper

_PROBES = 8


class Archive(NamedTuple):
    """A hash table. A route's job is its vehicle group, requests and scarce places."""

    jobs: Bits
    routes: Routes
    company: Floats  # The cost of the best plan that a route for this job was part of.


def new_archive(slots: int, width: int) -> Archive:
    routes = Routes(np.zeros((slots, width), np.int64), np.zeros(slots, np.int64), np.zeros(slots))
    return Archive(np.zeros(slots, np.uint64), routes, np.full(slots, np.inf))


@helper
def file_route(
    data: SearchData, archive: Archive, routes: Routes, vehicle: int, company: float
) -> None:
    """Where the table is full, a route pushes out the one that kept the worst company."""
    stops, tables = stops_of(routes, vehicle), data.tables
    origin = tables.first_origin + data.vehicle_group[vehicle]
    if not len(archive.jobs) or len(stops) > archive.routes.stops.shape[1]:
        return
    job = scramble(origin)
    for node in stops[1:]:
        if node < tables.requests or 0 < data.room[node] < UNLIMITED:
            job += scramble(tables.first_alike[node])
    home = slot = int(np.int64(job >> np.uint64(1))) % (len(archive.jobs) - _PROBES)
    for probe in range(home, home + _PROBES):
        if archive.jobs[probe] == job:
            slot = probe
            break
        if archive.company[probe] > archive.company[slot]:
            slot = probe
    known = archive.jobs[slot] == job
    if not known and archive.company[slot] <= company:
        return
    archive.jobs[slot], archive.company[slot] = job, min(company, archive.company[slot])
    if not known or routes.cost[vehicle] < archive.routes.cost[slot]:
        archive.routes.length[slot] = copy_into(archive.routes.stops[slot], 0, stops)
        archive.routes.stops[slot, 0], archive.routes.cost[slot] = origin, routes.cost[vehicle]
