"""The rows that nodes add to the route master, and what their duals do to pricing."""

from collections.abc import Sequence

import numpy as np
from attrs import frozen

from bnp.master.core.columns import Column, Cut
from bnp.pricing.graph import Arcs
from bnp.pricing.labels import cuts as subset_rows
from bnp.runtime.compiled import Bits, Floats, Ints, kernel


@frozen(eq=False)
class ArcRow:
    """A limit on a sum over the arcs of a plan."""

    name: str
    coefficients: Floats  # By arc id.
    lower: float
    upper: float
    permanent: bool


@kernel
def _count_pairs(
    table: subset_rows.CutTable,
    fragment: Ints,
    requests: Bits,
    arcs: Ints,
    starts: Ints,
    out: Floats,
) -> None:
    for route in range(len(out)):
        path = arcs[starts[route] : starts[route + 1]]
        subset_rows.coefficients(table, fragment, requests, path, out[route])


class CutRows:
    """Subset-row cuts and rows over arcs, in any order."""

    def __init__(self, cuts: Sequence[Cut], arcs: Arcs) -> None:
        self.arcs, self.count = arcs, len(cuts)
        self.linear = {k: cut for k, cut in enumerate(cuts) if isinstance(cut, ArcRow)}
        subsets = {k: cut for k, cut in enumerate(cuts) if isinstance(cut, subset_rows.Cut)}
        self.subsets = np.array(list(subsets), np.int64)
        self.table = subset_rows.cut_table(list(subsets.values()), arcs)

    def __call__(self, columns: Sequence[Column]) -> Floats:
        arcs = np.concatenate([column.arcs for column in columns])
        starts = np.cumsum([0, *(len(column.arcs) for column in columns)])
        pairs, values = (np.empty((len(columns), size)) for size in (len(self.subsets), self.count))
        _count_pairs(self.table, self.arcs.fragment, self.arcs.requests, arcs, starts, pairs)
        values[:, self.subsets] = pairs
        for k, row in self.linear.items():
            values[:, k] = np.add.reduceat(row.coefficients[arcs], starts[:-1])
        return values

    def price(self, duals: Floats, arcs: Arcs, costs: Floats) -> subset_rows.Penalties:
        """Take off `costs` what the cuts' duals give each arc, and return what labels must pay."""
        for k, row in self.linear.items():
            if duals[k]:
                costs -= duals[k] * row.coefficients[arcs.id]
        return subset_rows.penalise(self.table, duals[self.subsets], arcs, costs)
