"""BTSFF as a lower bound, and as an exact method."""

import math
from collections.abc import Iterator

import attrs
import numpy as np

from bnp.instances.record import Record
from bnp.instances.solution import Settings
from bnp.master.btsff.expansion import Expanded, expand, fitting_grid, require_fit
from bnp.master.btsff.grid import Steps, energy_per_minute
from bnp.master.btsff.lazy import TrueSchedules
from bnp.master.btsff.linear import FlowGeneration
from bnp.master.btsff.model import flow_model
from bnp.master.core.subproblem import Subproblem
from bnp.master.routes.columns import Pool
from bnp.master.routes.generation import RouteProblem
from bnp.master.submodel import prove_by
from bnp.pricing.network import Network
from bnp.runtime.budget import Budget
from bnp.runtime.compiled import Ints

_DEFAULT_BYTES = 400e6
_FIRST_MARGIN = 5e-4
_FEW_EDGES = 5000
_FIXING_WORK = 200_000_000


def _natural_step(values: np.ndarray, finest: float) -> float | None:
    """The greatest step that divides all values, if it is no finer than `finest`."""
    thousandths = np.round(values * 1000)
    if not len(values) or np.abs(values * 1000 - thousandths).max() > 1e-4:
        return None
    step = float(np.gcd.reduce(thousandths.astype(np.int64))) / 1000
    return step if step >= finest else None


def expanded_network(
    network: Network, record: Record, budget: Budget, settings: Settings
) -> Expanded:
    """The network at the steps of the settings; where they give none, at steps that suit."""
    tables, per_minute = network.tables, energy_per_minute(record.instance)
    minutes = max(shuttle.battery for shuttle in network.preprocessed.fleet) / per_minute
    windows = (tables.latest - tables.earliest)[: 2 * tables.requests]
    window = max(float(np.median(windows)) if len(windows) else 0.0, 1.0)
    arcs, opens = network.arcs, network.vertices.opens
    # A rounded instance shows its own steps, at which nothing is lost.
    time = _natural_step(opens[arcs.tail] + arcs.steps[:, 2] - opens[arcs.head], window / 30)
    battery = _natural_step(arcs.steps[:, 3] / per_minute, max(minutes / 150, 1e-3))
    steps = Steps(
        float(settings.time_step or time or window / 4),
        float(settings.battery_step or battery or max(minutes, 1e-3) / 60) * per_minute,
    )
    if settings.time_step or settings.battery_step:
        grid = require_fit(network, steps, budget, per_minute)
    else:
        grid = fitting_grid(network, steps, min(_DEFAULT_BYTES, budget.memory / 2))
    graph = expand(network, grid, budget)
    record.statistics.update(
        time_step=grid.steps.time,
        battery_step=round(grid.steps.energy / per_minute, 12),
        btsff_states=len(graph.vertex),
        btsff_edges=len(graph.head),
    )
    return graph


def _solve_integer(generation: FlowGeneration, edges: Ints, limit: float, exact: bool) -> float:
    """Look for flows that cost less than `limit`, and return the bound that this proves."""
    record, budget, pool = generation.record, generation.budget, generation.pool
    flows = flow_model(pool, generation.graph, edges, budget)
    errors = TrueSchedules(flows, pool, record).errors if exact else []
    return prove_by(flows.model, record, budget, "btsff", errors, limit)


def _limits(bound: float, record: Record) -> Iterator[float]:
    """Costs ever further above a bound, up to that of the best plan, until the record is proven."""
    unit, share = max(abs(bound), 10.0), _FIRST_MARGIN
    while not record.proven and record.bound * record.scale < record.ceiling:
        best = record.objective * record.scale
        yield best if share > 10 else min(bound + share * unit, best)
        share *= 2.0


def _solve_within_route_margins(
    pool: Pool, root: Subproblem, record: Record, budget: Budget, settings: Settings
) -> None:
    """The same rounds, but each over only the arcs that the route LP and its cuts leave.

    On the grid a path can serve a request twice, which widens the margins where trips are short.
    """
    routes, priced = RouteProblem(pool, record, budget, finds_plans=False), attrs.evolve(root)
    routes.solve(priced)
    if priced.bound < record.cutoff:
        record.statistics["root_bound"] = record.capped(priced.bound)
        routes.tighten(priced)
    if priced.bound >= record.cutoff:
        record.prove(priced.bound, "root")
        return
    for limit in _limits(priced.bound, record):
        part = attrs.evolve(priced)
        routes.fix_arcs(part, _FIXING_WORK, limit)
        graph = expanded_network(routes.network_of(part), record, budget, settings)
        generation, relaxed = FlowGeneration(pool, graph, record, budget), attrs.evolve(root)
        generation.solve(relaxed)
        bound = limit
        if relaxed.bound < min(limit, record.cutoff):
            bound = _solve_integer(generation, generation.edges_below(relaxed, limit), limit, True)
        record.prove(bound, "btsff")
        if bound < limit:
            return


def solve_btsff(
    pool: Pool, root: Subproblem, record: Record, budget: Budget, settings: Settings, exact: bool
) -> None:
    """The LP; then, unless only that is wanted, the integer model over ever more of the edges.

    Each round admits the edges whose reduced cost is within a margin of the LP bound. Either it
    finds the optimum, or it proves that margin.
    """
    record.phase = "btsff"
    graph = expanded_network(pool.network, record, budget, settings)
    generation, relaxed = FlowGeneration(pool, graph, record, budget), attrs.evolve(root)
    generation.solve(relaxed, on_bound=lambda: record.prove(relaxed.bound, "btsff"))
    record.prove(relaxed.bound, "btsff")
    if relaxed.bound < math.inf:
        record.statistics["btsff_bound"] = record.capped(relaxed.bound)
    for limit in _limits(relaxed.bound, record) if exact or settings.integer else ():
        edges = generation.edges_below(relaxed, limit)
        if exact and len(edges) > _FEW_EDGES:
            _solve_within_route_margins(pool, root, record, budget, settings)
            return
        bound = _solve_integer(generation, edges, limit, exact)
        record.prove(bound, "btsff")
        if bound < limit:
            return
