import itertools
import math
import random

import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bnp import testing
from bnp.heuristics.annealing import search as annealing
from bnp.heuristics.annealing.station_insertion import new_repairer
from bnp.heuristics.lns.repair import insert
from bnp.heuristics.lns.ruin_and_recreate import iterate
from bnp.heuristics.lns.search import Lns
from bnp.heuristics.moves.data import search_data
from bnp.heuristics.moves.insertion import Wish, find_offers, firm_up
from bnp.heuristics.moves.placement import place
from bnp.heuristics.moves.state import COST, change, new_state
from bnp.instances.features import OF_FLEETS, OF_SHIFTS
from bnp.instances.record import Record
from bnp.runtime.budget import Budget
from bnp.testing.reference import every_route

SEEDS = st.integers(0, 2**31 - 1)


def with_or_without(source, rules):
    return source | testing.richer_instances(source, sometimes=rules)


def ids(data, nodes):
    return data.tables.ids[list(nodes)].tolist()


def customers(instance, nodes):
    served = {node for r in instance.requests for node in (r.pickup, r.dropoff)}
    return tuple(node for node in nodes if node in served)


def cheapest_by_order(instance, vehicle, stations):
    """By brute force: the least cost of each order of customers, within the visit limit."""
    best = {}
    for nodes, cost in every_route(instance, vehicle, stations):
        if all(nodes.count(s.node) <= (instance.station_visits or 99) for s in instance.stations):
            order = customers(instance, nodes)
            best[order] = min(cost, best.get(order, math.inf))
    return best


def lone_vehicle(instance):
    """A search in which the only vehicle holds no station and no depot."""
    data = search_data(instance, 1.0)
    state = new_state(data, 0)
    change(data, state, 0, np.array([data.tables.first_origin]), data.forfeit)
    return data, state


def numbered(data, order):
    return np.array([data.tables.first_origin, *map(data.tables.ids.tolist().index, order)])


def assert_equals_full_evaluation(instance, data, state):
    """The stored costs, loads on shared places and assignments, against the LP and a recount."""
    plan, used, served, total = state.plan, np.zeros_like(data.room), {}, 0
    weighted = instance.replace(
        vehicles=[
            attrs.evolve(v, fixed_cost=v.fixed_cost * data.tables.weights.scale)
            for v in instance.vehicles
        ],
        driving_weight=data.tables.weights.driving,
        ride_weight=data.tables.weights.ride,
    )
    for vehicle, length in enumerate(plan.routes.length):
        stops = plan.routes.stops[vehicle, :length]
        cost = data.forfeit
        if length > 1:
            cost = testing.route_lp(weighted, vehicle, ids(data, stops))
        assert plan.routes.cost[vehicle] == pytest.approx(cost, abs=1e-6)
        np.add.at(used, stops[1:][stops[1:] >= 2 * len(instance.requests)], 1)
        served |= {node: vehicle for node in stops.tolist() if node < len(instance.requests)}
        total += cost
    assert (plan.free == data.room - used).all()
    assert (plan.free >= 0).all()
    assert plan.vehicle_of.tolist() == [served.get(r, -1) for r in range(len(instance.requests))]
    return total + data.forfeit * (len(instance.requests) - len(served))


@given(with_or_without(testing.instances(max_vehicles=1), OF_SHIFTS))
def test_station_placement_equals_brute_force(instance):
    if instance.station_visits == 2:
        instance = instance.replace(station_visits=1)
    data, state = lone_vehicle(instance)
    for order, best in cheapest_by_order(instance, 0, 2).items():
        cost = place(data, state.plan, 0, numbered(data, order), state.station_search, math.inf)
        stops = ids(data, state.station_search.stops[: state.station_search.length[0]])
        assert cost <= best + 1e-6
        assert cost == pytest.approx(testing.route_lp(instance, 0, stops), abs=1e-6)
        assert customers(instance, stops) == order


@given(
    with_or_without(
        testing.instances(max_vehicles=1, max_requests=4, max_stations=1),
        ["private rides", "a limit on detours", "stop times", "closed roads"],
    ),
    SEEDS,
)
def test_no_filter_rejects_a_feasible_insertion_and_offers_are_exact(instance, seed):
    data, state = lone_vehicle(instance)
    feasible = cheapest_by_order(instance, 0, 1)
    orders = random.Random(seed).sample(list(feasible), min(len(feasible), 12))
    unplugged = instance.replace(discharge=0, energy_use=None, swap_time=0)
    for order, (index, request) in itertools.product(orders, enumerate(instance.requests)):
        if request.pickup in order:
            continue
        change(data, state, 0, numbered(data, order), 0.0)
        offers = state.offers
        count = find_offers(data, state.plan, index, state.vehicles, offers, Wish())
        estimates = offers.extra[:count].copy()
        for k in range(count):
            firm_up(data, state.plan, offers, k)
        assert not data.metric or (estimates <= offers.extra[:count] + 1e-6).all()
        offered = {(offers.pickup[k], offers.dropoff[k]): offers.extra[k] for k in range(count)}
        for i, j in itertools.combinations_with_replacement(range(len(order) + 1), 2):
            longer = (*order[:i], request.pickup, *order[i:j], request.dropoff, *order[j:])
            assert longer not in feasible or (i, j) in offered
            origin = instance.vehicles[0].origin
            before, after = (testing.route_lp(unplugged, 0, [origin, *o]) for o in (order, longer))
            if (i, j) in offered and max(before, after) < math.inf:
                assert offered[i, j] == pytest.approx(after - before, abs=1e-6)


@given(testing.instances(max_requests=6, max_vehicles=3), SEEDS)
def test_each_insertion_changes_the_cost_as_a_full_evaluation_does(instance, seed):
    data = search_data(instance, 1.0)
    state = new_state(data, seed)
    for request in range(len(instance.requests)):
        insert(data, state, request, 0.0, data.forfeit)
        assert_equals_full_evaluation(instance, data, state)


@given(
    testing.richer_instances(
        testing.instances(max_requests=6, max_vehicles=3), sometimes=[*OF_FLEETS, *OF_SHIFTS]
    ),
    SEEDS,
)
def test_each_lns_iteration_changes_the_cost_as_a_full_evaluation_does(instance, seed):
    lns = Lns(Record(instance), Budget(), seed)
    for _ in range(12):
        iterate(lns.data, lns.state, lns.operators, 1, math.inf, 10 * lns.data.typical, 1.0)
        total = assert_equals_full_evaluation(instance, lns.data, lns.state)
        assert lns.state.score[COST] == pytest.approx(total, abs=1e-6)


@given(testing.instances(max_requests=6, max_vehicles=3), SEEDS)
def test_each_annealing_iteration_changes_the_cost_as_a_full_evaluation_does(instance, seed):
    data = search_data(instance, 1.0)
    state = new_state(data, seed)
    work, schedule = new_repairer(state.plan), annealing.Schedule(50.0, np.array([50.0, 0.0]))
    for _ in range(12 * bool(instance.requests)):
        annealing.iterate(data, state, work, schedule, 1)
        total = assert_equals_full_evaluation(instance, data, state)
        assert state.score[COST] == pytest.approx(total, abs=1e-6)
