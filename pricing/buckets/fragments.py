"""The fragments that pricing has found, each with the figures that `links` names."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bnp.pricing.buckets.graph import BucketGraph, drives
from bnp.runtime.compiled import Bits, Floats, Ints
from bnp.runtime.hashing import path_keys


def spans(starts: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """For some rows of a ragged array: the places of their entries, and where each now starts."""
    lengths = starts[rows + 1] - starts[rows]
    ends = np.append(0, np.cumsum(lengths))
    return np.repeat(starts[rows] - ends[:-1], lengths) + np.arange(ends[-1]), ends


class FragmentPool(NamedTuple):
    """Fragment `f` visits `nodes[starts[f]:starts[f + 1]]`."""

    nodes: Ints
    starts: Ints
    figures: Floats
    keys: Bits  # A hash of the stops.

    @property
    def first(self) -> Ints:
        return self.nodes[self.starts[:-1]]

    @property
    def last(self) -> Ints:
        return self.nodes[self.starts[1:] - 1]

    def path(self, fragment: int) -> Ints:
        return self.nodes[self.starts[fragment] : self.starts[fragment + 1]]

    def take(self, rows: Ints) -> "FragmentPool":
        places, starts = spans(self.starts, rows)
        return FragmentPool(self.nodes[places], starts, self.figures[rows], self.keys[rows])

    def sums(self, by_node: Floats) -> Floats:
        return np.add.reduceat(by_node[self.nodes], self.starts[:-1])


def pool_of(nodes: Ints, starts: Ints, figures: Floats) -> FragmentPool:
    return FragmentPool(nodes, starts, figures, path_keys(nodes, starts))


def joined(pools: Sequence[FragmentPool]) -> FragmentPool:
    """All of their fragments, each where it first stands."""
    lengths = np.concatenate([np.diff(pool.starts) for pool in pools])
    every = FragmentPool(
        nodes=np.concatenate([pool.nodes for pool in pools]),
        starts=np.append(0, np.cumsum(lengths)),
        figures=np.concatenate([pool.figures for pool in pools]),
        keys=np.concatenate([pool.keys for pool in pools]),
    )
    return every.take(np.sort(np.unique(every.keys, return_index=True)[1]))


def direct_trips(graph: BucketGraph) -> FragmentPool:
    """Each trip that can be served by itself."""
    count = graph.trips
    pickups, dropoffs = np.arange(count), np.arange(count, 2 * count)
    way, service = drives(graph, pickups, dropoffs), graph.service
    ride = np.maximum(way, graph.earliest[dropoffs] - (graph.latest + service)[pickups])
    arrives = np.maximum((graph.earliest + service)[pickups] + way, graph.earliest[dropoffs])
    figures = np.column_stack(
        [
            graph.ride_weight * ride,
            way,
            arrives + service[dropoffs],
            service[pickups] + way + service[dropoffs],
            graph.latest[pickups],
        ]
    )
    every = pool_of(np.column_stack([pickups, dropoffs]).ravel(), 2 * np.arange(count + 1), figures)
    in_time = (graph.earliest <= graph.latest)[pickups] & (ride <= graph.max_ride)
    return every.take(np.flatnonzero(in_time & (graph.load <= graph.seats)))
