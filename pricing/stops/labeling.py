"""The labeling search over single stops, in order of time: exact, or within a beam.

The queue holds (label, stop) pairs, and a label is stored only once it is taken out.
"""

from typing import NamedTuple

import numpy as np

from bnp.pricing.routes.duration import is_limited
from bnp.pricing.routes.profile import READY, most_charge
from bnp.pricing.stops.delivery import Lookahead, deliverable, note_empty, spanning_tree
from bnp.pricing.stops.index import Index, file_label, is_dominated
from bnp.pricing.stops.labels import (
    StopLabels,
    StopProblem,
    extend,
    next_stops,
    riders,
)
from bnp.runtime.compiled import TOLERANCE, Floats, Ints, helper, inlined, kernel
from bnp.runtime.heap import pop, push

LABELS, EXPANDED, QUEUED, WORK = range(4)
"""The entries of `StopSearch.counts`."""

FINISHED, PAUSED, FULL, CYCLING = range(4)
EXTENSION_WORK = 4
DEADLINES = 6  # That a beam tells apart.


class Beam(NamedTuple):
    """Keeps the best few labels per stop, number of riders, level and bucket of time.

    A level stands for a range of charge, a range of deadlines, and whether lunch is over.
    """

    ranks: Floats  # By those four: the best so far, in order. With no rows it keeps every label.
    pickups: int  # How many to try after each stop.
    buckets_per_minute: float
    prospects: Floats  # By group: what a rider may still earn.
    per_minute: float  # What the riders may still cost, by the tree that spans their drop-offs.
    reach: Floats  # By node: the farthest that it goes on to set down another of the same group.
    exact: bool  # Whether dominance heeds the memory and the cuts.
    charges: int = 1
    day_begins: float = 0.0


NO_BEAM = Beam(np.zeros((0, 0, 0, 0, 0)), 2**31, 0.0, np.zeros(0), 0.0, np.zeros(0), True)


class StopSearch(NamedTuple):
    """A search that can be paused. It needs one spare row in `labels`, to try extensions in."""

    labels: StopLabels
    trie: Index
    ahead: Lookahead
    parent: Ints
    depot: Ints  # By label: where it ends most cheaply, or -1,
    ending: Floats  # and the reduced cost and the cost of that route.
    keys: Floats  # A binary heap, with `entries`.
    entries: Ints  # label << 32 | stop
    stops: Ints
    counts: Ints


@inlined
def _rank(problem: StopProblem, beam: Beam, search: StopSearch, label: int) -> float:
    """The key, with a guess at what the riders on board will still cost and earn."""
    labels, rank = search.labels, search.labels.key[label]
    for rider in range(labels.first[label], labels.first[label + 1]):
        rank -= beam.prospects[labels.group[rider]]
    return rank + beam.per_minute * spanning_tree(problem.graph, labels, search.ahead, label)


@inlined
def _cell(problem: StopProblem, beam: Beam, labels: StopLabels, label: int) -> tuple[int, ...]:
    node = labels.node[label]
    minutes = labels.profile[label, READY] - problem.graph.tables.earliest[node]
    bucket = int(max(0.0, min(minutes * beam.buckets_per_minute, beam.ranks.shape[3] - 1.0)))
    aboard = min(riders(labels, label) + labels.idle[label], beam.ranks.shape[1] - 1)
    share = most_charge(labels.profile[label]) / max(problem.shuttle.battery, TOLERANCE)
    shuttle, level = problem.shuttle, int(max(0.0, min(share, 0.99)) * beam.charges)
    if is_limited(shuttle):
        spare = shuttle.latest_start + shuttle.max_duration - labels.back_by[label]
        share = spare / max(shuttle.latest_start - beam.day_begins, TOLERANCE)
        level = level * DEADLINES + int(max(0.0, min(share, 0.99)) * DEADLINES)
    return (
        node,
        aboard,
        2 * level + labels.hungry[label] if problem.lunch.minutes else level,
        bucket,
    )


@inlined
def _is_far(problem: StopProblem, beam: Beam, here: int, stop: int) -> bool:
    tables, group = problem.graph.tables, problem.graph.hubs.group
    return bool(
        tables.requests <= stop < 2 * tables.requests
        and tables.drives.travel_times[here, stop] > beam.reach[here]
        and group[here] == group[stop]
    )


