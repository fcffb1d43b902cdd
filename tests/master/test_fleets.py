"""Vehicles without a battery, fixed costs and the limit on duration, against the LP of a route."""

import math

import attrs
import pytest
from hypothesis import given, settings

import bnp
from bnp import pricing, testing
from bnp.instances.features import OF_FLEETS
from bnp.pricing.network import build_network
from bnp.pricing.search import Pricing
from bnp.runtime.budget import Budget
from bnp.testing.reference import every_route

LIMIT = "a limit on route duration"
BESIDES = [*OF_FLEETS, "charging curves", "vehicle hours", "a minimum charge"]


def share(part):
    return settings(max_examples=max(settings().max_examples // part, 1))


def limited(sometimes=BESIDES, **sizes):
    return testing.richer_instances(testing.instances(**sizes), always=[LIMIT], sometimes=sometimes)


def with_limit(instance, minutes):
    cars = [attrs.evolve(car, max_duration=minutes) for car in instance.vehicles]
    return instance.replace(vehicles=cars)


@share(4)
@given(limited(max_requests=2, max_vehicles=1, swapping=False))
def test_the_evaluator_finds_the_least_duration_that_the_lp_does(instance):
    for nodes, _ in list(every_route(with_limit(instance, None), 0, 2))[::-5][:4]:
        low, high = 0, 512  # In eighths of a minute.
        while low < high:
            middle = (low + high) // 2
            if testing.route_lp(with_limit(instance, middle / 8), 0, nodes) < math.inf:
                high = middle
            else:
                low = middle + 1
        assert not low or not pricing.schedule_route(with_limit(instance, (low - 1) / 8), 0, nodes)
        served = [r for r in instance.requests if r.pickup in nodes]
        tight = with_limit(instance, low / 8).replace(requests=served, station_visits=None)
        verdict = bnp.check(tight, [pricing.schedule_route(tight, 0, nodes)])
        cost = pytest.approx(testing.route_lp(tight, 0, nodes), abs=1e-6)
        assert (verdict.violations, verdict.objective) == ((), cost)


def one_rate(instance):
    rate = instance.stations[0].rate if instance.stations else 0
    return instance.replace(stations=[attrs.evolve(s, rate=rate) for s in instance.stations])


@share(2)
@given(testing.chains(limited([*OF_FLEETS, "vehicle hours"], max_stations=3).map(one_rate)))
def test_labels_are_exact_with_one_rate(chain):
    testing.check_chain(chain)


@share(4)
@given(testing.rivals(limited(max_stations=3)))
def test_dominance_survives_extension(case):
    testing.check_dominance(case)


@share(3)
@given(testing.priced_networks(limited(max_requests=2)))
def test_pricing_equals_brute_force(case):
    testing.check_pricing(case)


@share(3)
@given(testing.priced_networks(limited(max_requests=4)))
def test_bounds_by_deadline_lose_no_cheapest_route(case):
    costs = pricing.reduced_costs(case.network, case.duals)
    plain, sharp = (Pricing(case.network, costs, Budget()) for _ in range(2))
    sharp.sharpen()
    assert sharp.cheapest(math.inf).least == pytest.approx(plain.cheapest(math.inf).least, abs=1e-6)


def test_a_route_that_only_the_fast_rate_would_keep_short_is_rejected():
    """Labels time all charging at the fastest rate, so here they admit the near, slow station."""
    builder = bnp.Builder(discharge=1, day_end=500)
    for place, x, y in (("home", 0, 0), ("slow", 1, 0), ("fast", 1, 2), ("yard", 2, 0)):
        builder.add_place(place, x=x, y=y)
    builder.add_station("slow", rate=0.25)
    builder.add_station("fast", rate=2)
    builder.add_vehicle(
        "car", start="home", seats=1, battery=40, initial_charge=4, final_ratio=0.25
    )
    builder.add_depot("yard")
    instance = builder.build()
    trip = {"earliest": 100.0, "latest": 100.0}
    depot = instance.depots[0]
    nodes = [attrs.evolve(n, **trip) if n.id == depot else n for n in instance.nodes]
    instance = with_limit(instance.replace(nodes=nodes), 10)
    network = build_network(instance)
    (route,) = pricing.price(network, {})
    assert len(network.rejected.prefixes.keys)
    assert route.cost == pytest.approx(testing.brute_force(instance))
    assert bnp.solve(instance).objective == pytest.approx(route.cost)


@share(4)
@given(
    testing.richer_instances(
        testing.instances(max_requests=5, max_vehicles=3), sometimes=[*OF_FLEETS, *BESIDES]
    )
)
def test_the_bounds_and_the_lns_agree_with_the_optimum(instance):
    expected = bnp.solve(instance, explain=False)
    found = bnp.solve(instance, method="lns", iterations=200)
    if not expected.routes:
        assert not found.routes
        return
    assert bnp.bound(instance, method="flow").lower_bound <= expected.objective + 1e-6
    assert found.lower_bound <= expected.objective + 1e-6
    assert not found.routes or found.objective >= expected.objective - 1e-5


@pytest.mark.parametrize("method", ["btsff", "annealing", "two-index"])
def test_the_other_methods_refuse_by_name(method):
    with pytest.raises(bnp.InputError, match=f"{LIMIT}; use branch-and-price or lns"):
        bnp.solve(with_limit(bnp.read("example:town"), 200), method=method)
