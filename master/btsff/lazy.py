"""The constraint handler that corrects the rounding of times and charges."""

from typing import Any

from pyscipopt import SCIP_RESULT, Conshdlr, quicksum

from bnp.instances.record import Record
from bnp.master.btsff.chains import Judge
from bnp.master.btsff.model import FlowModel
from bnp.master.core.plugins import guarded
from bnp.master.routes.columns import Pool
from bnp.master.routes.decisions import TooCoarse


class TrueSchedules(Conshdlr):
    """Accepts a flow only if its routes have true schedules, and then gives the record the plan."""

    def __init__(self, flows: FlowModel, pool: Pool, record: Record) -> None:
        self.uses, self.pool, self.record = flows.uses, pool, record
        self.judge = Judge(pool.network, flows.uses)
        self.errors: list[BaseException] = []
        # Called last, so that it sees only whole flows which meet all other constraints.
        flows.model.includeConshdlr(
            self,
            "schedules",
            "true times and charges",
            enfopriority=-(10**7),
            chckpriority=-(10**7),
            needscons=False,
        )
        # Dual reductions would reason from the constraints seen so far.
        flows.model.setParams({"misc/allowstrongdualreds": False, "misc/allowweakdualreds": False})

    def _used(self, solution: Any) -> dict[int, int]:
        values = (
            (arc, round(self.model.getSolVal(solution, use))) for arc, use in self.uses.items()
        )
        return {arc: value for arc, value in values if value}

    def _accept(self, used: dict[int, int]) -> dict[str, Any]:
        routes, _ = self.judge.decompose(used)
        self.record.offer(
            self.pool.plan(self.pool.column(tuple(route)) for route in routes), "btsff"
        )
        return {"result": SCIP_RESULT.FEASIBLE}

    @guarded({"result": SCIP_RESULT.INFEASIBLE})
    def conscheck(self, constraints: Any, solution: Any, *_: Any) -> dict[str, Any]:
        used = self._used(solution)
        if not self.judge.is_flow(used, self.pool.rows) or self.judge.objections(used):
            return {"result": SCIP_RESULT.INFEASIBLE}
        return self._accept(used)

    @guarded({"result": SCIP_RESULT.CUTOFF})
    def _enforce(self) -> dict[str, Any]:
        used = self._used(None)
        if not self.judge.is_flow(used, self.pool.rows):
            return {"result": SCIP_RESULT.INFEASIBLE}
        objections = self.judge.objections(used)
        if not objections:
            return self._accept(used)
        cuts = [cut for cut in objections if cut.cuts_off(used)]
        if not cuts:
            raise TooCoarse
        for cut in cuts:
            terms = quicksum(c * self.uses[arc] for arc, c in cut.coefficients.items())
            self.model.addCons(terms <= cut.limit)
        self.record.statistics["lazy_cuts"] += len(cuts)
        return {"result": SCIP_RESULT.CONSADDED}

    def consenfolp(self, *_: Any) -> dict[str, Any]:
        return self._enforce()

    def consenfops(self, *_: Any) -> dict[str, Any]:
        return self._enforce()

    def conslock(self, constraint: Any, locktype: int, positive: int, negative: int) -> None:
        for use in self.uses.values():
            self.model.addVarLocksType(use, locktype, positive + negative, positive + negative)
