"""Looks ahead from a label, over the orders in which its riders can alight.

An order must keep their limits. And where stops are long, it leaves time for only a few pickups,
which earn no more than the dearest do. Suppose that even with those it comes to a drop-off dearer
than a stored label with nobody on board can. Then that label dominates: it takes the rest of the
route from there, without the riders who have boarded so far.
"""

import math
from typing import NamedTuple

import numpy as np

from bnp.pricing.routes.profile import READY
from bnp.pricing.stops.graph import CLOSES, MAX_RIDE, OPENS, StopGraph
from bnp.pricing.stops.labels import StopLabels, StopProblem, deadline_of
from bnp.runtime.bits import trailing_zeros
from bnp.runtime.compiled import TIE, TOLERANCE, Floats, Ints, helper, inlined

NO_GAINS = np.zeros((0, 0))
_MOST_GROUPS, _MOST_STEPS = 10, 100  # Beyond these it gives a label the benefit of the doubt.
_PERIODS, _MOST_PICKUPS = 64, 8
_MARGIN = 4 * TOLERANCE

_GROUP, _STOP, _AT, _LEFT, _UNTRIED = range(5)
_DUE, _SPARE, _LEAVES, _ELAPSED, _KEY = range(5)
_WAY = _DUE


class Lookahead(NamedTuple):
    """The first two columns of `marks` and `values` go by group on board, the others by depth."""

    empty: Floats  # By group and period of its window: the least key of an empty vehicle there.
    marks: Ints
    values: Floats


def new_lookahead(graph: StopGraph) -> Lookahead:
    return Lookahead(
        empty=np.full((len(graph.dropoff), _PERIODS), np.inf),
        marks=np.zeros((_MOST_GROUPS + 1, 5), np.int64),
        values=np.zeros((_MOST_GROUPS + 1, 5)),
    )


def pickup_gains(graph: StopGraph, weight: float, credits: Floats, duals: Floats) -> Floats:
    """`StopProblem.gains`, for labels that have no battery, shift or cut to heed."""
    tables, pickups = graph.tables, np.unique(graph.pickups)
    if not (graph.pickup_delay and len(pickups)):
        return NO_GAINS
    rides = tables.weights.ride * graph.to_dropoff[pickups, graph.hubs.group[pickups]]
    earned = np.maximum(duals[pickups] + weight * (credits[pickups] - rides), 0.0)
    begins = graph.day_begins + graph.day_length / _PERIODS * np.arange(_PERIODS)[:, None]
    # A label may put off its riders' boarding, so only their windows limit when they are on board.
    opens, closes = tables.earliest[pickups], graph.dropoff[graph.hubs.group[pickups], CLOSES]
    boarded = opens <= begins + graph.day_length / _PERIODS + _MARGIN
    until = np.where(boarded, closes, -math.inf).max(axis=1, keepdims=True) + _MARGIN
    near = (tables.latest[pickups] + _MARGIN >= begins) & (opens <= until)
    dearest = -np.sort(np.pad(-earned * near, ((0, 0), (0, _MOST_PICKUPS))))[:, :_MOST_PICKUPS]
    return np.column_stack([np.zeros(_PERIODS), dearest.cumsum(axis=1), [math.inf] * _PERIODS])


@inlined
def _periods(time: float, begins: float, length: float) -> float:
    share = (time - begins) / min(max(length, 1e-6), 1e12)
    return max(0.0, min(share, 1.0)) * _PERIODS


@inlined
def _period(time: float, begins: float, length: float) -> int:
    return min(int(_periods(time, begins, length)), _PERIODS - 1)


