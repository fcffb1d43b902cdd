"""Shortest travel times, and the tighter time windows that they imply."""

import numpy as np

from bnp.pricing.tables import Tables
from bnp.runtime.budget import Budget
from bnp.runtime.compiled import TOLERANCE, Floats


def shortest_paths(legs: Floats, stays: Floats, budget: Budget, counted: bool = False) -> Floats:
    """The least sums of legs by way of the first nodes, each of which adds its entry of `stays`.

    Work that is `counted` gives the heuristic its turns.
    """
    shortest = legs.copy()
    for via, stay in enumerate(stays):
        budget.check()
        if counted:
            budget.spend(shortest.size // 25)
        np.minimum(shortest, shortest[:, via, None] + (stay + shortest[via]), out=shortest)
    return shortest


def shortest_times(tables: Tables, budget: Budget) -> Floats:
    """The least time from leaving one node to reaching another, by any detour.

    A matrix may break the triangle inequality, so only these times are safe to prune with.
    """
    times = tables.drives.travel_times.copy()
    np.fill_diagonal(times, 0.0)
    return shortest_paths(times, tables.service[: tables.first_origin], budget, counted=True)


def tighten(tables: Tables, shortest: Floats) -> Tables:
    """Narrow the customers' windows without losing a feasible schedule.

    The window of a request that cannot be served may come out reversed.
    """
    count, service = tables.requests, tables.service
    pickups, dropoffs = np.arange(count), np.arange(count, 2 * count)
    origins = slice(tables.first_origin, tables.first_depot)
    depots = slice(tables.first_depot, None)
    earliest, latest = tables.earliest.copy(), tables.latest.copy()
    quickest = service[pickups] + shortest[pickups, dropoffs]
    slowest = service[pickups] + tables.riders.max_ride

    arrivals = (earliest + service)[origins, None] + shortest[origins, pickups]
    departures = latest[None, depots] - shortest[dropoffs, depots]
    earliest[pickups] = np.maximum.reduce(
        [earliest[pickups], arrivals.min(axis=0), earliest[dropoffs] - slowest]
    )
    latest[dropoffs] = np.minimum.reduce(
        [
            latest[dropoffs],
            departures.max(axis=1, initial=-1e18) - service[dropoffs],
            latest[pickups] + slowest,
        ]
    )
    earliest[dropoffs] = np.maximum(earliest[dropoffs], earliest[pickups] + quickest)
    latest[pickups] = np.minimum(latest[pickups], latest[dropoffs] - quickest)
    # Rounding must not reverse a window that is a single instant.
    latest = np.where(earliest <= latest + TOLERANCE, np.maximum(earliest, latest), latest)
    return tables._replace(earliest=earliest, latest=latest)
