"""The same day in other units has the same optimum, whichever method is asked."""

import math
import os
import random
from unittest import mock

import attrs
import numpy as np
import pytest
from hypothesis import Phase, event, given, settings
from hypothesis import strategies as st

import bnp
from bnp import Node, Request, Station, Vehicle, testing
from bnp.heuristics.lns.search import Lns
from bnp.instances.features import OF_FLEETS, OF_MOBILITY, OF_ROUTES, features
from bnp.instances.scaling.precision import require_precision
from bnp.instances.scaling.rescaling import DIMENSIONS, rescale
from bnp.methods.options import COMPACT, supported
from bnp.pricing import schedule_route
from bnp.testing.strategies import seeded

EXACT = ("branch-and-price", "btsff", *COMPACT, "mobility")
MILPS = (*COMPACT, "mobility")


def times(part, factor, *names):
    given = ((name, getattr(part, name)) for name in names)
    return attrs.evolve(part, **{n: v * factor for n, v in given if v is not None})


def in_other_units(day, energy=1.0, time=1.0, cost=1.0):
    def station(s):
        tapers = [times(taper, energy / time, "rate") for taper in s.tapers]
        return attrs.evolve(s, rate=s.rate * energy / time, tapers=tapers)

    hours = "earliest", "latest", "station_service", "max_duration"
    fleet = [times(v, energy, "battery", "initial_charge") for v in day.vehicles]
    day = day.replace(
        nodes=[times(n, time, "x", "y", "service", "earliest", "latest") for n in day.nodes],
        requests=[times(r, time, "max_ride") for r in day.requests],
        vehicles=[times(times(v, time, *hours), cost, "fixed_cost") for v in fleet],
        stations=list(map(station, day.stations)),
    )
    day = times(day, time, "travel_times", "swap_time")
    day = times(day, energy, "energy_use")
    day = times(day, energy / time, "discharge", "passenger_discharge", "equipment_discharge")
    weights = (f"{name}_weight" for name in ("driving", "ride", "window", "mission", "arrival"))
    return times(times(day, cost / time, *weights), cost, "rejection_weight")


def with_batteries(day, chosen, size):
    fleet = [
        attrs.evolve(v, battery=size, initial_charge=size) if k in chosen else v
        for k, v in enumerate(day.vehicles)
    ]
    return day.replace(vehicles=fleet)


def solved(day, method, heuristic):
    with mock.patch.object(Lns, "run", Lns.run if heuristic else lambda *_, **__: None):
        return bnp.solve(day, method=method, explain=False)


def proves(day, result, best, cost=1.0):
    """Whether the result is a proof. Nothing that it says may contradict `best`, times `cost`."""
    slack = 1e-5 * max(abs(best), 1.0) if best < math.inf else 0.0
    if result.routes:
        assert bnp.check(day, result).violations == ()
        assert result.objective / cost >= best - slack
    assert result.status != "infeasible" or best == math.inf
    assert result.lower_bound is None or result.lower_bound / cost <= best + slack
    return result.status in ("optimal", "infeasible")


DAYS = st.sampled_from(
    [(), (), (), OF_ROUTES | OF_FLEETS, OF_ROUTES | OF_FLEETS | OF_MOBILITY]
).flatmap(lambda kinds: testing.richer_instances(sometimes=kinds))


@settings(max_examples=int(os.environ.get("BNP_EXAMPLES", "20")), phases=[Phase.generate])
@given(DAYS, seeded())
def test_every_exact_method_gives_the_same_optimum_in_other_units(day, rng):
    day = day.replace(station_visits=rng.choice([1, 1, 2]) if len(day.stations) < 2 else 1)
    unlimited = [k for k in range(len(day.vehicles)) if rng.random() < 0.25]
    unlimited = [k for k in unlimited if day.vehicles[k].battery is not None]
    day = with_batteries(day, unlimited, 1000.0)
    energy, cost = 10.0 ** rng.randint(-8, 7), 10.0 ** rng.randint(-3, 6)
    time = rng.choice([1, 1, 60, 60, 60_000, 1 / 60, 1 / 1440])
    # No figure may exceed 1e9.
    cost = min(cost, time * 1e8, 1e9 / max(1, *(v.fixed_cost for v in day.vehicles)))
    energy = min(energy, time * 1e8)
    other = in_other_units(with_batteries(day, unlimited, 1.0), energy, time, cost)
    other = with_batteries(other, unlimited, min(rng.choice([1e6, 1e9]) * max(energy, 1), 1e9))
    if unlimited and energy > 1e6:  # The largest number is then a limit after all.
        day = with_batteries(day, unlimited, 1e9 / energy)
    try:
        require_precision(rescale(other).instance)
    except bnp.InputError:
        # No smaller battery is like one of 1e9 that must be filled up along a curve.
        assert "charging curves" in features(day)
        assert any(day.vehicles[k].departure_ratio == 1 for k in unlimited)
        event("refused")
        return
    best = testing.brute_force(day, 2)
    for method in (m for m in EXACT if supported(m) >= set(features(day))):
        result = solved(other, method, heuristic=rng.random() < 0.25)
        event(f"{method}: {'proof' if proves(other, result, best, cost) else 'no claim'}")


