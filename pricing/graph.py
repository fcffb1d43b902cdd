"""The arrays of the pricing network, as the kernels see them.

Vertex `v` below twice the number of requests is that pickup or drop-off. Origins, depots and
station vertices follow. Fragments lead from pickups to drop-offs; all other arcs are empty drives.
A label at a pickup is about to begin service, and at any other vertex about to leave.
"""

from typing import NamedTuple

from bnp.pricing.routes.profile import Step
from bnp.runtime.compiled import Bits, Floats, Ints, inlined

BUCKETS = 12
"""Each vertex's span of ready times is cut into this many. A state is a vertex and a bucket."""


class Vertices(NamedTuple):
    node: Ints  # Its number in `Tables`.
    source: Ints  # At a station vertex, the drop-off or origin before the stations; else itself.
    copies: Ints  # How many identical origins or depots it stands for; else 1.
    opens: Floats  # The earliest ready time.
    buckets_per_minute: Floats
    unreachable: Bits  # By state: the requests that it is too late to pick up.


class Arcs(NamedTuple):
    """Arcs in the order of their tails."""

    id: Ints  # The position in the complete network, which a restricted one keeps.
    tail: Ints
    head: Ints
    cost: Floats
    steps: Floats  # Rows as in `Step`.
    seats: Ints  # The seats it needs.
    barred: Ints  # The bits of the seat layouts that it does not fit.
    fragment: Ints  # -1 for an empty drive.
    requests: Bits

    def take(self, indices: Ints) -> "Arcs":
        return Arcs._make(column[indices] for column in self)


@inlined
def step_of(arcs: Arcs, arc: int) -> Step:
    return Step(arcs.steps[arc, 0], arcs.steps[arc, 1], arcs.steps[arc, 2], arcs.steps[arc, 3])


@inlined
def state_at(vertices: Vertices, vertex: int, time: float) -> int:
    bucket = (time - vertices.opens[vertex]) * vertices.buckets_per_minute[vertex]
    return vertex * BUCKETS + int(max(0.0, min(bucket, BUCKETS - 1.0)))


@inlined
def state_time(vertices: Vertices, state: int) -> float:
    """When a state's bucket begins."""
    vertex, bucket = state // BUCKETS, state % BUCKETS
    return vertices.opens[vertex] + bucket / vertices.buckets_per_minute[vertex]
