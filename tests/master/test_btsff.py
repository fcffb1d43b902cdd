import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bnp
from bnp import testing

STEPS = st.sampled_from([0.7, 1, 2.3, 5, 11, 100])
SMALL = testing.instances(max_requests=4, max_vehicles=3)
fewer = settings(max_examples=settings().max_examples // 3)


def optimum(instance):
    result = bnp.solve(instance, explain=False)
    return math.inf if result.objective is None else result.objective


def value(result):
    return math.inf if result.status == "infeasible" else result.lower_bound


@given(SMALL, STEPS, STEPS)
def test_no_bound_exceeds_the_optimum(instance, time_step, battery_step):
    steps = {"method": "btsff", "time_step": time_step, "battery_step": battery_step}
    linear, integer = (value(bnp.bound(instance, integer=flag, **steps)) for flag in (False, True))
    best = optimum(instance)
    assert linear <= integer + 1e-5
    assert integer <= best + 1e-6
    assert value(bnp.bound(instance, method="flow")) <= best + 1e-6
    assert value(bnp.bound(instance, method="root")) <= best + 1e-6


@fewer
@given(SMALL, STEPS, st.integers(0, 60))
def test_a_bound_that_is_stopped_early_is_valid(instance, step, checks):
    polls = iter(range(10**9))
    result = bnp.bound(
        instance, method="btsff", time_step=step, should_stop=lambda: next(polls) >= checks
    )
    assert value(result) <= optimum(instance) + 1e-6


def assert_three_agree(instance, **steps):
    result, best = bnp.solve(instance, method="btsff", explain=False, **steps), optimum(instance)
    assert result.status == ("optimal" if best < math.inf else "infeasible")
    assert value(result) == pytest.approx(best, abs=1e-5)
    sites = {station.node for station in instance.stations}
    if all(sum(s.node in sites for s in route.stops) <= 2 for route in result.routes):
        assert testing.brute_force(instance, 2) == pytest.approx(best, abs=1e-5)


@fewer
@given(testing.instances(swapping=False), st.sampled_from([1, 2, 3]))
def test_the_discrete_problem_equals_branch_and_price_and_brute_force(instance, step):
    rounded = bnp.adjust(instance, round_time=step, round_battery=step)
    assert_three_agree(rounded, time_step=step, battery_step=step)


@fewer
@given(testing.instances(swapping=True), STEPS, STEPS)
def test_swapping_equals_branch_and_price_and_brute_force(instance, time_step, battery_step):
    assert_three_agree(instance, time_step=time_step, battery_step=battery_step)


@fewer
@given(SMALL, STEPS, STEPS)
def test_lazy_cuts_make_any_grid_exact(instance, time_step, battery_step):
    result = bnp.solve(
        instance, method="btsff", time_step=time_step, battery_step=battery_step, explain=False
    )
    assert result.status in ("optimal", "infeasible")
    assert value(result) == pytest.approx(optimum(instance), abs=1e-5)


def test_a_relaxed_optimum_that_only_the_lazy_handler_rejects():
    instance, steps = bnp.read("example:town"), {"time_step": 60, "battery_step": 30}
    relaxed = bnp.bound(instance, method="btsff", **steps)
    result = bnp.solve(instance, method="btsff", **steps)
    assert relaxed.lower_bound < result.objective - 0.1
    assert result.statistics.lazy_cuts > 0
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum(instance)))


@fewer
@given(SMALL, STEPS)
def test_the_relaxator_keeps_the_optimum(instance, step):
    result = bnp.solve(instance, btsff_relaxator=True, time_step=step, explain=False)
    assert value(result) == pytest.approx(optimum(instance), abs=1e-5)


def test_the_relaxator_prunes_a_node():
    instance = bnp.generate(
        requests=10,
        vehicles=3,
        seed=36,
        horizon=440,
        battery=3.3,
        final_ratio=0.2,
        stations=2,
        station_visits=2,
        seats=2,
    )
    result = bnp.solve(instance, btsff_relaxator=True, time_step=2, battery_step=1)
    assert result.statistics.btsff_prunes > 0
    assert result.statistics.flow_bound < result.statistics.btsff_bound <= result.objective
    assert result.objective == pytest.approx(optimum(instance))


def test_a_network_that_will_not_fit_is_refused_with_steps_that_will():
    instance = bnp.read("example:town")
    with pytest.raises(bnp.InputError, match="will fit") as refusal:
        bnp.bound(instance, method="btsff", time_step=0.001, battery_step=0.001, memory_limit=0.1)
    *_, time_step, _, battery_step, _, _ = str(refusal.value).split()
    steps = {"time_step": float(time_step), "battery_step": float(battery_step)}
    assert bnp.bound(instance, method="btsff", integer=False, memory_limit=0.1, **steps).lower_bound


@pytest.mark.parametrize(
    ("name", "step", "published"), [("a2-16", 3, 237.40), ("a2-20", 3, 279.99), ("u2-20", 1, 56.95)]
)
def test_swapping_matches_zhao_et_al(shared, name, step, published):
    instance = bnp.read(shared / "instances" / "benchmark" / f"{name}-0.1.txt")
    instance = instance.replace(swap_time=0, station_visits=None)
    result = bnp.solve(bnp.adjust(instance, battery_scale=0.5, round_battery=step), method="btsff")
    assert (result.status, result.objective) == ("optimal", pytest.approx(published, abs=0.006))
