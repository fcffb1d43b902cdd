"""The checker rejects a breach of each rule of the richer fleets."""

import attrs
import pytest

import bnp
from bnp import Node, Request, Route, Station, Stop, Taper, Vehicle

ORIGIN, PICKUP, DROPOFF, STATION, DEPOT, OTHER_DEPOT, OTHER_PICKUP = range(7)
BASE = bnp.Instance(
    nodes=[Node(id=id, x=x) for id, x in enumerate([0, 10, 20, 30, 40, 40, 12])],
    requests=[Request(pickup=PICKUP, dropoff=DROPOFF, other_pickups=[OTHER_PICKUP], load=2)],
    vehicles=[Vehicle(origin=ORIGIN, seats=3, battery=50)] * 2,
    depots=[DEPOT, OTHER_DEPOT],
    stations=[Station(node=STATION, rate=2)],
    discharge=1,
)


def route(vehicle, *stops):
    return Route(vehicle=vehicle, stops=[Stop(node=n, start=t, charge_time=c) for n, t, c in stops])


BUSY = route(
    0, (ORIGIN, 0, 0), (PICKUP, 10, 0), (DROPOFF, 20, 0), (STATION, 30, 10), (DEPOT, 50, 0)
)
IDLE = route(1, (ORIGIN, 0, 0), (STATION, 35, 10), (OTHER_DEPOT, 55, 0))


def changed(part, **changes):
    return BASE.replace(**{part: [attrs.evolve(item, **changes) for item in getattr(BASE, part)]})


def test_the_plan_is_feasible_without_the_rules():
    assert bnp.check(BASE, [BUSY, IDLE]).violations == ()


@pytest.mark.parametrize(
    ("instance", "message"),
    [
        (changed("stations", exclusive=True), "two vehicles at once"),
        (changed("vehicles", min_ratio=0.5), "the battery is below 25"),
        (changed("vehicles", earliest=5), "before its hours"),
        (changed("vehicles", latest=52), "after its hours"),
        (changed("vehicles", station_service=1), "before the vehicle arrives"),
        (changed("vehicles", departure_ratio=0.9), "leaves the station with charge 40"),
        (changed("vehicles", origin=None), "must start at a station"),
        (changed("requests", equipment=1), "1 pieces of equipment in 0 places"),
        (
            changed("requests", equipment=1).replace(
                vehicles=changed("vehicles", equipment_places=1, seats_per_equipment=2).vehicles
            ),
            "carries 4 on 3 seats",
        ),
        (BASE.replace(passenger_discharge=1.5), "below zero"),
        (
            changed("stations", tapers=[Taper(ratio=0.5, rate=0.1)]).replace(
                vehicles=changed("vehicles", final_ratio=0.6).vehicles
            ),
            "ends with charge 15.75",
        ),
        (BASE.replace(ends="station", depots=[]), "must end at a station"),
        (BASE.replace(ends="anywhere", depots=[]), "must end at a station or a drop-off"),
    ],
)
def test_a_breach_is_named(instance, message):
    assert message in "\n".join(bnp.check(instance, [BUSY, IDLE]).violations)


def test_a_request_is_served_at_only_one_of_its_stops():
    again = route(1, (ORIGIN, 0, 0), (OTHER_PICKUP, 12, 0), (DROPOFF, 20, 0), (OTHER_DEPOT, 40, 0))
    assert "visited 2 times" in bnp.check(BASE, [BUSY, again]).violations[0]


def test_only_an_optional_request_may_be_left_and_it_costs_its_penalty():
    plan = [route(0, (ORIGIN, 0, 0), (DEPOT, 40, 0)), IDLE]
    assert "visited 0 times" in bnp.check(BASE, plan).violations[0]
    verdict = bnp.check(changed("requests", optional=True, priority=3), plan)
    assert (verdict.feasible, verdict.rejected, verdict.objective) == (True, (0,), 0.75 * 80 + 300)


def test_the_further_costs_add_up():
    late = attrs.evolve(BASE.node(PICKUP), latest=4, soft=True)
    instance = changed("requests", priority=2).replace(
        nodes=[late if node.id == PICKUP else node for node in BASE.nodes],
        ride_measure="total",
        window_weight=3,
        mission_weight=5,
        arrival_weight=7,
    )
    verdict = bnp.check(instance, [BUSY, IDLE])
    assert verdict.feasible
    assert verdict.objective == 0.75 * 80 + 0.25 * 10 + 3 * 2 * 6 + 5 * 55 + 7 * (10 + 20)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: changed("stations", tapers=[Taper(ratio=0.5, rate=3)]), "falling rates"),
        (lambda: changed("vehicles", earliest=9, latest=8), "end before it can set out"),
        (lambda: changed("nodes", soft=True), "cannot be soft"),
        (lambda: BASE.replace(ends="anywhere"), "no depot is used"),
        (lambda: BASE.replace(ends="home"), "ends must be"),
    ],
)
def test_contradictions_are_refused(make, message):
    with pytest.raises(bnp.InputError, match=message):
        make()
