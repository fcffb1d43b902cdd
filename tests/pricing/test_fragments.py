import math
import random
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bnp
from bnp import pricing, testing
from bnp.pricing.routes.schedule import scratch, summarise
from bnp.pricing.tabulation import tabulate


def long_fragment(rng, count):
    """One crowded fragment, with windows and ride limits drawn around a schedule that waits."""
    order, aboard, waiting = [], [], list(range(count))
    while waiting or aboard:
        if waiting and (len(aboard) <= 1 or rng.random() < 0.5):
            aboard.append(waiting.pop(0))
            order.append(aboard[-1])
        else:
            order.append(count + aboard.pop(rng.randrange(len(aboard))))
    places = [rng.randint(0, 3) for _ in order]
    times = {order[0]: 40}
    for a, b in pairwise(order):
        times[b] = times[a] + 1 + abs(places[a] - places[b]) + rng.choice([0, 0, 2, 5])
    slack = [0, 1, 3, 8, 40]
    nodes = [
        bnp.Node(
            id=i,
            x=places[i],
            service=1,
            earliest=times[i] - rng.choice(slack),
            latest=times[i] + rng.choice(slack),
        )
        for i in range(2 * count)
    ]
    rides = [
        times[count + r] - times[r] - 1 + rng.choice([-1, 0, 0, 0, 1, 9]) for r in range(count)
    ]
    instance = bnp.Instance(
        nodes=[*nodes, bnp.Node(id=98, earliest=-99), bnp.Node(id=99)],
        requests=[
            bnp.Request(pickup=r, dropoff=count + r, max_ride=max(rides[r], 0))
            for r in range(count)
        ],
        vehicles=[bnp.Vehicle(origin=98, seats=count, battery=0)],
        depots=[99],
        discharge=0,
        driving_weight=0,
        ride_weight=1,
    )
    return instance, order


@given(st.integers(0, 2**32), st.integers(1, 8))
def test_least_excess_ride_time_equals_the_lp(seed, count):
    rng = random.Random(seed)
    for _ in range(5):
        instance, order = long_fragment(rng, count)
        summary = summarise(tabulate(instance), np.array(order), scratch(len(order)))
        assert summary.cost == pytest.approx(testing.route_lp(instance, 0, [98, *order, 99]))
        if summary.cost < math.inf:
            verdict = bnp.check(instance, [pricing.schedule_route(instance, 0, [98, *order, 99])])
            assert verdict.feasible
            assert verdict.objective == pytest.approx(summary.cost)


@given(testing.chains(testing.instances(max_requests=5, max_stations=3)))
def test_the_route_evaluator_equals_the_lp_and_its_schedule_passes_the_checker(chain):
    route = pricing.schedule_route(chain.instance, chain.vehicle, chain.nodes)
    cost = testing.route_lp(chain.instance, chain.vehicle, chain.nodes)
    assert (route is None) == (cost == math.inf)
    if route is not None:
        alone = chain.instance.replace(
            vehicles=[chain.instance.vehicles[chain.vehicle]],
            requests=[r for r in chain.instance.requests if r.pickup in chain.nodes],
            station_visits=None,
        )
        verdict = bnp.check(alone, [bnp.Route(vehicle=0, stops=route.stops)])
        assert verdict.violations == ()
        assert verdict.objective == pytest.approx(cost)


@pytest.mark.parametrize(
    "stops", [[], [31], [31, 1, 33], [31, 15, 1, 33], [31, 1, 35, 15, 33], [32, 33], [31, 29, 33]]
)
def test_a_malformed_route_has_no_schedule(stops):
    town = bnp.read("example:town")
    assert pricing.schedule_route(town, 0, [31, 1, 15, 33]) is not None
    assert pricing.schedule_route(town, 0, stops) is None


@pytest.mark.parametrize(("name", "count"), [("a5-50", 692), ("u4-48", 922), ("r8-96", 4899)])
def test_fragment_counts_equal_those_of_zhao_et_al(shared, name, count):
    instance = bnp.read(shared / "instances" / "benchmark" / f"{name}-0.1.txt")
    assert len(pricing.fragments(pricing.build_network(instance))) == count