@helper
def note_empty(
    problem: StopProblem, labels: StopLabels, ahead: Lookahead, label: int, exact: bool
) -> None:
    """Enter a stored label that has just set down its last rider.

    It counts from when the requests that it remembers are past; at once, unless `exact`.
    """
    graph, tables, node = problem.graph, problem.graph.tables, labels.node[label]
    forgets = -np.inf
    for word in range(labels.memory.shape[1] if exact else 0):
        bits = labels.memory[label, word]
        while bits:
            request = other = 64 * word + trailing_zeros(bits)
            while other < tables.requests and tables.first_alike[other] == request:
                forgets, other = max(forgets, tables.latest[other] + _MARGIN), other + 1
            bits &= bits - np.uint64(1)
    for group in range(len(graph.dropoff)):
        way, opens = graph.to_dropoff[node, group], graph.dropoff[group, OPENS]
        leaves = max(labels.profile[label, READY] + way, forgets)
        begins = leaves - tables.service[_stop_of(graph, group)]
        key = labels.key[label] + problem.weight * tables.weights.driving * way
        first = int(np.ceil(_periods(begins, opens, graph.dropoff[group, CLOSES] - opens)))
        for period in range(first, _PERIODS):
            if ahead.empty[group, period] <= key:
                break
            ahead.empty[group, period] = key


@inlined
def _stop_of(graph: StopGraph, group: int) -> int:
    return graph.tables.requests + graph.hubs.members[graph.hubs.first_member[group]]


@inlined
def spanning_tree(graph: StopGraph, labels: StopLabels, ahead: Lookahead, label: int) -> float:
    """The minutes of the least tree from a label to its riders' drop-offs, by Prim's method."""
    marks, values, count, minutes = ahead.marks, ahead.values, 0, 0.0
    for rider in range(labels.first[label], labels.first[label + 1]):
        group = labels.group[rider]
        if rider == labels.first[label] or group != labels.group[rider - 1]:
            way = graph.to_dropoff[labels.node[label], group]
            if group < graph.hubs.outbound or count == _MOST_GROUPS:
                minutes += way
            else:
                marks[count, _GROUP], values[count, _WAY], count = group, way, count + 1
    for left in range(count - 1, -1, -1):
        nearest = left
        for k in range(left):
            nearest = k if values[k, _WAY] < values[nearest, _WAY] else nearest
        stop, minutes = _stop_of(graph, marks[nearest, _GROUP]), minutes + values[nearest, _WAY]
        marks[nearest, _GROUP], values[nearest, _WAY] = marks[left, _GROUP], values[left, _WAY]
        for k in range(left):
            values[k, _WAY] = min(values[k, _WAY], graph.to_dropoff[stop, marks[k, _GROUP]])
    return minutes


@inlined
def _in_turn(graph: StopGraph, labels: StopLabels, label: int, one: int, two: int) -> bool:
    """Whether rider `two` can arrive in time if rider `one` alights first."""
    tables, group = graph.tables, labels.group[one]
    via = _stop_of(graph, group)
    there = graph.to_dropoff[labels.node[label], group]
    onward = tables.service[via] + graph.to_dropoff[via, labels.group[two]]
    arrives = max(labels.profile[label, READY] + there, tables.earliest[via]) + onward
    return (
        arrives <= deadline_of(graph, labels, two) + 2 * TOLERANCE
        and labels.ride[two] + there + onward
        <= graph.dropoff[labels.group[two], MAX_RIDE] + 2 * TOLERANCE
    )


@inlined
def _in_pairs(graph: StopGraph, labels: StopLabels, label: int) -> bool:
    """False if two of the riders cannot both arrive in time, in either order."""
    last = labels.first[label + 1]
    for one in range(labels.first[label], last):
        for two in range(one + 1, last if labels.group[one] >= graph.hubs.outbound else 0):
            if not (
                _in_turn(graph, labels, label, one, two) or _in_turn(graph, labels, label, two, one)
            ):
                return False
    return True


