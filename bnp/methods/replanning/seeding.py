"""A plan for the remainder to start from, so that a search need not begin anew."""

from collections.abc import Callable, Sequence

import attrs

from bnp.instances.checker.verdict import check
from bnp.instances.model import Instance
from bnp.instances.scaling.precision import cost_scale
from bnp.instances.solution import Route

Improve = Callable[[Instance, Sequence[Route], int], Sequence[Route]]
"""Runs so many iterations of the LNS from a plan."""

_FEW_REQUESTS = 40  # The exact search finds its own plan for these as soon.
_ITERATIONS = (0, 300, 3000)
_PENALTY = 10_000  # In the solvers' units, of which a usual trip costs about 10.


def seed_plan(day: Instance, routes: Sequence[Route], improve: Improve) -> Sequence[Route] | None:
    """The routes if they are a plan; else those with the requests that they lack fitted in."""
    if check(day, routes):
        return routes
    if len(day.requests) <= _FEW_REQUESTS:
        return None
    weight, served = day.rejection_weight or 1.0, {s.node for r in routes for s in r.stops}
    penalty = _PENALTY / cost_scale(day) + 2 * max(v.fixed_cost for v in day.vehicles)
    urgent = penalty / weight + 10 * max(r.priority for r in day.requests)
    lenient = day.replace(
        rejection_weight=weight,
        requests=[
            attrs.evolve(r, optional=True, priority=urgent)
            if not r.optional and served.isdisjoint(r.pickups)
            else r
            for r in day.requests
        ],
    )
    for iterations in _ITERATIONS if check(lenient, routes) else ():
        if check(day, routes := improve(lenient, routes, iterations)):
            return routes
    return None
