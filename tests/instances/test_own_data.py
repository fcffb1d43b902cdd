import csv
import io
import json
import math
import re
import shutil

import jsonschema
import pytest
from hypothesis import given

import bnp
from bnp import testing
from bnp.instances.examples import example_path, example_paths
from bnp.instances.features import OF_MOBILITY, OF_ROUTES
from bnp.instances.formats.instance_json import format_instance_json, parse_instance_json, schema


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(example_path("starter"), tmp_path / "day")


def rewrite(folder, change, encoding="utf-8", **dialect):
    for path in folder.glob("*.csv"):
        text = io.StringIO()
        csv.writer(text, **dialect).writerows(
            change(list(csv.reader(path.read_text("utf-8").splitlines())))
        )
        path.write_bytes(text.getvalue().encode(encoding))


def edit(path, old, new):
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), "utf-8")


def commas(rows):
    return [
        [c.replace(".", ",") if c.replace(".", "").isdigit() else c for c in row] for row in rows
    ]


@pytest.mark.parametrize(
    ("change", "options"),
    [
        *(
            (list, {"encoding": name})
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        (list, {"lineterminator": "\r"}),
        (list, {"delimiter": "\t", "quoting": csv.QUOTE_ALL}),
        (commas, {"delimiter": ";"}),
        (lambda rows: [[f" {c.upper().replace('_', ' ')} " for c in rows[0]], *rows[1:]], {}),
        (lambda rows: [["Plan for Monday"], [], *rows[:2], [""] * 3, *rows[2:], []], {}),
        (lambda rows: [["", *row, ""] for row in rows], {}),
        (lambda rows: [row[::-1] for row in rows], {}),
        (lambda rows: [[c.replace("é", "e\u0301") for c in row] for row in rows], {}),
    ],
)
def test_files_as_people_save_them_give_the_same_instance(folder, change, options):
    rewrite(folder, change, **options)
    assert bnp.read(folder) == bnp.read("example:starter")


def test_a_code_page_is_read_with_a_warning_or_as_told(folder):
    rewrite(folder, list, "cp1252")
    with pytest.warns(bnp.InputWarning, match="Windows-1252"):
        assert bnp.read(folder) == bnp.read("example:starter")
    assert "Cafй du Marchй" in {node.name for node in bnp.read(folder, encoding="cp1251").nodes}


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        (
            "requests",
            "Hill farm",
            "Hill fram",
            r'row 2: there is no place "Hill fram"; did you mean "Hill farm"',
        ),
        ("requests", "07:45", "465", "write all times one way"),
        ("requests", "07:45,08:00", "08:00,07:45", "row 2: the dropoff window is reversed"),
        ("requests", "07:45", "2026-01-05", "a date without a time"),
        ("vehicles", "Orange", "Blue", "row 3: the name .Blue shuttle. is already used"),
        ("requests", "passengers", "pasengers", "did you mean .passengers"),
        ("requests", "R3,", '"R3,', "quote"),
        ("vehicles", "12,100%", '"1,200",12', "a decimal or a thousand"),
        ("vehicles", "12,100%", "12,13", "row 2: initial charge 13 exceeds"),
        ("stations", "0.12", "0,12", "more cells than the header"),
        ("places", "47.0020,8.0010", "8.0010,47.0020", "is a sign or the order wrong"),
        ("settings", "speed,24", "speed,", "need a speed"),
        ("settings", "format,1", "format,2", "reads format 1"),
        ("settings", "format,1", "ends,home", "row 2: ends must be"),
    ],
)
def test_a_mistake_is_named_with_its_place(folder, file, old, new, message):
    edit(folder / f"{file}.csv", old, new)
    with pytest.raises(bnp.InputError, match=message):
        bnp.read(folder)


def test_a_failed_export_does_not_pass_for_a_day_without_requests(folder):
    (folder / "requests.csv").write_text("")
    with pytest.raises(bnp.InputError, match=r"requests\.csv: found no header"):
        bnp.read(folder)
    (folder / "requests.csv").write_text("name,pickup,dropoff")
    with pytest.warns(bnp.InputWarning, match="holds no requests"):
        bnp.read(folder)