@inlined
def _enter(ranks: Floats, rank: float) -> None:
    at = len(ranks) - 1
    while at and ranks[at - 1] > rank:
        ranks[at], at = ranks[at - 1], at - 1
    ranks[at] = rank


@helper
def _end_route(problem: StopProblem, search: StopSearch, label: int) -> None:
    labels, trial = search.labels, search.counts[LABELS]
    for depot in problem.graph.depots:
        if (
            extend(problem, labels, label, depot, trial)
            and labels.key[trial] < search.ending[label, 0]
        ):
            search.depot[label] = depot
            search.ending[label, 0], search.ending[label, 1] = (
                labels.key[trial],
                labels.spent[trial],
            )


@inlined
def _expand(problem: StopProblem, beam: Beam, search: StopSearch, label: int) -> None:
    labels, counts, trial = search.labels, search.counts, search.counts[LABELS]
    pickups = beam.pickups * (1 if riders(labels, label) else 2 + 2 * labels.hungry[label])
    for stop in search.stops[: next_stops(problem, labels, label, search.stops)]:
        if not pickups:
            break
        if len(beam.reach) and _is_far(problem, beam, labels.node[label], stop):
            continue
        counts[WORK] += EXTENSION_WORK
        if not extend(problem, labels, label, stop, trial):
            continue
        pickups -= stop % len(problem.graph.costs) < problem.graph.tables.requests
        if len(beam.ranks):
            ranks = beam.ranks[_cell(problem, beam, labels, trial)]
            rank = _rank(problem, beam, search, trial)
            if rank >= ranks[-1]:
                continue
        dominated, work = is_dominated(problem, labels, search.trie, trial, beam.exact)
        counts[WORK] += work
        if dominated:
            continue
        promising, work = deliverable(problem, labels, search.ahead, trial)
        counts[WORK] += work
        if not promising:
            continue
        if len(beam.ranks):
            _enter(ranks, rank)
        # Among labels that wait for one window, the cheaper ones come first.
        key = labels.profile[trial, READY] + 1e-9 * labels.key[trial]
        push(search.keys, search.entries, counts[QUEUED], key, label << 32 | stop)
        counts[QUEUED] += 1
        counts[WORK] += 3 * EXTENSION_WORK


@kernel
def run(problem: StopProblem, beam: Beam, search: StopSearch, until_work: int) -> int:
    """Search on until FINISHED, PAUSED at `until_work`, or some array is FULL.

    CYCLING says that the last label has served more requests than there are, and may never stop.
    """
    counts, labels = search.counts, search.labels
    while counts[WORK] < until_work:
        new = counts[LABELS]
        if (
            new + 3 > len(labels.key)
            or labels.first[new] + 2 * len(search.trie.hashes) > len(labels.group)
            or counts[QUEUED] + len(search.stops) > len(search.keys)
        ):
            return FULL
        if counts[EXPANDED] < new:
            file_label(problem, labels, search.trie, counts[EXPANDED])
            search.depot[counts[EXPANDED]], search.ending[counts[EXPANDED], 0] = -1, np.inf
            if not riders(labels, counts[EXPANDED]):
                _end_route(problem, search, counts[EXPANDED])
                served = labels.node[counts[EXPANDED]] < 2 * problem.graph.tables.requests
                if served and len(problem.gains):
                    note_empty(problem, labels, search.ahead, counts[EXPANDED], beam.exact)
            _expand(problem, beam, search, counts[EXPANDED])
            counts[EXPANDED] += 1
            continue
        if not counts[QUEUED]:
            return FINISHED
        entry = pop(search.keys, search.entries, counts[QUEUED])
        counts[QUEUED] -= 1
        extend(problem, labels, entry >> 32, entry & 0xFFFFFFFF, new)
        if len(beam.ranks):
            ranks = beam.ranks[_cell(problem, beam, labels, new)]
            if _rank(problem, beam, search, new) > ranks[-1]:
                continue
        dominated, work = is_dominated(problem, labels, search.trie, new, beam.exact)
        counts[WORK] += work
        if not dominated:
            search.parent[new], counts[LABELS] = entry >> 32, new + 1
            if labels.served[new] > problem.graph.tables.requests:
                return CYCLING
    return PAUSED


@kernel
def refile(problem: StopProblem, labels: StopLabels, index: Index, count: int) -> None:
    """File the first labels in an empty index."""
    for label in range(count):
        file_label(problem, labels, index, label)
