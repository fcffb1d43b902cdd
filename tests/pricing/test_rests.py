"""The evaluator with breaks and least stays, at the very limit of what an LP allows."""

import contextlib
import itertools
import math
import random

import attrs
import numpy as np
import pytest

import bnp
from bnp import Break, Node, Station, Taper
from bnp.pricing.fleet import shuttles
from bnp.pricing.routes.evaluation import route_cost, schedule, trace
from bnp.pricing.tabulation import tabulate
from bnp.testing import route_lp

ROUTE, DAY = range(6), 190.0


def two_stations(seed, opening_late):
    """From an origin by way of a station, a ride and another station to the vehicle's end."""
    rng = random.Random(seed)
    draw, boards = rng.uniform, rng.uniform(5, 40)
    nodes = [
        Node(id=0, service=rng.choice([0, 1]), latest=rng.choice([DAY, draw(0, 30)])),
        Node(id=1, x=3, service=rng.choice([0, 2]), earliest=draw(0, 20) * opening_late),
        Node(id=2, x=6, service=1, earliest=boards, latest=boards + draw(0, 40)),
        Node(id=3, x=9, service=1),
        Node(id=4, x=12, service=rng.choice([0, 2]), earliest=draw(20, 70) * opening_late),
        Node(id=5, x=16, earliest=rng.choice([0, draw(40, 90)]), latest=DAY),
    ]
    stations = [
        Station(
            node=id,
            rate=(rate := rng.choice([0.5, 1, 1, 2])),
            min_stay=rng.choice([0, 0, draw(2, 14)]),
            tapers=[Taper(ratio=0.6, rate=rate / 4)] * (opening_late and rng.random() < 0.4),
        )
        for id in (1, 4)
    ]
    van = bnp.Vehicle(
        origin=0,
        end=5,
        seats=1,
        battery=20,
        initial_charge=draw(3, 10),
        min_ratio=rng.choice([0, 0, 0.3]),
        final_ratio=draw(0.2, 0.8),
    )
    for opens in [draw(0, 70) for _ in range(rng.choice([0, 1, 1, 2, 2, 3]))]:
        rest = Break(earliest=opens, latest=opens + draw(0, 15), minutes=draw(3, 20))
        with contextlib.suppress(bnp.InputError):
            van = attrs.evolve(van, breaks=[*van.breaks, rest])
    ride = bnp.Request(pickup=2, dropoff=3)
    return bnp.Instance(
        nodes=nodes, requests=[ride], vehicles=[van], stations=stations, discharge=1
    )


def evaluator_allows(day, hopeful):
    """Unless it is hopeful, it must also give a schedule that passes the check."""
    tables = tabulate(day)
    (shuttle,) = shuttles(day, tables)
    for path in itertools.product(*(np.flatnonzero(tables.ids == id) for id in ROUTE)):
        if route_cost(tables, shuttle, np.array(path), trace(tables, 6, 6, hopeful)) < math.inf:
            assert hopeful or bnp.check(day, [schedule(tables, shuttle, path)]).violations == ()
            return True
    return False


@pytest.mark.parametrize("limit", ["latest", "max_duration"])
@pytest.mark.parametrize("opening_late", [False, True])
def test_no_tighter_limit_than_the_evaluator_finds_has_a_schedule(limit, opening_late):
    """It is exact without late stations and curves. With them, its two sides enclose the truth."""
    for seed in range(40):
        day = two_stations(seed, opening_late)

        def within(minutes, day=day):
            return day.replace(vehicles=[attrs.evolve(day.vehicles[0], **{limit: minutes})])

        for hopeful in {False, opening_late}:
            low, high = 0.0, DAY
            while high - low > 0.01:
                middle = (low + high) / 2
                allowed = evaluator_allows(within(middle), hopeful)
                low, high = (low, middle) if allowed else (middle, high)
            assert hopeful != opening_late or route_lp(within(low), 0, ROUTE) == math.inf, seed
