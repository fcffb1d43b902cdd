"""Instances of the fixed-route charging problem, in the JSON format of frvcpy."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from attrs import frozen

from bnp.instances.fields import LARGEST
from bnp.instances.files.json_text import load_json, strict_converter, structure
from bnp.instances.model import Instance
from bnp.instances.parts import Node, Request, Station, Taper, Vehicle
from bnp.runtime.errors import InputError


@frozen
class _Charger:
    node_id: int
    cs_type: int


@frozen
class _Curve:
    cs_type: int
    time: list[float]
    charge: list[float]


@frozen
class Frvcp:
    """A battery, chargers and matrices over places that count from 0. Routes are given apart."""

    max_q: float
    css: list[_Charger]
    breakpoints_by_type: list[_Curve]
    time_matrix: list[list[float]]
    energy_matrix: list[list[float]]
    process_times: list[float] | None = None
    t_max: float = LARGEST

    def __attrs_post_init__(self) -> None:
        size = len(self.time_matrix)
        rows = [
            self.energy_matrix,
            *self.time_matrix,
            *self.energy_matrix,
            self.process_times or self.time_matrix,
        ]
        if any(len(row) != size for row in rows):
            raise InputError(f"both matrices must be {size} by {size}, and process_times as long")
        for charger in self.css:
            if not 0 <= charger.node_id < size:
                raise InputError(f"the charger at node {charger.node_id} is not in the matrices")
            self._station(charger, 0)

    def _station(self, charger: _Charger, id: int) -> Station:
        curve = next((c for c in self.breakpoints_by_type if c.cs_type == charger.cs_type), None)
        if curve is None:
            raise InputError(f"there are no breakpoints for cs_type {charger.cs_type}")
        if not (
            len(curve.time) == len(curve.charge) > 1
            and (curve.time[0], curve.charge[0], curve.charge[-1]) == (0, 0, self.max_q)
            and all(a < b for values in (curve.time, curve.charge) for a, b in pairwise(values))
        ):
            raise InputError(
                f"the breakpoints of cs_type {charger.cs_type} must rise from 0 to max_q"
            )
        rates = (np.diff(curve.charge) / np.diff(curve.time)).tolist()
        tapers = [
            Taper(ratio=charge / self.max_q, rate=rate)
            for charge, (before, rate) in zip(curve.charge[1:], pairwise(rates), strict=False)
            if abs(rate - before) > 1e-9 * before
        ]
        return Station(node=id, rate=rates[0], tapers=tapers)

    def along(self, route: Sequence[int]) -> tuple[Instance, list[int]]:
        """An instance in which each stop is a trip of no length, and the place of each node."""
        if len(route) < 2 or not all(0 <= place < len(self.time_matrix) for place in route):
            raise InputError(
                f"a route needs two or more stops, from 0 to {len(self.time_matrix) - 1}"
            )
        count = len(route) - 2
        places = [
            route[0],
            *np.repeat(route[1:-1], 2).tolist(),
            route[-1],
            *(c.node_id for c in self.css),
        ]
        service = [(self.process_times or [0.0] * len(self.time_matrix))[place] for place in places]
        times, energy = (
            np.array(m)[np.ix_(places, places)] for m in (self.time_matrix, self.energy_matrix)
        )
        pickups = np.arange(1, 2 * count, 2)
        times[pickups, pickups + 1] = energy[pickups, pickups + 1] = 0.0
        return Instance(
            nodes=[
                Node(id=id, latest=self.t_max, service=service[id] * (id == 0 or id in pickups))
                for id in range(len(places))
            ],
            requests=[Request(pickup=id, dropoff=id + 1) for id in pickups.tolist()],
            vehicles=[Vehicle(origin=0, seats=1, battery=self.max_q)],
            depots=[2 * count + 1],
            stations=[self._station(c, id) for id, c in enumerate(self.css, 2 * count + 2)],
            discharge=0,
            travel_times=times,
            energy_use=energy,
        ), places


def is_frvcp(text: str) -> bool:
    return text.lstrip().startswith("{") and '"max_q"' in text and '"breakpoints_by_type"' in text


def parse_frvcp(text: str, source: str) -> Frvcp:
    return structure(strict_converter(), load_json(text, source), Frvcp, source)
