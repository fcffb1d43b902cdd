"""Puts each of the three models together."""

from collections import defaultdict
from collections.abc import Collection
from typing import Any

from pyscipopt import quicksum

from bnp.master.compact.base import ArcModel, add_order
from bnp.master.compact.events import event_model
from bnp.master.compact.graph import Arc, Graph
from bnp.master.compact.listed import LISTED, energy_balance
from bnp.runtime.budget import Budget


def _add_vehicles(base: ArcModel, budget: Budget) -> dict[int, list[Any]]:
    """The third index: each arc's use by each vehicle. Returns, by origin, who visits a vertex."""
    graph, comes = base.graph, {}
    budget.reserve(3000 * len(base.x) * len(graph.fleet), "the three-index model")
    uses: dict[Arc, list[Any]] = defaultdict(list)
    for origin, vehicle_group in graph.origins.items():
        visits: list[list[Any]] = [[] for _ in graph.inner]
        for rank, vehicle in enumerate(vehicle_group):
            budget.check()
            out: dict[int, list[Any]] = defaultdict(list)
            into: dict[int, list[Any]] = defaultdict(list)
            # Identical vehicles are ordered by their first request.
            barred = {v for v in graph.customers if v % graph.count < rank}
            for i, j in base.x:
                if (i == origin or i in graph.inner) and barred.isdisjoint((i, j)):
                    drives = base.model.addVar(f"x_{i}_{j}_{vehicle}", "B")
                    for terms in (out[i], into[j], uses[i, j]):
                        terms.append(drives)
            base.require(quicksum(out[origin]) == 1)
            for v in graph.inner:
                base.require(quicksum(into[v]) == quicksum(out[v]))
                visits[v] += into[v]
            for pickup in range(graph.count):
                base.require(quicksum(into[pickup]) == quicksum(into[graph.count + pickup]))
        comes[origin] = [quicksum(terms) for terms in visits]
    for arc, x in base.x.items():
        base.require(quicksum(uses[arc]) == x)
    return comes


def build(
    method: str, graph: Graph, cuts: Collection[str], budget: Budget, whole: bool
) -> ArcModel:
    """A model with the cuts that can be listed. A `whole` one needs no lazy constraints."""
    base = event_model(graph, budget) if method == "event" else ArcModel(graph, graph.arcs)
    mixed = base.mixed_fleet()
    comes = (
        _add_vehicles(base, budget)
        if method == "three-index"
        else base.trace_origins()
        if mixed
        else None
    )
    if mixed and comes is not None:
        base.tell_batteries_apart(comes)
    if method == "three-index" or mixed or (whole and method == "two-index"):
        base.add_loads(comes if mixed else None)
    if whole:
        if method == "two-index":
            base.add_pairing()
        inner = [(i, j) for i, j in base.x if i in graph.inner and j in graph.inner]
        durations = {(i, j): graph.stay[i] + graph.time[i, j] for i, j in inner}
        add_order(base.model, base.x, durations, graph.count)
    for family, inequalities in LISTED.items():
        for terms, limit, _ in inequalities(graph, base.x) if family in cuts else ():
            base.require(
                quicksum(c * base.x[arc] for arc, c in terms.items() if arc in base.x) <= limit
            )
    if "charging-visits" in cuts and graph.tables.charging.swap_time < 0:
        # The same balance, with the energy that is charged instead of the most that could be.
        terms, limit, _ = energy_balance(graph, base.x, per_visit=0.0)
        charged = quicksum(graph.rate[s] * minutes for s, minutes in base.charging.items())
        base.require(quicksum(c * base.x[arc] for arc, c in terms.items()) <= limit + charged)
    return base
