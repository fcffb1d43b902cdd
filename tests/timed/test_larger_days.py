"""One soft window or shared charger must not spoil a day, and a large day needs no MILP."""

import attrs
import pytest

import bnp


@pytest.fixture(scope="module")
def day():
    instance = bnp.generate(requests=20, vehicles=3, seed=4)
    best = bnp.solve(instance)
    assert best.status == "optimal"
    return instance, best.objective


def test_one_soft_window_is_proven_and_costs_no_more_than_a_hard_one(day):
    instance, hard = day
    stops = (instance.node(id) for r in instance.requests for id in (r.pickup, r.dropoff))
    tight = min(stops, key=lambda node: node.latest - node.earliest)
    soft = instance.replace(nodes=[attrs.evolve(n, soft=n is tight) for n in instance.nodes])
    result = bnp.solve(soft)
    assert result.status == "optimal"
    assert result.objective <= hard + 1e-5
    assert bnp.solve(soft, method="lns", iterations=2000).objective <= 1.02 * hard


def test_shared_chargers_are_bounded_by_the_day_without_queues(day):
    instance, unshared = day
    shared = instance.replace(stations=[attrs.evolve(s, plugs=1) for s in instance.stations])
    result = bnp.solve(shared)
    assert unshared - 1e-5 <= result.lower_bound <= result.objective <= 1.01 * unshared


def test_the_lns_plans_a_large_day_with_every_feature_and_repeats_itself():
    instance = bnp.generate_mobility(requests=120, vehicles=20, stations=3, station_visits=None)
    first, second = (bnp.solve(instance, method="lns", iterations=500) for _ in range(2))
    assert bnp.check(instance, first).violations == ()
    assert len(first.unserved) < 10
    assert first.routes == second.routes
