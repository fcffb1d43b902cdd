"""Inequalities against infeasible paths, and how violated ones are found."""

from collections.abc import Callable, Iterable, Iterator
from itertools import combinations, pairwise

from bnp.master.compact.graph import MARGIN, Arc, Graph
from bnp.master.compact.listed import Inequality, wall_cut
from bnp.master.compact.set_cuts import VIOLATED
from bnp.master.compact.support import Support
from bnp.runtime.compiled import Floats

_LONGEST_FORK = 4


def tournament_cut(graph: Graph, path: tuple[int, ...]) -> Inequality:
    """Not all of a path. Any arc that leads forwards in it counts, if its ends are visited once."""
    arcs = [*pairwise(path), *combinations((v for v in path if v in graph.inner), 2)]
    return Inequality(dict.fromkeys(arcs, 1.0), len(path) - 2)


def tournament(support: Support) -> Iterator[Inequality]:
    for path, _, missing in support.paths:
        if missing < 1 - VIOLATED and support.graph.fault(path):
            yield tournament_cut(support.graph, path)


def _hopeless_rides(
    support: Support, too_much: Callable[[int, list[Arc]], bool]
) -> Iterator[Inequality]:
    """Of a path from a pickup to its drop-off that no detour can mend, two arcs must go."""
    for path, missing, _ in support.paths:
        arcs = list(pairwise(path))
        is_ride = path[0] < support.graph.count and path[-1] == path[0] + support.graph.count
        if (
            is_ride
            and missing < 2 - VIOLATED
            and max(path) < 2 * support.graph.count
            and too_much(path[0], arcs)
        ):
            yield Inequality(dict.fromkeys(arcs, 1.0), len(arcs) - 2)


def _with_best_shortcut(arcs: list[Arc], direct: Floats, least: Floats) -> float:
    return float(sum(direct[arc] for arc in arcs) - max(direct[arc] - least[arc] for arc in arcs))


def ride_time(support: Support) -> Iterator[Inequality]:
    graph = support.graph

    def too_long(pickup: int, arcs: list[Arc]) -> bool:
        stays = sum(graph.stay[i] for i, _ in arcs[1:])
        return (
            stays + _with_best_shortcut(arcs, graph.time, graph.short)
            > graph.tables.riders.max_ride[pickup] + MARGIN
        )

    return _hopeless_rides(support, too_long)


def battery(support: Support) -> Iterator[Inequality]:
    graph = support.graph

    def too_far(pickup: int, arcs: list[Arc]) -> bool:
        spare = graph.most[pickup] - graph.need[pickup + graph.count]
        return _with_best_shortcut(arcs, graph.energy, graph.thrifty) > spare + MARGIN

    return _hopeless_rides(support, too_far)


def walls(support: Support) -> Iterator[Inequality]:
    graph, count = support.graph, support.graph.count
    for path, missing, _ in support.paths:
        if missing < 1 - VIOLATED and max(path) < 2 * count:
            if path[0] < count and path[0] + count not in path:
                yield wall_cut(graph, path, True)
            if path[-1] >= count and path[-1] - count not in path:
                yield wall_cut(graph, path, False)


def _fork(support: Support, spine: tuple[int, ...], forwards: bool) -> Iterator[Inequality]:
    """Whoever enters the spine from a root leaves it by none of the prongs. Backwards, reversed."""
    graph = support.graph
    behind, ahead = (support.into, support.out) if forwards else (support.out, support.into)

    def arc(a: int, b: int) -> Arc:
        return (a, b) if forwards else (b, a)

    def fails(root: int, length: int, prong: int) -> bool:
        path = (root, *spine[:length], prong)
        return len(set(path)) < len(path) or bool(graph.fault(path if forwards else path[::-1]))

    def prongs(roots: list[int], options: Callable[[int], Iterable[int]]) -> list[tuple[int, int]]:
        return [
            (length, j)
            for length, v in enumerate(spine, 1)
            for j in options(v)
            if (j,) != spine[length : length + 1] and all(fails(root, length, j) for root in roots)
        ]

    def cut(roots: list[int], exits: list[tuple[int, int]]) -> Inequality:
        arcs = [arc(root, spine[0]) for root in roots] + [arc(*pair) for pair in pairwise(spine)]
        return Inequality(
            dict.fromkeys(arcs + [arc(spine[k - 1], j) for k, j in exits], 1.0), len(spine)
        )

    every = range(len(graph.node))
    options = [root for root in behind[spine[0]] if root not in spine]
    for seed in options[:2]:
        exits = prongs([seed], ahead.__getitem__)
        roots = [root for root in options if all(fails(root, *way) for way in exits)]
        if exits and support.violation(cut(roots, exits)) > VIOLATED:
            yield cut(
                roots, prongs(roots, lambda v: (j for j in every if arc(v, j) in support.arcs))
            )
            return


def fork(support: Support) -> Iterator[Inequality]:
    spines = [(v,) for v in support.graph.inner]
    for path in (
        *spines,
        *(p for p, missing, _ in support.paths if len(p) <= _LONGEST_FORK and missing < 1),
    ):
        yield from _fork(support, path, True)
        yield from _fork(support, path[::-1], False)
