import json

import pytest

import bnp
from bnp.instances.formats.solution_json import parse_result

FORMAT_1 = """{"format": 1, "status": "optimal", "objective": 2.5, "lower_bound": null, "other": 1,
 "routes": [{"vehicle": 0, "stops": [{"node": 35, "start": 1.5, "charge_time": 0.0}]}],
 "statistics": {"seconds": 0.4, "root_bound": 2.25, "nodes": null}}"""


def test_format_1_opens():
    result = parse_result(FORMAT_1, "s.json")
    assert (result.status, result.objective, result.lower_bound) == ("optimal", 2.5, None)
    assert result.routes == (bnp.Route(vehicle=0, stops=[bnp.Stop(node=35, start=1.5)]),)
    assert result.statistics.root_bound == 2.25


def test_a_result_survives_the_file(tmp_path):
    result = bnp.solve(bnp.read("example:town"))
    bnp.write_solution(result, tmp_path / "s.json")
    assert bnp.read_solution(tmp_path / "s.json") == result
    assert json.loads((tmp_path / "s.json").read_text())["format"] == 1
    assert [path.name for path in tmp_path.iterdir()] == ["s.json"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FORMAT_1[:120], "line 2: not valid JSON"),
        ("[" * 100_000, "nested too deeply"),
        ("[1]", "not a solution file"),
        (FORMAT_1.replace('"format": 1', '"format": 2'), "has format 2"),
        (FORMAT_1.replace("1.5", "NaN"), r"routes\[0\].stops\[0\].start: expected a number"),
        (FORMAT_1.replace("35", "35.5"), "node: expected a whole number"),
        (FORMAT_1.replace("35", '"35"'), "node: expected a number"),
        (FORMAT_1.replace('"start"', '"begin"'), "start: missing"),
        (FORMAT_1.replace("optimal", "great"), "status: expected one of"),
        ('{"format": 1, "status": "optimal", "routes": 3}', "routes"),
    ],
    ids=range(10),
)
def test_a_bad_file_is_refused_with_its_place(text, message):
    with pytest.raises(bnp.InputError, match=rf"^s\.json.*{message}"):
        parse_result(text, "s.json")
