"""Bounds on finishing a fragment under prices, which let the enumeration skip the dear ones.

An event is a stop together with the requests on board after it. Events are far fewer than
fragments, and a path of events keeps all the rules but the ride limits and serving each request
once. So a backward pass over events, by time bucket, bounds every way to finish.
"""

from typing import NamedTuple

import numpy as np

from bnp.pricing.budget import Budget
from bnp.pricing.compiled import TIE, TOLERANCE, Floats, Ints, inlined, kernel
from bnp.pricing.tables import Tables

_BUCKETS = 16
_PATIENCE = 12
_BYTES_PER_MOVE = 400

EMPTY = 0
"""The event of an empty vehicle, where fragments begin and end."""


class Events(NamedTuple):
    """Move `m` serves `node[m]` and leads to event `head[m]`."""

    first_move: Ints  # By event.
    stop: Ints  # By event: the node just served.
    node: Ints
    head: Ints
    cost: Floats  # Driving, and the time on board less direct times, with `wait`.
    wait: Floats  # The waiting that the two windows force.


class Prices(NamedTuple):
    """A fragment's reduced cost is its cost plus `ends` at both its ends, less `earned`."""

    earned: Floats  # By request.
    ends: Floats  # By customer node.


class Outlook(NamedTuple):
    """Events under prices. With no moves, it guides nothing."""

    events: Events
    costs: Floats  # By move.
    bounds: Floats  # By event and bucket.
    prices: Prices


NO_OUTLOOK = Outlook(
    Events(*np.zeros((4, 0), np.int64), *np.zeros((2, 0))),
    np.zeros(0),
    np.zeros((0, 0)),
    Prices(np.zeros(0), np.zeros(0)),
)


def build_events(tables: Tables, shortest: Floats, seats: int, budget: Budget) -> Events:
    """Every event that the windows allow, and the moves between them."""
    count = tables.requests
    customers = slice(2 * count)
    opens, closes = tables.earliest[customers], tables.latest[customers] + 4 * TOLERANCE
    service, times = tables.service[customers], tables.travel_times[customers, customers]
    can_follow = (opens + service)[:, None] + times <= closes
    # Whether a request can be on board while another stop is served.
    via = np.maximum(opens, (opens + service)[:count, None] + shortest[:count, customers]) + service
    onward = shortest[customers, count : 2 * count].T
    rides_through = (
        (via <= closes + service)
        & (via + onward <= closes[count:, None])
        & (
            shortest[:count, customers] + service + onward
            <= tables.max_ride[:, None] + 4 * TOLERANCE
        )
    )

    def bits(row: np.ndarray) -> int:
        return int.from_bytes(np.packbits(row, bitorder="little").tobytes(), "little")

    follows, passes, loads = (
        list(map(bits, can_follow)),
        list(map(bits, rides_through)),
        tables.load.tolist(),
    )
    states: list[tuple[int, tuple[int, ...]]] = [(-1, ())]
    number: dict[tuple[int, tuple[int, ...]], int] = {}
    tails: list[int] = []
    nodes: list[int] = []
    heads: list[int] = []
    for event, (stop, aboard) in enumerate(states):
        if event % 1024 == 0:
            budget.check()
            budget.reserve(
                _BYTES_PER_MOVE * len(heads),
                "the fragments (wide windows, long rides and many seats multiply them)",
            )
        options = follows[stop] if aboard else (1 << count) - 1
        room = seats - sum(loads[request] for request in aboard)
        allowed = (1 << count) - 1 if room else 0
        for request in aboard:
            allowed |= 1 << request + count
        if stop >= count:
            allowed &= ~(1 << stop - count)
        for request in aboard:
            options &= (passes[request] | 1 << request + count) & ~(1 << request)
        options &= allowed
        while options:
            node = options.bit_length() - 1
            options ^= 1 << node
            if node >= count:
                after = tuple(request for request in aboard if request != node - count)
            elif loads[node] <= room:
                after = tuple(sorted((*aboard, node)))
            else:
                continue
            head = number.setdefault((node, after), len(states)) if after else EMPTY
            if head == len(states):
                states.append((node, after))
            tails.append(event)
            nodes.append(node)
            heads.append(head)

    tail, node_of, head_of = (np.array(column, np.int64) for column in (tails, nodes, heads))
    stops, riders = np.array([(stop, len(aboard)) for stop, aboard in states]).T
    before, inside = stops[tail], tail != EMPTY
    leg = times[before, node_of] * inside
    wait = np.maximum(opens[node_of] - closes[before] - service[before] - leg, 0) * inside
    direct = np.append(times[np.arange(count), np.arange(count, 2 * count)], np.zeros(count))
    staying = np.minimum(riders[tail], riders[head_of])
    minutes = (
        riders[tail] * (leg + wait)
        + staying * service[node_of]
        - tables.direct_share * direct[node_of]
    )
    avoided = np.append(np.maximum(tables.penalty, 0.0), np.zeros(count))[node_of]
    return Events(
        first_move=np.searchsorted(tail, np.arange(len(states) + 1)),
        stop=stops.copy(),
        node=node_of,
        head=head_of,
        cost=tables.driving_weight * leg + tables.ride_weight * minutes - avoided,
        wait=wait,
    )


