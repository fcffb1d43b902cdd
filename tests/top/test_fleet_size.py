import itertools
import math

import attrs
import pytest
from hypothesis import given, settings

import bnp
from bnp import Node, Request, Vehicle, testing

CAR, VAN = (Vehicle(origin=0, seats=seats, battery=50) for seats in (2, 6))
DAY = bnp.Instance(
    nodes=[Node(id=id, x=x, latest=99) for id, x in enumerate([0, 3, 7, 1, 1, 1])],
    requests=[Request(pickup=1, dropoff=2, load=5)],
    vehicles=[VAN],
    depots=[3, 4, 5],
    discharge=1,
)


@pytest.mark.parametrize("first", [CAR, attrs.evolve(VAN, initial_charge=0)])
def test_a_later_vehicle_does_where_the_first_is_too_small_or_cannot_even_get_home(first):
    day = DAY.replace(vehicles=[first, first, VAN])
    result = bnp.fewest_vehicles(day)
    assert (result.status, result.fleet, result.objective) == ("optimal", (2,), 0.75 * 13)
    assert bnp.check(bnp.adjust(day, vehicles=result.fleet), result)


def test_the_first_vehicles_are_kept_where_they_will_do():
    assert bnp.fewest_vehicles(DAY.replace(vehicles=[VAN, CAR, VAN])).fleet == (0,)


@settings(max_examples=25)
@given(testing.instances(max_requests=2, max_vehicles=3, max_stations=0))
def test_no_smaller_choice_of_vehicles_has_a_plan(day):
    everyone = range(len(day.vehicles))
    sizes = (
        size
        for size in range(1, len(everyone) + 1)
        for fleet in itertools.combinations(day.vehicles, size)
        if testing.brute_force(day.replace(vehicles=fleet)) < math.inf
    )
    assert len(bnp.fewest_vehicles(day).routes) == next(sizes, 0)
