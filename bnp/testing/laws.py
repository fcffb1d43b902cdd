"""What extension, dominance and pricing must satisfy. Each law raises `AssertionError`."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from itertools import product

from bnp import pricing
from bnp.pricing import Label, PricedRoute
from bnp.testing.cases import Chain, Dominance, Extension, PricedNetwork, Rivals
from bnp.testing.reference import every_route, route_lp

MARGIN = 1e-6


def require(holds: bool, failure: str) -> None:
    if not holds:  # Not `assert`, which `python -O` would drop.
        raise AssertionError(failure)


def check_chain(chain: Chain, *, extend: Extension = pricing.extend) -> None:
    """Labels get through a chain exactly when the LP of the route is feasible, at its cost."""
    label: Label | None = pricing.first_label(chain.network, chain.vehicle)
    for arc in chain.arcs:
        label = label and extend(chain.network, label, arc, None)
    ours = math.inf if label is None else label.cost
    theirs = route_lp(chain.instance, chain.vehicle, chain.nodes)
    require(
        math.isclose(ours, theirs, abs_tol=MARGIN),
        f"route {chain.nodes} costs {ours} by labels and {theirs} by the LP",
    )


def check_dominance(
    case: Rivals,
    *,
    dominates: Dominance = pricing.dominates,
    extend: Extension = pricing.extend,
    steps: int = 300,
) -> None:
    """Dominance is reflexive and transitive, and survives extension.

    Wherever the dominated label can go, for up to `steps` arcs in all, the other can follow, costs
    no more and still dominates.
    """
    network, labels = case.network, case.labels
    pairs = [(a, b) for a, b in product(labels, repeat=2) if dominates(network, a, b)]
    known = set(pairs)
    for label in labels:
        require((label, label) in known, f"not reflexive: {label}")
    for (a, b), c in product(pairs, labels):
        require((b, c) not in known or (a, c) in known, f"not transitive: {a}, {b}, {c}")
    waiting = deque((a, b) for a, b in pairs if a != b)
    while waiting and steps > 0:
        a, b = waiting.popleft()
        require(a.cost <= b.cost + MARGIN, f"{a} dominates the cheaper {b}")
        for arc in pricing.arcs(network, a.vertex):
            if (worse := extend(network, b, arc, case.costs)) is None:
                continue
            better, steps = extend(network, a, arc, case.costs), steps - 1
            if better is None or not dominates(network, better, worse):
                raise AssertionError(f"{a} dominates {b}, but along {arc} it becomes {better}")
            waiting.append((better, worse))


def check_pricing(
    case: PricedNetwork,
    *,
    price: Callable[..., Sequence[PricedRoute]] = pricing.price,
    max_stations: int = 2,
) -> None:
    """Pricing returns true routes, and no route found by brute force is cheaper than its first.

    Brute force tries every order of stops with up to `max_stations` station visits. With
    forbidden arcs it keeps to the routes that the remaining arcs can spell.
    """
    instance, network = case.instance, case.network

    def reduced(nodes: Sequence[int], cost: float) -> float:
        return cost - sum(case.duals.get(node, 0.0) for node in nodes)

    def spelled(vehicle: int, nodes: tuple[int, ...]) -> bool:
        vertex, at = pricing.first_label(network, vehicle).vertex, 0
        while at < len(nodes) - 1:
            for arc in pricing.arcs(network, vertex):
                stops = arc.nodes[1:]
                if arc.index not in case.forbidden and stops == nodes[at + 1 : at + len(arc.nodes)]:
                    vertex, at = arc.head, at + len(stops)
                    break
            else:
                return False
        return True

    found = price(network, case.duals, forbidden=case.forbidden, limit=5)
    for route in found:
        cost = route_lp(instance, route.vehicle, route.nodes)
        require(
            math.isclose(route.reduced_cost, reduced(route.nodes, cost), abs_tol=MARGIN),
            f"{route} costs {cost} by the LP",
        )
        pickups = [route.nodes.count(request.pickup) for request in instance.requests]
        require(max(pickups, default=0) <= 1, f"{route} serves a request twice")
        require(case.forbidden.isdisjoint(route.arcs), f"{route} uses a forbidden arc")
    least = found[0].reduced_cost if found else math.inf
    for vehicle in range(len(instance.vehicles)):
        for nodes, cost in every_route(instance, vehicle, max_stations):
            if reduced(nodes, cost) < least - MARGIN:
                require(
                    bool(case.forbidden) and not spelled(vehicle, nodes),
                    f"pricing stops at {least}, but {nodes} has {reduced(nodes, cost)}",
                )
