from pathlib import Path

import pytest

import bnp

pytest.importorskip("routx", reason="needs the extra roads")

# A one-way square of streets, a kilometre on each side, and a yard that joins none of them.
KM = 1 / 111.195
NODES = {1: (0, 0), 2: (0, KM), 3: (KM, KM), 4: (KM, 0), 5: (-0.2 * KM, 0), 6: (-0.3 * KM, 0)}
WAYS = {"residential": (1, 2, 3, 4, 1), "service": (5, 6), "footway": (2, 1)}


@pytest.fixture
def town(cli):
    nodes = [f'<node id="{k}" lat="{y:.7f}" lon="{x:.7f}"/>' for k, (y, x) in NODES.items()]
    ways = [
        f'<way id="{k}">'
        + "".join(f'<nd ref="{node}"/>' for node in way)
        + f'<tag k="highway" v="{kind}"/><tag k="oneway" v="yes"/></way>'
        for k, (kind, way) in enumerate(WAYS.items(), 1)
    ]
    Path("town.osm").write_text(f'<?xml version="1.0"?><osm>{"".join(nodes + ways)}</osm>')
    Path("day").mkdir()
    for name, text in {
        "settings": "setting,value\nends,anywhere\nmatrix_file,times.csv",
        "places": f"name,lat,lon\nA,0,0\n=B,0,{KM}\nYard,{-0.25 * KM},0",
        "requests": "name,pickup,dropoff\nIda,A,=B",
        "vehicles": "name,start,seats\nVan,Yard,4",
    }.items():
        Path(f"day/{name}.csv").write_text(text)
    return lambda *more: cli("roads", "day", "town.osm", "--out", "day/times.csv", *more)


def test_times_keep_to_one_way_streets_and_to_roads_that_lead_somewhere(town):
    assert town().exit_code == town("--slower", 2).exit_code == 0
    day = bnp.read("day")
    # At 25 km/h a side takes 2.4 minutes, and the 250 metres from the yard take one.
    assert [day.travel(1, 2), day.travel(2, 1), day.travel(3, 2)] == pytest.approx(
        [2 * 2.4, 2 * 7.2, 2 * 3.4], abs=0.03
    )


def test_a_place_off_the_map_is_named(town):
    Path("day/places.csv").write_text("name,lat,lon\nA,0,0\nFar,0.1,0")
    assert 'places.csv, row 3: the nearest through road in town.osm is 10.1 km from "Far"' in (
        town().stderr
    )
