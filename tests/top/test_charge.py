import json
import math
from pathlib import Path

import attrs
import pytest
from hypothesis import given, settings

import bnp
from bnp import testing
from bnp.testing.plan_lp import _Program
from bnp.testing.reference import every_route


def least(instance, ids, objective):
    """By the reference LP, with its objective replaced."""
    program = _Program(
        instance.replace(
            driving_weight=0, ride_weight=0, mission_weight=float(objective == "duration")
        )
    )
    assert program.add_route(instance.vehicles[0], ids, True)
    for stays in program.stays.values() if objective == "charging" else ():
        for _, minutes, _ in stays:
            program.columns[minutes][0] = 1.0
    return program.solve()


@pytest.mark.parametrize("objective", ["duration", "charging"])
@settings(max_examples=settings().max_examples // 4)
@given(
    testing.richer_instances(
        testing.instances(max_requests=2, max_vehicles=1),
        sometimes=[
            "charging curves",
            "a minimum charge",
            "vehicle hours",
            "load-dependent discharge",
            "ending at any station",
        ],
    )
)
def test_charging_equals_brute_force(objective, instance):
    sites, best = {station.node for station in instance.stations}, {}
    for ids, _ in every_route(instance, 0, 2):
        if all(ids.count(site) <= (instance.station_visits or 9) for site in sites):
            order = tuple(id for id in ids if id not in sites and id not in instance.depots)
            best[order] = min(best.get(order, math.inf), least(instance, ids, objective))
    for order in sorted(best, key=len)[-3:]:
        plan = bnp.charge(instance, order, objective=objective)
        ours = plan.duration if objective == "duration" else plan.charging_time
        assert ours <= best[order] + 1e-5
        assert ours == pytest.approx(
            least(instance, [s.node for s in plan.stops], objective), abs=1e-5
        )


def test_all_published_durations_are_matched(shared):
    folder = shared / "instances" / "frvcp"
    problem = bnp.read_frvcp(folder / "frvcpy-instance.json")
    cases = json.loads((folder / "testdata.json").read_text()).values()
    found = [bnp.charge(problem, case["route"]).duration for case in cases]
    assert found == pytest.approx([case["obj"] for case in cases], abs=1e-3)
    assert len(found) == 133


def test_the_command_reads_the_foreign_format_and_writes_the_duration(cli):
    line = [[abs(a - b) for b in (0, 6, 3)] for a in (0, 6, 3)]
    curve = {"cs_type": 0, "time": [0, 4, 8], "charge": [0, 8, 10]}
    problem = {"max_q": 10, "css": [{"node_id": 2, "cs_type": 0}], "breakpoints_by_type": [curve]}
    Path("line.json").write_text(json.dumps(problem | {"time_matrix": line, "energy_matrix": line}))
    assert cli("charge", "line.json", "--route", "0,1,0", "--out", "plan.json").exit_code == 0
    plan = json.loads(Path("plan.json").read_text())
    assert (plan["format"], plan["duration"]) == (
        1,
        pytest.approx(13),
    )  # 12 driven, 2 charged at 2.
    assert [stop["node"] for stop in plan["stops"]] == [0, 1, 2, 0]
    assert cli("charge", "line.json", "--route", "0,7").exit_code == 2
    assert "bnp charge" in cli("solve", "line.json").stderr


@pytest.mark.parametrize(
    ("route", "message"),
    [
        ([31, 1], "no drop-off"),
        ([15, 1], "without its pickup"),
        ([1, 15, 1, 15], "twice"),
        ([1, 15, 35], "no pickup or drop-off"),
    ],
)
def test_a_malformed_route_is_refused(route, message):
    with pytest.raises(bnp.InputError, match=message):
        bnp.charge(bnp.read("example:town"), route)


def test_a_route_that_no_charging_can_save_is_infeasible():
    town = bnp.read("example:town")
    flat = town.replace(
        vehicles=[attrs.evolve(v, initial_charge=0) for v in town.vehicles], stations=[]
    )
    assert bnp.charge(town, [1, 15]).status == "optimal"
    assert bnp.charge(flat, [1, 15]).status == "infeasible"
