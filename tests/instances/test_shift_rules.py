"""The rules of a shift: how they are read, stored, checked and shown. The figures are by hand."""

import csv
import json
import math

import attrs
import pytest

import bnp
from bnp import Rest, Route, Stop
from bnp.cli.display import plan_text
from bnp.instances.files.spreadsheet import write_workbook

DAY = {
    "settings": [{"setting": "discharge", "value": 0.1}, {"setting": "max_detour", "value": 20}],
    "places": [
        {"name": "Yard", "x": 0, "y": 0, "stop_time": None},
        {"name": "Mill", "x": 10, "y": 0, "stop_time": 3},
        {"name": "Dock", "x": 30, "y": 0, "stop_time": 2},
        {"name": "Plug", "x": 40, "y": 0, "stop_time": 9},
    ],
    "requests": [
        {"name": "Ann", "pickup": "Mill", "dropoff": "Dock", "service": 1, "vehicles": "van | Cab"},
        {"name": "Bo", "pickup": "Mill", "dropoff": "Dock", "service": 1, "vehicles": None},
    ],
    "vehicles": [
        {"name": "Van", "start": "Yard", "end": "Dock", "seats": 2, "battery": 10},
        {"name": "Cab", "start": "Yard", "end": "Yard", "seats": 2, "battery": 10},
    ],
    "breaks": [{"vehicle": "Van", "minutes": 15, "earliest": 0, "latest": 100}],
    "stations": [{"place": "Plug", "rate": 0.5, "plugs": 2, "min_stay": 10}],
}
ANN_ON, BO_ON, ANN_OFF, BO_OFF, VAN, CAB, PLUG, VAN_END, CAB_END = range(1, 10)


def built(**tables):
    builder = bnp.Builder()
    for name, rows in (DAY | tables).items():
        builder.add_table(name, rows)
    return builder.build()


def plan(rest=50, end=75, shift=0, charge=2):
    times = {VAN: 0, ANN_ON: 13, BO_ON: 14, ANN_OFF: 37, BO_OFF: 38, PLUG: 49, VAN_END: end}
    stops = [
        Stop(node=id, start=time + shift, charge_time=charge * (id == PLUG))
        for id, time in times.items()
    ]
    return [
        Route(vehicle=0, stops=stops, breaks=[Rest(start=rest, minutes=15)]),
        Route(vehicle=1, stops=[Stop(node=CAB, start=0), Stop(node=CAB_END, start=0)]),
    ]


def changed(part, index=0, **fields):
    items = list(getattr(built(), part))
    items[index] = attrs.evolve(items[index], **fields)
    return built().replace(**{part: items})


def test_stop_time_is_paid_once_and_costs_no_driving():
    verdict = bnp.check(built(), plan())
    assert verdict.violations == ()
    assert (verdict.driving_time, verdict.excess_ride_time) == (50, 2)
    assert [v.arrival for v in verdict.visits[0]] == [0, 13, 14, 37, 38, 49, 75]
    assert verdict.visits[0][-1].charge_after == pytest.approx(10 - 5 + 1)


@pytest.mark.parametrize(
    ("routes", "node"),
    [
        (plan(rest=0, shift=15, end=69), VAN),
        (plan(rest=69, end=69), VAN_END),
        (plan(rest=49, end=74), PLUG),
        (plan(rest=69, end=84), VAN_END),
        (plan(rest=60, end=85), PLUG),
    ],
)
def test_a_break_is_found_at_its_place(routes, node):
    verdict = bnp.check(built(), routes)
    assert verdict.violations == ()
    assert [visit.node for visit in verdict.visits[0] if visit.rests] == [node]


def test_a_break_off_duty_counts_towards_no_limit():
    day = changed("vehicles", max_duration=69, latest=69)
    assert bnp.check(day, plan(rest=69, end=69))
    assert "over its limit of 69" in str(bnp.check(day, plan(rest=49, end=74)).violations)


@pytest.mark.parametrize(
    ("instance", "routes", "fault"),
    [
        (built(), plan(rest=20), "with passengers on board"),
        (built(), plan(rest=38.5), "during the stop at Dock for Bo"),
        (built(), plan(rest=50, end=74), "arrives at 75 after its break"),
        (built(), plan(rest=101), "outside its window 0 to 100"),
        (built(), plan(rest=70, end=68), "before the vehicle arrives at 69"),
        (built(), [attrs.evolve(plan()[0], breaks=()), plan()[1]], "takes 0 breaks, but has 1"),
        (changed("requests", vehicles=["Cab"]), plan(), "only Cab may serve it"),
        (changed("requests", private=True), plan(), "a private ride is shared"),
        (changed("requests", max_detour=0.5), plan(), "the detour takes 1, over"),
        (changed("vehicles", end=CAB_END), plan(), "must end at Yard"),
        (changed("vehicles", min_ratio=0.9, initial_charge=8), plan(), "straight to a station"),
    ],
)
def test_the_checker_names_each_fault(instance, routes, fault):
    assert fault in "\n".join(bnp.check(instance, routes).violations)


def test_plugs_are_taken_only_while_charging():
    day = changed("stations", plugs=1)
    day = day.replace(vehicles=[day.vehicles[0], attrs.evolve(day.vehicles[1], initial_charge=9)])

    def with_cab_at(start):
        stops = (CAB, 0, 0), (PLUG, start, 4), (CAB_END, 200, 0)
        cab = [Stop(node=id, start=time, charge_time=minutes) for id, time, minutes in stops]
        return bnp.check(day, [plan()[0], Route(vehicle=1, stops=cab)]).violations

    assert with_cab_at(51) == with_cab_at(45) == ()
    assert "two vehicles at once, from 50 to 51" in with_cab_at(50)[0]


