import math

import attrs
import pytest
from hypothesis import given

import bnp
from bnp import testing
from bnp.master.recombination import best_partition
from bnp.runtime.budget import Budget

HEURISTICS = ["lns", "annealing"]


@given(testing.instances(max_requests=5, max_vehicles=3))
def test_heuristics_never_beat_the_optimum_nor_claim_too_much(instance):
    optimum = bnp.solve(instance, explain=False).objective
    for method in HEURISTICS:
        result = bnp.solve(instance, method=method, iterations=100)
        if optimum is None:
            assert result.status in ("unknown", "infeasible")
        else:
            assert result.status != "infeasible"
            assert result.lower_bound <= optimum + 1e-6
            assert result.objective is None or result.objective >= optimum - 1e-6


@pytest.mark.parametrize("rules", [{}, {"station_visits": None}, {"swap_time": 4}])
@pytest.mark.parametrize(("method", "slack"), [("lns", 0.002), ("annealing", 0.06)])
def test_heuristics_come_close_to_the_optimum(method, slack, rules):
    instance = bnp.read("example:mixed").replace(**rules)
    result = bnp.solve(instance, method=method, iterations=30_000)
    assert (result.status, result.statistics.plan_by) == ("feasible", method)
    assert bnp.check(instance, result)
    assert result.objective <= (1 + slack) * bnp.solve(instance, explain=False).objective


@pytest.mark.parametrize("method", HEURISTICS)
def test_a_seed_and_an_iteration_limit_fix_the_result(method):
    city = bnp.read("example:city").replace(station_visits=None)
    runs = [bnp.solve(city, method=method, iterations=400, seed=seed) for seed in (1, 1, 2)]
    assert runs[0].routes == runs[1].routes != runs[2].routes
    assert runs[0].statistics.iterations == 400


@pytest.mark.parametrize("method", HEURISTICS)
def test_a_request_that_fits_nowhere_is_named(method):
    town = bnp.read("example:town")
    requests = list(town.requests)
    requests[4] = attrs.evolve(requests[4], load=9)
    result = bnp.solve(town.replace(requests=requests), method=method, iterations=2000)
    assert (result.status, [reason.request for reason in result.reasons]) == ("infeasible", [4])
    assert 'request "5"' in result.message


@pytest.mark.parametrize("method", HEURISTICS)
def test_a_start_plan_is_never_made_worse(method):
    city = bnp.read("example:mixed")
    best = bnp.solve(city)
    assert bnp.solve(city, method=method, iterations=50, start=best).objective == best.objective


def test_auto_falls_back_on_the_lns_and_says_so():
    instance = bnp.generate(requests=400, vehicles=36, horizon=720, station_visits=None)
    result = bnp.solve(instance, iterations=200, memory_limit=0.1)
    assert (result.status, result.statistics.stopped_by) == ("feasible", "memory")
    assert "the LNS took over" in result.message
    assert 0 < result.lower_bound < result.objective


def test_recombination_picks_the_cheapest_partition():
    rows = {1: (1, 1), 2: (1, 1), 3: (1, 1), 9: (0, 1)}
    uses = [{1: 1, 2: 1}, {2: 1, 3: 1}, {1: 1, 3: 1}, {1: 1}, {3: 1, 9: 2}, {3: 1, 9: 1}]
    costs = [2, 2, 2, 3, 0.5, 2.5]
    assert sorted(best_partition(rows, uses, costs, math.inf, Budget())) == [0, 5]
    assert best_partition(rows, uses, costs, 4.5, Budget()) is None
