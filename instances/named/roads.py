"""Driving times on the roads of an OpenStreetMap extract.

routx turns the map into a graph that keeps to one-way streets, access and turn restrictions.
"""

import math
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bnp.instances.fields import Matrix
from bnp.instances.model import MOST_NODES_WITH_MATRIX
from bnp.instances.named.draft import Draft, Where
from bnp.instances.named.geography import flatten
from bnp.runtime.errors import InputError

SPEEDS = {
    "motorway": 90,
    "trunk": 65,
    "primary": 45,
    "secondary": 40,
    "tertiary": 35,
    "unclassified": 30,
    "residential": 25,
    "service": 15,
    "living_street": 10,
}
"""In km/h, by the class of road, with junctions and light traffic allowed for."""

_FASTEST, _LINKS = max(SPEEDS.values()), ("motorway", "trunk", "primary", "secondary", "tertiary")
_KM_PER_DEGREE = 111.2
_MARGIN_KM = 20.0
_FARTHEST_KM = 1.0
_APPROACH_SPEED = 15

Places = Mapping[str, tuple[Where, float, float]]


def located_places(draft: Draft) -> Places:
    """By name: where each is written, its latitude and its longitude."""
    places = {}
    for where, row, _ in draft.tables["places"]:
        if not (abs(row.get("latitude", 999)) <= 90 and abs(row.get("longitude", 999)) <= 180):
            raise InputError(f"{where.cell('latitude')}: roads need its latitude and longitude")
        places[row["name"]] = where, row["latitude"], row["longitude"]
    if not 0 < len(places) <= MOST_NODES_WITH_MATRIX:
        raise InputError(f"{draft.source}: roads need 1 to {MOST_NODES_WITH_MATRIX:,} places")
    return places


def _graph(extract: Path, places: Places) -> Any:
    """The roads around the places. An edge's cost is its time, in km at the fastest speed."""
    if not (find_spec("routx") and find_spec("scipy")):
        raise InputError("roads need the extra `roads`; add it with: pip install routx scipy")
    if not extract.is_file():
        raise InputError(f"{extract}: there is no such file")
    import routx

    speeds = SPEEDS | {f"{kind}_link": min(SPEEDS[kind], 40) for kind in _LINKS}
    profile = routx.OsmCustomProfile(
        name="motorcar",
        penalties=[routx.OsmPenalty("highway", k, _FASTEST / speed) for k, speed in speeds.items()],
        access=["access", "vehicle", "motor_vehicle", "motorcar"],
    )
    _, north, east = zip(*places.values(), strict=True)
    tall = _MARGIN_KM / _KM_PER_DEGREE
    wide = tall / max(math.cos(math.radians(max(map(abs, north)))), 0.01)
    box = min(east) - wide, min(north) - tall, max(east) + wide, max(north) + tall
    graph = routx.Graph()
    try:
        graph.add_from_osm_file(str(extract), profile, bbox=box)
    except routx.OsmLoadingError:
        raise InputError(f"{extract}: cannot read it as an .osm.pbf or .osm file") from None
    if not len(graph):
        raise InputError(f"{extract}: has no roads near the places; take an extract of their area")
    return graph


def _network(graph: Any) -> tuple[Any, Matrix, NDArray[np.int64]]:
    """The largest part in which every node reaches every other: its minutes, degrees and map ids.

    The road nearest to a place may be a closed yard, or be cut off by the extract's edge.
    """
    from scipy.sparse import csgraph, csr_matrix

    nodes = [graph[id] for id in graph]
    index = {node.id: position for position, node in enumerate(nodes)}
    edges = [(index[n.id], index[e.to], e.cost) for n in nodes for e in graph.get_edges(n.id)]
    starts, ends, costs = np.array(edges).reshape(-1, 3).T
    minutes = np.maximum(60 * costs / _FASTEST, 1e-9)
    roads = csr_matrix((minutes, (starts.astype(int), ends.astype(int))), shape=(len(nodes),) * 2)
    parts = csgraph.connected_components(roads, connection="strong")[1]
    kept = np.flatnonzero(parts == np.bincount(parts).argmax())
    degrees = np.array([(node.lat, node.lon) for node in nodes])
    return roads[kept][:, kept], degrees[kept], np.array([node.osm_id for node in nodes])[kept]


def road_times(places: Places, extract: Path) -> Matrix:
    """The minutes from each place to each, by the quickest way that a car may take."""
    roads, degrees, ids = _network(_graph(extract, places))
    from scipy.sparse.csgraph import dijkstra

    given = np.array([place[1:] for place in places.values()])
    points = flatten(np.vstack([given, degrees]))
    entrances, approach = [], np.zeros(len(places))
    for k, (name, (where, _, _)) in enumerate(places.items()):
        away = np.hypot(*(points[len(places) :] - points[k]).T)
        if away.min() > _FARTHEST_KM:
            raise InputError(
                f"{where.cell('latitude')}: the nearest through road in {extract} is "
                f'{away.min():,.1f} km from "{name}"; correct the place, or take a larger extract'
            )
        # A junction with a turn restriction has a copy of its node for each restricted way in.
        entrances.append(np.flatnonzero(ids == ids[away.argmin()]))
        approach[k] = 60 * away.min() / _APPROACH_SPEED
    reached = (dijkstra(roads, indices=start, min_only=True) for start in entrances)
    times = np.array([[row[end].min() for end in entrances] for row in reached])
    same = (given[:, None] == given[None, :]).all(axis=2)
    return np.where(same, 0.0, times + approach[:, None] + approach[None, :])
