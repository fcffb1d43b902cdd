"""What pricing stop by stop must satisfy. Each law raises `AssertionError`.

The laws draw their duals and cuts from a seed, and suit instances of up to four requests.
"""

import math
import random
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from bnp.instances.model import Instance
from bnp.master.stops.pool import StopPool
from bnp.master.stops.pricing import StopPricer, stop_pricer
from bnp.master.stops.shedding import may_be_shed, price_and_shed
from bnp.pricing.labels.cuts import Cut, coefficients, cut_table
from bnp.pricing.listing.fragment_set import COST
from bnp.pricing.network import prepare
from bnp.pricing.quick_bounds import shortcut_gains
from bnp.pricing.routes.evaluation import renumber
from bnp.pricing.routes.schedule import scratch, summarise
from bnp.pricing.stops.delivery import deliverable
from bnp.pricing.stops.dominance import lead
from bnp.pricing.stops.labels import extend, next_stops, riders
from bnp.pricing.stops.listing import list_fragments
from bnp.pricing.stops.search import Labeling
from bnp.pricing.tables import is_station
from bnp.runtime.budget import Budget
from bnp.runtime.compiled import Floats
from bnp.testing.laws import MARGIN, require
from bnp.testing.reference import every_route

_MOST_LABELS, _PAIRS_PER_NODE = 3000, 150


def _pricer(instance: Instance, rng: random.Random) -> StopPricer:
    budget = Budget(memory=math.inf)
    pricer = stop_pricer(instance, prepare(instance, budget), budget)
    pricer.batteries, pricer.shifts = rng.random() < 0.5, rng.random() < 0.75
    return pricer


def _prices(pricer: StopPricer, rng: random.Random, cut: bool) -> tuple[tuple[Cut, ...], Floats]:
    rows, requests = pricer.pool.rows, pricer.requests.tolist()
    cuts = []
    for _ in range(rng.choice([0, 1, 2]) if cut and len(requests) >= 3 else 0):
        a, b, c = rng.sample(requests, 3)
        cuts.append(
            Cut((a, b, c), frozenset([a, b, c, *(r for r in requests if rng.random() < 0.5)]))
        )
    duals = np.array(
        [-rng.choice([0, 0, 1, 6, 20]) / 4 for _ in range(len(rows.lower) + len(cuts))]
    )
    duals[: rows.origins.start] = 0.0
    duals[requests] = [rng.randint(-8, 80) / 4 for _ in requests]
    return tuple(cuts), duals


def _true_routes(
    instance: Instance, pool: StopPool, stations: int
) -> Iterator[tuple[list[int], float]]:
    for vehicle, shuttle in enumerate(pool.work.fleet):
        for ids, cost in every_route(instance, vehicle, stations):
            nodes = renumber(pool.work.tables, shuttle, ids)
            assert nodes is not None
            yield nodes, cost


def _reduced_cost(
    pool: StopPool, nodes: list[int], cost: float, cuts: tuple[Cut, ...], duals: Floats
) -> float:
    arcs = np.array([*nodes, *[pool.idle] * (min(nodes) >= 2 * pool.work.tables.requests)])
    in_cuts = np.zeros(len(cuts))
    coefficients(cut_table(cuts, pool.arcs), pool.arcs.fragment, pool.arcs.requests, arcs, in_cuts)
    counts = np.append(pool.rows.counts(arcs), in_cuts)
    return cost - float(pool.rewards[nodes].sum() + counts @ duals)


def _shedding(
    pricer: StopPricer, duals: Floats, rng: random.Random
) -> tuple[Floats, list[int]] | None:
    free = may_be_shed(pricer)
    priced = price_and_shed(
        pricer, duals, lambda _: free[np.array([rng.random() for _ in free]) < 0.2], 20
    )
    return None if priced is None else (priced[0], priced[1].tolist())


def check_stop_bound(instance: Instance, seed: int = 0, *, max_stations: int = 1) -> None:
    """At the duals that exact pricing certifies, no route found by brute force is negative.

    That holds for each relaxation: with or without batteries, and for only some of the requests,
    where a route is taken without the others and without its fixed cost. It also holds for a search
    that looks ahead to the drop-offs, and for one that gives requests up as it goes.
    """
    if not instance.requests:
        return
    rng = random.Random(seed)
    whole = _pricer(instance, rng)
    tables, fleet, count = whole.pool.work.tables, whole.pool.work.fleet, len(whole.pool.hubs.trip)
    routes = list(_true_routes(instance, whole.pool, max_stations))
    some = np.array(
        sorted(rng.sample(whole.requests.tolist(), rng.randint(1, len(whole.requests))))
    )
    for turn, pricer in enumerate([whole, whole, whole, *(whole.only(some, 0.0) for _ in "ab")]):
        if turn == 2:
            whole.looks_ahead, whole.batteries, whole.shifts = True, False, False
        cuts, duals = _prices(pricer, rng, not pricer.looks_ahead)
        certificate, _ = pricer.certify(cuts, duals, 1.0, math.inf, ())
        assert certificate is not None
        shed = _shedding(pricer, duals, rng) if turn == 4 else None
        certified, gone = shed or (certificate.duals, [])
        serves = np.setdiff1d(pricer.requests, gone)
        for nodes, cost in routes:
            others = [n for n in nodes if n < count and tables.first_alike[n] not in serves]
            kept = [n for n in nodes if n not in others and n - count not in others]
            if not pricer.complete:
                cost -= fleet[nodes[0] - tables.first_origin].fixed_cost * (min(nodes) < count)
                cost += shortcut_gains(whole.pool.work, np.array(others, np.int64))
                cost -= pricer.offset / len(fleet)
            reduced = _reduced_cost(pricer.pool, kept, cost, cuts, certified)
            require(reduced > -MARGIN, f"{tables.ids[nodes]} is at {reduced} after exact pricing")


