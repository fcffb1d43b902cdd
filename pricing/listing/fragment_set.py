"""Fragments as arrays, and dominance among them."""

from typing import NamedTuple

import numpy as np

from bnp.pricing.tables import Tables, leaders
from bnp.runtime.compiled import TIE, Bits, Floats, Ints, Mask, inlined, kernel
from bnp.runtime.hashing import path_keys

COST, EARLIEST, LATEST, DURATION, ENERGY, PEAK_LOAD, BARRED, REDUCED_COST = range(8)


class Fragments(NamedTuple):
    """Fragment `f` visits `nodes[starts[f]:starts[f + 1]]`, numbered as in `Tables`."""

    nodes: Ints
    starts: Ints
    values: Floats  # Columns COST to REDUCED_COST.
    requests: Bits  # With alternative stops, also the first that stands for the same request.

    @property
    def size(self) -> int:
        return len(self.values)

    @property
    def first(self) -> Ints:
        return self.nodes[self.starts[:-1]]

    @property
    def last(self) -> Ints:
        return self.nodes[self.starts[1:] - 1]

    def path(self, fragment: int) -> Ints:
        return self.nodes[self.starts[fragment] : self.starts[fragment + 1]]

    def select(self, chosen: Mask) -> "Fragments":
        """The chosen ones among the first `len(chosen)`."""
        count = len(chosen)
        lengths = np.diff(self.starts[: count + 1])
        return Fragments(
            nodes=self.nodes[: self.starts[count]][np.repeat(chosen, lengths)],
            starts=np.concatenate([[0], np.cumsum(lengths[chosen])]),
            values=self.values[:count][chosen],
            requests=self.requests[:count][chosen],
        )


def words_for(bits: int) -> int:
    """The length of a bit set."""
    return bits // 64 + 1


def no_fragments(requests: int) -> Fragments:
    bits = np.zeros((0, words_for(requests)), np.uint64)
    return Fragments(np.zeros(0, np.int64), np.zeros(1, np.int64), np.zeros((0, 8)), bits)


@inlined
def fragment_dominates(a: Floats, b: Floats) -> bool:
    """Whether `a` can replace `b`, which has the same ends and requests, in every route."""
    # A vehicle that is ready at time t leaves the last stop at max(t, EARLIEST) + DURATION.
    return (
        a[COST] <= b[COST] + TIE
        and a[ENERGY] <= b[ENERGY] + TIE
        and a[PEAK_LOAD] <= b[PEAK_LOAD]
        and not int(a[BARRED]) & ~int(b[BARRED])
        and a[LATEST] >= b[LATEST] - TIE
        and a[EARLIEST] + a[DURATION] <= b[EARLIEST] + b[DURATION] + TIE
        and a[DURATION] <= b[DURATION] + TIE
    )


@kernel
def _mark_undominated(values: Floats, opens_group: Mask, keep: Mask, kept: Ints) -> None:
    """Rows come in groups of equal ends and requests, cheapest first.

    One that stands in for another takes its reduced cost, if that is less.
    """
    count = 0
    for row in range(len(values)):
        if opens_group[row]:
            count = 0
        keep[row] = True
        for other in kept[:count]:
            if fragment_dominates(values[other], values[row]):
                keep[row] = False
                values[other, REDUCED_COST] = min(
                    values[other, REDUCED_COST], values[row, REDUCED_COST]
                )
                break
        if keep[row]:
            kept[count] = row
            count += 1


def undominated(every: Fragments, tables: Tables) -> Fragments:
    """Fragments compete if they serve the same requests, through whichever stops.

    Under a user's restrictions they compete only with their own copies.
    """
    counted = np.isin(np.arange(64 * every.requests.shape[1]), leaders(tables))
    served = every.requests & np.packbits(counted, bitorder="little").view(np.uint64)
    keys = np.column_stack([served.view(np.int64), every.last, every.first])
    if tables.resources.tell_apart and every.size:
        keys = np.column_stack([path_keys(every.nodes, every.starts).view(np.int64), keys])
    order = np.lexsort((every.values[:, COST], *keys.T))
    opens_group = np.count_nonzero(np.diff(keys[order], axis=0, prepend=-1), axis=1) > 0
    keep = np.zeros(len(order), bool)
    values, places = every.values[order], np.argsort(order)
    _mark_undominated(values, opens_group, keep, np.zeros(len(order), np.int64))
    return every._replace(values=values[places]).select(keep[places])
