"""Subset-row cuts with limited memory, and what they do to labels.

Of any 2k + 1 requests, the routes of a plan can serve at most k pairs. To keep dominance strong,
a route forgets an unpaired request of the set when it drives a fragment that has no request in
the cut's memory. That only lowers coefficients, so the cut stays valid.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from attrs import frozen

from bnp.pricing.graph import Arcs
from bnp.runtime.bits import trailing_zeros
from bnp.runtime.compiled import Bits, Floats, Ints, inlined, kernel


@frozen
class Cut:
    requests: tuple[int, ...]  # An odd number.
    memory: frozenset[int]  # It includes those.
    lower, permanent = -np.inf, False  # As a row of the master.

    @property
    def upper(self) -> float:
        return float(len(self.requests) // 2)


class CutTable(NamedTuple):
    """Cuts as rows."""

    requests: Ints  # Filled up with -1.
    memory: Bits


class Penalties(NamedTuple):
    """Cuts as bits of a label, set while it has served an odd number of their requests."""

    amount: Floats  # By cut: what completing a pair costs.
    flips: Bits  # By arc.
    keeps: Bits  # By arc: the cuts that it does not forget.


NO_PENALTIES = Penalties(np.zeros(0), np.zeros((0, 0), np.uint64), np.zeros((0, 0), np.uint64))


def cut_table(cuts: Sequence[Cut], arcs: Arcs) -> CutTable:
    memory = np.zeros((len(cuts), 64 * arcs.requests.shape[1]), bool)
    requests = np.full((len(cuts), max((len(cut.requests) for cut in cuts), default=3)), -1)
    for row, cut in enumerate(cuts):
        memory[row, list(cut.memory)] = True
        requests[row, : len(cut.requests)] = cut.requests
    return CutTable(requests, np.packbits(memory, axis=1, bitorder="little").view(np.uint64))


@inlined
def _served(table: CutTable, cut: int, requests: Bits) -> int:
    """How many of the cut's requests a fragment serves; -1 if it makes the route forget."""
    remembered = False
    for word in range(len(requests)):
        remembered |= requests[word] & table.memory[cut, word] != 0
    if not remembered:
        return -1
    count = 0
    for request in table.requests[cut]:
        if request < 0:
            break
        count += requests[request >> 6] >> np.uint64(request & 63) & np.uint64(1) != 0
    return count


@kernel
def coefficients(table: CutTable, fragment: Ints, requests: Bits, route: Ints, out: Floats) -> None:
    """The coefficient of a route of arcs in each cut."""
    for cut in range(len(out)):
        pairs = odd = 0
        for arc in route:
            if fragment[arc] >= 0:
                served = _served(table, cut, requests[arc])
                pairs, odd = (
                    (pairs, 0) if served < 0 else (pairs + (odd + served) // 2, (odd + served) % 2)
                )
        out[cut] = pairs


@kernel
def _fill(table: CutTable, arcs: Arcs, costs: Floats, penalties: Penalties) -> None:
    for arc in range(len(costs)):
        if arcs.fragment[arc] < 0:
            continue
        for cut in range(len(penalties.amount)):
            served, bit = (
                _served(table, cut, arcs.requests[arc]),
                np.uint64(1) << np.uint64(cut & 63),
            )
            if served < 0:
                penalties.keeps[arc, cut >> 6] &= ~bit
            if served >= 2:
                costs[arc] += served // 2 * penalties.amount[cut]
            if served > 0 and served % 2:
                penalties.flips[arc, cut >> 6] |= bit


def penalise(table: CutTable, duals: Floats, arcs: Arcs, costs: Floats) -> Penalties:
    """Add the pairs within one fragment to `costs`, and return what labels need for the others."""
    binding = np.flatnonzero(duals < 0)
    if not len(binding):
        return NO_PENALTIES
    flips = np.zeros((len(costs), (len(binding) + 63) // 64), np.uint64)
    penalties = Penalties(-duals[binding], flips, ~flips)
    _fill(CutTable(table.requests[binding], table.memory[binding]), arcs, costs, penalties)
    return penalties


@inlined
def total(penalties: Penalties, word: int, bits: np.uint64) -> float:
    """The sum of the amounts of the cuts whose bits are set."""
    amount = 0.0
    while bits:
        amount += penalties.amount[64 * word + trailing_zeros(bits)]
        bits &= bits - np.uint64(1)
    return amount
