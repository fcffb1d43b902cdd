"""Hypothesis strategies for small instances, priced networks, chains of arcs and rival labels.

All numbers are multiples of 1/4 and all rates powers of two, so that a route is feasible or
misses by a clear margin, and limits are often met exactly.
"""

import random
from collections import defaultdict

import attrs
import numpy as np
from hypothesis import assume
from hypothesis import strategies as st

from bnp import pricing
from bnp.instances.model import Instance
from bnp.instances.parts import Node, Request, Station, Vehicle
from bnp.pricing import Arc, Label
from bnp.runtime.compiled import Floats
from bnp.testing.cases import Chain, PricedNetwork, Rivals, reachable_labels

_DAY = 64


def seeded() -> st.SearchStrategy[random.Random]:
    # Hypothesis favours extreme numbers, which make nearly every instance trivial or infeasible.
    # So it chooses sizes and features, and a seed chooses the numbers.
    return st.integers(0, 2**32).map(random.Random)


def _matrix(rng: random.Random, size: int, metric: bool) -> Floats:
    if metric:
        points = np.array([(rng.randint(0, 4), rng.randint(0, 4)) for _ in range(size)], float)
        return np.abs(points[:, None] - points[None, :]).sum(axis=2)
    legs = [0, 0.5, 1, 2, 2, 3, 3, 4, 5, 7, 10]
    return np.array(
        [[rng.choice(legs) * (i != j) for j in range(size)] for i in range(size)], float
    )


@st.composite
def instances(
    draw: st.DrawFn,
    *,
    max_requests: int = 3,
    max_vehicles: int = 2,
    max_stations: int = 2,
    swapping: bool | None = None,
) -> Instance:
    """Small instances, feasible or not, with every awkward feature that the model allows.

    That is unequal rates and vehicles, stations with windows and service times, zero times,
    broken triangle inequalities and an energy matrix. `swapping=None` gives both kinds of station.
    """
    rng = draw(seeded())
    count, fleet, sites = (
        draw(st.sampled_from([*range(least, most + 1), most, most]))
        for least, most in ((0, max_requests), (1, max_vehicles), (0, max_stations))
    )
    metric, alike, one_rate, instant = (draw(st.booleans()) for _ in range(4))
    if swapping is None:
        swapping = draw(st.sampled_from([False, False, False, True]))
    first_origin = 2 * count + sites
    first_depot = first_origin + fleet
    size = first_depot + fleet + rng.choice([0, 0, 1])

    windows = [(0.0, float(_DAY))] * size
    for request in range(count):
        opens = rng.randint(0, 40)
        end = rng.choice([request, request + count])
        windows[end] = (
            opens + 6 * (end >= count),
            opens + 6 * (end >= count) + rng.choice([0, 3, 6, 12, 24]),
        )
        if end == request and rng.random() < 0.3:
            opens += rng.randint(2, 10)
            windows[request + count] = (opens, opens + rng.choice([3, 8, 16]))
    for id in range(2 * count, size):
        if (id < first_origin or not alike) and rng.random() < 0.25:
            windows[id] = (rng.randint(0, 12), rng.randint(20 if id < first_origin else 48, _DAY))
    services = [
        0.0 if instant or (alike and id >= first_origin) else rng.choice([0, 0, 0.5, 1, 2])
        for id in range(size)
    ]
    times = _matrix(rng, size, metric)
    energy = _matrix(rng, size, False) if not metric and rng.random() < 0.3 else None
    for matrix in (times, energy):
        if alike and matrix is not None:
            matrix[first_origin:first_depot] = matrix[first_origin]
            matrix[:, first_depot:] = matrix[:, [first_depot]]
            np.fill_diagonal(matrix, 0)

    def vehicle(origin: int, rng: random.Random) -> Vehicle:
        battery = rng.choice([8, 12, 12, 16, 16, 24, 48])
        return Vehicle(
            origin=origin,
            seats=rng.choice([1, 2, 3, 3, 3]),
            battery=battery,
            initial_charge=battery * rng.choice([0.25, 0.5, 1, 1]),
            final_ratio=rng.choice([0, 0.25, 0.5, 0.75]),
        )

    shared, rate = rng.random(), rng.choice([0.5, 1, 2])
    return Instance(
        nodes=[
            Node(id=id, service=services[id], earliest=windows[id][0], latest=windows[id][1])
            for id in range(size)
        ],
        requests=[
            Request(
                pickup=r,
                dropoff=count + r,
                max_ride=times[r, count + r] + rng.choice([0, 2, 5, 10, 20, 40]),
                load=rng.choice([1, 1, 1, 1, 2]),
            )
            for r in range(count)
        ],
        vehicles=[
            vehicle(origin, random.Random(shared) if alike else rng)
            for origin in range(first_origin, first_depot)
        ],
        depots=range(first_depot, size),
        stations=[
            Station(node=id, rate=rate if one_rate else rng.choice([0, 0.25, 0.5, 1, 2, 4]))
            for id in range(2 * count, first_origin)
        ],
        discharge=1.0,
        driving_weight=rng.choice([0.75, 0.75, 1, 0]),
        ride_weight=rng.choice([0.25, 0.25, 1, 0]),
        station_visits=draw(st.sampled_from([None, None, 1, 1, 2])),
        swap_time=rng.choice([0, 2, 5]) if swapping else None,
        travel_times=times,
        energy_use=energy,
    )


