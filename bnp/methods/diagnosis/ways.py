"""The least time and energy from one node to another."""

import math
from collections.abc import Hashable
from functools import cached_property

import numpy as np

from bnp.instances.fields import Matrix
from bnp.instances.model import Instance


def window(instance: Instance, id: int) -> tuple[float, float]:
    """When service can begin at all."""
    node = instance.node(id)
    return (-math.inf, math.inf) if node.soft else (node.earliest, node.latest)


class _Shortest:
    """Shortest ways through a matrix, found for one destination at a time."""

    def __init__(self, instance: Instance, legs: Matrix, timed: bool) -> None:
        self.position, self.legs = instance.position, legs
        stops = [n for r in instance.requests for n in (*r.pickups, *r.dropoffs)]
        stops += [station.node for station in instance.stations]
        self.stays = np.full(len(legs), np.inf)  # No way leads through an origin or an end.
        self.stays[[self.position[id] for id in stops]] = [
            instance.node(id).service * timed for id in stops
        ]
        self._by_id: dict[int, Matrix] = {}
        self._by_column: dict[bytes, Matrix] = {}

    def _towards(self, direct: Matrix) -> Matrix:
        least, improved = direct.copy(), np.flatnonzero(self.stays < np.inf)
        while len(improved):
            through = (self.legs[:, improved] + (self.stays + least)[improved]).min(axis=1)
            improved = np.flatnonzero(through < least)
            least[improved] = through[improved]
        return least

    def __call__(self, start: int, end: int) -> float:
        if end not in self._by_id:
            direct = self.legs[:, self.position[end]]
            if (key := direct.tobytes()) not in self._by_column:
                self._by_column[key] = self._towards(direct)
            self._by_id[end] = self._by_column[key]
        return float(self._by_id[end][self.position[start]])


class Ways:
    """Direct drives or, with `detours`, lower bounds that hold for any matrix."""

    def __init__(self, instance: Instance, detours: bool) -> None:
        self.instance = instance
        self.minutes, self.driving, self.energy = instance.travel, instance.travel, instance.energy
        if detours and instance.travel_times is not None:
            self.minutes = _Shortest(instance, instance.travel_times, timed=True)
            self.driving = _Shortest(instance, instance.travel_times, timed=False)
            self.energy = self._discharged
        if detours and instance.energy_use is not None:
            self.energy = _Shortest(instance, instance.energy_use, timed=False)

    def _discharged(self, start: int, end: int) -> float:
        return self.instance.discharge and self.instance.discharge * self.driving(start, end)

    @cached_property
    def _station_places(self) -> set[Hashable]:
        return {self.instance.place(station.node) for station in self.instance.stations}

    def ride(self, start: int, end: int) -> float:
        """The minutes from one customer to another with someone on board."""
        return self.minutes(start, end) + self.instance.pull_in(start, end)

    def approach(self, start: int, end: int) -> float:
        """The same for an empty vehicle, which a station at that place saves the stop time."""
        pull_in = self.instance.pull_in(start, end)
        saved = pull_in and self.instance.place(end) in self._station_places
        return self.minutes(start, end) + (0.0 if saved else pull_in)

    def key(self, id: int) -> Hashable:
        """Equal for nodes that close at the same time, and are reached by the same drives."""
        instance, node = self.instance, self.instance.node(id)
        matrices = (m for m in (instance.travel_times, instance.energy_use) if m is not None)
        columns = (m[:, instance.position[id]].tobytes() for m in matrices)
        return node.latest, node.x, node.y, *columns