def small_day(seed, battery=9.0, opens=0.0, closes=300.0):
    """Three rides, three vans with depots of their own, and a station."""
    rng = random.Random(seed)
    nodes = [
        Node(id=id, x=rng.randint(0, 24) / 8, y=rng.randint(0, 24) / 8, service=0.25, latest=closes)
        for id in range(13)
    ]
    nodes[2] = attrs.evolve(nodes[2], earliest=opens)
    return bnp.Instance(
        nodes=nodes,
        requests=[Request(pickup=r, dropoff=r + 3, max_ride=closes) for r in range(3)],
        vehicles=[
            Vehicle(origin=id, seats=3, battery=battery, final_ratio=0.5) for id in (6, 7, 8)
        ],
        depots=[9, 10, 11],
        stations=[Station(node=12, rate=1)],
        discharge=1,
        station_visits=1,
    )


@pytest.fixture(scope="module")
def tight():
    """A day on which the batteries cost something, and its optimum."""
    day = small_day(1)
    best = testing.brute_force(day, 1)
    assert bnp.solve(with_batteries(day, range(3), 500)).objective + 0.1 < best < math.inf
    return day, best


@pytest.mark.parametrize("method", EXACT)
@pytest.mark.parametrize(("energy", "time"), [(1e-8, 1), (3.6e6, 60_000)])
def test_tiny_and_huge_figures_end_in_the_true_proof(tight, method, energy, time):
    day = in_other_units(tight[0], energy, time)
    assert proves(day, solved(day, method, heuristic=False), tight[1])


@pytest.mark.parametrize("method", MILPS)
def test_a_battery_that_stands_for_no_limit_ends_in_the_true_proof(method):
    day = small_day(2, battery=1e9)
    best = bnp.solve(small_day(2, battery=500), method="branch-and-price").objective
    assert proves(day, solved(day, method, heuristic=False), best)


@pytest.mark.parametrize("method", MILPS)
@pytest.mark.parametrize("seed", range(2))
def test_a_window_far_in_the_future_misleads_no_model(method, seed):
    day = small_day(seed, battery=100, opens=900_000, closes=1e9).replace(stations=())
    best = bnp.solve(day, method="branch-and-price").objective
    assert proves(day, solved(day, method, heuristic=False), best) or method == "mobility"


def test_the_checker_sees_an_overdrawn_battery_in_any_unit(tight):
    plan = bnp.solve(with_batteries(tight[0], range(3), 500)).routes
    for energy in (1e-8, 1, 1e7):
        assert "below" in bnp.check(in_other_units(tight[0], energy), plan).violations[0]


def test_fixed_routes_charge_alike_in_any_unit(tight):
    day, stops = bnp.adjust(tight[0], final_ratio=0.75), [6, 0, 3, 9]
    usual = bnp.charge(day, stops)
    assert usual.charging_time > 0
    for energy, time in ((1e-8, 1), (1e7, 60_000)):
        other = in_other_units(day, energy, time)
        assert bnp.charge(other, stops).duration == pytest.approx(usual.duration * time)
        assert schedule_route(other, 0, stops) is None


def test_a_start_plan_that_charges_a_huge_battery_is_accepted(tight):
    plan = bnp.solve(tight[0])
    roomy = [attrs.evolve(v, battery=1e9, final_ratio=0) for v in tight[0].vehicles]
    day = tight[0].replace(vehicles=roomy)
    stops = [bnp.Stop(node=6, start=0), bnp.Stop(node=12, start=9, charge_time=250)]
    lavish = bnp.Route(vehicle=0, stops=[*stops, bnp.Stop(node=9, start=300)])
    alone = day.replace(requests=(), vehicles=roomy[:1])
    result = bnp.solve(alone, start=[lavish], time_limit=0)
    assert result.objective <= bnp.check(alone, [lavish]).objective
    assert bnp.solve(day, start=plan, time_limit=0).objective == pytest.approx(plan.objective)


def test_ordinary_instances_are_left_as_they_are():
    days = [bnp.read(f"example:{name}") for name in ("town", "starter", "buses", "mobility")]
    for day in (*days, bnp.adjust(days[0], fixed_cost=10_000)):
        assert rescale(day).instance is day


def test_the_published_instances_are_ordinary(shared):
    for folder in ("benchmark", "darp", "days", "pdptw"):
        for path in sorted((shared / "instances" / folder).glob("*.txt"))[::7]:
            day = bnp.read(path)
            assert rescale(day).instance is day


def test_every_real_field_has_a_dimension():
    parts = bnp.Instance, Node, Request, Vehicle, Station, bnp.Taper, bnp.Route, bnp.Stop
    parts += bnp.Break, bnp.Rest
    real = {f.name for part in parts for f in attrs.fields(part) if "float" in str(f.type)}
    assert real == set(DIMENSIONS)


def test_a_place_is_no_distance_from_itself():
    day = small_day(3)
    matrix = day.travel_matrix(range(13), range(13))
    with pytest.warns(bnp.InputWarning, match="9999 from node 0 to itself"):
        marked = day.replace(travel_times=matrix + 9999 * np.eye(13))
    assert marked == day.replace(travel_times=matrix)