@st.composite
def hub_instances(draw: st.DrawFn, source: st.SearchStrategy[Instance] | None = None) -> Instance:
    """Instances in which requests share a pickup, a drop-off or both, with its window.

    `source` gives instances with a matrix of travel times, as `instances` does.
    """
    instance, rng = draw(instances() if source is None else source), draw(seeded())
    assert instance.travel_times is not None
    nodes, requests = list(instance.nodes), list(instance.requests)
    row = {node.id: index for index, node in enumerate(nodes)}
    place = np.arange(len(nodes))
    for _ in range(rng.choice([1, 1, 2]) if len(requests) > 1 else 0):
        members = rng.sample(range(len(requests)), rng.choice([2, len(requests), len(requests)]))
        first, ends = requests[members[0]], rng.sample(["pickup", "dropoff"], 2)
        hub, away = (row[getattr(first, end)] for end in ends)
        opens = rng.randint(10, 30)
        nodes[hub] = attrs.evolve(
            nodes[hub], earliest=opens, latest=opens + rng.choice([0, 4, 12, 34])
        )
        longest = rng.choice([10, 14, 20, 40])
        for member in members:
            near, far = (row[getattr(requests[member], end)] for end in ends)
            nodes[near], place[near] = attrs.evolve(nodes[hub], id=nodes[near].id), place[hub]
            if rng.random() < 0.25:
                nodes[far], place[far] = attrs.evolve(nodes[away], id=nodes[far].id), place[away]
            elif rng.random() < 0.7:
                nodes[far] = attrs.evolve(nodes[far], earliest=0.0, latest=float(_DAY))
            requests[member] = attrs.evolve(requests[member], load=first.load, max_ride=longest)
    moved, energy = np.ix_(place, place), instance.energy_use
    return instance.replace(
        nodes=nodes,
        requests=requests,
        travel_times=np.array(instance.travel_times)[moved],
        energy_use=None if energy is None else np.array(energy)[moved],
    )


@st.composite
def priced_networks(
    draw: st.DrawFn, source: st.SearchStrategy[Instance] | None = None
) -> PricedNetwork:
    """A network with random duals, and random arcs forbidden as branching would."""
    instance, rng = draw(instances() if source is None else source), draw(seeded())
    network = pricing.build_network(instance)
    duals = {r.pickup: rng.randint(-8, 80) / 4 for r in instance.requests}
    duals |= {s.node: -rng.choice([0, 0, 1, 6, 20]) / 4 for s in instance.stations}
    for group in (*network.origins.values(), *network.depots.values()):
        is_vehicle_group = any(group is vehicle_group for vehicle_group in network.origins.values())
        ids = [
            int(network.tables.ids[k + is_vehicle_group * network.tables.first_origin])
            for k in group
        ]
        duals |= dict.fromkeys(ids, rng.randint(-20, 20 * is_vehicle_group) / 4)
    share = draw(st.sampled_from([0, 0, 0.1, 0.3]))
    forbidden = frozenset(a for a in range(len(network.arcs.id)) if rng.random() < share)
    return PricedNetwork(instance=instance, network=network, duals=duals, forbidden=forbidden)


@st.composite
def chains(draw: st.DrawFn, source: st.SearchStrategy[Instance] | None = None) -> Chain:
    """A path from an origin to a depot that serves no request twice, feasible or not."""
    instance, rng = draw(instances() if source is None else source), draw(seeded())
    network = pricing.build_network(instance)
    vehicle = rng.randrange(len(instance.vehicles))
    for _ in range(20):
        # Mostly follow feasible arcs: a blind walk nearly always fails at its first window.
        label: Label | None = pricing.first_label(network, vehicle)
        assert label is not None
        vertex, path = label.vertex, list[Arc]()
        while vertex not in network.depots and len(path) < 20:
            served = {request for arc in path for request in arc.requests}
            options = [
                a for a in pricing.arcs(network, vertex) if not served & {*a.requests, a.head}
            ]
            if label is not None and rng.random() < 0.85:
                options = [a for a in options if pricing.extend(network, label, a)] or options
            if not options:
                break
            weights = [0.2 if arc.head in network.depots else 1 for arc in options]
            path += rng.choices(options, weights)
            vertex, label = path[-1].head, label and pricing.extend(network, label, path[-1])
        if vertex in network.depots:
            break
    assume(vertex in network.depots)
    return Chain(instance=instance, network=network, vehicle=vehicle, arcs=tuple(path))


@st.composite
def rivals(draw: st.DrawFn, source: st.SearchStrategy[Instance] | None = None) -> Rivals:
    """Labels of one vehicle that real paths bring to one vertex, under random duals."""
    case, rng = draw(priced_networks(source)), draw(seeded())
    costs = pricing.reduced_costs(case.network, case.duals)
    vehicle = rng.randrange(len(case.instance.vehicles))
    by_vertex = defaultdict(list)
    for label in reachable_labels(case.network, pricing.first_label(case.network, vehicle), costs):
        by_vertex[label.vertex].append(label)
    groups = [g for v, g in by_vertex.items() if len(g) > 1 and v not in case.network.depots]
    assume(groups)
    (group,) = rng.choices(groups, [len(group) for group in groups])
    return Rivals(
        network=case.network, costs=costs, labels=tuple(rng.sample(group, min(12, len(group))))
    )
