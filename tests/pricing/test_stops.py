"""Pricing stop by stop, against brute force."""

import math
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bnp
from bnp import testing
from bnp.instances.features import OF_FLEETS, OF_SHIFTS
from bnp.instances.parts import Node, Request, Vehicle
from bnp.pricing.network import prepare
from bnp.pricing.quick_bounds import fewest_vehicles
from bnp.pricing.stops import labels
from bnp.runtime.budget import Budget

SEEDS = st.integers(0, 2**16)


def days(requests, stations=1):
    plain = testing.instances(max_requests=requests, max_stations=stations)
    hubs = testing.hub_instances(plain)
    shifts = testing.richer_instances(plain, sometimes=[*OF_SHIFTS, *OF_FLEETS])
    return plain | hubs | hubs | testing.richer_instances(hubs) | shifts | shifts


def share(parts):
    return settings(max_examples=max(1, settings.default.max_examples // parts))


@share(4)
@given(days(3), SEEDS)
def test_no_route_is_negative_at_certified_duals(instance, seed):
    testing.check_stop_bound(instance, seed)


@share(2)
@given(days(3) | days(4, stations=0), SEEDS)
def test_a_lead_holds_for_the_best_completions(instance, seed):
    testing.check_stop_dominance(instance, seed)


@share(4)
@given(days(3), SEEDS)
def test_the_fragments_of_every_route_within_the_margin_are_listed(instance, seed):
    testing.check_stop_listing(instance, seed)


def test_the_law_of_dominance_catches_a_rule_that_ignores_the_riders(monkeypatch):
    @settings(phases=["generate"])
    @given(days(3), SEEDS)
    def law(instance, seed):
        testing.check_stop_dominance(instance, seed)

    monkeypatch.setattr(labels, "_riders_lead", lambda *_: 0.0)
    with pytest.raises(AssertionError, match="leads"):
        law()


def errands(seed):
    """Four requests whose stops take so long that a shift holds only some of them."""
    rng = random.Random(seed)
    service, shift = rng.choice([4, 8, 12]), rng.choice([30, 45, 60, 90])
    return bnp.Instance(
        nodes=[
            Node(id=id, x=rng.randint(0, 4), y=rng.randint(0, 4), service=service, latest=shift)
            for id in range(8)
        ]
        + [Node(id=id, x=2, y=2, latest=500) for id in range(8, 16)],
        requests=[Request(pickup=r, dropoff=r + 4, max_ride=500) for r in range(4)],
        vehicles=[
            Vehicle(origin=id, seats=2, battery=None, fixed_cost=1000) for id in range(8, 12)
        ],
        depots=range(12, 16),
        discharge=0,
        ride_weight=0,
    )


def test_no_plan_has_fewer_vehicles_than_the_workload_needs():
    days = list(map(errands, range(12)))
    fewest = [fewest_vehicles(prepare(day, Budget())) for day in days]
    used = [(bnp.solve(day, explain=False).objective or math.inf) // 1000 for day in days]
    assert not any(a > b for a, b in zip(fewest, used, strict=True))
    assert len({a for a, b in zip(fewest, used, strict=True) if a == b}) > 1


def test_a_break_may_begin_long_before_the_next_station_opens():
    places = [(0, 0, 0), (10, 10, 10), (20, 0, 300), (25, 100, 300), (0, 0, 300)]
    lunch = bnp.Break(earliest=30, latest=40, minutes=30)
    day = bnp.Instance(
        nodes=[Node(id=k, x=x, earliest=a, latest=b) for k, (x, a, b) in enumerate(places)],
        requests=[Request(pickup=1, dropoff=2)],
        vehicles=[Vehicle(origin=0, seats=1, battery=30, breaks=[lunch])],
        depots=[4],
        stations=[bnp.Station(node=3, rate=1)],
        discharge=1,
    )
    assert testing.brute_force(day) < math.inf
    for seed in range(8):
        testing.check_stop_bound(day, seed)
