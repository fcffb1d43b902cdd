"""The primal heuristic: commit to the likeliest parts of the LP solution, and price again."""

from typing import Any

from pyscipopt import SCIP_RESULT, Heur

from bnp.master.core.generation import ColumnGeneration
from bnp.master.core.plugins import guarded
from bnp.master.core.subproblem import Subproblem
from bnp.master.core.tree import Tree
from bnp.master.routes.decisions import Succession, candidates, successions

_SHARE_OF_WORK = 0.05
_SHARE_WITHOUT_PLAN = 0.25
_SURE = 0.9


def _next_steps(generation: ColumnGeneration, part: Subproblem) -> list[Subproblem]:
    """Where to dive from a fractional solution, the boldest step first."""
    network = generation.pool.network
    found = candidates(part, generation.pool)
    flows = successions(part, network)
    open_pairs = [d for d, _ in found if isinstance(d, Succession)]
    if not open_pairs:
        if not found:
            return []
        return list(max(found, key=lambda entry: entry[1])[0].halves(part, network))[::-1]
    open_pairs.sort(key=lambda d: -flows[d.before, d.after])
    without, forced = open_pairs[0].halves(part, network)
    allowed = forced.allowed.copy()
    for (before, after), flow in flows.items():
        if flow >= _SURE and min(before, after) < 2 * network.tables.requests:
            allowed[Succession(before, after).arcs(network)[1]] = False
    return [part.child(allowed), forced, without]


def dive(generation: ColumnGeneration, part: Subproblem, retries: int) -> None:
    """Look for a better plan in a solved subproblem, backing out of `retries` dead ends."""
    stack = _next_steps(generation, part)[::-1]
    record = generation.record
    known = record.objective
    while stack and retries >= 0 and record.objective == known:
        step = stack.pop()
        generation.solve(step)
        if step.bound >= record.cutoff:
            retries -= 1
        else:
            stack += _next_steps(generation, step)[::-1]


class Diver(Heur):
    """Dives at the root, and from then on within a share of the total work."""

    def __init__(self, tree: Tree) -> None:
        self.tree, self.errors = tree, tree.errors
        self.work = 0

    @guarded({"result": SCIP_RESULT.DIDNOTRUN})
    def heurexec(self, heurtiming: int, nodeinfeasible: bool) -> dict[str, Any]:
        generation, part = self.tree.generation, self.tree.current()
        record = generation.record
        share = _SHARE_OF_WORK if record.routes else _SHARE_WITHOUT_PLAN
        if (
            part.solution is None
            or part.bound >= record.cutoff
            or self.work > share * generation.budget.work
        ):
            return {"result": SCIP_RESULT.DIDNOTRUN}
        before = generation.budget.work
        dive(generation, part, retries=2 if record.routes else 6)
        self.work += generation.budget.work - before
        self.tree.publish()
        # SCIP learns of a new plan through its objective limit.
        return {"result": SCIP_RESULT.DIDNOTFIND}
