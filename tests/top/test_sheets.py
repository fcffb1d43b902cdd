"""What is written for drivers, spreadsheets and maps, from a plan that is made by hand."""

import datetime
import json
import re
from html import unescape
from pathlib import Path

import attrs
import openpyxl
import pytest
from matplotlib.figure import Figure

import bnp
from bnp import plots
from bnp.instances.naming import with_names

RIDER, NOTE, PLACE = "=HYPERLINK(1)", "<script>alert(1)</script>", "東京 & דואר"


@pytest.fixture(scope="module")
def day():
    builder = bnp.Builder(discharge=0.1, day_start="07:00", date="2027-05-04")
    for name, east in (("Yard", 8.0), (PLACE, 8.1), ("Mill", 8.2)):
        builder.add_place(name, latitude=50, longitude=east, notes={"address": f"{east} High St"})
        builder.add_travel_times(name, {p: 10 for p in ("Yard", PLACE, "Mill") if p != name})
    builder.add_request(
        RIDER,
        pickup=PLACE,
        dropoff="Mill",
        pickup_earliest="09:00",
        pickup_latest="09:15",
        passengers=2,
        equipment=1,
        notes={"phone": "+1 555", "note": NOTE},
    )
    builder.add_request("Left", pickup="Mill", dropoff="Yard", optional=True)
    builder.add_vehicle("Van", start="Yard", seats=4, battery=10, equipment_places=1)
    builder.add_vehicle("Diesel", start="Mill", seats=4)
    builder.add_depot("Yard")
    builder.add_station("Mill", rate=0.1)
    instance = builder.build("day")
    stops = [[(5, 420, 0), (1, 540, 0), (3, 550, 0), (9, 550, 12.5), (7, 572.5, 0)]]
    stops.append([(6, 420, 0), (8, 430, 0)])
    routes = [
        bnp.Route(vehicle=k, stops=[bnp.Stop(node=n, start=t, charge_time=c) for n, t, c in route])
        for k, route in enumerate(stops)
    ]
    return instance, bnp.Result(status=bnp.Status.FEASIBLE, routes=with_names(instance, routes))


def pages(path):
    html = Path(path).read_text("utf-8")
    assert "<script" not in html
    return [
        " ".join(
            unescape(re.sub("<[^>]*>", "", re.sub("<(td|small|th|p)\\b", r" <\1", page))).split()
        )
        for page in html.split("<section>")[1:]
    ]


def test_a_driver_gets_all_that_the_day_needs(day, tmp_path):
    bnp.write_sheets(*day, tmp_path / "sheets.html")
    van, diesel, riders = pages(tmp_path / "sheets.html")
    for wanted in (
        "day, 2027-05-04",
        "07:00 Break: 1 h 50 min. Leave by 08:50",
        f"09:00 {PLACE} address: 8.1 High St Pick up {RIDER} 2 seats, 1 wheelchair",
        f"booked 09:00 to 09:15 2 1 wheelchair 90% phone: +1 555 {NOTE}",
        "Charge to 93% (13 min)",
    ):
        assert wanted in van
    assert "Battery" not in diesel
    assert re.search(rf"Not served Left .* 09:00 {re.escape(RIDER)} .* Mill 09:10 Van", riders)
    assert "fails the check" not in van


def test_a_plan_that_breaks_a_rule_says_so_on_every_sheet(day, tmp_path):
    bnp.write_sheets(bnp.adjust(day[0], final_ratio=1), day[1], tmp_path / "sheets.html")
    assert ["fails the check" in page for page in pages(tmp_path / "sheets.html")] == [True] * 3


def test_the_workbook_has_times_and_shares_and_no_formula(day, tmp_path):
    instance, result = day
    details = attrs.evolve(instance.details, sheets={"Stops": (("=1+1", "#N/A"),)})
    bnp.write_xlsx(instance.replace(details=details), result, tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert {cell.data_type for sheet in book for row in sheet for cell in row} <= {"s", "n", "d"}
    header, *rows = book["stops"].values
    pickup, charge = (dict(zip(header, rows[k], strict=True)) for k in (1, 3))
    assert (pickup["request"], pickup["phone"], pickup["wheelchairs"]) == (RIDER, "+1 555", 1)
    assert (pickup["start"], charge["battery_after"]) == (datetime.timedelta(hours=9), 0.925)
    assert [row[:2] for row in book["riders"].values][1:] == [(RIDER, "yes"), ("Left", "no")]
    assert list(book["Stops (2)"].values) == [("=1+1", "#N/A")]


def test_the_map_has_longitude_first_and_the_unserved(day, tmp_path):
    bnp.write_geojson(*day, tmp_path / "plan.geojson")
    features = json.loads((tmp_path / "plan.geojson").read_text())["features"]
    by_kind = {feature["properties"]["kind"]: feature for feature in reversed(features)}
    assert by_kind["route"]["geometry"]["coordinates"][:3] == [[8, 50], [8.1, 50], [8.2, 50]]
    assert by_kind["pickup"]["properties"]["note"] == NOTE
    assert by_kind["unserved"]["properties"]["request"] == "Left"


def test_the_command_writes_all_or_nothing(day, cli):
    bnp.write(day[0], "day.json")
    bnp.write_solution(day[1], "plan.json")
    outputs = ["--sheets", "s.html", "--xlsx", "p.ods", "--geojson", "p.geojson"]
    refused = cli("report", "example:town", "plan.json", *outputs)
    assert (refused.exit_code, Path("s.html").exists()) == (2, False)
    run = cli("report", "day.json", "plan.json", *outputs, "--out", "r.html")
    assert (run.stdout.count("wrote"), run.stderr) == (4, "")
    assert NOTE in pages("s.html")[0]
    assert "Unserved requests" in Path("r.html").read_text("utf-8")


def test_the_map_marks_wheelchairs_and_unserved_requests(day):
    legend = plots.plot_map(*day, Figure().subplots()).get_legend()
    assert {"wheelchair", "unserved"} <= {text.get_text() for text in legend.get_texts()}


def test_a_result_is_brief_and_gives_its_stops(day):
    result = day[1]
    assert repr(result) == "<Result: feasible, 0 nodes, 0.00 s; 2 routes, 7 stops>"
    assert "<td>東京 &amp; דואר</td>" in result._repr_html_()
    assert [row["clock"] for row in result.records() if row["request"]] == ["09:00:00", "09:10:00"]
    pytest.importorskip("pandas", reason="needs pandas")
    assert result.to_frame().groupby("vehicle").charge_time.sum()["Van"] == 12.5


def test_a_flag_shows_no_value_in_the_help(cli):
    assert "bool" not in (cli("--help").stdout + cli("solve", "--help").stdout).lower()