def test_a_table_that_is_not_read_is_not_passed_over(folder):
    (folder / "stations.csv").rename(folder / "chargers.csv")
    with pytest.warns(bnp.InputWarning, match=r"chargers\.csv: is not read"):
        bnp.read(folder)
    (folder / "chargers.csv").rename(folder / "Stations.xlsx")
    with pytest.raises(bnp.InputError, match=r"save it as stations\.csv"):
        bnp.read(folder)


def test_a_stored_plan_is_checked_in_the_users_words_and_refused_after_sorting(folder, cli):
    cli("solve", folder, "--out", "plan.json")
    edit(folder / "requests.csv", "09:00,09:15", "08:30,08:45")
    assert re.match(
        r"\w+ shuttle, Library for R5 \(node 5\): starts at 09:\S+, outside its window 08:30",
        cli("check", folder, "plan.json").stdout,
    )
    header, *rows = (folder / "requests.csv").read_text("utf-8").splitlines()
    (folder / "requests.csv").write_text("\n".join([header, *rows[::-1]]), "utf-8")
    run = cli("report", folder, "plan.json", "--csv", "stops.csv")
    assert (run.exit_code, "solve again" in run.stderr) == (2, True)


def test_a_fleet_without_batteries_needs_no_discharge(folder):
    (folder / "vehicles.csv").write_text(
        "name,start,seats,battery,fixed_cost,max_duration\nDiesel,Garage,8,,25,240"
    )
    (folder / "stations.csv").unlink()
    edit(folder / "settings.csv", "discharge,0.1", "discharge,")
    (van,) = bnp.read(folder).vehicles
    assert (van.battery, van.fixed_cost, van.max_duration) == (None, 25, 240)


def test_the_diagonal_of_a_matrix_is_read_as_zero():
    builder = bnp.Builder(ends="anywhere")
    builder.add_travel_times("A", {"A": 9999, "B": 4})
    builder.add_travel_times("B", {"A": 5, "B": 9999})
    builder.add_vehicle("car", start="A", seats=1)
    builder.add_request("trip", pickup="A", dropoff="B")
    with pytest.warns(bnp.InputWarning, match='9999 from "A" to itself'):
        assert builder.build().travel_times.tolist() == [[0, 4, 0], [5, 0, 5], [0, 4, 0]]


def test_latitude_and_longitude_give_great_circle_times():
    builder = bnp.Builder(speed=60, discharge=1)
    builder.add_place("a", latitude=60, longitude=179.9)
    builder.add_place("b", latitude=60.2, longitude=-179.8)
    builder.add_vehicle("car", start="a", seats=1, battery=99)
    builder.add_depot("b")
    a, b, east = map(math.radians, (60, 60.2, 0.3))
    km = 6371.0088 * math.acos(
        math.sin(a) * math.sin(b) + math.cos(a) * math.cos(b) * math.cos(east)
    )
    assert builder.build().travel(1, 2) == pytest.approx(km, rel=1e-6)


