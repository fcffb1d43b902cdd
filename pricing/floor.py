"""A weak lower bound that needs no fragments, for runs that end before they have a better one."""

import numpy as np

from bnp.instances.model import Instance
from bnp.pricing.budget import Budget

_CELLS_PER_SLICE = 2_000_000


def nothing_driven(instance: Instance) -> float:
    """The objective if no drive took any time. Only shortcuts in a matrix make it negative."""
    if instance.travel_times is None:
        return 0.0
    direct = sum(instance.travel(r.pickup, r.dropoff) for r in instance.requests)
    return -instance.ride_weight * direct


def nearest_neighbour_bound(instance: Instance, budget: Budget) -> float:
    """Every pickup and drop-off is reached from somewhere, at best from the nearest node."""
    ends = [node for r in instance.requests for node in (r.pickup, r.dropoff)]
    starts = [*ends, *(s.node for s in instance.stations), *(v.origin for v in instance.vehicles)]
    width, driving = _CELLS_PER_SLICE // len(starts) + 1, 0.0
    for first in range(0, len(ends), width):
        budget.check()
        times = instance.travel_matrix(starts, ends[first : first + width])
        np.fill_diagonal(times[first:], np.inf)
        driving += times.min(axis=0).sum()
    return nothing_driven(instance) + instance.driving_weight * float(driving)
