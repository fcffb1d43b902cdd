"""Finds the stored labels that may dominate a new one, without looking at the others.

Labels are filed in a trie, by node and then by their riders' groups, and a look-up walks only the
subsets of its own riders. The trie lives in a hash table that stores no keys: a collision costs
time, but `lead` decides.
"""

from typing import NamedTuple

import numpy as np

from bnp.pricing.stops.dominance import lead
from bnp.pricing.stops.labels import StopLabels, StopProblem
from bnp.runtime.compiled import TIE, Bits, Floats, Ints, helper, inlined

LEAST_BELOW, NEWEST = range(2)
"""The columns of `Index.slots`."""


class Index(NamedTuple):
    """A label's worth is its key less `through`. The least worth rules out a list or a subtree."""

    slots: Floats  # As many as a power of two.
    older: Ints  # By label: the one filed before it in its slot, or -1.
    least: Floats  # By label: the least worth of it and the older ones.
    through: Floats  # By label: a bound on the routes that it completes; zero while pricing.
    hashes: Bits  # This and the following are the stack of a look-up.
    positions: Ints


def new_index(rows: int, most_riders: int) -> Index:
    slots = np.tile([np.inf, -1.0], (1 << (2 * rows).bit_length(), 1))
    return Index(
        slots=slots,
        older=np.zeros(rows, np.int64),
        least=np.zeros(rows),
        through=np.zeros(rows),
        hashes=np.zeros(most_riders + 2, np.uint64),
        positions=np.zeros(most_riders + 2, np.int64),
    )


@inlined
def _child(code: np.uint64, item: int) -> np.uint64:
    code = (code + np.uint64(item + 1)) * np.uint64(0x9E3779B97F4A7C15)
    return code ^ code >> np.uint64(32)


@inlined
def _slot(index: Index, code: np.uint64) -> int:
    return int(np.int64(code & np.uint64(len(index.slots) - 1)))


@inlined
def _root(problem: StopProblem, labels: StopLabels, label: int) -> tuple[np.uint64, int]:
    """The hash of what a rival must share, and the first rider that it may lack."""
    code = _child(np.uint64(0), 2 * labels.node[label] + labels.idle[label])
    rider = labels.first[label]
    while rider < labels.first[label + 1] and labels.group[rider] < problem.graph.hubs.outbound:
        code, rider = _child(code, labels.group[rider]), rider + 1
    return code, rider


@helper
def file_label(problem: StopProblem, labels: StopLabels, index: Index, label: int) -> None:
    worth = labels.key[label] - index.through[label]
    code, first = _root(problem, labels, label)
    for rider in range(first, labels.first[label + 1] + 1):
        slot = index.slots[_slot(index, code)]
        slot[LEAST_BELOW] = min(slot[LEAST_BELOW], worth)
        if rider < labels.first[label + 1]:
            code = _child(code, labels.group[rider])
    older = int(slot[NEWEST])
    index.older[label], slot[NEWEST] = older, label
    index.least[label] = worth if older < 0 else min(worth, index.least[older])


@inlined
def best_bound(
    problem: StopProblem,
    labels: StopLabels,
    index: Index,
    label: int,
    known: float,
    enough: float,
    exact: bool,
) -> tuple[float, int, int]:
    """The greatest lead plus `through` of a filed label over this one, that label, and the work.

    It is at least `known`, with -1 for a label. The look-up ends as soon as it is `enough`.
    """
    key, last, work, depth = labels.key[label], labels.first[label + 1], 0, 0
    code, rider = _root(problem, labels, label)
    first, best = rider, -1
    while True:
        slot, work = index.slots[_slot(index, code)], work + 1
        if key - slot[LEAST_BELOW] > known:
            rival = int(slot[NEWEST])
            while rival >= 0 and key - index.least[rival] > known:
                work += 1
                if key - labels.key[rival] + index.through[rival] > known:
                    bound = lead(problem, labels, rival, label, exact) + index.through[rival]
                    work += 1 + (last - labels.first[label]) // 4
                    if bound > known:
                        known, best = bound, rival
                    if known >= enough:
                        return known, best, work
                rival = index.older[rival]
            index.hashes[depth], index.positions[depth], depth = code, rider, depth + 1
        while depth and index.positions[depth - 1] == last:
            depth -= 1
        if not depth:
            return known, best, work
        first = rider = index.positions[depth - 1]
        while rider < last and labels.group[rider] == labels.group[first]:
            rider += 1
        index.positions[depth - 1] = rider
        code, rider = _child(index.hashes[depth - 1], labels.group[first]), first + 1


@inlined
def is_dominated(
    problem: StopProblem, labels: StopLabels, index: Index, label: int, exact: bool
) -> tuple[bool, int]:
    bound, _, work = best_bound(problem, labels, index, label, -2 * TIE, -TIE, exact)
    return bound >= -TIE, work