def test_python_json_and_csv_agree_on_own_matrices_and_rich_columns(tmp_path):
    times = {"A": {"B": 4, "C": 9}, "B": {"A": 5, "C": 3}, "C": {"A": 8, "B": 2}}
    builder = bnp.Builder(discharge=0.5, ends="anywhere")
    for start, row in times.items():
        builder.add_travel_times(start, row)
    request = {
        "pickup": "B",
        "dropoff": "C",
        "dropoff_latest": "9:30",
        "other_pickups": ["A"],
        "optional": True,
    }
    builder.add_request("trip", **request)
    builder.add_vehicle("car", start="any station", seats=2, battery=10)
    builder.add_station("A", rate=1, tapers=[(0.8, 0.5), (0.9, 0.25)])
    document = {
        "format": 1,
        "settings": {"discharge": 0.5, "ends": "anywhere"},
        "requests": [{"name": "trip", **request}],
        "vehicles": [{"name": "car", "start": "any station", "seats": 2, "battery": 10}],
        "stations": [{"place": "A", "rate": 1, "tapers": [[0.8, 0.5], [0.9, 0.25]]}],
        "travel_times": times,
    }
    jsonschema.validate(document, schema())
    (tmp_path / "day.json").write_text(json.dumps(document))
    for name, text in {
        "settings": "setting;value\ndischarge;0,5\nends;anywhere",
        "requests": "name,pickup,dropoff,dropoff latest,other pickups,optional\n"
        "trip,B,C,9:30 am,A,Yes",
        "vehicles": "name,start,seats,battery\ncar,Any station,2,10",
        "stations": "place;rate;tapers\nA;1;80 % 0,5 | 90% 0,25",
        "travel_times": "Minutes\n,A,B,C\nA,,4,9\nB,5,,3\nC,8,2,0",
    }.items():
        (tmp_path / f"{name}.csv").write_text(text)
    instance = builder.build()
    assert bnp.read(tmp_path / "day.json") == instance == bnp.read(tmp_path)
    assert (instance.travel(1, 2), instance.travel(2, 1)) == (3, 2)


@given(testing.richer_instances(sometimes=[*OF_ROUTES, *OF_MOBILITY]))
def test_json_loses_nothing(instance):
    again = parse_instance_json(format_instance_json(instance), "file")
    assert (again, again.fingerprint) == (instance, instance.fingerprint)


@pytest.mark.parametrize("name", example_paths())
def test_what_we_write_follows_the_schema(name):
    jsonschema.validate(json.loads(format_instance_json(bnp.read(f"example:{name}"))), schema())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[" * 100_000, "nested too deeply"),
        ('{"format": 2}', "has format 2"),
        ('{"format": 1, "format": 1}', "stands twice"),
        ('{"format": 1, "vehicels": []}', "did you mean .vehicles"),
        ('{"format": 1, "settings": {"speed": NaN}}', "at settings, speed"),
        ('{"format": 1, "nodes": [{"id": "a"}]}', r"at nodes\[0\].id: expected a number"),
        ('{"format": 1,\n"nodes"}', "line 2: not valid JSON"),
    ],
)
def test_bad_json_is_refused(tmp_path, text, message):
    (tmp_path / "day.json").write_text(text)
    with pytest.raises(bnp.InputError, match=message):
        bnp.read(tmp_path / "day.json")


def test_files_that_others_altered(shared):
    wild = shared / "instances" / "in-the-wild"
    clean = bnp.read(shared / "instances" / "benchmark" / "a2-16-0.7.txt")
    assert bnp.read(wild / "a2-16-0.7-extra-header-field.txt") == clean
    with pytest.raises(bnp.InputError, match="price for charging"):
        bnp.read(wild / "a2-16-0.7-priced-charging.txt")
    with pytest.raises(bnp.InputError, match="final ratios are missing"):
        bnp.read(wild / "a6-72-wrapped-no-end-ratio.txt")


@pytest.mark.parametrize(
    ("file", "old", "new", "reason"),
    [
        (
            "requests",
            "09:00,09:15,,",
            "09:00,09:15,,09:05",
            r'"R5" cannot be served: its drop-off closes at 09:05',
        ),
        ("requests", "08:00,2", "08:00,9", "the largest vehicle has 4 seats"),
        ("settings", "discharge,0.1", "discharge,0.9", "no vehicle has the energy"),
        ("settings", "visits,unlimited", "visits,0", "a plan exists with (1 visit|unlimited)"),
        ("vehicles", "Blue shuttle,Garage,4,12,100%,50%,,,,,", "", "one more vehicle"),
    ],
)
def test_infeasible_comes_with_a_reason(folder, file, old, new, reason):
    edit(folder / f"{file}.csv", old, new)
    result = bnp.solve(bnp.read(folder))
    assert result.status == "infeasible"
    assert re.search(reason, result.message)
