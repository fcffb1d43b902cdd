import numpy as np
import pytest

import bnp
from bnp.instances.formats.text import format_instance, parse_instance

TEXT = """\
1 1 1 1 1 2 100
1 0 3 1 2 0 100
2 4 3 1 -2 10 20
3 0 0 0 0 0 100
4 0 0 0 0 0 100
5 0 0 0 0 0 100
6 0 0 0 0 0 100
7 4 0 0 0 0 100
3
4
5
6
7
30
3
5
10
0.5
2
1
0.75 0.25
"""
MATRIX = "".join(" ".join(str(abs(i - j) + (i > j)) for j in range(7)) + "\n" for i in range(7))


def with_line(number, line, text=TEXT):
    lines = text.splitlines()
    lines[number - 1] = line
    return "\n".join(lines)


def test_every_field_lands_in_its_place():
    instance = parse_instance(TEXT, "t.txt")
    assert instance.requests == (bnp.Request(pickup=1, dropoff=2, max_ride=30, load=2),)
    assert instance.vehicles == (
        bnp.Vehicle(origin=5, seats=3, battery=10, initial_charge=5, final_ratio=0.5),
    )
    assert instance.stations == (bnp.Station(node=7, rate=2),)
    assert instance.node(2) == bnp.Node(id=2, x=4, y=3, service=1, earliest=10, latest=20)
    assert (instance.depots, instance.station_visits, instance.travel(5, 2)) == ((6,), 2, 5)


def test_the_matrix_holds_half_the_travel_time():
    instance = parse_instance(TEXT + MATRIX, "t.txt")
    assert (instance.travel(1, 2), instance.travel(2, 1)) == (2, 4)


@pytest.mark.parametrize("text", [TEXT, TEXT + MATRIX])
def test_writing_gives_back_the_text(text):
    assert format_instance(parse_instance(text, "t.txt")) == text


def test_an_instance_without_stations_or_requests_survives_writing():
    instance = bnp.generate(requests=0, vehicles=1, stations=0)
    assert parse_instance(format_instance(instance), "") == instance


@pytest.mark.parametrize(
    "changes", [{"station_visits": None}, {"swap_time": 1}, {"energy_use": 1 - np.eye(7)}]
)
def test_writing_refuses_what_the_format_would_lose(changes):
    with pytest.raises(bnp.InputError, match="cannot hold"):
        format_instance(parse_instance(TEXT, "t.txt").replace(**changes))


@pytest.mark.parametrize(
    ("number", "line", "cause"),
    [
        (1, "1 1 1 1 1 2", "expected 7 numbers for the header"),
        (1, "1 999999999 1 1 1 2 100", "over the limit of 50,000 nodes"),
        (1, "1 1e30 1 1 1 2 100", "beyond the limit"),
        (1, "0 1 1 1 1 2 100", "at least one vehicle"),
        (1, "1 -1 1 1 1 2 100", "negative"),
        (1, "1.5 1 1 1 1 2 100", "not a whole number"),
        (2, "1 nan 3 1 2 0 100", "'nan' is not a number"),
        (2, "1 0,5 3 1 2 0 100", "decimal points"),
        (2, "1 0 3 -1 2 0 100", "service must be"),
        (3, "2 4 3 1 -2 20 10", "reversed"),
        (3, "2 4 3 1 -1 10 20", "needs a load of -2"),
        (4, "9 0 0 0 0 0 100", "expected node 3"),
        (9, "5", "is in use"),
        (11, "99", "unknown node id 99"),
        (11, "5 6", "expected 1 number for the vehicle origins"),
        (12, "1", "a pickup and again a destination depot"),
        (13, "0", "unknown node id 0"),
        (14, "-3", "max ride must be"),
        (16, "11", "exceeds the battery"),
        (18, "70", "final ratio must be a number from 0 to 1"),
        (19, "-2", "rate must be"),
        (20, "inf", "not a number"),
        (21, "0.6 0.2 0.2", "where the two weights belong"),
        (23, "1 2 3", "row 2 of the travel-time matrix"),
        (23, "1 2 3 4 5 6 -7", "travel times must lie"),
    ],
)
def test_bad_input_names_file_line_and_cause(number, line, cause):
    with pytest.raises(bnp.InputError, match=rf"^t\.txt, line {number}: .*{cause}"):
        parse_instance(with_line(number, line, TEXT + MATRIX), "t.txt")


@pytest.mark.parametrize("kept", [*range(21), *range(22, 28)])
def test_a_truncated_file_is_refused(kept):
    with pytest.raises(bnp.InputError, match=r"t\.txt, line \d+: the file ends here"):
        parse_instance("\n".join((TEXT + MATRIX).splitlines()[:kept]), "t.txt")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32", "cp1252"])
@pytest.mark.parametrize("ending", ["\r\n", "\r", " \t\n\n"])
def test_encodings_and_line_ends_do_not_matter(tmp_path, encoding, ending):
    (tmp_path / "t.txt").write_bytes(TEXT.replace("\n", ending).encode(encoding))
    assert bnp.read(tmp_path / "t.txt") == parse_instance(TEXT, "")


def test_a_binary_file_is_refused(tmp_path):
    (tmp_path / "t.txt").write_bytes(b"1 2\n\x89PNG")
    with pytest.raises(bnp.InputError, match="line 2: not readable as text"):
        bnp.read(tmp_path / "t.txt")


def test_every_benchmark_file_has_the_size_in_its_name(shared):
    for path in (shared / "instances" / "benchmark").glob("*.txt"):
        instance = bnp.read(path)
        ratio = instance.vehicles[0].final_ratio
        assert path.stem[1:] == f"{len(instance.vehicles)}-{len(instance.requests)}-{ratio}"
