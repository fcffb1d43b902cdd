"""Lists the fragments of all routes below a reduced cost, guided by a finished exact search.

A backward pass gives each stored label a bound on the routes that it completes. Any other label
then has a bound too: that of a stored one which can follow it, plus that one's lead. Every route
reaches the first stop of each of its fragments no better off than some stored label does. So a
depth-first search from those labels, cut off by the bounds, misses no fragment.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bnp.pricing.listing.enumeration import with_room, write_fragment, written
from bnp.pricing.listing.fragment_set import REDUCED_COST, Fragments, no_fragments, undominated
from bnp.pricing.network import Preprocessed
from bnp.pricing.routes.schedule import Scratch, scratch
from bnp.pricing.stops.delivery import deliverable
from bnp.pricing.stops.hubs import Hubs, name_stops
from bnp.pricing.stops.index import best_bound
from bnp.pricing.stops.labeling import EXTENSION_WORK, LABELS, WORK, StopSearch
from bnp.pricing.stops.labels import StopProblem, extend, next_stops, riders
from bnp.pricing.stops.search import SLICE, Labeling
from bnp.pricing.tables import Tables
from bnp.runtime.compiled import Floats, Ints, inlined, kernel

_START, _DEPTH, _COUNT = range(3)
_PASSES = 2
_FIRST_MARGIN, _FIRST_GROWTH = 0.25, 4.0
_HUGE = 1e7


class _Path(NamedTuple):
    """The fragment being built. All but `starts` and `state` go by position."""

    starts: Ints  # The stored labels that have just begun a fragment.
    stops: Ints
    nodes: Ints  # The stops, once they are named.
    bounds: Floats
    candidates: Ints  # For the next stop,
    untried: Ints  # and how many are left.
    state: Ints


@inlined
def _bound_after(
    problem: StopProblem, search: StopSearch, label: int, stop: int, new: int, span: Floats
) -> float:
    """A bound on the routes that go on from a label to a stop. Only the `span` is of interest."""
    search.counts[WORK] += EXTENSION_WORK
    labels = search.labels
    if not extend(problem, labels, label, stop, new):
        return np.inf
    feasible, work = deliverable(problem, labels, search.ahead, new)
    search.counts[WORK] += work
    if not feasible:
        return np.inf
    bound, _, work = best_bound(problem, labels, search.trie, new, span[0], span[1], True)
    search.counts[WORK] += work
    return bound


@kernel
def _look_back(
    problem: StopProblem, search: StopSearch, label: int, below: float, span: Floats
) -> int:
    """Raise the bounds of a slice of labels, from this one down, and return the next."""
    through, until = search.trie.through, search.counts[WORK] + SLICE
    while label >= 0 and search.counts[WORK] < until:
        if not search.labels.idle[label]:
            span[0], span[1] = through[label], min(search.ending[label, 0], below)
            for stop in search.stops[: next_stops(problem, search.labels, label, search.stops)]:
                if span[1] <= span[0]:
                    break
                bound = _bound_after(problem, search, label, stop, search.counts[LABELS], span)
                span[1] = min(span[1], bound)
            through[label] = max(span[0], span[1])
        label -= 1
    return label


def _bound_completions(labeling: Labeling, below: float) -> None:
    """Bound the routes through each label of a finished exact search, up to a reduced cost."""
    size, budget = labeling.size, labeling.budget
    labeling.make_room(2 * labeling.problem.graph.tables.requests + 3)
    # While the bounds rise, the index must expect the most that they can come to.
    labeling.reindex(np.full(size, below))
    search = labeling.search
    search.trie.through[:size] = min(labeling.least(idle=False), below)
    for _ in range(_PASSES):
        label = size - 1
        while label >= 0:
            budget.check()
            before = labeling.work
            label = _look_back(labeling.problem, search, label, below, np.zeros(2))
            budget.spend(labeling.work - before)
    labeling.reindex(search.trie.through)


@inlined
def _may_name(tables: Tables, hubs: Hubs, before: Ints, stop: int) -> bool:
    """No request twice, and identical trips only in the order of their numbers.

    Nor do more board at a hub than there are, which keeps a fragment within two stops a request.
    """
    request, group = hubs.named[stop], hubs.group[stop]
    if request < 0 and stop < tables.requests:
        left = hubs.first_member[group + 1] - hubs.first_member[group]
        for earlier in before:
            left -= earlier == stop
        return left > 0
    for earlier in before[: len(before) * (request >= 0)]:
        other = hubs.named[earlier]
        if other >= 0 and (
            tables.first_alike[other] == tables.first_alike[request]
            or (hubs.trip[other] == hubs.trip[request] and other > request)
        ):
            return False
    return True


@kernel
def _descend(
    tables: Tables,
    problem: StopProblem,
    search: StopSearch,
    path: _Path,
    span: Floats,
    work: Scratch,
    found: Fragments,
) -> None:
    """Go on for a slice, or until `found` is full. The label at position k is a spare row."""
    labels, hubs, state = search.labels, problem.graph.hubs, path.state
    depth, count, until = state[_DEPTH], state[_COUNT], search.counts[WORK] + SLICE
    while search.counts[WORK] < until and state[_START] < len(path.starts):
        if count == len(found.values) or found.starts[count] + depth + 2 > len(found.nodes):
            break
        label = search.counts[LABELS] + depth - 1 if depth > 0 else path.starts[state[_START]]
        if depth < 0:
            depth, path.stops[0] = 0, labels.node[label]
            path.bounds[0] = search.trie.through[label]
            path.untried[0] = next_stops(problem, labels, label, path.candidates[0])
        if not path.untried[depth] or path.bounds[depth] >= span[1]:
            depth -= 1
            state[_START] += depth < 0
            continue
        path.untried[depth] -= 1
        stop, new = path.candidates[depth, path.untried[depth]], search.counts[LABELS] + depth
        if not _may_name(tables, hubs, path.stops[: depth + 1], stop):
            continue
        span[0] = path.bounds[depth]
        bound = _bound_after(problem, search, label, stop, new, span)
        if bound >= span[1]:
            continue
        path.stops[depth + 1], path.bounds[depth + 1] = stop, bound
        if riders(labels, new):
            depth += 1
            path.untried[depth] = next_stops(problem, labels, new, path.candidates[depth])
            continue
        name_stops(hubs, path.stops[: depth + 2], path.nodes[: depth + 2])
        search.counts[WORK] += EXTENSION_WORK * (depth + 2)
        if write_fragment(tables, path.nodes[: depth + 2], work, found, count):
            found.values[count, REDUCED_COST], count = bound, count + 1
    state[_DEPTH], state[_COUNT] = depth, count


def _new_path(labeling: Labeling) -> _Path:
    labels, size = labeling.search.labels, labeling.size
    count = labeling.problem.graph.tables.requests
    starts = np.flatnonzero((labels.node[:size] < count) & (np.diff(labels.first[: size + 1]) == 1))
    return _Path(
        starts=starts[np.argsort(labeling.search.trie.through[starts], kind="stable")],
        stops=np.zeros(2 * count + 2, np.int64),
        nodes=np.zeros(2 * count + 2, np.int64),
        bounds=np.zeros(2 * count + 2),
        candidates=np.zeros((2 * count + 2, len(labeling.search.stops)), np.int64),
        untried=np.zeros(2 * count + 2, np.int64),
        state=np.array([0, -1, 0]),
    )


def _below(
    work: Preprocessed, labelings: Sequence[Labeling], below: float, most: int, patience: float
) -> tuple[Fragments, float, int] | None:
    """The fragments, `below` as far as `most` lowers it, and the work; `None` if that is much."""
    tables, count, distinct, spent = work.tables, 0, 0, 0
    found, size = no_fragments(tables.requests), 2 * tables.requests + 2
    room, span = scratch(size), np.array([0.0, below])

    def sifted() -> Fragments:
        kept = undominated(written(found, count, work.fleet), tables)
        reduced = kept.values[:, REDUCED_COST]
        if kept.size > most:
            span[1] = min(span[1], np.quantile(reduced, 0.8 * most / kept.size, method="lower"))
        return kept.select(reduced < span[1])

    for labeling in labelings:
        path, budget = _new_path(labeling), labeling.budget
        while path.state[_START] < len(path.starts):
            budget.check()
            found, before = with_room(found, count, size), labeling.work
            path.state[_COUNT] = count
            _descend(tables, labeling.problem, labeling.search, path, span, room, found)
            count, spent = int(path.state[_COUNT]), spent + labeling.work - before
            budget.spend(labeling.work - before)
            if spent > patience:
                return None
            if count > distinct + most // 2:
                found = sifted()
                count = distinct = found.size
    return sifted(), float(span[1]), spent


def list_fragments(
    work: Preprocessed,
    labelings: Sequence[Labeling],
    least: float,
    gap: float,
    most: int,
    patience: float,
) -> tuple[Fragments, float]:
    """Undominated fragments, and the margin above `least` within which they make up every route.

    The margin is `gap`, unless that takes over `most` fragments or about `patience` in work. Both
    grow about exponentially with it, so it is widened step by step.
    """
    for labeling in labelings:
        assert not len(labeling.problem.gains), "only a label at the same stop passes its bound on"
        _bound_completions(labeling, least + gap)
    fragments, margin, trial, cost = (
        no_fragments(work.tables.requests),
        0.0,
        min(gap, _FIRST_MARGIN),
        0,
    )
    while (listed := _below(work, labelings, least + trial, most, 4 * patience)) is not None:
        fragments, below, spent = listed
        if trial == gap or below < least + trial:
            return fragments, trial if below == least + trial else below - least
        growth = max(spent / cost, 1.1) if cost else _FIRST_GROWTH
        rate = math.log(growth) / (trial - margin)
        reach = math.log(patience / (spent + 1)) / rate
        # The whole gap is worth some more patience.
        whole = trial > _HUGE or gap - trial <= min(trial, reach + 1 / rate)
        margin, cost, trial = trial, spent + 1, gap if whole else trial + min(reach, trial)
        if trial < min(1.05 * margin, gap):
            break
    return fragments, margin
