"""Finds subset-row cuts that an LP solution violates."""

from collections import Counter
from itertools import pairwise

import numpy as np

from bnp.master.core.subproblem import INTEGRALITY, Subproblem
from bnp.pricing.graph import Arcs
from bnp.pricing.labels.cuts import Cut
from bnp.pricing.tables import Tables

_LEAST_VIOLATION = 0.2
_EXAMINED = 3000
_CUTS_PER_ROUND = 20
_CUTS_PER_REQUEST = 5


def violated_cuts(part: Subproblem, tables: Tables, arcs: Arcs) -> list[Cut]:
    """Cuts that are violated much, need little memory and overlap little."""
    assert part.solution is not None
    count = tables.requests
    routes = [(c, v) for c, v in part.solution.items() if v < 1 - INTEGRALITY]
    values = np.array([value for _, value in routes])
    # Where on each route each request is served, counted in fragments; -1 if it is not.
    place = np.full((len(routes), count), -1)
    for row, (column, _) in enumerate(routes):
        served = arcs.requests[column.arcs[arcs.fragment[column.arcs] >= 0]]
        fragments, requests = np.unpackbits(
            served.view(np.uint8), axis=1, bitorder="little"
        ).nonzero()
        place[row, requests] = fragments
    serves = (place >= 0).astype(float)
    together = serves.T @ (values[:, None] * serves)
    opens = tables.earliest[:count]
    found = []
    for first in range(count - 2):
        rest = slice(first + 1, None)
        all_three = serves[:, rest].T @ ((values * serves[:, first])[:, None] * serves[:, rest])
        use = (
            together[first, rest, None]
            + together[first, rest]
            + together[rest, rest]
            - 2 * all_three
        )
        second, third = np.nonzero(np.triu(use, 1) > 1 + _LEAST_VIOLATION)
        triples = np.column_stack([0 * second, second + 1, third + 1]) + first
        found.append(np.column_stack([triples, use[second, third] - 1]))
    if not found:
        return []
    table = np.vstack(found)
    triples, violation = table[:, :3].astype(int), table[:, 3]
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
