"""Set partitioning over a fixed list of routes."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from pyscipopt import SCIP_PARAMSETTING, Model, quicksum

from bnp.master.core.columns import matrix_of, unit_columns
from bnp.master.core.soplex import LinearProgram
from bnp.master.submodel import optimise
from bnp.runtime.budget import Budget

_MOST_COLUMNS = 1000
_MOST_NODES = 200


def best_partition(
    rows: Mapping[int, tuple[int, int]],
    uses: Sequence[Mapping[int, int]],
    costs: Sequence[float],
    cutoff: float,
    budget: Budget,
) -> list[int] | None:
    """Routes, by index and with repeats, that keep each row in its range and cost under `cutoff`.

    A heuristic: only the routes of least reduced cost enter the integer model.
    """
    if not uses:
        return None
    number = {row: index for index, row in enumerate(rows)}
    lp = LinearProgram(*zip(*rows.values(), strict=True))
    lp.add_columns(unit_columns(np.arange(len(rows))), [10 * max(map(abs, costs)) + 1] * len(rows))
    lp.add_columns(
        matrix_of([[(number[row], count) for row, count in use.items()] for use in uses]), costs
    )
    room = cutoff - lp.solve(budget) - 1e-5
    reduced = lp.reduced_costs()[len(rows) :]
    kept = [
        i for i in np.argsort(reduced, kind="stable")[:_MOST_COLUMNS].tolist() if reduced[i] < room
    ]
    if not kept or max(lp.values()[: len(rows)]) > 1e-6:
        return None

    model = Model()
    model.hideOutput()
    model.setPresolve(SCIP_PARAMSETTING.OFF)
    model.setSeparating(SCIP_PARAMSETTING.OFF)
    model.setHeuristics(SCIP_PARAMSETTING.FAST)
    model.setParams({"limits/nodes": _MOST_NODES, "branching/pscost/priority": 10**6})
    times = {index: model.addVar(vtype="I", obj=costs[index]) for index in kept}
    terms: dict[int, list[object]] = {row: [] for row in rows}
    for index, variable in times.items():
        for row, count in uses[index].items():
            terms[row].append(count * variable)
    for row, (lower, upper) in rows.items():
        model.addCons(lower <= (quicksum(terms[row]) <= upper))
    if cutoff < math.inf:
        model.setObjlimit(cutoff - 1e-5)
    try:
        optimise(model, budget)
        if not model.getNSols() or model.getSolObjVal(model.getBestSol()) >= cutoff:
            return None
        best = model.getBestSol()
        return [index for index, variable in times.items() for _ in range(round(best[variable]))]
    finally:
        model.free()
