"""Each feature of the richer fleets, alone and mixed, against brute force."""

import math

import attrs
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bnp
from bnp import pricing, testing
from bnp.instances.features import OF_FLEETS, OF_MOBILITY, OF_ROUTES, features
from bnp.master import roots
from bnp.testing.reference import every_route

TINY = testing.instances(max_requests=2)
ONE_STATION = testing.instances(max_requests=3, max_stations=1)
WITH_LABELS = [
    "total ride time",
    "equipment",
    "load-dependent discharge",
    "a minimum charge",
    "vehicle hours",
]


def share(part):
    return settings(max_examples=max(settings().max_examples // part, 1))


def assert_equals_brute_force(instance, result):
    """Brute force has a limit on stations, so we may do better, but only with a checked plan."""
    best = testing.brute_force(instance, 2)
    assert result.status in ("optimal", "infeasible"), result.message
    sites = {station.node for station in instance.stations}
    if all(sum(s.node in sites for s in route.stops) <= 2 for route in result.routes):
        assert (result.objective if result.routes else math.inf) == pytest.approx(best, abs=1e-5)
    if result.routes:
        assert bnp.check(instance, result).violations == ()
        assert result.objective <= best + 1e-5


@pytest.mark.parametrize("feature", [*OF_ROUTES, *OF_FLEETS])
@share(10)
@given(st.data())
def test_branch_and_price_with_one_feature(feature, data):
    instance = data.draw(
        testing.richer_instances(TINY | ONE_STATION, always=[feature], sometimes=())
    )
    assert_equals_brute_force(
        instance, bnp.solve(instance, method="branch-and-price", explain=False)
    )


@share(2)
@given(testing.richer_instances(TINY | ONE_STATION, sometimes=[*OF_ROUTES, *OF_FLEETS]))
def test_branch_and_price_with_mixed_features(instance):
    assert_equals_brute_force(
        instance, bnp.solve(instance, method="branch-and-price", explain=False)
    )


def unaided_milp(instance):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("bnp.methods.copies.timed_warm_up", lambda *_: None)
        return bnp.solve(instance, method="mobility", explain=False)


def few_visits(instance):
    return instance.replace(
        station_visits=1 if len(instance.stations) > 1 else instance.station_visits or 2
    )


@pytest.mark.parametrize("feature", [*OF_FLEETS, *OF_MOBILITY])
@share(12)
@given(st.data())
def test_the_milp_with_one_feature(feature, data):
    instance = few_visits(data.draw(testing.richer_instances(TINY, always=[feature], sometimes=())))
    assert_equals_brute_force(instance, unaided_milp(instance))


@share(3)
@given(
    testing.richer_instances(TINY, sometimes=OF_ROUTES | OF_FLEETS | OF_MOBILITY).map(few_visits)
)
def test_the_milp_with_mixed_features(instance):
    assert_equals_brute_force(instance, unaided_milp(instance))


@share(4)
@given(testing.richer_instances(testing.instances(max_requests=4)).map(few_visits))
def test_the_milp_equals_branch_and_price(instance):
    expected, result = bnp.solve(instance, explain=False), unaided_milp(instance)
    assert (result.status, result.objective) == (
        expected.status,
        pytest.approx(expected.objective, abs=1e-4),
    )


@share(2)
@given(testing.richer_instances(testing.instances(max_requests=6, max_vehicles=3)))
def test_a_shortlist_the_bounds_and_the_lns_agree_with_the_optimum(instance):
    expected = bnp.solve(instance, explain=False)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(roots, "_FEW_FRAGMENTS", 4)
        short = bnp.solve(instance, explain=False)
    assert (short.status, short.objective) == (
        expected.status,
        pytest.approx(expected.objective, abs=1e-5),
    )
    found = bnp.solve(instance, method="lns", iterations=200)
    if expected.routes:
        assert bnp.bound(instance, method="flow").lower_bound <= expected.objective + 1e-6
        assert found.lower_bound <= expected.objective + 1e-6
        assert not found.routes or found.objective >= expected.objective - 1e-5
        assert (
            bnp.solve(instance, method="lns", iterations=20, start=expected).objective
            <= expected.objective
        )
    else:
        assert not found.routes


@given(
    testing.rivals(
        testing.richer_instances(
            testing.instances(max_requests=4, max_stations=3, swapping=False),
            always=["charging curves"],
            sometimes=WITH_LABELS,
        )
    )
)
def test_dominance_survives_extension_through_mixed_curves(case):
    testing.check_dominance(case)


@share(3)
@given(
    testing.richer_instances(
        testing.instances(max_requests=2, max_vehicles=1, swapping=False),
        always=["charging curves"],
    )
)
def test_the_route_evaluator_equals_the_lp(instance):
    for nodes, cost in list(every_route(instance, 0, 2))[::7][:12]:
        route = pricing.schedule_route(instance, 0, nodes)
        served = [r for r in instance.requests if set(r.pickups) & set(nodes)]
        verdict = bnp.check(instance.replace(requests=served, station_visits=None), [route])
        assert (verdict.violations, verdict.objective) == ((), pytest.approx(cost, abs=1e-6))


def test_a_slow_station_may_pay_only_for_the_top_of_the_battery():
    """The best charge by a given time is no concave function here."""
    builder = bnp.Builder(discharge=0, day_end=64)
    for place, x in (("home", 0), ("steady", 1), ("tapering", 2), ("yard", 3)):
        builder.add_place(place, x=x, y=0)
    builder.add_station("steady", rate=1.5)
    builder.add_station("tapering", rate=10, tapers=[(0.5, 0.1)])
    builder.add_vehicle("car", start="home", seats=1, battery=100, initial_charge=0, final_ratio=1)
    builder.add_depot("yard")
    instance = builder.build()
    result = bnp.solve(instance)
    charges = [stop.place for stop in result.routes[0].stops if stop.charge_time]
    assert charges[:2] == ["tapering", "steady"]
    assert result.objective == pytest.approx(testing.brute_force(instance))


@pytest.mark.parametrize("name", ["buses", "mobility"])
def test_the_examples_are_proven_and_the_lns_comes_close(name):
    instance = bnp.read(f"example:{name}")
    result = bnp.solve(instance)
    assert result.status == "optimal"
    if name == "buses":
        assert (
            bnp.solve(instance, method="lns", iterations=2000).objective <= 1.01 * result.objective
        )
    else:
        assert result.objective == pytest.approx(bnp.solve(instance, method="mobility").objective)
        assert set(OF_MOBILITY) - {"a limit on plugs"} <= set(features(instance))


def test_a_method_refuses_by_name_and_points_to_one_that_can():
    town = bnp.read("example:town")
    curved = bnp.adjust(town, curve=[(0.85, 0.5)])
    with pytest.raises(
        bnp.InputError, match=r"btsff does not support charging curves; use branch-and"
    ):
        bnp.solve(curved, method="btsff")
    shared = town.replace(stations=[attrs.evolve(s, exclusive=True) for s in town.stations])
    with pytest.raises(bnp.InputError, match=r"exclusive stations; use branch-and-price"):
        bnp.solve(shared, method="annealing")


def test_the_fewest_vehicles_have_a_plan_and_one_fewer_has_none():
    instance = bnp.generate_buses(requests=14, vehicles=8, demand="peak", stations=2)
    result = bnp.fewest_vehicles(instance)
    size = len(result.routes)
    assert bnp.check(bnp.adjust(instance, vehicles=size), result)
    assert bnp.solve(bnp.adjust(instance, vehicles=size - 1), explain=False).status == "infeasible"
    assert f"with {size - 1}, none exists" in result.message
