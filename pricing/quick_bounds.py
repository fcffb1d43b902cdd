"""Weak lower bounds that need no fragments, for runs that never get a better one."""

import numpy as np

from bnp.instances.model import Instance
from bnp.instances.record import direct_times, nothing_driven
from bnp.pricing.network import Preprocessed
from bnp.pricing.tables import ENDLESS, leaders
from bnp.pricing.windows import shortest_paths
from bnp.runtime.budget import Budget
from bnp.runtime.compiled import TOLERANCE, Ints

_CELLS_PER_SLICE = 2_000_000
_MOST_REQUESTS_FOR_NEIGHBOURS = 1500
_MOST_STOPS_FOR_SHORTCUTS = 800


def _by_shortcuts(instance: Instance, budget: Budget) -> float:
    """The least cost of all rides: zero, unless a detour can be quicker than a direct ride."""
    stops = sorted({n for r in instance.requests for n in (*r.pickups, *r.dropoffs)})
    if not nothing_driven(instance) or len(stops) > _MOST_STOPS_FOR_SHORTCUTS:
        return nothing_driven(instance)
    direct = np.minimum(instance.travel_matrix(stops, stops), ENDLESS)
    row = {node: k for k, node in enumerate(stops)}
    services = np.array([instance.node(node).service for node in stops], float)
    gains = direct - shortest_paths(direct, services, budget)
    return -instance.ride_weight * sum(
        max(float(gains[row[a], row[b]]) for a in r.pickups for b in r.dropoffs)
        for r in instance.requests
    )


def _nearest_neighbours(instance: Instance, budget: Budget) -> float:
    """Every pickup and drop-off is reached from somewhere, at best from the nearest node."""
    ends = [node for r in instance.requests for node in (r.pickup, r.dropoff)]
    origins = [v.origin for v in instance.vehicles if v.origin is not None]
    starts = [*ends, *(s.node for s in instance.stations), *origins]
    width, driving = _CELLS_PER_SLICE // len(starts) + 1, 0.0
    for first in range(0, len(ends), width):
        budget.check()
        times = instance.travel_matrix(starts, ends[first : first + width])
        np.fill_diagonal(times[first:], np.inf)
        driving += times.min(axis=0).sum()
    return instance.driving_weight * float(driving) if driving < np.inf else np.inf


def _best_sharing(instance: Instance) -> float:
    """What each request costs at least, in a fragment of the size that suits it best.

    A fragment of m requests drives at least their direct times over min(m, seats), and makes
    2m - 2 stops that delay someone on board. Both need the triangle inequality.
    """
    requests, seats = instance.requests, max(1, *(vehicle.seats for vehicle in instance.vehicles))
    direct = np.array([min(direct_times(instance, r)) for r in requests])
    stops = [instance.node(node) for r in requests for node in (*r.pickups, *r.dropoffs)]
    delay = instance.ride_weight * min((stop.service for stop in stops), default=0.0)
    least = instance.driving_weight * direct
    for size in range(2, min(seats, len(requests)) + 1):
        least = np.minimum(least, instance.driving_weight * direct / size + delay * (2 - 2 / size))
    least += instance.ride_weight * direct * (instance.ride_measure == "total")
    penalties = [instance.rejection_weight * r.priority if r.optional else np.inf for r in requests]
    return float(np.minimum(least, penalties).sum())


def quick_bound(instance: Instance, budget: Budget) -> float:
    """The best bound that takes at most about a second."""
    euclidean = instance.travel_times is None
    rides = _by_shortcuts(instance, budget)
    bound = _best_sharing(instance) if euclidean else rides
    certain = not any(r.optional or r.other_pickups or r.other_dropoffs for r in instance.requests)
    if certain and (not euclidean or len(instance.requests) <= _MOST_REQUESTS_FOR_NEIGHBOURS):
        bound = max(bound, rides + _nearest_neighbours(instance, budget))
    if not all(request.optional for request in instance.requests):
        bound += min(vehicle.fixed_cost for vehicle in instance.vehicles)
    return bound


def shortcut_gains(work: Preprocessed, requests: Ints) -> float:
    """The most that these riders can take off the cost, by rides quicker than the direct ones."""
    tables, trips = work.tables, (requests, requests + work.tables.requests)
    minutes = float((tables.drives.travel_times[trips] - work.shortest[trips]).sum())
    return tables.weights.ride * tables.weights.direct_share * minutes


def fewest_vehicles(work: Preprocessed) -> int:
    """How many vehicles must serve someone, by the time that the stops and their drives take."""
    tables, count = work.tables, work.tables.requests
    if count != len(leaders(tables)):
        return 0
    pickups = np.flatnonzero(tables.riders.penalty < 0)
    stops = np.append(pickups, pickups + count)
    if not len(stops):
        return 0
    # Each stop but the first of a route is reached from another, at best from the nearest.
    leaves = tables.earliest + tables.service
    drives = work.shortest[np.ix_(stops, stops)]
    drives[leaves[stops, None] + drives > tables.latest[stops] + 4 * TOLERANCE] = np.inf
    np.fill_diagonal(drives, np.inf)
    shift = float((tables.latest + tables.service)[stops].max() - tables.earliest[stops].min())
    longest = max(shuttle.max_duration for shuttle in work.fleet)
    shift, apart, covered = min(shift, longest), 0, -np.inf
    for stop in stops[np.argsort(tables.latest[stops])]:  # Stops too far apart for one route.
        if tables.earliest[stop] > covered:
            apart, covered = apart + 1, tables.latest[stop] + longest + 4 * TOLERANCE
    approaches = np.sort(np.minimum(drives.min(axis=0), shift))[::-1]
    needed = tables.service[stops].sum() + approaches.sum() - np.cumsum(approaches)
    enough = needed <= (shift + 1e-6) * np.arange(1, len(stops) + 1)
    return max(int(enough.argmax()) + 1, apart)