@inlined
def bucket_at(tables: Tables, node: int, time: float) -> int:
    span = max(tables.latest[node] - tables.earliest[node], 1e-3)
    return int(max(0.0, min((time - tables.earliest[node]) / span * _BUCKETS, _BUCKETS - 1.0)))


@kernel
def _sweep(
    tables: Tables, outlook: Outlook, order: Ints, times: Floats, by_stop: Ints, first: Ints
) -> bool:
    """Relax every event and bucket, late ones first, and return whether any bound fell."""
    events, bounds, fell = outlook.events, outlook.bounds, False
    for cell in order:
        stop, bucket = cell // _BUCKETS, cell % _BUCKETS
        leaves = times[cell] + tables.service[stop] - TOLERANCE
        for event in by_stop[first[stop] : first[stop + 1]]:
            least = bounds[event, bucket]
            for move in range(events.first_move[event], events.first_move[event + 1]):
                node = events.node[move]
                arrives = leaves + tables.travel_times[stop, node]
                if arrives <= tables.latest[node] + 2 * TOLERANCE:
                    rest = bounds[events.head[move], bucket_at(tables, node, arrives)]
                    least = min(least, outlook.costs[move] + rest)
            if least < bounds[event, bucket] - TIE:
                bounds[event, bucket], fell = least, True
    return fell


def look_ahead(tables: Tables, events: Events, prices: Prices, budget: Budget) -> Outlook:
    """The bounds under these prices; minus infinity if zero-time cycles would earn without end."""
    customers = 2 * tables.requests
    costs = events.cost - np.append(prices.earned, np.zeros(tables.requests))[events.node]
    at_an_end = (events.head == EMPTY) | (np.arange(len(costs)) < events.first_move[EMPTY + 1])
    costs[at_an_end] += prices.ends[events.node[at_an_end]]
    outlook = Outlook(events, costs, np.full((len(events.stop), _BUCKETS), np.inf), prices)
    outlook.bounds[EMPTY] = 0.0
    span = np.maximum(tables.latest - tables.earliest, 1e-3)[:customers, None]
    times = (tables.earliest[:customers, None] + span * np.arange(_BUCKETS) / _BUCKETS).ravel()
    order, by_stop = np.argsort(-times, kind="stable"), np.argsort(events.stop, kind="stable")
    first = np.searchsorted(events.stop[by_stop], np.arange(customers + 1))
    for _ in range(_PATIENCE):
        budget.check()
        if not _sweep(tables, outlook, order, times, by_stop, first):
            return outlook
    outlook.bounds[EMPTY + 1 :] = -np.inf
    return outlook
