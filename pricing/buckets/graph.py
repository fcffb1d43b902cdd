"""The stops and their buckets of time, as the kernels see them.

Trip `r` runs from node `r` to node `r + trips`, and trips are in the order in which their pickups
open. A request with alternative stops has a trip for each pair. Drives are shortest paths, so
leaving out a stop never delays a route or makes it dearer.
"""

import math
from typing import NamedTuple

import numpy as np

from bnp.runtime.compiled import Floats, Ints, inlined

SLACK = 1e-6
"""Every window and ride limit is this much wider than it is, so that rounding loses no route."""


class BucketGraph(NamedTuple):
    trips: int
    seats: int
    ride_weight: float
    x: Floats  # This and the following are by node.
    y: Floats
    times: Floats  # Empty where they are Euclidean.
    service: Floats
    earliest: Floats
    latest: Floats
    load: Ints  # This and the following are by trip.
    max_ride: Floats  # Infinite where it cannot bind.
    request: Ints
    last_chance: Floats  # Who can reach the pickup only after this can serve its request no more.
    closed_by: Floats  # When this pickup and all before it have closed.
    to_depot: Floats  # From the drop-off to the nearest end of a route.
    width: Floats  # Of its buckets. The last one lasts until the pickup closes.
    first_bucket: Ints
    opens: Floats  # By bucket.


def drives(graph: BucketGraph, starts: Ints, ends: Ints) -> Floats:
    """`travel` for pairs of nodes."""
    if len(graph.times):
        return graph.times[starts, ends]
    return np.hypot(graph.x[starts] - graph.x[ends], graph.y[starts] - graph.y[ends])


@inlined
def travel(graph: BucketGraph, start: int, end: int) -> float:
    if len(graph.times):
        return graph.times[start, end]
    return math.sqrt((graph.x[start] - graph.x[end]) ** 2 + (graph.y[start] - graph.y[end]) ** 2)


@inlined
def bucket_at(graph: BucketGraph, trip: int, time: float) -> int:
    """The bucket of a pickup that a time rounds down to; the first if it is early."""
    first = graph.first_bucket[trip]
    steps = max(time - graph.earliest[trip], 0.0) / graph.width[trip]
    return first + int(min(steps, graph.first_bucket[trip + 1] - first - 1))


@inlined
def first_open(graph: BucketGraph, time: float) -> int:
    """All pickups before this one have closed by then."""
    low, high = 0, graph.trips
    while low < high:
        middle = (low + high) >> 1
        if graph.closed_by[middle] < time:
            low = middle + 1
        else:
            high = middle
    return low
