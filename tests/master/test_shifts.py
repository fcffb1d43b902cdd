"""The rules of a shift against brute force, alone and mixed, and on days worked out by hand."""

import math

import attrs
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bnp
from bnp import pricing, testing
from bnp.instances.features import OF_FLEETS, OF_ROUTES, OF_SHIFTS
from bnp.master import roots
from bnp.testing.reference import every_route

TINY = testing.instances(max_requests=2) | testing.instances(max_requests=3, max_stations=1)
OTHERS = [*OF_ROUTES, *OF_FLEETS, *OF_SHIFTS]


def share(part):
    return settings(max_examples=max(settings().max_examples // part, 1))


def cost(result):
    return result.objective if result.routes else math.inf


def assert_equals_brute_force(instance):
    """Brute force has a limit on stations. Every plan that `solve` returns has been checked."""
    best, sites = testing.brute_force(instance, 2), {s.node for s in instance.stations}
    result = bnp.solve(instance, method="branch-and-price", explain=False)
    assert result.status in ("optimal", "infeasible"), result.message
    assert cost(result) <= best + 1e-5
    if all(sum(s.node in sites for s in route.stops) <= 2 for route in result.routes):
        assert cost(result) == pytest.approx(best, abs=1e-5)
    searched = bnp.solve(instance, method="lns", iterations=50, explain=False)
    assert (searched.lower_bound or -math.inf) - 1e-5 <= cost(result) <= cost(searched) + 1e-5


@pytest.mark.parametrize("rule", OF_SHIFTS)
@share(14)
@given(st.data())
def test_each_rule_alone(rule, data):
    assert_equals_brute_force(
        data.draw(testing.richer_instances(TINY, always=[rule], sometimes=()))
    )


@share(3)
@given(
    testing.richer_instances(TINY, sometimes=OF_SHIFTS)
    | testing.richer_instances(TINY, sometimes=OTHERS)
)
def test_mixed_rules(instance):
    assert_equals_brute_force(instance)


@share(8)
@given(
    testing.richer_instances(
        testing.instances(max_requests=2, max_vehicles=1),
        always=["breaks"],
        sometimes=["a limit on route duration", "a least stay at stations", "charging curves"],
    )
)
def test_the_evaluator_schedules_every_route_that_the_lp_allows(instance):
    optional = instance.replace(
        requests=[attrs.evolve(r, optional=True) for r in instance.requests], rejection_weight=0
    )
    for nodes, least in every_route(instance, 0, 1):
        verdict = bnp.check(optional, [pricing.schedule_route(instance, 0, nodes)])
        assert (verdict.violations, verdict.objective) == ((), pytest.approx(least, abs=1e-6))


@share(4)
@given(
    testing.richer_instances(
        testing.hub_instances(testing.instances(max_requests=5, max_vehicles=3)),
        sometimes=[*OF_SHIFTS, *OF_FLEETS, "optional requests"],
    )
)
def test_pricing_stop_by_stop_loses_no_plan(instance):
    expected = bnp.solve(instance, method="branch-and-price", explain=False)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(roots, "_FEW_FRAGMENTS", 0)
        patch.setattr("bnp.methods.companion.Companion.__call__", lambda _: None)
        result = bnp.solve(instance, method="branch-and-price", explain=False)
    assert (result.status, cost(result)) == (expected.status, pytest.approx(cost(expected)))


def line(*, station=None, rest=None, **van):
    """A ride from 10 to 20 at minute 10 and one back at minute 60, with a charger at 25."""
    day = bnp.Builder(discharge=1, driving_weight=1)
    for x in (0, 10, 20, 25):
        day.add_place(f"at {x}", x=x, y=0)
    day.add_request("out", pickup="at 10", dropoff="at 20", pickup_earliest=10, pickup_latest=10)
    day.add_request("back", pickup="at 20", dropoff="at 10", pickup_earliest=60, pickup_latest=60)
    day.add_vehicle("van", start="at 0", end="at 0", seats=1, **{"battery": 30} | van)
    day.add_station("at 25", rate=1, **station or {})
    if rest:
        day.add_break("van", minutes=rest[0], earliest=rest[1], latest=rest[2])
    return day.build()


@pytest.mark.parametrize("method", ["branch-and-price", "lns"])
@pytest.mark.parametrize(
    ("day", "best"),
    [
        (line(rest=(30, 25, 25)), 50),  # It charges for 20 minutes of its break.
        (line(rest=(30, 26, 26)), math.inf),
        (line(rest=(30, 25, 25), station={"earliest": 35}), 50),  # The break begins before that.
        (line(station={"min_stay": 30}), 50),
        (line(station={"min_stay": 31}), math.inf),
        (line(rest=(30, 25, 25), max_duration=80), 50),
        (line(rest=(30, 80, 90), max_duration=80, latest=80), 50),
        (line(rest=(30, 75, 79), max_duration=80), math.inf),
    ],
)
def test_days_by_hand(day, best, method):
    assert cost(bnp.solve(day, method=method, explain=False)) == pytest.approx(best)


def test_a_vehicle_charges_for_all_of_its_least_stay():
    (route,) = bnp.solve(line(station={"min_stay": 23})).routes
    assert [stop.charge_time for stop in route.stops if stop.charge_time] == [23]


def test_a_vehicle_may_go_to_a_station_only_to_rest():
    """The break must begin in the middle of its only drive, where the station is."""
    day = bnp.Builder(discharge=0)
    for name, x, y in (("start", 0, 0), ("end", 24, 0), ("station", 12, 5)):
        day.add_place(name, x=x, y=y)
    day.add_vehicle("van", start="start", end="end", seats=1, battery=9, latest=36)
    day.add_station("station", rate=1)
    day.add_break("van", minutes=10, earliest=13, latest=13)
    (route,) = bnp.solve(day.build()).routes
    assert [stop.place for stop in route.stops] == ["start", "station", "end"]


def test_methods_that_lack_a_rule_refuse_it_by_name():
    day = line(rest=(30, 25, 25))
    for method in ("annealing", "btsff", "event", "mobility"):
        with pytest.raises(bnp.InputError, match="own end, breaks; use branch-and-price or lns"):
            bnp.solve(day, method=method)
    with pytest.raises(bnp.InputError, match="does not support breaks"):
        bnp.charge(day, [1, 3])
    with pytest.raises(bnp.InputError, match="does not support breaks"):
        pricing.build_network(day)


def test_a_fixed_route_is_charged_from_a_low_start_to_its_own_end():
    day = line(battery=100, initial_charge=25, min_ratio=0.3)
    plan = bnp.charge(day, [])
    assert [stop.place for stop in plan.stops] == ["at 0", "at 0"]
    day = day.replace(vehicles=[attrs.evolve(day.vehicles[0], final_ratio=0.3)])
    assert bnp.charge(day, []).duration == pytest.approx(25 + 55 + 25)


def test_the_fewest_vehicles_include_the_one_that_a_request_names():
    day = line()
    fleet = [attrs.evolve(day.vehicles[0], name=name) for name in ("first", "second", "third")]
    tied = [attrs.evolve(request, vehicles=["third"]) for request in day.requests]
    assert bnp.fewest_vehicles(day.replace(vehicles=fleet, requests=tied)).fleet == (2,)