def test_every_format_gives_the_same_day(tmp_path):
    sheets = {name: [[*rows[0]], *([*r.values()] for r in rows)] for name, rows in DAY.items()}
    sheets["breaks"].append(["Total", 15, None, None])
    (tmp_path / "day").mkdir()
    for name, rows in sheets.items():
        with open(tmp_path / "day" / f"{name}.csv", "w", newline="") as file:
            csv.writer(file).writerows(rows)
    write_workbook(tmp_path / "day.xlsx", sheets.items())
    settings = {row["setting"]: row["value"] for row in DAY["settings"]}
    (tmp_path / "named.json").write_text(json.dumps({"format": 1, **DAY, "settings": settings}))
    bnp.write(day := built(), tmp_path / "ids.json")
    assert day.requests[0].vehicles == ("Van", "Cab")
    assert [r.max_detour for r in day.requests] == [20, 20]
    for name in ("day", "day.xlsx", "named.json", "ids.json"):
        assert bnp.read(tmp_path / name) == day
    with pytest.raises(bnp.InputError, match="text format cannot hold"):
        bnp.write(day, tmp_path / "day.txt")


def matrix(**cells):
    names = [place["name"] for place in DAY["places"]]
    return [{"": a} | {b: cells.get(a + b, 5 * (a != b)) for b in names} for a in names]


@pytest.mark.parametrize("table", ["travel_times", "energy_use"])
@pytest.mark.parametrize("blank", [None, "", "-", "inf", "null", math.inf])
def test_a_blank_in_a_matrix_is_a_closed_road(table, blank, tmp_path):
    day = built(**{table: matrix(YardMill=blank, DockDock=blank)})
    assert day.travel(VAN, ANN_ON) == math.inf > day.travel(ANN_ON, VAN)
    assert "there is no road from Yard" in bnp.check(day, plan()).violations[0]
    bnp.write(day, tmp_path / "day.json")
    assert "Infinity" not in (tmp_path / "day.json").read_text()
    assert bnp.read(tmp_path / "day.json") == day


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"travel_times": matrix(MillDock="-")}, '"Ann" has no road from "Mill" to "Dock"'),
        ({"travel_times": matrix()[1:]}, 'no value from "Yard"'),
        ({"breaks": [{"vehicle": "Vann", "minutes": 5}]}, 'no vehicle "Vann"; did you mean "Van"'),
        ({"breaks": [{"vehicle": "Van", "minutes": 9, "latest": 5}] * 2}, "without overlapping"),
        ({"breaks": [{"vehicle": "Van", "minutes": -9}]}, r"breaks\[0\]: minutes must be"),
        ({"requests": [DAY["requests"][0] | {"vehicles": "Van, Cab"}]}, "put a bar between"),
        ({"vehicles": [DAY["vehicles"][0], DAY["vehicles"][1] | {"end": ""}]}, "has no depots"),
        ({"stations": [DAY["stations"][0] | {"exclusive": "yes"}]}, "has one plug, not 2"),
    ],
)
def test_bad_rules_are_refused_with_their_cause(tables, message):
    with pytest.raises(bnp.InputError, match=message):
        built(**tables)


def test_breaks_are_stored_and_shown(tmp_path):
    day, result = built(), bnp.Result(status=bnp.Status.FEASIBLE, routes=plan())
    bnp.write_solution(result, tmp_path / "plan.json")
    assert bnp.read_solution(tmp_path / "plan.json").routes == result.routes
    assert "50.00  Plug   break 15 min" in plan_text(day, result)
    for write in (bnp.write_sheets, bnp.write_report):
        write(day, result, tmp_path / "page.html")
        assert "15 min, until 65.0" in (tmp_path / "page.html").read_text()
    bnp.write_stops(day, result, tmp_path / "stops.csv")
    assert '"break","Plug","",50,50,65' in (tmp_path / "stops.csv").read_text("utf-8-sig")


@pytest.mark.parametrize(("opens", "feasible"), [(100, False), (90, True)])
def test_a_free_start_does_not_rest_at_a_station_before_any_opens(opens, feasible):
    rest = bnp.Break(earliest=90, latest=90, minutes=20)
    day = bnp.Instance(
        nodes=[
            bnp.Node(id=1, x=1, latest=112),
            bnp.Node(id=2, x=6),
            bnp.Node(id=3, earliest=opens),
            bnp.Node(id=4, x=6),
        ],
        requests=[bnp.Request(pickup=1, dropoff=2)],
        vehicles=[bnp.Vehicle(origin=None, seats=2, battery=20, initial_charge=0, breaks=[rest])],
        stations=[bnp.Station(node=3, rate=1)],
        depots=[4],
        discharge=1,
    )
    stops = [bnp.Stop(node=3, start=100, charge_time=10)]
    stops += [bnp.Stop(node=node, start=start) for node, start in ((1, 111), (2, 116), (4, 116))]
    plan = [bnp.Route(vehicle=0, stops=stops, breaks=[bnp.Rest(start=90, minutes=20)])]
    assert bnp.check(day, plan).feasible == feasible
    assert bnp.solve(day, explain=False).status == ("optimal" if feasible else "infeasible")
