"""Requests that need more vehicles at once than there are, found without a search."""

from itertools import pairwise

import numpy as np

from bnp.instances.checker.verdict import TOLERANCE
from bnp.instances.fields import Matrix
from bnp.instances.model import Instance
from bnp.instances.scaling.units import units
from bnp.methods.diagnosis.causes import Causes
from bnp.methods.diagnosis.ways import window

_MOST_REQUESTS = 600
_MOST_SEEDS = 40
_SHARED_ORDERS = ((0, 2, 1, 3), (0, 2, 3, 1))  # Of pickup, drop-off, other pickup, other drop-off.


def _compatible(instance: Instance, indices: list[int], legs: Matrix) -> Matrix:
    """By pair: whether one vehicle might serve both. `legs` are among pickups, then drop-offs."""
    requests, count = [instance.requests[k] for k in indices], len(indices)
    ids = [r.pickup for r in requests] + [r.dropoff for r in requests]
    opens, closes = np.array([window(instance, id) for id in ids]).T.copy()
    service, slack = np.array([instance.node(id).service for id in ids]), units(instance).time
    slack *= 100 * TOLERANCE
    limit = np.array([instance.ride_limit(r, r.pickup, r.dropoff) for r in requests])
    opens[:count] = np.maximum(opens[:count], opens[count:] - limit - service[:count])
    closes[count:] = np.minimum(closes[count:], closes[:count] + limit + service[:count])
    one, other = np.arange(count)[:, None], np.arange(count)[None, :]
    stops = one, one + count, other, other + count

    def in_order(order: tuple[int, ...]) -> Matrix:
        time, fits = opens[one], np.ones((count, count), bool)
        elapsed = {order[0]: np.zeros((1, 1))}
        for before, after in pairwise(order):
            step = service[stops[before]] + legs[stops[before], stops[after]]
            time = np.maximum(np.maximum(time, -1e300) + step, opens[stops[after]])
            elapsed[after] = elapsed[before] + np.minimum(step, 1e300)
            fits &= time <= closes[stops[after]] + slack
        for pickup, rider in ((0, one), (2, other)):
            ride = elapsed[pickup + 1] - elapsed[pickup] - service[rider]
            fits &= ride <= limit[rider] + slack
        return fits

    load, equipment, private = np.array([(r.load, r.equipment, r.private) for r in requests]).T
    room = (
        (load[one] + load[other] <= max(v.seats for v in instance.vehicles))
        & (equipment[one] + equipment[other] <= max(v.equipment_places for v in instance.vehicles))
        & (private[one] + private[other] == 0)
    )
    fits = in_order((0, 1, 2, 3)) | room & np.logical_or(*map(in_order, _SHARED_ORDERS))
    return fits | fits.T


def _by_direct_drives(instance: Instance, indices: list[int], size: int) -> list[int]:
    """So many requests of which no two seem to fit one vehicle, chosen greedily."""
    ids = [getattr(instance.requests[k], end) for end in ("pickup", "dropoff") for k in indices]
    apart = np.logical_not(_compatible(instance, indices, instance.travel_matrix(ids, ids)))
    np.fill_diagonal(apart, False)
    degree = apart.sum(axis=1)
    for seed in np.argsort(-degree, kind="stable")[:_MOST_SEEDS]:
        chosen, left = [seed], np.flatnonzero(apart[seed])
        while len(chosen) < size <= len(chosen) + len(left):
            chosen.append(left[apart[np.ix_(left, left)].sum(axis=1).argmax()])
            left = left[apart[chosen[-1], left]]
        if len(chosen) == size:
            return sorted(indices[k] for k in chosen)
    return []


def crowd(instance: Instance, causes: Causes) -> tuple[list[int], int] | None:
    """Requests that each need a vehicle of their own, and the smaller number that can take them."""
    fleets = {
        k: frozenset(causes.fleet_for(r))
        for k, r in enumerate(instance.requests)
        if not (r.optional or r.other_pickups or r.other_dropoffs)
    }
    if len(fleets) > _MOST_REQUESTS:
        return None
    for fleet in sorted(dict.fromkeys(fleets.values()), key=len)[:_MOST_SEEDS]:
        bound = [k for k, able in fleets.items() if able <= fleet]
        if len(bound) > len(fleet) and (
            chosen := _by_direct_drives(instance, bound, len(fleet) + 1)
        ):
            ids = [getattr(instance.requests[k], e) for e in ("pickup", "dropoff") for k in chosen]
            legs = np.array([[causes.ways[-1].minutes(a, b) for b in ids] for a in ids])
            fits = _compatible(instance, chosen, legs)
            if not np.triu(fits, 1).any():
                return chosen, len(fleet)
    return None
