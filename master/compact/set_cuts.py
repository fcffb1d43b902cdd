"""Inequalities over sets of vertices, and how violated ones are found."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from bnp.master.compact.listed import Inequality
from bnp.master.compact.support import Support

VIOLATED = 0.02
_LARGEST_SET = 10


def pairing(support: Support) -> Iterator[Inequality]:
    """From each pickup a path of customers leads to its drop-off. This also gives their order."""
    graph = support.graph
    inside = [(i, j) for i, j in support.flow if i in graph.customers and j in graph.customers]
    for pickup in range(graph.count):
        for reached in support.min_cut([pickup], [pickup + graph.count], inside, 1 - VIOLATED):
            rest = [v for v in graph.customers if v not in reached]
            yield Inequality(dict.fromkeys(product(reached, rest), -1.0), -1)


def _growing_sets(support: Support, seeds: range, among: range) -> Iterator[list[int]]:
    for seed in seeds:
        members = [seed]
        while (
            len(members) < _LARGEST_SET and (closest := support.closest(members, among)) is not None
        ):
            members = [*members, closest]
            yield members


def _capacity_cut(
    support: Support, first: list[int], then: list[int], lifted: bool
) -> Iterator[Inequality]:
    graph, count = support.graph, support.graph.count
    boarded = {v - count for v in then if v >= count} - {*first, *then}
    load = sum(graph.load[v] for v in (*first, *boarded))
    limit = len(first) + len(then) - math.ceil(load / max(graph.seats, 1))
    emptied = [v for v in first if v >= count] if lifted else []
    used = support.between(first, {*first, *then}) + support.between(then, then)
    if load > graph.seats and used + support.between(emptied, graph.stations) > limit + VIOLATED:
        arcs = [
            *product(first, first + then),
            *product(then, then),
            *product(emptied, graph.stations),
        ]
        yield Inequality(dict.fromkeys(arcs, 1.0), limit)


def rounded_capacity(support: Support) -> Iterator[Inequality]:
    """Enough vehicles pass through a set for the passengers who board in it."""
    graph = support.graph
    for members in _growing_sets(support, range(graph.count), graph.customers):
        yield from _capacity_cut(support, members, [], False)


def strengthened_capacity(support: Support) -> Iterator[Inequality]:
    """The same, counting those who alight in a second set right after; as lifted in the paper."""
    graph = support.graph
    pickups, dropoffs = range(graph.count), range(graph.count, 2 * graph.count)
    singles = ([pickup] for pickup in pickups)
    for first in (*singles, *_growing_sets(support, pickups, graph.customers)):
        yield from _capacity_cut(support, first, [], True)
        then: list[int] = []
        rest = set(dropoffs) - set(first)
        while len(first) <= graph.seats and len(then) < graph.seats:
            if (closest := support.closest([*first, *then], rest)) is None:
                break
            then = [*then, closest]
            yield from _capacity_cut(support, first, then, True)


def subtour(support: Support) -> Iterator[Inequality]:
    """A route first enters a set, and last leaves it, in a way that the order of pairs allows."""
    graph, count = support.graph, support.graph.count
    every = range(len(graph.node))
    for members in _growing_sets(support, graph.customers, graph.inner):
        inside = set(members)
        later = {v + count for v in members if v < count}
        sooner = {v - count for v in members if count <= v < 2 * count}
        entries, exits = inside - later, inside - sooner
        closed_in, closed_out = inside | later, inside | sooner
        if (
            sum(x for j in entries for i, x in support.into[j].items() if i not in closed_in)
            < 1 - VIOLATED
        ):
            arcs = product((v for v in every if v not in closed_in), entries)
            yield Inequality(dict.fromkeys(arcs, -1.0), -1)
        if (
            sum(x for i in exits for j, x in support.out[i].items() if j not in closed_out)
            < 1 - VIOLATED
        ):
            arcs = product(exits, (v for v in every if v not in closed_out))
            yield Inequality(dict.fromkeys(arcs, -1.0), -1)


def generalised_order(support: Support) -> Iterator[Inequality]:
    """Sets that each hold one request's pickup and the next one's drop-off cannot all be runs."""
    graph, count = support.graph, support.graph.count
    linked = {
        (min(arc), max(arc) - count)
        for arc in support.flow
        if min(arc) < count <= max(arc) < 2 * count
    }
    linked = {(a, b) for a, b in linked if a != b}
    rings: list[tuple[int, ...]] = [
        (a, b) for a, b in sorted(linked) if a < b or (b, a) not in linked
    ]
    rings += [
        (a, b, c)
        for a, b in sorted(linked)
        for c in range(a + 1, count)
        if a < b and (b, c) in linked and (c, a) in linked
    ]
    for ring in rings:
        sets = [[a, b + count] for a, b in zip(ring, (*ring[1:], ring[0]), strict=True)]
        for members in sets:  # One more vertex helps if it brings more than a unit of flow.
            free = set(graph.customers).difference(*sets)
            extra = support.closest(members, free)
            if (
                extra is not None
                and support.between(members, [extra]) + support.between([extra], members) > 1
            ):
                members.append(extra)
        limit = sum(map(len, sets)) - len(sets) - 1
        if sum(support.between(members, members) for members in sets) > limit + VIOLATED:
            yield Inequality(
                {arc: 1.0 for members in sets for arc in product(members, members)}, limit
            )


def reachability(support: Support) -> Iterator[Inequality]:
    """Requests that cannot share a route are each reached, and left, over arcs of their own."""
    graph, count, size = support.graph, support.graph.count, len(support.graph.node)
    ready = graph.opens + graph.stay
    # Whether one vertex can come before another on a route, or is that other.
    before = ready[:, None] + graph.short <= graph.closes + 1e-6
    before[: 2 * count, : 2 * count] = graph.precedes
    before |= np.eye(size, dtype=bool)
    clash = ~(before | before.T)[:count, :count]
    cliques = {}
    for seed in range(count):
        clique = [seed]
        for other in np.flatnonzero(clash[seed]).tolist():
            if clash[other, clique].all():
                clique.append(other)
        cliques[frozenset(clique)] = cliques[frozenset([seed])] = True
    for requests in cliques:
        for ends, targets, lying in (
            (graph.origins, list(requests), before[:, list(requests)]),
            (graph.depots, [r + count for r in requests], before[[r + count for r in requests]].T),
        ):
            # By vertex, a bit for each target whose route it can lie on.
            bits = (lying[:, :60] @ (1 << np.arange(min(len(targets), 60)))).tolist()
            targets = targets[:60]
            usable = [(i, j) for i, j in support.flow if bits[i] & bits[j]]
            sources, sinks = (ends, targets) if ends is graph.origins else (targets, ends)
            for reached in support.min_cut(sources, sinks, usable, len(targets) - VIOLATED):
                arcs = [
                    (i, j)
                    for i, j in support.arcs
                    if i in reached and j not in reached and bits[i] & bits[j]
                ]
                yield Inequality(dict.fromkeys(arcs, -1.0), -len(targets))
