"""The primal heuristic: commit to the likeliest parts of the LP solution, and price again."""

import math
from typing import Any

from pyscipopt import SCIP_RESULT, Heur

from bnp.master.core.plugins import guarded
from bnp.master.core.problem import Problem
from bnp.master.core.subproblem import Subproblem
from bnp.master.core.tree import Tree


def dive(problem: Problem, part: Subproblem, retries: int) -> None:
    """Look for a better solution in a solved subproblem, backing out of `retries` dead ends."""
    stack, record = problem.dive_steps(part)[::-1], problem.record
    known, observers, problem.observers = record.objective, problem.observers, ()
    try:
        while stack and retries >= 0 and record.objective == known:
            step = stack.pop()
            problem.solve(step)
            if step.bound >= record.cutoff:
                retries -= 1
            else:
                stack += problem.dive_steps(step)[::-1]
    finally:
        problem.observers = observers


class Diver(Heur):
    """Dives at the root, and from then on within a share of the total work."""

    def __init__(self, tree: Tree) -> None:
        self.tree, self.errors = tree, tree.errors

    @guarded({"result": SCIP_RESULT.DIDNOTRUN})
    def heurexec(self, heurtiming: int, nodeinfeasible: bool) -> dict[str, Any]:
        problem, part = self.tree.problem, self.tree.current()
        record = problem.record
        if part.solution is None or part.bound >= record.cutoff or not problem.may_dive():
            return {"result": SCIP_RESULT.DIDNOTRUN}
        before = problem.budget.work
        dive(problem, part, retries=2 if record.objective < math.inf else 6)
        problem.dive_work += problem.budget.work - before
        self.tree.publish()
        # SCIP learns of a new solution through its objective limit.
        return {"result": SCIP_RESULT.DIDNOTFIND}
