"""An LP solution as a small graph, with the searches that the separators share."""

from collections import defaultdict, deque
from collections.abc import Collection, Iterator, Mapping
from functools import cached_property

from bnp.master.compact.graph import Arc, Graph
from bnp.master.compact.listed import Inequality

_LONGEST_PATH = 9
_MOST_PATHS_PER_VERTEX = 60


class Support:
    """The arcs with flow. `arcs` are all that the model has."""

    def __init__(self, graph: Graph, arcs: Collection[Arc], flow: Mapping[Arc, float]) -> None:
        self.graph, self.arcs, self.flow = graph, arcs, flow
        self.out: dict[int, dict[int, float]] = defaultdict(dict)
        self.into: dict[int, dict[int, float]] = defaultdict(dict)
        for (i, j), value in sorted(flow.items(), key=lambda entry: -entry[1]):
            self.out[i][j] = self.into[j][i] = value

    def violation(self, cut: Inequality) -> float:
        return sum(c * self.flow.get(arc, 0.0) for arc, c in cut.terms.items()) - cut.limit

    def between(self, tails: Collection[int], heads: Collection[int]) -> float:
        return sum(value for i in tails for j, value in self.out[i].items() if j in heads)

    def closest(self, members: Collection[int], among: Collection[int]) -> int | None:
        """The vertex outside a set that has most flow to and from it."""
        pull: dict[int, float] = defaultdict(float)
        for v in members:
            for other, value in (*self.out[v].items(), *self.into[v].items()):
                if other in among and other not in members:
                    pull[other] += value
        return max(pull, key=pull.__getitem__, default=None)

    @cached_property
    def paths(self) -> list[tuple[tuple[int, ...], float, float]]:
        """Paths through single-visit vertices, each with how far it is from being fully driven.

        The first figure counts the arcs along it, the second every arc that leads forwards in it.
        A path ends where it becomes infeasible.
        """
        found = []
        for first in self.graph.inner:
            waiting: deque[tuple[tuple[int, ...], float, float]] = deque([((first,), 0.0, 0.0)])
            for _ in range(_MOST_PATHS_PER_VERTEX):
                if not waiting:
                    break
                path, along, forwards = waiting.popleft()
                for j, value in self.out[path[-1]].items():
                    if j in path or j not in self.graph.inner:
                        continue
                    longer = (*path, j), along + 1 - value, forwards + 1 - self.between(path, (j,))
                    if longer[2] < 1 or longer[1] < 2:
                        found.append(longer)
                        if len(path) < _LONGEST_PATH and (
                            longer[2] >= 1 or not self.graph.fault(longer[0])
                        ):
                            waiting.append(longer)
        return found

    def min_cut(
        self, sources: Collection[int], sinks: Collection[int], arcs: Collection[Arc], wanted: float
    ) -> Iterator[set[int]]:
        """If under `wanted` can flow over these arcs: the vertices that the sources still reach."""
        room: dict[int, dict[int, float]] = defaultdict(lambda: defaultdict(float))
        for i, j in arcs:
            room[i][j] = self.flow[i, j]
        while wanted > 0:
            before, waiting, end = dict.fromkeys(sources, -1), deque(sources), None
            while waiting and end is None:
                i = waiting.popleft()
                for j, value in room[i].items():
                    if value > 1e-7 and j not in before:
                        before[j], end = i, j if j in sinks else end
                        waiting.append(j)
            if end is None:
                yield set(before)
                return
            path = []
            while before[end] >= 0:
                path.append((before[end], end))
                end = before[end]
            pushed = min(room[i][j] for i, j in path)
            for i, j in path:
                room[i][j] -= pushed
                room[j][i] += pushed
            wanted -= pushed