@inlined
def _line_up(graph: StopGraph, labels: StopLabels, ahead: Lookahead, label: int) -> int:
    """List the first rider of each group with one drop-off, the most urgent first; count them."""
    marks, values, count, hubs = ahead.marks, ahead.values, 0, graph.hubs
    for rider in range(labels.first[label], labels.first[label + 1]):
        group = labels.group[rider]
        follows = rider > labels.first[label] and group == labels.group[rider - 1]
        if group < hubs.outbound or follows or count == _MOST_GROUPS:
            continue
        due = deadline_of(graph, labels, rider) + _MARGIN
        ride = graph.dropoff[group, MAX_RIDE] - labels.ride[rider] + _MARGIN
        spare, at = min(due - labels.profile[label, READY], ride), count
        while at and values[at - 1, _SPARE] > spare:
            marks[at, _GROUP], marks[at, _STOP] = marks[at - 1, _GROUP], marks[at - 1, _STOP]
            values[at, _DUE], values[at, _SPARE] = values[at - 1, _DUE], values[at - 1, _SPARE]
            at -= 1
        marks[at, _GROUP], values[at, _DUE], values[at, _SPARE] = group, due, spare
        marks[at, _STOP] = _stop_of(graph, group)
        count += 1
    return count


@inlined
def _alight(problem: StopProblem, ahead: Lookahead, depth: int, seat: int, period: int) -> bool:
    """Set one rider down, if the others can still arrive and no empty vehicle does better."""
    graph, tables, marks, values = problem.graph, problem.graph.tables, ahead.marks, ahead.values
    group, stop = marks[seat, _GROUP], marks[seat, _STOP]
    way, opens = graph.to_dropoff[marks[depth, _AT], group], graph.dropoff[group, OPENS]
    begins, elapsed = max(values[depth, _LEAVES] + way, opens), values[depth, _ELAPSED] + way
    spare, service = values[seat, _SPARE] - elapsed, tables.service[stop]
    left = others = marks[depth, _LEFT] ^ 1 << seat
    while others:
        other = trailing_zeros(np.uint64(others))
        onward = service + graph.to_dropoff[stop, marks[other, _GROUP]]
        spare, others = min(spare, values[other, _SPARE] - elapsed - onward), others & others - 1
        if spare < 0 or begins + onward > values[other, _DUE]:
            return False
    key = values[depth, _KEY] + problem.weight * tables.weights.driving * way
    if period >= 0:
        pickups = int(min(max(spare, 0.0) / graph.pickup_delay, _MOST_PICKUPS + 1.0))
        rival = ahead.empty[group, _period(begins, opens, graph.dropoff[group, CLOSES] - opens)]
        if key - problem.gains[period, pickups] > rival + TIE:
            return False
    marks[depth + 1, _AT], marks[depth + 1, _LEFT], marks[depth + 1, _UNTRIED] = stop, left, left
    values[depth + 1, _LEAVES], values[depth + 1, _ELAPSED] = begins + service, elapsed + service
    values[depth + 1, _KEY] = key
    return True


@helper
def deliverable(
    problem: StopProblem, labels: StopLabels, ahead: Lookahead, label: int
) -> tuple[bool, int]:
    """False if every order of the riders is too slow or, given `gains`, dominated; and the work."""
    graph, marks, values = problem.graph, ahead.marks, ahead.values
    if not _in_pairs(graph, labels, label):
        return False, 0
    count, ready = _line_up(graph, labels, ahead, label), labels.profile[label, READY]
    period = _period(ready, graph.day_begins, graph.day_length) if len(problem.gains) else -1
    if count < (3 if period < 0 else 1):
        return True, 0
    marks[0, _AT] = labels.node[label]
    marks[0, _LEFT] = marks[0, _UNTRIED] = (1 << count) - 1
    values[0, _LEAVES], values[0, _ELAPSED], values[0, _KEY] = ready, 0.0, labels.key[label]
    depth = steps = 0
    while 0 <= depth < count and steps < _MOST_STEPS:
        untried = marks[depth, _UNTRIED]
        if untried:
            marks[depth, _UNTRIED], steps = untried & untried - 1, steps + 1
            depth += _alight(problem, ahead, depth, trailing_zeros(np.uint64(untried)), period)
        else:
            depth -= 1
    return depth >= 0, steps // 2
