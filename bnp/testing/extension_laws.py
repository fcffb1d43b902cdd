"""What a user's resource or pricing function must satisfy. Each law raises `AssertionError`."""

import math
import random
import warnings
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import product

import numpy as np

import bnp
from bnp import master
from bnp.instances.extensions import Leg, LegReader, Resource, Restrictions, Value
from bnp.instances.model import Instance
from bnp.master.generic.model import Price, listed
from bnp.testing.laws import MARGIN, require
from bnp.testing.reference import brute_force, every_route

_MOST_VALUES, _MOST_WAYS = 12, 40  # At one stop.


def _values(resource: Resource, value: Value, legs: Sequence[Leg]) -> list[Value]:
    """After each leg, for as long as the resource allows."""
    values = []
    for leg in legs:
        if (value := resource.after(value, leg)) is None:
            break
        values.append(value)
    return values


def _check_order(
    resource: Resource, values: Sequence[Value], ways: Sequence[Sequence[Leg]]
) -> None:
    for a, b in product(values, repeat=2):
        if not resource.no_worse(a, b):
            require(a != b, f"not reflexive: {a} does not dominate itself")
            continue
        for way in ways:
            reach = len(_values(resource, a, way))
            require(
                reach == len(way) or len(_values(resource, b, way)) < len(way),
                f"{a} dominates {b} at node {way[0].start}, but only {b} can go on by "
                f"{[leg.end for leg in way]}",
            )


def check_resource(resource: Resource, instance: Instance, *, max_stations: int = 2) -> None:
    """A dominating value allows every way onward, and `bnp.solve` agrees with brute force.

    Brute force tries every route with up to `max_stations` station visits, so keep to three or four
    requests.
    """
    reader, restrictions = LegReader(instance), Restrictions((resource,))
    values: dict[int, dict[Value, None]] = defaultdict(dict)
    ways: dict[int, dict[tuple[Leg, ...], None]] = defaultdict(dict)
    for vehicle in range(len(instance.vehicles)):
        for nodes, _ in every_route(instance, vehicle, max_stations):
            legs = reader.legs(nodes)
            reached = _values(resource, resource.first(vehicle), legs)
            again = _values(resource, resource.first(vehicle), legs)
            require(reached == again, f"two runs along {nodes} give different values")
            for k in range(1, len(legs)):
                if not (legs[k - 1].load and legs[k].load):  # Labels meet only between fragments.
                    ways[legs[k].start][tuple(legs[k:])] = None
                    values[legs[k].start] |= dict.fromkeys(reached[k - 1 : k])
    rng = random.Random(0)
    for node, found in values.items():
        _check_order(
            resource,
            rng.sample(list(found), min(len(found), _MOST_VALUES)),
            rng.sample(list(ways[node]), min(len(ways[node]), _MOST_WAYS)),
        )
    best = brute_force(
        instance,
        max_stations,
        allows=lambda vehicle, nodes: not restrictions.refusal(vehicle, reader.legs(nodes)),
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bnp.InputWarning)
        result = bnp.solve(instance, extensions=[resource], explain=False)
    found_cost = math.inf if result.objective is None else result.objective
    stations = {station.node for station in instance.stations}
    visits = max((sum(s.node in stations for s in r.stops) for r in result.routes), default=0)
    margin = 100 * MARGIN * max(1.0, abs(min(best, 1e9)) / 100)
    require(
        found_cost <= best + margin and (found_cost >= best - margin or visits > max_stations),
        f"the solver finds {found_cost} with this resource, and brute force {best}",
    )


def _decisions(
    rng: random.Random,
    columns: Sequence[master.Column],
    names: Sequence[object],
    arcs: Sequence[object],
) -> master.Decisions:
    """Some that one of the columns keeps, as those of a node do."""
    pairs = [tuple(rng.sample(names, 2)) for _ in range(rng.randrange(5) * (len(names) > 1))]
    kept = rng.choice(columns)
    together = [
        (a, b) for a, b in pairs if (a in kept.rows) == (b in kept.rows) and rng.random() < 0.7
    ]
    return master.Decisions(
        together=tuple(together),
        apart=tuple(
            (a, b)
            for a, b in pairs
            if (a, b) not in together and not (a in kept.rows and b in kept.rows)
        ),
        forbidden=frozenset(arc for arc in arcs if rng.random() < 0.1),
    )


def check_column_pricing(
    rows: Iterable[master.Row],
    price: Price,
    columns: Iterable[master.Column],
    *,
    branching: master.RyanFoster | master.ArcBranching | None = None,
    trials: int = 200,
    seed: int = 0,
) -> None:
    """At random duals and decisions, `price` gives only true columns, and one of the best.

    `columns` lists every column of a small problem. The decisions are those of the `branching`.
    """
    rows, every, rng = list(rows), list(columns), random.Random(seed)
    known: dict[object, list[float]] = defaultdict(list)
    for column in every:
        known[frozenset(column.rows.items()), frozenset(column.arcs.items())].append(column.cost)
    paired = [row.name for row in rows if row.at_most == 1]
    paired = list(branching.rows or paired) if isinstance(branching, master.RyanFoster) else []
    arcs = list({arc: None for column in every for arc in column.arcs})
    arcs *= isinstance(branching, master.ArcBranching)
    size = float(np.mean([abs(c.cost) / max(len(c.rows), 1) for c in every])) or 1.0
    for _ in range(trials):
        decisions, spread = _decisions(rng, every, paired, arcs), size * rng.choice((0.5, 2, 8))
        by_row = {
            row.name: spread
            * rng.uniform(
                -(row.at_most < math.inf) / 2, row.at_least > -math.inf or row.name in paired
            )
            for row in rows
        }
        by_arc = {arc: spread * rng.uniform(-1, 1) for arc in arcs if rng.random() < 0.2}
        duals = master.Duals(by_row, by_arc | dict.fromkeys(decisions.forbidden, -math.inf), 1.0)
        case, found = f"at {duals} and {decisions}", listed(price(duals, decisions))
        for column in found:
            costs = known.get((frozenset(column.rows.items()), frozenset(column.arcs.items())), [])
            real = not column.rows or any(
                math.isclose(column.cost, cost, abs_tol=MARGIN) for cost in costs
            )
            require(real, f"{column} is none of the problem's columns, {case}")
            require(decisions.allows(column), f"{column} breaks a decision, {case}")
        least = min([0.0, *map(duals.reduced_cost, found)])
        for column in filter(decisions.allows, every):
            require(
                duals.reduced_cost(column) >= least - MARGIN * spread,
                f"pricing stops at {least}, but {column} has {duals.reduced_cost(column)}, {case}",
            )
