"""The rows that nodes add to the route master, and what their duals do to pricing."""

from collections.abc import Sequence

import numpy as np
from attrs import frozen

from bnp.master.core.columns import Column, Cut
from bnp.pricing.graph import Arcs
from bnp.pricing.labels import cuts as subset_rows
from bnp.runtime.compiled import Floats


@frozen(eq=False)
class ArcRow:
    """A limit on a sum over the arcs of a plan."""

    name: str
    coefficients: Floats  # By arc id.
    lower: float
    upper: float
    permanent: bool


class CutRows:
    """Subset-row cuts and rows over arcs, in any order."""

    def __init__(self, cuts: Sequence[Cut], arcs: Arcs) -> None:
        self.arcs, self.count = arcs, len(cuts)
        self.linear = {k: cut for k, cut in enumerate(cuts) if isinstance(cut, ArcRow)}
        subsets = {k: cut for k, cut in enumerate(cuts) if isinstance(cut, subset_rows.Cut)}
        self.subsets = np.array(list(subsets), np.int64)
        self.table = subset_rows.cut_table(list(subsets.values()), arcs)

    def __call__(self, column: Column) -> Floats:
        arcs, pairs, values = self.arcs, np.empty(len(self.subsets)), np.empty(self.count)
        subset_rows.coefficients(self.table, arcs.fragment, arcs.requests, column.arcs, pairs)
        values[self.subsets] = pairs
        for k, row in self.linear.items():
            values[k] = row.coefficients[column.arcs].sum()
        return values

    def price(self, duals: Floats, arcs: Arcs, costs: Floats) -> subset_rows.Penalties:
        """Take off `costs` what the cuts' duals give each arc, and return what labels must pay."""
        for k, row in self.linear.items():
            if duals[k]:
                costs -= duals[k] * row.coefficients[arcs.id]
        return subset_rows.penalise(self.table, duals[self.subsets], arcs, costs)
