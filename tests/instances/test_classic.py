import attrs
import pytest

import bnp

CORDEAU = """\
2 {count} 60 3 20
0 0 0 0 0 0 200
1 3 4 1 2 0 200
2 0 5 1 1 0 200
3 3 0 1 -2 50 60
4 0 9 1 -1 0 200
"""
LI_LIM = """\
2\t10\t{speed}
0\t0\t0\t0\t0\t200\t0\t0\t0
1\t3\t0\t-7\t50\t60\t1\t3\t0
2\t0\t5\t4\t0\t200\t1\t0\t4
3\t3\t4\t7\t0\t200\t1\t0\t1
4\t0\t9\t-4\t0\t200\t1\t2\t0
"""
SARTORI = """\
NAME: tiny
COMMENT: made for this test (2 stops)
TYPE: PDPTW
SIZE: 3
CAPACITY: 10
NODES
0 52.5 13.2 0 0 200 0 0 0
1 52.4 13.3 7 0 100 5 0 2
2 52.6 13.4 -7 0 100 5 1 0
EDGES
0 4 9
5 0 6
8 7 0
EOF"""


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "day.dat").write_text(text)
        return bnp.read(tmp_path / "day.dat")

    return read


def plan(instance, *days):
    """Each day is the time of leaving, the stops as (node, time), and the time of return."""
    return [
        bnp.Route(
            vehicle=k,
            stops=[
                bnp.Stop(node=node, start=time)
                for node, time in [(0, leaves), *stops, (instance.depots[k], returns)]
            ],
        )
        for k, (leaves, *stops, returns) in enumerate(days)
    ]


@pytest.mark.parametrize("count", [2, 4])
@pytest.mark.parametrize(("closing", "closes"), [("", 200), ("5 0 0 0 0 0 150\n", 150)])
def test_every_layout_of_cordeau_is_the_same_day(read, count, closing, closes):
    day = read(CORDEAU.format(count=count) + closing)
    assert [(r.pickup, r.dropoff, r.load, r.max_ride) for r in day.requests] == [
        (1, 3, 2, 20),
        (2, 4, 1, 20),
    ]
    assert [day.node(depot).latest for depot in day.depots] == [closes, closes]
    verdict = bnp.check(day, plan(day, (30, (1, 35), (3, 50), 54), (0, (2, 5), (4, 10), 20)))
    assert verdict.feasible
    assert verdict.objective == pytest.approx(12 + 18)


def test_a_route_may_set_out_late_but_not_last_too_long(read):
    day = read(CORDEAU.format(count=2))
    stops = (2, 25), (4, 30), (1, 40), (3, 55)
    assert bnp.check(day, plan(day, (1, *stops, 61), (0, 0))).feasible
    (fault,) = bnp.check(day, plan(day, (0, *stops, 61), (0, 0))).violations
    assert "the route takes 61, over its limit of 60" in fault


@pytest.mark.parametrize("speed", [0, 1, 2])
def test_li_and_lim_pay_for_distance_and_for_used_vehicles(read, speed):
    day = read(LI_LIM.format(speed=speed))
    assert day.travel(0, 3) == 5 / max(speed, 1)
    two = plan(day, (0, (3, 5), (1, 50), 54), (0, (2, 5), (4, 10), 20))
    one = plan(day, (0, 0), (0, (2, 5), (4, 10), (3, 20), (1, 50), 54))
    assert bnp.check(day, two).objective == pytest.approx(20_030)
    verdict = bnp.check(bnp.adjust(day, fixed_cost=3), one)
    assert verdict.feasible
    assert verdict.objective == pytest.approx(3 + 9 + 34**0.5 + 7)


def test_sartori_and_buriol_drive_by_their_matrix(read):
    day = read(SARTORI)
    verdict = bnp.check(day, plan(day, (0, (1, 4), (2, 15), 28)))
    assert verdict.feasible
    assert verdict.objective == 10_000 + 4 + 6 + 8


@pytest.mark.parametrize("text", [CORDEAU.format(count=2), LI_LIM.format(speed=1), SARTORI])
def test_json_holds_a_classic_file(read, tmp_path, text):
    day = read(text)
    bnp.write(day, tmp_path / "day.json")
    assert bnp.read(tmp_path / "day.json").fingerprint == day.fingerprint
    with pytest.raises(bnp.InputError, match=r"use a \.json file"):
        bnp.write(day, tmp_path / "day.txt")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CORDEAU.format(count=3), "line 6: the nodes end at 4, which fits neither 3"),
        (CORDEAU.format(count=2).replace("1 -2", "1 -1"), "line 5: .* needs a load of -2"),
        (CORDEAU.format(count=2).replace("50 60", "60 50"), "line 5: the window of node 3"),
        (CORDEAU.format(count=2).replace("2 2 60", "0 2 60"), "line 1: there must be 1 to"),
        (CORDEAU.format(count=2).replace("3 20", "3 -20"), "line 1: max ride must be"),
        (CORDEAU.format(count=""), "line 1: expected 5 numbers for the header"),
        (LI_LIM.format(speed=1).rsplit("\n", 2)[0], "line 4: node 2 names node 4, but"),
        (LI_LIM.format(speed=1).replace("3\t0\n", "2\t0\n"), "line 3: .* does not name it back"),
        (LI_LIM.format(speed=-1), "line 1: the speed -1 is negative"),
        (SARTORI.replace("PDPTW", "CVRP"), "line 3: the TYPE is 'CVRP'"),
        (SARTORI.replace("CAPACITY: 10\n", ""), "line 5: the header has no CAPACITY"),
        (SARTORI.replace("5 0 6", "5 0"), "line 12: expected 3 numbers"),
        (SARTORI.split("EDGES")[0], "line 9: the file ends here, before EDGES"),
    ],
)
def test_a_bad_file_is_refused_by_line(read, text, message):
    with pytest.raises(bnp.InputError, match=message):
        read(text)


def test_a_vehicle_without_a_battery_has_no_range_and_no_stations():
    town = bnp.generate(requests=1, vehicles=1, battery=0.0, final_ratio=0.0)
    stops = [(5, 0), (1, 100), (2, 130), (6, 200)]
    route = bnp.Route(vehicle=0, stops=[bnp.Stop(node=n, start=t) for n, t in stops])
    day = town.replace(nodes=[attrs.evolve(n, earliest=0, latest=480) for n in town.nodes])
    assert "the battery is below zero" in bnp.check(day, [route]).violations[0]
    day = day.replace(vehicles=[attrs.evolve(day.vehicles[0], battery=None)])
    assert bnp.check(day, [route]).feasible
    detour = attrs.evolve(
        route, stops=[route.stops[0], bnp.Stop(node=7, start=0), *route.stops[1:]]
    )
    assert "has no battery" in bnp.check(day, [detour]).violations[0]
