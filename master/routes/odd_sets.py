"""Finds odd sets of requests that few routes of an LP solution meet an odd number of times.

Such a set violates its subset-row cut by half of what those routes lack to a flow of one. The
search is Gaussian elimination modulo two, heaviest route first, among requests close in time.
"""

from collections.abc import Iterator

import numpy as np

from bnp.master.core.subproblem import INTEGRALITY
from bnp.runtime.compiled import Floats, Mask

_WINDOW, _STRIDE = 80, 20  # In requests.
_LARGEST = 15


def _eliminate(serves: Mask, values: Floats, least: float) -> Iterator[tuple[Mask, float]]:
    order = np.argsort(-values, kind="stable")
    odd, values, members = serves[:, order], values[order], np.eye(len(serves), dtype=bool)
    for route in range(len(values)):
        if len(rows := np.flatnonzero(odd[:, route])):
            pivot = rows[members[rows].sum(axis=1).argmin()]
            odd[rows], members[rows] = odd[rows] ^ odd[pivot], members[rows] ^ members[pivot]
            sizes, violations = members[rows].sum(axis=1), (1 - odd[rows] @ values) / 2
            wanted = (sizes % 2 == 1) & (sizes > 3) & (sizes <= _LARGEST) & (violations > least)
            yield from zip(members[rows[wanted]], violations[wanted].tolist(), strict=True)


def odd_sets(
    serves: Mask, values: Floats, times: Floats, least: float
) -> dict[tuple[int, ...], float]:
    """Sets of five or more, each with its violation above `least`. `serves` is by request."""
    full = np.flatnonzero(serves @ values > 1 - INTEGRALITY)
    distinct = np.array(list({serves[r].tobytes(): r for r in full}.values()), np.int64)
    requests, found = distinct[np.argsort(times[distinct], kind="stable")], {}
    for start in range(0, max(len(requests) - _WINDOW + _STRIDE, 1), _STRIDE):
        window = requests[start : start + _WINDOW]
        for members, violation in _eliminate(serves[window], values, least):
            found[tuple(sorted(window[members].tolist()))] = violation
    return found
