"""The LNS where vehicles have fixed costs, no battery or long routes."""

import math
import random

import attrs
import pytest

import bnp
from bnp.heuristics.lns.search import Lns
from bnp.instances.parts import Node, Request, Vehicle
from bnp.instances.record import Record
from bnp.runtime.budget import Budget


def day(trips, fleet, seats, **vehicle):
    """From pairs of nodes, for vehicles without a battery that start and end at the centre."""
    count = len(trips)
    stops = [trip[end] for end in (0, 1) for trip in trips] + [Node(id=0)] * (1 + fleet)
    return bnp.Instance(
        nodes=[attrs.evolve(node, id=id) for id, node in enumerate(stops)],
        requests=[Request(pickup=r, dropoff=count + r) for r in range(count)],
        vehicles=[Vehicle(origin=2 * count, seats=seats, battery=None, **vehicle)] * fleet,
        depots=range(2 * count + 1, len(stops)),
        discharge=0,
        driving_weight=1,
        ride_weight=0,
    )


def planted(seed, routes):
    """Trips with windows around the times of so many random walks, which thus serve them all."""
    rng, trips = random.Random(seed), []
    for _ in range(routes):
        x = y = time = 0.0
        walk = []
        for _ in range(16):
            to = rng.uniform(-20, 20), rng.uniform(-20, 20)
            time, (x, y) = time + math.dist((x, y), to), to
            walk.append(Node(id=0, x=x, y=y, earliest=max(time - 35, 0), latest=time + 3))
        trips += zip(walk[::2], walk[1::2], strict=True)
    return trips


def used(routes):
    return sum(len(route.stops) > 2 for route in routes)


@pytest.mark.parametrize("seed", range(2))
def test_vehicles_are_emptied_down_to_a_planted_fleet(seed):
    record = Record(day(planted(seed, 5), fleet=12, seats=1, fixed_cost=10_000))
    lns = Lns(record, Budget(), seed)
    assert used(record.routes) > 5
    lns.run(3 * lns.cycle)
    assert used(record.routes) <= 5


def test_a_vehicle_that_saves_more_than_it_costs_is_kept():
    instance = day(planted(0, 2), fleet=4, seats=2, fixed_cost=1)
    found = bnp.solve(instance, method="lns", iterations=2000)
    assert found.objective == pytest.approx(bnp.solve(instance).objective)


def test_a_vehicle_may_stay_loaded_for_a_hundred_stops():
    """Fifty riders board along a street, and alight in the same order beyond it."""
    trips = [(Node(id=0, x=k, latest=k), Node(id=0, x=60 + k)) for k in range(50)]
    found = bnp.solve(day(trips, fleet=1, seats=50), method="lns", iterations=50)
    assert found.objective == pytest.approx(2 * 109)
