"""The times at which a stop can be worth its prize.

A route stays feasible without one of its requests. So one that alone costs more than its prize is
on no best route, and one that costs a gap more is on no route within that gap.
"""

import numpy as np

from bnp.pricing.timed.data import TimedData
from bnp.pricing.timed.labels import MINUTES, Prices
from bnp.runtime.compiled import Floats

_BISECTIONS = 44


def worthwhile_times(
    data: TimedData, plain: Prices, prizes: Floats, weight: float, gap: float
) -> tuple[Floats, Floats]:
    """By node, the first and the last."""
    trips, ride = data.trips, data.ride_weight
    on, off = data.nodes[:trips], data.nodes[trips : 2 * trips]
    quickest = on.service + plain.shortest[range(trips), range(trips, 2 * trips), MINUTES]
    arrival, base = (on.slope + off.slope) / 2, on.cost + ride * quickest
    most, weights = prizes[:trips] + gap + 1e-9, np.array([on.weight, off.weight])
    wish_from, wish_to = (
        np.array([on.wish_from, off.wish_from]),
        np.array([on.wish_to, off.wish_to]),
    )
    first, zero = np.array([on.opens, off.opens]), np.zeros(trips)
    after, before = np.array([quickest, zero]), np.array([zero, quickest])
    wish_from_off, opens_off, weight_off = off.wish_from, off.opens, off.weight

    def too_late(times: Floats) -> Floats:
        """For the pickup in the first row, and the drop-off in the second."""
        boards, alights = np.array([times[0], first[0]]), times + after
        late = weights[0] * np.maximum(boards - wish_to[0], 0.0)
        late += weights[1] * np.maximum(alights - wish_to[1], 0.0)
        return weight * (base + arrival * (boards + alights) + late) > most

    def too_early(times: Floats) -> Floats:
        """Either stop is early, or else the rider waits on board for the drop-off's window."""
        boards = times - before
        early = weights[0] * np.maximum(wish_from[0] - boards, 0.0)
        early[1] += weight_off * np.maximum(wish_from_off - times[1], 0.0)
        soft = np.minimum(weight_off, ride) * (wish_from_off - times[0] - quickest)
        early[0] += np.maximum(np.maximum(soft, ride * (opens_off - times[0] - quickest)), 0.0)
        return weight * (base + arrival * first.sum(axis=0) + early) > most

    opens, closes = plain.opens.copy(), plain.closes.copy()
    low, high = first - 1, closes[: 2 * trips].reshape(2, trips)
    early, late = opens[: 2 * trips].reshape(2, trips), np.maximum(first, wish_from.max(axis=0))
    for _ in range(_BISECTIONS):
        dear = too_late(middle := (low + high) / 2)
        low, high[:] = np.where(dear, low, middle), np.where(dear, middle, high)
        dear = too_early(middle := (early + late) / 2)
        early[:], late = np.where(dear, middle, early), np.where(dear, late, middle)
    return opens, closes
