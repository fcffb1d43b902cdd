"""Odd sizes of numbers end in the true optimum, in no claim, or in a refusal."""

import attrs
import pytest
from pyscipopt import Model

import bnp
from bnp import Node, Request, Station, Vehicle, testing
from bnp.master.submodel import optimise
from bnp.pricing import schedule_route
from bnp.runtime.budget import Budget

PLACES = [(0, 0), (1, 0), (8, 3), (2, 7), (9, 9), (4, 1), (6, 6), (0, 0)]
BASE = bnp.Instance(
    nodes=[Node(id=id, x=x, y=y, latest=500) for id, (x, y) in enumerate(PLACES)],
    requests=[Request(pickup=id, dropoff=id + 3) for id in (1, 2, 3)],
    vehicles=[Vehicle(origin=0, seats=3, battery=1000)],
    depots=[7],
    discharge=1,
)


def with_forbidden_drive(instance):
    times = instance.travel_matrix(range(8), range(8))
    times[0, 7] = 1e9
    return instance.replace(travel_times=times)


def changed(part, **changes):
    return BASE.replace(**{part: [attrs.evolve(item, **changes) for item in getattr(BASE, part)]})


@pytest.mark.parametrize(
    "instance", [with_forbidden_drive(BASE), BASE.replace(driving_weight=1, ride_weight=1e7)]
)
def test_one_huge_number_does_not_let_a_poor_plan_pass_for_optimal(instance):
    poor = [schedule_route(instance, 0, [0, 3, 6, 1, 4, 2, 5, 7])]
    result, best = bnp.solve(instance, start=poor), testing.brute_force(instance, 0)
    assert bnp.check(instance, poor).objective > best + 1
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))


@pytest.mark.parametrize("method", ["mobility", "event"])
def test_a_milp_over_a_huge_span_of_time_claims_nothing(method):
    result = bnp.solve(with_forbidden_drive(changed("nodes", latest=1e9)), method=method)
    assert (result.status, result.lower_bound) == ("feasible", None)
    assert "span over" in result.message


@pytest.mark.parametrize(
    ("instance", "message"),
    [
        (changed("nodes", earliest=9e8, latest=1e9), "count the times from"),
        (changed("requests", optional=True, priority=1e9), "divide rejection_weight"),
    ],
)
def test_numbers_that_rounding_would_spoil_are_refused(instance, message):
    with pytest.raises(bnp.InputError, match=message):
        bnp.solve(instance)


def test_a_vehicle_may_unplug_for_another_and_plug_in_again():
    instance = bnp.Instance(
        nodes=[
            Node(id=0),
            Node(id=1, earliest=10),
            Node(id=2),
            Node(id=3, latest=25),
            Node(id=4, latest=15),
        ],
        requests=[],
        vehicles=[
            Vehicle(origin=origin, seats=1, battery=battery, initial_charge=0, final_ratio=1)
            for origin, battery in ((0, 20), (1, 5))
        ],
        depots=[3, 4],
        stations=[Station(node=2, rate=1, exclusive=True)],
        discharge=1,
        station_visits=3,
    )
    assert [stop.node for stop in bnp.solve(instance).routes[0].stops] == [0, 2, 2, 3]
    assert testing.brute_force(instance) == 0
    # A plan of cost 0 would be its own proof, so this one pays for its 25 minutes.
    unlimited = instance.replace(station_visits=None, mission_weight=1)
    too_few = bnp.solve(unlimited, method="mobility", station_copies=2)
    assert (too_few.status, too_few.lower_bound) == ("unknown", None)
    grown = bnp.solve(unlimited, method="mobility")
    assert (grown.status, grown.lower_bound, grown.statistics.bound_by) == ("feasible", None, None)
    assert grown.objective == pytest.approx(25)
    proven = bnp.solve(unlimited)
    assert (proven.status, proven.objective) == ("optimal", pytest.approx(25))


def test_scips_own_clock_stops_while_a_callback_compiles():
    model, budget = Model(), Budget(seconds=1000)
    model.hideOutput()
    x, y = model.addVar(vtype="I", ub=9, obj=-2), model.addVar(vtype="I", ub=9, obj=-3)
    model.addCons(3 * x + 5 * y <= 17)
    pauses = [500.0]
    optimise(model, budget, lambda: pauses and budget.refund(pauses.pop()))
    assert 1000 < budget.remaining <= model.getParam("limits/time")
