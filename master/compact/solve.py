"""Solves a compact model, bounds by its root, or writes it out."""

from pyscipopt import SCIP_PARAMSETTING, Model

from bnp.instances.model import Instance
from bnp.instances.record import Record
from bnp.instances.scaling.precision import resolves_times
from bnp.instances.solution import CUT_FAMILIES, Settings
from bnp.master.compact.graph import Graph
from bnp.master.compact.handler import TrueRoutes
from bnp.master.compact.models import build
from bnp.master.submodel import doubt_large_figures, prove_by
from bnp.runtime.budget import Budget, Stopped

# With SCIP's defaults, rounds of cuts and strong branching take nearly all of the time.
_TUNING = {
    "presolving/maxrestarts": 0,
    "estimation/restarts/restartpolicy": "n",
    "separating/maxroundsroot": 12,
    "separating/maxrounds": 1,
    "branching/relpscost/maxreliable": 1.0,
    "branching/relpscost/sbiterquot": 0.1,
    "branching/relpscost/sbiterofs": 3000,
    "branching/relpscost/inititer": 20,
}


def _families(settings: Settings) -> tuple[str, ...]:
    return CUT_FAMILIES if settings.cuts is None else settings.cuts


def solve_compact(record: Record, budget: Budget, settings: Settings, exact: bool) -> None:
    """Work on a record whose stations have a limit on visits. Unless `exact`, stop after the root.

    That root is the LP with the chosen cuts and nothing of SCIP's, so that it measures those cuts.
    """
    method = record.phase = settings.method
    graph = Graph(record.instance, record.scale, budget)
    graph.timed = resolves_times(record.instance, graph.span)
    doubt_large_figures(record, graph.closes.max() - graph.opens.min())
    base = build(method, graph, _families(settings), budget, whole=False)
    model = base.model
    if exact:
        model.setSeparating(SCIP_PARAMSETTING.FAST)
        model.setHeuristics(SCIP_PARAMSETTING.OFF if record.routes else SCIP_PARAMSETTING.FAST)
        model.setParams(_TUNING)
    else:
        for switch in (model.setPresolve, model.setSeparating, model.setHeuristics):
            switch(SCIP_PARAMSETTING.OFF)
        model.setParams(
            {
                "limits/nodes": 1,
                "branching/mostinf/priority": 10**6,
                "separating/maxstallroundsroot": -1,
                "presolving/maxrestarts": 0,
            }
        )
    handler = TrueRoutes(base, record, method, _families(settings))
    bound = prove_by(model, record, budget, method, handler.errors, record.cutoff)
    if not exact and bound < float("inf"):
        record.statistics.update(root_bound=record.capped(bound), root_seconds=budget.elapsed)
    if exact and not (record.proven or record.caveat):
        raise Stopped("numerics", "SCIP's bound falls short of its own best plan")


def whole_model(instance: Instance, settings: Settings, budget: Budget) -> Model:
    """A model that needs no callbacks, in the instance's own units."""
    graph = Graph(instance, 1.0, budget)
    return build(settings.method, graph, _families(settings), budget, whole=True).model