def _every_label(labeling: Labeling) -> tuple[list[int], Floats]:
    """Extend without dominance. By label: its parent, and the least of the routes through it."""
    problem, tables = labeling.problem, labeling.problem.graph.tables
    labeling.make_room(_MOST_LABELS + 2 * len(tables.ids))
    labels, stops = labeling.search.labels, labeling.search.stops
    parents, least = [-1] * labeling.size, []
    for label, _ in enumerate(parents):
        if len(parents) > _MOST_LABELS:
            return [], np.zeros(0)
        ends = () if riders(labels, label) else problem.graph.depots
        new = len(parents)
        keys = (labels.key[new] for end in ends if extend(problem, labels, label, end, new))
        least.append(min(keys, default=math.inf))
        for stop in stops[: next_stops(problem, labels, label, stops)]:
            chained = is_station(tables, stop % len(tables.ids)) and is_station(
                tables, labels.node[label]
            )
            if not chained and extend(problem, labels, label, stop, len(parents)):
                parents.append(label)
    for label in reversed(range(labeling.size, len(parents))):
        least[parents[label]] = min(least[parents[label]], least[label])
    return parents, np.array(least)


def check_stop_dominance(instance: Instance, seed: int = 0) -> None:
    """A label's lead over another holds for their best completions, found by trying them all.

    And a label that is refused as undeliverable has none.
    """
    if not instance.requests:
        return
    rng = random.Random(seed)
    pricer = _pricer(instance, rng)
    labeling = rng.choice(pricer.searches(*_prices(pricer, rng, True), 1.0, 0, False))
    parents, least = _every_label(labeling)
    problem, labels, by_node = labeling.problem, labeling.search.labels, defaultdict(list)
    labeling.search.parent[: len(parents)] = parents
    for label in np.flatnonzero(least < math.inf).tolist():
        kept, _ = deliverable(problem, labels, labeling.search.ahead, label)
        require(kept, f"{labeling.path(label)} is refused")
    for label in range(len(parents)):
        by_node[labels.node[label]].append(label)
    for rivals in by_node.values():
        alive = [label for label in rivals if least[label] < math.inf]
        for _ in range(min(len(rivals) * len(alive), _PAIRS_PER_NODE)):
            a, b = rng.choice(rivals), rng.choice(alive)
            amount = lead(problem, labels, a, b, True)
            require(
                amount == -math.inf or least[a] + amount <= least[b] + MARGIN,
                f"{labeling.path(a)} leads {labeling.path(b)} by {amount}, "
                f"but they end at {least[a]} and {least[b]}",
            )


def check_stop_listing(instance: Instance, seed: int = 0, *, max_stations: int = 1) -> None:
    """Each fragment of each route within the margin is listed, or one for its requests as cheap."""
    if not instance.requests:
        return
    rng = random.Random(seed)
    pricer = _pricer(instance, rng)
    work, tables = pricer.pool.work, pricer.pool.work.tables
    certificate, _ = pricer.certify(*_prices(pricer, rng, False), 1.0, math.inf, ())
    assert certificate is not None
    gap, most = rng.choice([0.25, 2.0, 8.0, 30.0]), rng.choice([2, 5, 1000])
    found, margin = list_fragments(work, certificate.searches, certificate.least, gap, most, 1e9)

    def served(nodes: list[int]) -> frozenset[int]:
        return frozenset(tables.first_alike[node] for node in nodes if node < tables.requests)

    cheapest = defaultdict[frozenset[int], float](lambda: math.inf)
    for index, cost in enumerate(found.values[:, COST].tolist()):
        requests = served(found.path(index).tolist())
        cheapest[requests] = min(cheapest[requests], cost)
    for nodes, cost in _true_routes(instance, pricer.pool, max_stations):
        if _reduced_cost(pricer.pool, nodes, cost, (), certificate.duals) < margin - MARGIN:
            stops = np.array([node for node in nodes if node < 2 * tables.requests], np.int64)
            for part in np.split(
                stops, np.flatnonzero(np.cumsum(tables.riders.load[stops]) == 0) + 1
            )[:-1]:
                own = summarise(tables, part, scratch(len(part))).cost
                require(
                    cheapest[served(part.tolist())]
                    <= own - pricer.pool.rewards[part].sum() + MARGIN,
                    f"{tables.ids[part]} of {tables.ids[nodes]} is not listed",
                )
