import itertools
import math
import random

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bnp
from bnp import testing
from bnp.instances.record import Record
from bnp.master import roots
from bnp.master.core.problem import Tally
from bnp.master.routes import decisions
from bnp.master.routes.generation import RouteProblem
from bnp.pricing.network import connect, prepare
from bnp.runtime.budget import Budget


def assert_equals_brute_force(instance, max_stations):
    """Brute force has a limit on stations, so we may do better, but only with a checked plan."""
    result, best = bnp.solve(instance, explain=False), testing.brute_force(instance, max_stations)
    if result.status == "infeasible":
        assert best == math.inf
        return result
    assert result.status == "optimal"
    assert bnp.check(instance, result).violations == ()
    sites = {station.node for station in instance.stations}
    if all(sum(s.node in sites for s in route.stops) <= max_stations for route in result.routes):
        assert result.objective == pytest.approx(best, abs=1e-6)
    assert result.objective <= best + 1e-6
    return result


@settings(max_examples=settings().max_examples // 2)
@given(testing.instances(max_vehicles=3))
def test_solve_equals_brute_force(instance):
    assert_equals_brute_force(instance, 3)


def crowded(seed, requests=5):
    """Small batteries and scarce stations, which make the LP fractional."""
    rng = random.Random(seed)
    return bnp.generate(
        requests=requests,
        vehicles=rng.choice([2, 3]),
        seed=seed,
        horizon=40 * requests + 40,
        battery=rng.choice([3.3, 4.4, 5.5]),
        final_ratio=rng.choice([0.2, 0.4, 0.6]),
        stations=2,
        station_visits=rng.choice([1, 2, None]),
        seats=2,
    )


def test_solve_equals_brute_force_where_it_has_to_branch():
    def branches(instance):
        result = bnp.solve(instance, explain=False)
        return (result.objective or 0) > (result.statistics.root_bound or math.inf) + 1e-3

    for instance in itertools.islice(filter(branches, map(crowded, range(1000))), 4):
        assert_equals_brute_force(instance, 2)


@given(testing.instances(max_requests=5, max_vehicles=3), st.integers(0, 150))
def test_stopping_at_any_moment_gives_a_valid_bound(instance, checks):
    optimum, polls = bnp.solve(instance, explain=False).objective, itertools.count()
    result = bnp.solve(instance, should_stop=lambda: next(polls) >= checks, explain=False)
    if optimum is None:
        assert result.status in ("infeasible", "unknown")
    else:
        assert result.lower_bound <= optimum + 1e-6
        assert result.status != "optimal" or result.objective == pytest.approx(optimum)


def test_stopping_deep_in_the_tree_gives_a_valid_bound_and_a_plan():
    instance, polls = bnp.read("example:city"), itertools.count()
    full = bnp.solve(instance, should_stop=lambda: next(polls) < 0)
    total, bounds = next(polls), []
    assert full.objective > full.statistics.root_bound + 0.01
    for checks in range(0, total, total // 10):
        countdown = itertools.count(checks, -1)
        result = bnp.solve(instance, should_stop=lambda c=countdown: next(c) <= 0)
        assert result.statistics.stopped_by == "interrupt" or result.status == "optimal"
        bounds.append(result.lower_bound)
    assert bounds == sorted(bounds)
    assert full.statistics.root_bound - 1e-6 <= bounds[-1] <= full.objective + 1e-6
    assert bnp.check(instance, result)


def test_every_decision_keeps_the_best_plan_in_one_half_and_cuts_the_lp_solution_from_both():
    kinds = set()
    for seed in range(60):
        instance = crowded(seed, requests=10)
        optimum = bnp.solve(instance, explain=False).objective
        record, budget = Record(instance), Budget()
        network = connect(prepare(instance, budget, record.scale).listing(budget), budget)
        pool, root = roots.root_of(network, record, budget)
        RouteProblem(pool, record, budget).solve(root)
        if optimum is None or root.solution is None:
            continue
        found = [decision for decision, _ in decisions.candidates(root, pool)]
        for decision in found[::3] + [d for d in found if isinstance(d, decisions.Slot)]:
            kinds.add(type(decision))
            bounds = []
            for half in decision.halves(root):
                activity = sum(v * pool.rows.counts(c.arcs) for c, v in root.solution.items())
                in_rows = np.all((half.lower - 1e-7 <= activity) & (activity <= half.upper + 1e-7))
                assert not (in_rows and all(half.allowed[c.arcs].all() for c in root.solution))
                RouteProblem(pool, Record(instance), budget).solve(half)
                bounds.append(half.bound / record.scale)
            assert min(bounds) <= optimum + 1e-6
    assert kinds == {Tally, decisions.Succession, decisions.Fork, decisions.Slot}


def test_a_network_too_coarse_to_branch_on_is_refined(monkeypatch):
    instance = bnp.read("example:city")
    expected, real = bnp.solve(instance, explain=False).objective, decisions.candidates
    levels = []

    def only_when_refined(part, pool):
        levels.append(len(pool.network.origins))
        return real(part, pool) if levels[-1] > 1 else []

    monkeypatch.setattr("bnp.master.routes.decisions.candidates", only_when_refined)
    result = bnp.solve(instance, explain=False)
    assert (levels[0], levels[-1]) == (1, len(instance.vehicles))
    assert (result.status, result.objective) == ("optimal", pytest.approx(expected))


@given(
    testing.instances(max_requests=6, max_vehicles=3)
    | st.integers(0, 999).map(lambda seed: crowded(seed, 12))
)
def test_a_shortlist_of_fragments_gives_the_same_optimum(instance):
    expected = bnp.solve(instance, explain=False)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(roots, "_FEW_FRAGMENTS", 4)
        result = bnp.solve(instance, explain=False)
    assert (result.status, result.objective) == (expected.status, pytest.approx(expected.objective))
    assert (result.statistics.root_bound or -math.inf) <= (
        expected.objective or 0
    ) + 1e-6 or not expected.routes


def test_a_shortlist_that_memory_cuts_short_proves_nothing_it_should_not(monkeypatch):
    instance = bnp.read("example:city")
    optimum = bnp.solve(instance, explain=False).objective
    monkeypatch.setattr(roots, "BYTES_PER_FRAGMENT", 2**31 // 70)
    result = bnp.solve(instance, method="branch-and-price")
    assert result.statistics.stopped_by == "memory"
    assert 0.9 * optimum < result.lower_bound < optimum


def test_an_error_in_a_plugin_comes_out_as_itself(monkeypatch):
    monkeypatch.setattr(RouteProblem, "solve", lambda *_, **__: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        bnp.solve(bnp.read("example:town"))


@pytest.mark.parametrize("factor", [1e-7, 1e7])
def test_the_unit_of_cost_does_not_matter(factor):
    instance = bnp.read("example:mixed")
    scaled = instance.replace(driving_weight=0.75 * factor, ride_weight=0.25 * factor)
    result = bnp.solve(scaled)
    assert result.status == "optimal"
    assert result.objective / factor == pytest.approx(
        bnp.solve(instance, explain=False).objective, abs=1e-6
    )


def test_too_few_depots_is_infeasible():
    instance = bnp.read("example:town")
    assert bnp.solve(instance.replace(depots=instance.depots[:1])).status == "infeasible"
    assert bnp.solve(instance.replace(depots=[])).status == "infeasible"


def test_the_same_input_gives_the_same_result():
    first, second = (bnp.solve(bnp.read("example:city")) for _ in range(2))
    assert first.routes == second.routes
    untimed = {"seconds": 0, "root_seconds": 0}
    assert attrs.evolve(first.statistics, **untimed) == attrs.evolve(second.statistics, **untimed)


@pytest.mark.parametrize("visits", ["1", "unlimited"])
@pytest.mark.parametrize(
    "name",
    ["a2-20-0.7", "a2-24-0.4", "a3-36-0.7", "a5-40-0.4", "u2-16-0.7", "u3-24-0.7", "r5-60-0.4"],
)
def test_benchmark_optima(shared, known_optima, name, visits):
    instance = bnp.read(shared / "instances" / "benchmark" / f"{name}.txt")
    result = bnp.solve(instance.replace(station_visits=1 if visits == "1" else None))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(known_optima[name, visits], abs=1e-3)
