"""The nodes of the rest of a day, with the roads that force some stops to come first."""

import math
from collections.abc import Collection
from typing import Any

import attrs
import numpy as np

from bnp.instances.fields import LARGEST
from bnp.instances.model import Instance
from bnp.instances.parts import Node


class Roads:
    """Nodes keep their ids. Each new one stands at the place of a node of the instance."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.nodes: dict[int, Node] = {}
        self.like: dict[int, int] = {}
        self._last_id = max(instance.position)
        self._stop_times = {instance.place(id): time for id, time in instance.stop_times.items()}
        self._exits: dict[int, Collection[int]] = {}
        self._entries: dict[int, Collection[int]] = {}
        self._minutes: dict[tuple[int, int], float] = {}

    def keep(self, id: int, **changes: Any) -> int:
        node = self.instance.node(id)
        if self._stop_times and not node.name:  # With a matrix, only names tell places.
            changes["name"] = f"place {self.instance.place(id)}"
        self.nodes[id], self.like[id] = attrs.evolve(node, **changes) if changes else node, id
        return id

    def add(self, at: int, earliest: float, latest: float = LARGEST, service: float = 0.0) -> int:
        node, place = self.instance.node(at), self.instance.place(at)
        id = self._last_id = self._last_id + 1
        self.like[id] = at
        self.nodes[id] = Node(
            id=id,
            x=node.x,
            y=node.y,
            service=service,
            earliest=earliest,
            latest=latest,
            stop_time=self._stop_times.get(place, 0.0),
            name=node.name or f"place {place}" * bool(self._stop_times),
        )
        return id

    def leave_only_for(self, start: int, ends: Collection[int]) -> None:
        self._exits[start] = ends

    def reach_only_from(self, end: int, starts: Collection[int]) -> None:
        self._entries[end] = starts

    def set_drive(self, start: int, end: int, minutes: float) -> None:
        """For one that is free, or that no plan can make."""
        self._minutes[start, end] = minutes

    def fields(self, matrix: bool) -> dict[str, Any]:
        """Those of an instance. Without a `matrix`, every road stays as it is."""
        instance, ids = self.instance, list(self.like.values())
        row, times, energy = {id: k for k, id in enumerate(self.like)}, None, None
        changed = self._exits or self._entries or self._minutes
        if instance.energy_use is not None:
            energy = instance.energy_matrix(ids, ids).copy()
        if instance.travel_times is not None or (matrix and changed):
            times = instance.travel_matrix(ids, ids).copy()
            for (start, end), minutes in self._minutes.items():
                if start not in row:
                    continue
                times[row[start], row[end]] = minutes
                if energy is not None:
                    energy[row[start], row[end]] = 0.0
            for lines, allowed in ((times, self._exits), (times.T, self._entries)):
                for id, others in allowed.items():
                    closed = np.ones(len(ids), bool)
                    closed[[row[other] for other in (id, *others) if other in row]] = False
                    lines[row[id], closed] = math.inf
        return {"nodes": list(self.nodes.values()), "travel_times": times, "energy_use": energy}
