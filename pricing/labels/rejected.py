"""Routes that the labels admit and the route evaluator does not, which the search must avoid.

A label on the way to such a route dominates no other, and the route itself is dropped. What the
search then finds is a cheapest of all the other routes.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from bnp.runtime.compiled import Ints, inlined

ROOT, OUTSIDE = 0, -1


class Prefixes(NamedTuple):
    """A trie over arc ids. Each prefix but the `ROOT` has the key `parent << 32 | arc id`."""

    keys: Ints  # Sorted.
    numbers: Ints


NO_PREFIXES = Prefixes(np.zeros(0, np.int64), np.zeros(0, np.int64))


class RejectedRoutes:
    def __init__(self) -> None:
        self._numbers: dict[int, int] = {}
        self.prefixes = NO_PREFIXES

    def add(self, routes: Iterable[Iterable[int]]) -> None:
        for route in routes:
            prefix = ROOT
            for arc in route:
                prefix = self._numbers.setdefault(prefix << 32 | arc, len(self._numbers) + 1)
        self.prefixes = Prefixes(*np.array(sorted(self._numbers.items()), np.int64).T.copy())


@inlined
def follow(prefixes: Prefixes, prefix: int, arc: int) -> int:
    """The prefix that is one arc longer; `OUTSIDE` if no rejected route begins so."""
    if prefix == OUTSIDE:
        return OUTSIDE
    key, low, high = prefix << 32 | arc, 0, len(prefixes.keys)
    while low < high:
        middle = (low + high) >> 1
        if prefixes.keys[middle] < key:
            low = middle + 1
        else:
            high = middle
    found = low < len(prefixes.keys) and prefixes.keys[low] == key
    return prefixes.numbers[low] if found else OUTSIDE
