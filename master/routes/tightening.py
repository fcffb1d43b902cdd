"""What is done to a solved node before it is split: fixing arcs, and adding cuts."""

import math

from bnp.master.core.generation import ColumnGeneration
from bnp.master.core.subproblem import Subproblem
from bnp.master.routes.separation import violated_cuts

_ROOT_FIXING_WORK = 50_000_000
_NODE_FIXING_WORK = 3_000_000
_ROOT_CUT_ROUNDS = 3
_NODE_CUT_ROUNDS = 2
_MOST_CUTS = 150
_WORTHWHILE = 0.05  # The share of the gap that a round of cuts must close to earn another.


class Tightener:
    def __init__(self, generation: ColumnGeneration, root: Subproblem) -> None:
        self.generation, self.root = generation, root
        self._root_gap = math.inf  # When its arcs were last fixed.

    def tighten(self, part: Subproblem) -> None:
        """Afterwards `part` is solved again, or its bound is at the cutoff."""
        generation, record = self.generation, self.generation.record
        self._fix_arcs(part)
        for _ in range(_ROOT_CUT_ROUNDS if part is self.root else _NODE_CUT_ROUNDS):
            if len(part.cuts) > _MOST_CUTS:
                break
            cuts = violated_cuts(part, generation.network.tables, generation.pool.arcs)
            before = part.bound
            if not cuts:
                break
            part.renew_cuts(cuts)
            generation.solve(part)
            if part.bound >= record.cutoff:
                break
            self._fix_arcs(part)
            if part.bound - before < _WORTHWHILE * min(record.cutoff - before, 0.01 * abs(before)):
                break

    def _fix_arcs(self, part: Subproblem) -> None:
        generation, root = self.generation, self.root
        gap = generation.record.cutoff - root.bound
        # A much better plan lets the root's duals fix more arcs for the whole tree.
        if part is root or gap < 0.8 * self._root_gap:
            self._root_gap = gap
            generation.fix_arcs(root, _ROOT_FIXING_WORK)
            generation.network = generation.network_of(root)
        if part is not root:
            part.allowed = part.allowed & root.allowed
            generation.fix_arcs(part, _NODE_FIXING_WORK)
