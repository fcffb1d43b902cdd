"""Hubs: stops that several requests share, with the same window, service, load and ride limit.

Swapping two such stops in a route changes no time, no load and no sum of ride times, and serving
the riders in the order in which they boarded keeps the longest ride shortest. So a label need only
know which group each rider belongs to. The request itself is named at its other stop.
"""

from collections import Counter
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from bnp.instances.model import Instance
from bnp.pricing.fleet import groups
from bnp.pricing.tables import Tables, is_private
from bnp.runtime.compiled import Ints, inlined

_LEAST_TO_BOARD_UNNAMED = 3
_GROUPS_PER_REQUEST = 0.8


class Hubs(NamedTuple):
    """Groups of requests. The first member's stop at the hub stands for those of them all.

    The first `outbound` groups share their pickup. The others share their drop-off, and a request
    that shares nothing is such a group by itself.
    """

    outbound: int
    first_member: Ints  # By group, into `members`.
    members: Ints
    group: Ints  # By customer node.
    named: Ints  # By customer node: the request that is named there, or -1 at a hub.
    trip: Ints  # By request: the first one that shares both its stops.


def are_common(hubs: Hubs) -> bool:
    """Whether more than a few riders share a stop."""
    return len(hubs.first_member) - 1 < _GROUPS_PER_REQUEST * len(hubs.members)


def _stop_keys(instance: Instance, tables: Tables) -> list[Hashable]:
    count, keys = tables.requests, list[Hashable]()
    for node in range(2 * count):
        stop = instance.node(tables.ids[node])
        matrices = [m for m in (tables.drives.travel_times, tables.drives.energy_use) if len(m)]
        keys.append(
            (
                *(m[node].tobytes() + m[:, node].tobytes() for m in matrices),
                (stop.earliest, stop.latest, stop.service, tables.riders.load[node]),
                tables.riders.max_ride[node % count],
                tables.riders.cargo[node].tobytes() if len(tables.riders.cargo) else None,
                is_private(tables, node % count),
                node if tables.resources.tell_apart else None,
                # A place with no window of its own is no hub for trips at different hours.
                tables.earliest[node] if node < count else tables.latest[node],
            )
        )
    return keys


def find_hubs(instance: Instance, tables: Tables) -> Hubs:
    """Each request joins the larger of the groups at its two stops."""
    count, keys = tables.requests, _stop_keys(instance, tables)
    sizes = Counter(keys)
    leaves = [
        sizes[keys[r]] >= max(_LEAST_TO_BOARD_UNNAMED, sizes[keys[count + r]] + 1)
        for r in range(count)
    ]
    found = groups(keys[r if leaves[r] else count + r] for r in range(count))
    found.sort(key=lambda members: not leaves[members[0]])
    group, named, trip = np.zeros(2 * count, np.int64), np.full(2 * count, -1), np.arange(count)
    for index, members in enumerate(found):
        for r in members:
            group[[r, count + r]], named[r + count * leaves[r]] = index, r
    for alike in groups((keys[r], keys[count + r]) for r in range(count)):
        trip[alike] = alike[0]
    return Hubs(
        outbound=sum(leaves[members[0]] for members in found),
        first_member=np.cumsum([0, *map(len, found)]),
        members=np.array([r for members in found for r in members], np.int64),
        group=group,
        named=named,
        trip=trip,
    )


@inlined
def name_stops(hubs: Hubs, stops: Ints, nodes: Ints) -> None:
    """Write `stops` into `nodes`, with each stop at a hub as that of the rider whose turn it is."""
    count = len(hubs.trip)
    for k in range(len(stops)):
        nodes[k] = -1 if stops[k] < 2 * count and hubs.named[stops[k]] < 0 else stops[k]
    for k in range(len(stops)):
        if stops[k] < 2 * count and hubs.named[stops[k]] >= 0:
            turn = 0
            while nodes[turn] >= 0 or hubs.group[stops[turn]] != hubs.group[stops[k]]:
                turn += 1
            nodes[turn] = (stops[k] + count) % (2 * count)
