import math

import attrs
import pytest

import bnp
from bnp import Node, Route, Stop

INSTANCE = bnp.Instance(
    nodes=[
        Node(id=1, y=3, service=1),
        Node(id=2, x=4, y=3, service=1, earliest=10, latest=20),
        *(Node(id=id) for id in (3, 4, 5)),
        Node(id=6, x=4),
    ],
    requests=[bnp.Request(pickup=1, dropoff=2, max_ride=6, load=2)],
    vehicles=[
        bnp.Vehicle(origin=3, seats=2, battery=12, final_ratio=0.5),
        bnp.Vehicle(origin=3, seats=2, battery=12),
    ],
    depots=[4, 5],
    stations=[bnp.Station(node=6, rate=2)],
    discharge=1,
    station_visits=1,
)
BUSY = [(3, 0, 0), (1, 4, 0), (2, 10, 0), (6, 14, 4), (4, 22, 0)]
IDLE = [(3, 0, 0), (5, 0, 0)]


def plan(*routes):
    return [
        Route(vehicle=k, stops=[Stop(node=n, start=s, charge_time=c) for n, s, c in stops])
        for k, stops in enumerate(routes)
    ]


def changed(position, stop):
    return plan([*BUSY[:position], stop, *BUSY[position + 1 :]], IDLE)


def test_a_plan_worked_out_on_paper():
    verdict = bnp.check(INSTANCE, plan(BUSY, IDLE))
    assert verdict.violations == ()
    assert (verdict.driving_time, verdict.excess_ride_time, verdict.objective) == (14, 1, 10.75)
    assert [visit.charge_after for visit in verdict.visits[0]] == [12, 9, 5, 10, 6]


@pytest.mark.parametrize(
    ("routes", "fault"),
    [
        (plan(BUSY), "one route for each"),
        (plan(BUSY, []), "needs an origin"),
        (changed(1, (99, 4, 0)), "unknown node id 99"),
        (changed(0, (5, 0, 0)), "must start at node 3"),
        (changed(4, (3, 22, 0)), "must end at a destination depot"),
        (changed(4, (4, 21.9, 0)), "before the vehicle arrives"),
        (changed(2, (2, 9.5, 0)), "outside its window"),
        (changed(2, (2, math.nan, 0)), "outside its window"),
        (changed(2, (2, 21, 0)), "outside its window"),
        (changed(1, (1, 2.9, 0)), "over its limit of 6"),
        (changed(1, (1, 4, 0.5)), "charges away from a station"),
        (changed(3, (6, 14, -1)), "negative"),
        (changed(3, (6, 14, 3.9)), "below 6"),
        (changed(3, (6, 14, 5.1)), "overfills"),
        (changed(3, (5, 16, 0)), "in mid-route"),
        (changed(3, (6, 14, 0)), "below zero"),
        (changed(2, (6, 10, 0)), "with passengers on board"),
        (changed(1, (6, 4, 0)), "without its pickup"),
        (changed(4, (5, 22, 0)), "room for one"),
        (plan(BUSY, [(3, 0, 0), (6, 4, 0), (5, 8, 0)]), "2 visits, over the limit of 1"),
        (plan(BUSY, [*BUSY[:3], (5, 16, 0)]), "visited 2 times"),
        (plan([(3, 0, 0), (4, 0, 0)], IDLE), "visited 0 times"),
    ],
)
def test_each_rule_is_enforced(routes, fault):
    assert fault in "\n".join(bnp.check(INSTANCE, routes).violations)


def test_seats_are_enforced():
    small = INSTANCE.replace(vehicles=[attrs.evolve(v, seats=1) for v in INSTANCE.vehicles])
    assert "carries 2 on 1 seats" in bnp.check(small, plan(BUSY, IDLE)).violations[0]


def test_a_swap_fills_the_battery_and_takes_its_time():
    assert bnp.check(INSTANCE.replace(swap_time=0), changed(3, (6, 14, 0)))
    assert "too short" in bnp.check(INSTANCE.replace(swap_time=5), plan(BUSY, IDLE)).violations[0]


@pytest.mark.parametrize("claim", [{"objective": 10.7}, {"lower_bound": 10.8}])
def test_stated_figures_are_checked(claim):
    result = bnp.Result(status=bnp.Status.FEASIBLE, routes=plan(BUSY, IDLE), **claim)
    assert "stated" in bnp.check(INSTANCE, result).violations[0]


def test_the_solutions_of_other_authors_pass(shared):
    files = sorted((shared / "instances" / "solutions").glob("*.txt"))
    assert len(files) == 11
    for file in files:
        name = file.stem.removesuffix("-2")
        instance = bnp.read(shared / "instances" / "benchmark" / f"{name}.txt")
        instance = instance.replace(station_visits=1 if name == file.stem else 2)
        result = bnp.read_solution(file, instance)
        assert result.objective is not None
        assert bnp.check(instance, result).violations == (), file.name
