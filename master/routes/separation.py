"""Finds subset-row cuts that an LP solution violates."""

from collections import Counter

import numpy as np

from bnp.master.core.subproblem import INTEGRALITY, Subproblem
from bnp.master.routes.odd_sets import odd_sets
from bnp.pricing.graph import Arcs
from bnp.pricing.labels.cuts import Cut
from bnp.pricing.tables import Tables
from bnp.runtime.compiled import Floats, Ints, Mask, kernel

_LEAST_VIOLATION = 0.1
_EXAMINED = 3000
_ROOM = 20_000
CUTS_PER_ROUND = 40
_CUTS_PER_REQUEST = 8


@kernel
def _violated(serves: Mask, values: Floats, together: Floats, found: Floats) -> int:
    """Count the violated triples, and write as many as fit, each with its violation."""
    count, size = len(serves), 0
    for a in range(count):
        for b in range(a + 1, count):
            flow = 0.0
            for route in range(len(values)):
                flow += values[route] * (serves[a, route] & serves[b, route])
            together[a, b] = flow
    for a in range(count):
        for b in range(a + 1, count):
            for c in range(b + 1, count):
                excess = together[a, b] + together[a, c] + together[b, c] - 1
                if excess <= _LEAST_VIOLATION:
                    continue
                for route in range(len(values)):
                    excess -= (
                        2 * values[route] * (serves[a, route] & serves[b, route] & serves[c, route])
                    )
                if excess > _LEAST_VIOLATION:
                    if size < len(found):
                        found[size, 0], found[size, 1], found[size, 2], found[size, 3] = (
                            a,
                            b,
                            c,
                            excess,
                        )
                    size += 1
    return size


def violated_cuts(
    part: Subproblem, tables: Tables, arcs: Arcs, most: int = CUTS_PER_ROUND
) -> list[Cut]:
    """Cuts that are violated much, need little memory and overlap little."""
    assert part.solution is not None
    if (count := tables.requests) < 3:
        return []
    routes = [(c, v) for c, v in part.solution.items() if v < 1 - INTEGRALITY]
    values = np.array([value for _, value in routes], float)
    # Where on each route each request is served, counted in fragments; -1 if it is not.
    place = np.full((len(routes), count), -1)
    for row, (column, _) in enumerate(routes):
        served = arcs.requests[column.arcs[arcs.fragment[column.arcs] >= 0]]
        fragments, requests = np.unpackbits(
            served.view(np.uint8), axis=1, bitorder="little"
        ).nonzero()
        place[row, requests] = fragments
    serves = np.ascontiguousarray((place >= 0).T)
    opens, together = tables.earliest[:count], np.zeros((count, count))
    found = np.zeros((_ROOM, 4))
    while (size := _violated(serves, values, together, found)) > len(found):
        found = np.zeros((size, 4))
    day = max(np.ptp(opens), 1e-9)

    def merit(members: Ints, violation: Floats | float) -> Floats:
        """Few requests, and close in time, need little memory."""
        spread = np.ptp(opens[members], axis=-1) / day
        return violation / (0.3 + spread) / np.sqrt(members.shape[-1])

    triples = found[:size, :3].astype(int)
    merits = merit(triples, found[:size, 3])
    best = np.argsort(-merits, kind="stable")[:_EXAMINED]
    sets = dict(zip(map(tuple, triples[best].tolist()), merits[best].tolist(), strict=True))
    for members, violation in odd_sets(serves, values, opens, _LEAST_VIOLATION).items():
        sets[members] = merit(np.array(members), violation)
    cuts: list[Cut] = []
    uses: Counter[int] = Counter()
    for members in sorted(sets, key=lambda members: -sets[members]):
        if len(cuts) < most and all(uses[request] < _CUTS_PER_REQUEST for request in members):
            uses.update(members)
            cuts.append(Cut(members, _memory(members, place)))
    return cuts


def _memory(members: tuple[int, ...], place: Ints) -> frozenset[int]:
    """Enough for each route to keep all its pairs: the fragments between the closest ones."""
    memory, places = set(members), place[:, members]
    for route in np.flatnonzero((places >= 0).sum(axis=1) >= 2).tolist():
        at = sorted(p for p in places[route].tolist() if p >= 0)
        if len(at) % 2:
            rests = [at[:k] + at[k + 1 :] for k in range(0, len(at), 2)]
            at = min(rests, key=lambda rest: sum(rest[1::2]) - sum(rest[::2]))
        for start, end in zip(at[::2], at[1::2], strict=True):
            for between in range(start + 1, end):
                inside = np.flatnonzero(place[route] == between).tolist()
                if memory.isdisjoint(inside):
                    memory.add(inside[0])
    return frozenset(memory)
