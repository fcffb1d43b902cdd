"""New routes from old ones: a better beginning, out of a finished search, on the rest of a route.

The best routes of one search are much alike. These differ as much as the routes they are made
from, which spares the master many rounds.
"""

from collections.abc import Sequence

import numpy as np

from bnp.pricing.stops.index import best_bound
from bnp.pricing.stops.labeling import EXTENSION_WORK, LABELS, StopSearch
from bnp.pricing.stops.labels import StopProblem, extend, riders
from bnp.pricing.stops.search import Labeling, StopRoute
from bnp.runtime.compiled import Floats, Ints, helper, kernel

_LEAST_GAIN = 1e-6
_CUTS_PER_ROUTE = 2


@helper
def _follow(problem: StopProblem, search: StopSearch, label: int, stops: Ints) -> int:
    """Extend a label in the spare rows. A stop that it cannot make is skipped, and set to -1."""
    labels, new, tables = search.labels, search.counts[LABELS], problem.graph.tables
    for k, stop in enumerate(stops):
        empties = stop >= 2 * tables.requests and riders(labels, label)
        # It has its lunch on the first empty drive with room for it.
        may_eat = labels.hungry[label] and not riders(labels, label) and stop < tables.first_origin
        eats = may_eat and extend(problem, labels, label, stop + len(tables.ids), new)
        if eats or (not empties and extend(problem, labels, label, stop, new)):
            label, new = new, new + 1
        else:
            stops[k] = -1
    return label


@kernel
def _graft(
    problem: StopProblem, search: StopSearch, stops: Ints, splices: Ints, endings: Floats
) -> None:
    """A splice is a first label and three positions in `stops`: from, cut and to.

    The label is replaced by the one to take over at the cut, or by -1.
    """
    labels = search.labels
    for k in range(len(splices)):
        first, start, cut, end = splices[k]
        label = _follow(problem, search, first, stops[start:cut])
        rival = best_bound(problem, labels, search.trie, label, _LEAST_GAIN, np.inf, False)[1]
        splices[k, 0] = -1
        if rival >= 0:
            label = _follow(problem, search, rival, stops[cut:end])
            if stops[end - 1] >= 0:
                splices[k, 0], endings[k, 0], endings[k, 1] = (
                    rival,
                    labels.key[label],
                    labels.spent[label],
                )


def grafts(
    labeling: Labeling, routes: Sequence[Sequence[int]], rng: np.random.Generator
) -> list[StopRoute]:
    """Cut each route of this kind of vehicle at a few stops, and graft it there."""
    hubs, search = labeling.problem.graph.hubs, labeling.search
    origins = search.labels.node[np.flatnonzero(search.parent[: labeling.size] < 0)].tolist()
    stops, splices = list[int](), []
    for origin, *rest in routes:
        if origin in origins and len(rest) > 3:
            for share in rng.random(_CUTS_PER_ROUTE).tolist():
                cut = len(stops) + 2 + int(share * (len(rest) - 3))
                splices.append((origins.index(origin), len(stops), cut, len(stops) + len(rest)))
                stops += rest
    if not splices:
        return []
    labeling.make_room(max(map(len, routes)) + 3)
    flat, table, endings = np.array(stops), np.array(splices), np.zeros((len(splices), 2))
    at_hubs = np.flatnonzero(np.isin(flat, np.flatnonzero(hubs.named < 0)))
    leaders = hubs.members[hubs.first_member[hubs.group[flat[at_hubs]]]]
    flat[at_hubs] = leaders + len(hubs.trip) * (flat[at_hubs] >= len(hubs.trip))
    _graft(labeling.problem, labeling.search, flat, table, endings)
    labeling.budget.spend(3 * EXTENSION_WORK * len(flat))
    return [
        labeling.route(rival, flat[cut:end][flat[cut:end] >= 0].tolist(), *ending)
        for (rival, _, cut, end), ending in zip(table.tolist(), endings.tolist(), strict=True)
        if rival >= 0
    ]
