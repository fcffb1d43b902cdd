"""One soft window or shared charger must not spoil a day, and a large day needs no MILP."""

import attrs
import numpy as np
import pytest

import bnp
from bnp.instances.record import Record
from bnp.master.timed.diving import Dive
from bnp.master.timed.generation import TimedGeneration
from bnp.pricing.timed.preparation import TimedInstance
from bnp.pricing.timed.pricer import Pricer
from bnp.runtime.budget import Budget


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


@pytest.fixture(scope="module")
def crowded():
    return bnp.generate_mobility(requests=16, vehicles=4, seed=3, station_visits=2)


def test_the_root_bound_is_the_same_on_two_threads_and_near_the_plan(crowded):
    one, two = (bnp.bound(crowded, threads=threads) for threads in (1, 2))
    plan = bnp.solve(crowded, method="lns", iterations=3000).objective
    assert one.statistics.bound_by == "root"
    assert 0.8 * plan <= one.lower_bound == two.lower_bound <= plan


def test_a_dive_keeps_routes_and_uses_no_request_or_visit_twice(crowded):
    record, budget = Record(crowded), Budget()
    record.offer(bnp.solve(crowded, method="lns", iterations=50).routes, "lns")
    pricer = Pricer(TimedInstance(crowded, record.scale), budget, plugs=True)
    generation = TimedGeneration(pricer, record, budget)
    generation.start_from([])
    dive = Dive(generation, np.random.default_rng(0))
    dive.keep(record.routes, 1)
    (kept,) = dive.taken
    paths = dive.finish()
    assert sorted(paths) == [0, 1, 2, 3]
    assert kept.arcs.tolist() in paths.values()
    visits = np.bincount(np.concatenate(list(paths.values())))
    assert (visits[:32].max(), visits[32] <= 2) == (1, True)
