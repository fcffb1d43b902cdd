"""Plans stop to charge no more often than their cost requires."""

import attrs
import pytest
from hypothesis import given, settings

import bnp
from bnp.instances.features import OF_FLEETS, OF_ROUTES
from bnp.methods.tidying.stops import with_fewer_stops
from bnp.testing import instances, richer_instances, route_lp


def shuttle_day(gaps, battery, station=None, vans=1):
    """Each van makes round trips of 20 minutes from its charger, which gives 1 for a minute."""
    day = bnp.Builder(discharge=1, day_end=400)
    day.add_place("Hub", x=0, y=0)
    day.add_place("Park", x=10, y=0)
    day.add_depot("Hub")
    day.add_station("Hub", rate=1, **station or {})
    for k in range(vans):
        day.add_vehicle(f"Van {k}", start="Hub", seats=1, battery=battery)
        for trip in range(len(gaps) + 1):
            at = 20 * trip + sum(gaps[:trip])
            times = {"pickup_earliest": at, "pickup_latest": at}
            day.add_request(f"{k}.{trip}", pickup="Hub", dropoff="Park", **times)
    return day


def driven(instance, *charges, breaks=()):
    """The plan in which each van charges so many minutes on its return from each trip, or not."""
    routes, requests = [], iter(instance.requests)
    for k, minutes in enumerate(charges):
        stops = [bnp.Stop(node=instance.vehicles[k].origin, start=0)]
        for charge, request in zip((*minutes, None), requests, strict=False):
            at = instance.node(request.pickup).earliest
            stops += [
                bnp.Stop(node=request.pickup, start=at),
                bnp.Stop(node=request.dropoff, start=at + 10),
            ]
            if charge is not None:
                stops.append(
                    bnp.Stop(node=instance.stations[0].node, start=at + 20, charge_time=charge)
                )
        stops.append(bnp.Stop(node=instance.depots[k], start=at + 20))
        routes.append(bnp.Route(vehicle=k, stops=stops, breaks=breaks))
    assert bnp.check(instance, routes)
    return routes


def charging(instance, routes):
    tidied = with_fewer_stops(instance, routes)
    verdict = bnp.check(instance, tidied)
    assert verdict
    assert verdict.objective <= bnp.check(instance, routes).objective + 1e-9
    return [[round(v.charge_time, 6) for v in day if v.role == "station"] for day in verdict.visits]


def test_a_charge_that_is_not_needed_is_dropped():
    day = shuttle_day([30, 30], battery=60).build()
    assert charging(day, driven(day, [0.3, 0])) == [[]]


def test_a_short_charge_is_taken_at_another_visit():
    day = shuttle_day([0.3, 30], battery=50).build()
    assert charging(day, driven(day, [0.3, 9.7])) == [[10]]


def test_a_short_charge_stays_if_no_other_visit_has_the_time():
    day = shuttle_day([0.3, 9.7], battery=50).build()
    day = day.replace(vehicles=[attrs.evolve(day.vehicles[0], latest=70)])
    assert charging(day, driven(day, [0.3, 9.7])) == [[0.3, 9.7]]


def test_two_visits_give_way_to_one_new_one():
    day = shuttle_day([5, 5, 30], battery=70).build()
    assert charging(day, driven(day, [5, 5, None])) == [[10]]


@pytest.mark.parametrize(("plugs", "visits"), [(1, 3), (2, 2)])
def test_no_charge_grows_into_a_plug_that_is_taken(plugs, visits):
    day = shuttle_day([6, 14], battery=50, station={"plugs": plugs}, vans=2).build()
    first, second = driven(
        attrs.evolve(day, stations=[bnp.Station(node=day.stations[0].node, rate=1)]),
        [None, 10],
        [6, 4],
    )
    late = [attrs.evolve(s, start=56) if s.charge_time == 4 else s for s in second.stops]
    plan = [first, attrs.evolve(second, stops=late)]
    assert sum(map(len, charging(day, plan))) == visits


def test_a_longer_charge_leaves_the_break_where_it_is():
    builder = shuttle_day([0.3, 30], battery=50)
    builder.add_break("Van 0", minutes=30, earliest=40.3, latest=40.3)
    day = builder.build()
    assert charging(day, driven(day, [0.3, 9.7], breaks=[bnp.Rest(start=40.3, minutes=30)])) == [
        [10]
    ]


def test_riders_move_within_their_windows_to_save_a_stop():
    day = shuttle_day([5, 5], battery=50).build()
    plan = driven(day, [5, 5])
    wide = day.replace(nodes=[attrs.evolve(n, latest=n.latest + 20) for n in day.nodes])
    assert charging(wide, plan) == [[10]]


@given(richer_instances(instances(), sometimes=(*OF_ROUTES, *OF_FLEETS)))
@settings(max_examples=settings().max_examples // 4 + 1)
def test_no_visit_of_a_solved_plan_can_go_at_the_same_cost(instance):
    result, stations = bnp.solve(instance, explain=False), {s.node for s in instance.stations}
    for route in result.routes:
        ids = [stop.node for stop in route.stops]
        cost = route_lp(instance, route.vehicle, ids)
        for k in (k for k in range(1, len(ids) - 1) if ids[k] in stations):
            assert route_lp(instance, route.vehicle, ids[:k] + ids[k + 1 :]) > cost + 1e-6
