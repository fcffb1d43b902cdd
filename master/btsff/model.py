"""The flow model over some edges of the expanded network, as a SCIP model."""

from collections import defaultdict
from typing import Any

import numpy as np
from attrs import frozen
from pyscipopt import SCIP_PARAMSETTING, Model, quicksum

from bnp.master.btsff.expansion import Expanded
from bnp.master.routes.columns import Pool
from bnp.pricing.labels.completion import WAIT
from bnp.runtime.budget import Budget
from bnp.runtime.compiled import Ints

_BYTES_PER_VARIABLE = 6000


@frozen(eq=False)
class FlowModel:
    model: Model
    uses: dict[int, Any]  # By arc of the pricing network: how often the plan drives it.


def merged_edges(graph: Expanded, edges: Ints) -> Ints:
    """Rows of tail, head and arc, after merging the states whose futures are alike.

    Where the battery does not bind, most levels of a vertex are. Merging never loses a path.
    """
    tails = np.searchsorted(graph.first, edges, "right") - 1
    both = np.append(tails, graph.head[edges]).astype(np.int64)
    states, ends = np.unique(both, return_inverse=True)
    tail, head, arc = ends[: len(edges)], ends[len(edges) :], graph.arc[edges].astype(np.int64)
    rng = np.random.default_rng(0)
    arc_keys = rng.integers(2**63, size=int(arc.max(initial=0)) + 2, dtype=np.uint64)[arc]
    kinds, group = np.unique(graph.vertex[states], return_inverse=True)
    while True:
        keys = rng.integers(2**63, size=(2, len(kinds)), dtype=np.uint64)
        future = keys[0, group]
        np.add.at(future, tail, (keys[1, group[head]] | np.uint64(1)) * arc_keys)
        count = len(kinds)
        kinds, group = np.unique(future, return_inverse=True)
        if len(kinds) <= count:
            return np.unique(np.column_stack([group[tail], group[head], arc]), axis=0)


def flow_model(pool: Pool, graph: Expanded, edges: Ints, budget: Budget) -> FlowModel:
    """Flows on edges, and for each arc an integer that sums its edges.

    Only those sums need be whole: they fix the routes, and every path of the flow then follows
    one. Branching on them is far stronger than on a single edge.
    """
    network, rows = pool.network, pool.rows
    table = merged_edges(graph, edges)
    budget.reserve(_BYTES_PER_VARIABLE * len(table), f"a BTSFF model of {len(table):,} variables")
    model = Model()
    model.hideOutput()
    model.setSeparating(SCIP_PARAMSETTING.OFF)
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    model.setPresolve(SCIP_PARAMSETTING.FAST)
    model.setParams(
        {
            "misc/usesymmetry": 0,
            "presolving/maxrestarts": 0,
            "branching/relpscost/maxreliable": 1.0,
            "estimation/restarts/restartpolicy": "n",
        }
    )
    entering, leaving, of_arc = defaultdict(list), defaultdict(list), defaultdict(list)
    for index, (tail, head, arc) in enumerate(table.tolist()):
        if index % 5000 == 0:
            budget.check()
        flow = model.addVar()
        of_arc[arc].append(flow)
        if arc == WAIT or network.arcs.tail[arc] not in network.origins:
            leaving[tail].append(flow)
        if arc == WAIT or network.arcs.head[arc] not in network.depots:
            entering[head].append(flow)
    for state in entering.keys() | leaving.keys():
        model.addCons(quicksum(entering[state]) == quicksum(leaving[state]))
    budget.check()

    uses, in_row, into_stop = {}, defaultdict(list), defaultdict(list)
    fleet, vertices = len(network.preprocessed.fleet), network.vertices
    for arc in sorted(of_arc.keys() - {WAIT}):
        head = network.arcs.head[arc]
        once = network.passed_once[network.arcs.tail[arc]] or network.passed_once[head]
        most = 1 if once else None if vertices.source[head] != head else fleet
        uses[arc] = model.addVar(vtype="I", ub=most, obj=network.arcs.cost[arc])
        model.addCons(quicksum(of_arc[arc]) == uses[arc])
        for row in rows.rows[rows.starts[arc] : rows.starts[arc + 1]].tolist():
            in_row[row].append(uses[arc])
        if network.passed_once[head] and vertices.source[head] != head:
            into_stop[head].append(uses[arc])
    for row in np.flatnonzero(np.isfinite(rows.upper)).tolist():
        model.addCons(max(rows.lower[row], 0) <= (quicksum(in_row[row]) <= rows.upper[row]))
    for arcs in into_stop.values():
        if len(arcs) > 1:
            model.addCons(quicksum(arcs) <= 1)
    return FlowModel(model, uses)
