"""SoPlex, as SCIP ships it, for the LPs that are solved beside SCIP's own."""

from collections.abc import Iterable

from pyscipopt import LP, SCIP_LPPARAM

from bnp.runtime.budget import Budget, Stopped

_PIVOTS_PER_SLICE = 2000
_MOST_SLICES = 500


def new_lp(lower: Iterable[float], upper: Iterable[float]) -> LP:
    """An LP with these rows and no columns yet."""
    lp = LP()
    lp.setRealParam(SCIP_LPPARAM.FEASTOL, 1e-8)
    lp.setRealParam(SCIP_LPPARAM.DUALFEASTOL, 1e-8)
    lp.setIntParam(SCIP_LPPARAM.PRESOLVING, 0)
    lp.setIntParam(SCIP_LPPARAM.SCALING, 0)
    lp.setIntParam(SCIP_LPPARAM.LPITLIM, _PIVOTS_PER_SLICE)
    huge = lp.infinity()
    lhss, rhss = [max(side, -huge) for side in lower], [min(side, huge) for side in upper]
    lp.addRows([[] for _ in lhss], lhss, rhss)
    return lp


def solve_lp(lp: LP, budget: Budget, dual: bool) -> float:
    """The optimal value of an LP that has one."""
    failed = False
    for attempt in range(_MOST_SLICES):
        budget.check()
        try:
            value = lp.solve(dual=dual)
        except Exception as error:  # PySCIPOpt has no narrower class for a failure of the solver.
            if not str(error).startswith("SCIP:"):
                raise
            if failed:
                break
            failed, dual = True, not dual
            continue
        if lp.isOptimal():
            return value
        if lp.getNIterations() < _PIVOTS_PER_SLICE or attempt % 10 == 9:
            dual = not dual  # It failed or stalls; the other simplex method may get through.
    raise Stopped("numerics", "the LP solver failed; the costs may differ too much in size")
