"""The state that the plugins of branch-and-price share."""

import math
from typing import Any

import numpy as np
from pyscipopt import SCIP_PARAMSETTING, Expr, ExprCons, Model

from bnp.master.core.columns import Column
from bnp.master.core.problem import Problem
from bnp.master.core.subproblem import Subproblem


class Tree:
    """SCIP's master, and the subproblem behind each of its open nodes.

    The global bound is the least bound among `open`, from which only branching and a bound at the
    cutoff remove a node. So no proof rests on how SCIP reads a callback's result.
    """

    def __init__(self, problem: Problem, root: Subproblem) -> None:
        self.problem, self.root = problem, root
        self.open = {1: root}  # By SCIP's node number.
        self.errors: list[BaseException] = []
        self.variables: dict[Column, Any] = {}
        self.model = _bare_model()
        limited = (np.isfinite(root.lower) | np.isfinite(root.upper))[
            : len(root.lower) - len(root.cuts)
        ]
        self.constraints = {
            row: self.model.addCons(
                _range(root.lower[row], root.upper[row]),
                modifiable=True,
                separate=False,
                propagate=False,
            )
            for row in np.flatnonzero(limited).tolist()
        }
        self.limit = math.inf  # SCIP drops the nodes whose bound reaches this.

    def current(self) -> Subproblem:
        return self.open[self.model.getCurrentNode().getNumber()]

    def bound(self) -> float:
        return min((part.bound for part in self.open.values()), default=math.inf)

    def publish(self) -> None:
        """Tell the record the global bound, and SCIP the cutoff."""
        record = self.problem.record
        record.prove(self.bound(), "branch-and-price")
        # A little above ours, so that SCIP's rounding cannot drop a node that we hold open.
        if (limit := record.cutoff + record.tolerance / 2) < self.limit:
            self.limit = limit
            self.model.setObjlimit(limit)


def _range(lower: float, upper: float) -> Any:
    return ExprCons(
        Expr(), lhs=None if lower == -math.inf else lower, rhs=None if upper == math.inf else upper
    )


def _bare_model() -> Model:
    """SCIP without the parts that reason from the columns it has seen so far."""
    model = Model()
    model.hideOutput()
    model.setPresolve(SCIP_PARAMSETTING.OFF)
    model.setSeparating(SCIP_PARAMSETTING.OFF)
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    model.disablePropagation()
    model.setParams(
        {
            "conflict/enable": False,
            "lp/disablecutoff": 1,
            "misc/catchctrlc": False,
            "misc/scaleobj": False,
            "misc/usesymmetry": 0,
            "misc/allowstrongdualreds": False,
            "misc/allowweakdualreds": False,
            "nodeselection/bfs/stdpriority": 1_000_000,
            "nodeselection/bfs/maxplungedepth": 0,
            "propagating/redcost/freq": -1,
            "propagating/rootredcost/freq": -1,
            "propagating/pseudoobj/freq": -1,
            "estimation/restarts/restartpolicy": "n",
        }
    )
    return model
