"""Pricing stop by stop, against brute force."""

import math
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bnp
from bnp import testing
from bnp.instances.features import OF_FLEETS, OF_SHIFTS
from bnp.instances.parts import Node, Request, Vehicle
from bnp.master.stops.pricing import stop_pricer
from bnp.pricing.network import prepare
from bnp.pricing.quick_bounds import fewest_vehicles
from bnp.pricing.stops import dominance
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

    monkeypatch.setattr(dominance, "_riders_lead", lambda *_: 0.0)
    with pytest.raises(AssertionError, match="leads"):
        law()


def slow_stops(seed, count):
    """Long stops and short rides, with waiting, shared drop-offs and at times a cost of riding."""
    rng = random.Random(seed)
    service, ride, ends = rng.choice([6, 10]), rng.choice([25, 35, 45]), []
    for _ in range(count):
        opens = rng.randint(10, 10 * count)
        window = {"earliest": opens, "latest": opens + rng.choice([0, 15, 40])}
        places = [{"x": rng.randint(0, 6), "y": rng.randint(0, 6), "latest": 280} for _ in "pd"]
        rng.choice(places).update(window)
        ends.append([places[0], ends[-1][1] if ends and rng.random() < 0.2 else places[1]])
    stops = [pair[side] for side in (0, 1) for pair in ends]
    return bnp.Instance(
        nodes=[Node(id=id, service=service, **stop) for id, stop in enumerate(stops)]
        + [Node(id=id, x=3, y=3, latest=300) for id in (98, 99)],
        requests=[Request(pickup=r, dropoff=r + count, max_ride=ride) for r in range(count)],
        vehicles=[Vehicle(origin=98, seats=4, battery=None)],
        depots=[99],
        discharge=0,
        ride_weight=rng.choice([0, 0, 0.1]),
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_laws_hold_where_stops_are_long(seed):
    testing.check_stop_bound(slow_stops(seed, 3), seed, max_stations=0)
    for more in range(4):
        testing.check_stop_dominance(slow_stops(4 * seed + more, 4), seed)


def least_and_labels(seed, looks_ahead):
    """The least of the elementary routes, that of the ng-routes, and the labels."""
    instance, budget, rng = slow_stops(seed, 16), Budget(), np.random.default_rng(seed)
    pricer = stop_pricer(instance, prepare(instance, budget), budget)
    duals, pricer.looks_ahead = np.zeros(len(pricer.pool.rows.lower)), looks_ahead
    duals[pricer.requests] = rng.uniform(1, rng.choice([4, 6, 9]), len(pricer.requests))
    [search] = pricer.searches((), duals, 1.0, 0, learning=False)
    assert search.advance()
    certificate, _ = pricer.certify((), duals, 1.0, math.inf, ())
    return search.least(idle=False), certificate.least, search.size


def test_looking_ahead_spares_labels_and_loses_no_best_route(monkeypatch):
    seeds = range(settings.default.max_examples // 2)
    plain, ahead = (np.array([least_and_labels(s, flag) for s in seeds]) for flag in (False, True))
    assert ahead[:, 0] == pytest.approx(plain[:, 0])
    assert (ahead[:, 1] <= plain[:, 0] + 1e-9).all()
    assert ahead[:, 2].sum() < 0.95 * plain[:, 2].sum()
    # It would notice if no pickup on the way were reckoned with.
    monkeypatch.setattr("bnp.master.stops.pricing.pickup_gains", lambda *_: np.zeros((64, 10)))
    assert any(least_and_labels(s, True)[0] > plain[s, 0] + 1e-6 for s in seeds)


@pytest.mark.parametrize("looks_ahead", [False, True])
def test_a_rider_with_a_wide_window_may_board_late_to_share_the_ride(looks_ahead):
    """The second request pays only beside the third, which opens long after a ride would end."""
    stops = [(0, 0, 0), (10, 0, 149), (10, 150, 150), *[(0, 0, 300)] * 5]
    instance = bnp.Instance(
        nodes=[
            Node(id=id, x=x, earliest=opens, latest=closes, service=float(id < 6))
            for id, (x, opens, closes) in enumerate(stops)
        ],
        requests=[Request(pickup=r, dropoff=r + 3, max_ride=15 + r) for r in range(3)],
        vehicles=[Vehicle(origin=6, seats=2, battery=None)],
        depots=[7],
        discharge=0,
        driving_weight=1,
        ride_weight=0,
    )
    budget = Budget()
    pricer = stop_pricer(instance, prepare(instance, budget), budget)
    duals, pricer.looks_ahead = np.zeros(len(pricer.pool.rows.lower)), looks_ahead
    duals[:3] = 10, 5, 100
    certificate, _ = pricer.certify((), duals, 1.0, math.inf, ())
    assert certificate.least == pytest.approx(testing.brute_force(instance, 0) - duals.sum())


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
