"""Finds subset-row cuts that an LP solution violates."""

from collections import Counter
from itertools import pairwise

import numpy as np

from bnp.master.core.subproblem import INTEGRALITY, Subproblem
from bnp.pricing.graph import Arcs
from bnp.pricing.labels.cuts import Cut
from bnp.pricing.tables import Tables
from bnp.runtime.compiled import Floats, Mask, kernel

_LEAST_VIOLATION = 0.2
_EXAMINED = 3000
_ROOM = 20_000
_CUTS_PER_ROUND = 40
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


def violated_cuts(part: Subproblem, tables: Tables, arcs: Arcs) -> list[Cut]:
    """Cuts that are violated much, need little memory and overlap little."""
    assert part.solution is not None
    count = tables.requests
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
    if not size:
        return []
    triples, violation = found[:size, :3].astype(int), found[:size, 3]
    spread = np.ptp(opens[triples], axis=1) / max(np.ptp(opens), 1e-9)
    # Requests that are close in time need little memory.
    order = np.argsort(-violation / (0.3 + spread), kind="stable")[:_EXAMINED]
    cuts: list[Cut] = []
    uses: Counter[int] = Counter()
    for a, b, c in triples[order].tolist():
        if max(uses[a], uses[b], uses[c]) >= _CUTS_PER_REQUEST:
            continue
        uses.update((a, b, c))
        # On each route with two of the three, remember the fragments between the closest two.
        memory = {a, b, c}
        for row in place[(place[:, [a, b, c]] >= 0).sum(axis=1) >= 2]:
            at = sorted(p for p in row[[a, b, c]].tolist() if p >= 0)
            start, end = min(pairwise(at), key=lambda pair: pair[1] - pair[0])
            for between in range(start + 1, end):
                inside = np.flatnonzero(row == between).tolist()
                if memory.isdisjoint(inside):
                    memory.add(inside[0])
        cuts.append(Cut((a, b, c), frozenset(memory)))
        if len(cuts) == _CUTS_PER_ROUND:
            break
    return cuts
