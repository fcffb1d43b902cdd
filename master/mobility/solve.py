"""Solves the mobility model."""

import math
from collections.abc import Sequence

from pyscipopt import SCIP_PARAMSETTING

from bnp.instances.checker.verdict import check
from bnp.instances.record import Record
from bnp.master.mobility.layout import Drive, Layout
from bnp.master.mobility.model import MobilityModel
from bnp.master.mobility.workloads import workloads
from bnp.master.submodel import doubt_large_figures, optimise, prove_by
from bnp.runtime.budget import Budget, Stopped

_NODES_FOR_A_SCHEDULE = 500


def _schedule(layout: Layout, drives: Sequence[Drive], record: Record, budget: Budget) -> None:
    """Give the record the best plan over a few drives, computed to a tolerance finer than usual."""
    small = MobilityModel(layout, drives, budget)
    model = small.model
    model.setParams({"numerics/feastol": 1e-9, "limits/nodes": _NODES_FOR_A_SCHEDULE})
    try:
        optimise(model, budget)
        if model.getNSols():
            routes = list(small.routes(model.getBestSol()))
            # On data of very different sizes even that tolerance may be too coarse.
            if check(record.instance, routes):
                record.offer(routes, "mobility")
    finally:
        model.free()


def solve_mobility(record: Record, budget: Budget) -> None:
    """Work on a record whose stations have a limit on visits."""
    layout = Layout(record.instance, record.scale, budget)
    record.phase = "mobility"
    doubt_large_figures(record, layout.closes.max())
    drives = layout.drives()
    whole, seen = MobilityModel(layout, drives, budget), math.inf
    whole.order_identical_vehicles()
    whole.branch_on_assignments_first()
    if (options := workloads(layout, drives, record.cutoff, budget)) is not None:
        whole.add_workloads(options)
    model = whole.model
    model.setSeparating(SCIP_PARAMSETTING.OFF)
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    model.setPresolve(SCIP_PARAMSETTING.FAST)
    model.setParams(
        {"numerics/feastol": 1e-7, "presolving/maxrestarts": 0, "branching/pscost/priority": 10**6}
    )

    def collect() -> None:
        nonlocal seen
        if model.getNSols() and (value := model.getSolObjVal(model.getBestSol())) < min(
            seen, record.cutoff
        ):
            seen = value
            _schedule(layout, whole.driven(model.getBestSol()), record, budget)

    prove_by(model, record, budget, "mobility", limit=record.cutoff, on_event=collect)
    if not (record.proven or record.caveat):
        raise Stopped("numerics", "SCIP's bound falls short of its own best plan")
