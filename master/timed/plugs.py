"""Keeps the visits of a timing model within the plugs, by rows that are added as needed."""

from collections import defaultdict
from itertools import permutations, product

from pyscipopt import quicksum

from bnp.master.timed.timing_model import Days, TimingModel, Visit

_OVERLAP = 1e-7


def shared_visits(timing: TimingModel) -> dict[int, list[Visit]]:
    """By station, where more vehicles come than it has plugs."""
    plugs, found = timing.data.nodes.plugs, defaultdict(list)
    for visits in timing.visits.values():
        for visit in visits:
            if plugs[visit.node]:
                found[visit.node].append(visit)
    return {n: v for n, v in found.items() if len({visit.vehicle for visit in v}) > plugs[n]}


def keep_queues(timing: TimingModel, like: Days) -> None:
    """Each plug serves the visits that it could serve in a given plan, in the same order."""
    data, spans = timing.data, {}
    for vehicle, visits in timing.visits.items():
        events = (event for event in like[vehicle] if event.node < data.first_break)
        for visit, event in zip(visits, events, strict=True):
            service = data.nodes.service[event.node] + data.fleet.station_service[vehicle]
            spans[visit] = event.start, event.start + service + event.charging
    for node, visits in shared_visits(timing).items():
        last: list[Visit] = []
        for visit in sorted(visits, key=spans.__getitem__):
            if spans[visit][1] <= spans[visit][0] + _OVERLAP:
                timing.require(visit.busy <= 0)
                continue
            if len(last) == data.nodes.plugs[node]:
                last.remove(before := min(last, key=lambda other: spans[other][1]))
                timing.require(visit.start >= before.start + before.busy)
            last.append(visit)


def crowds(timing: TimingModel) -> list[list[Visit]]:
    """Sets of one visit more than there are plugs, which all hold one at the same moment."""
    found = []
    for node, visits in shared_visits(timing).items():
        starts = {visit: timing.value(visit.start) for visit in visits}
        ends = {visit: starts[visit] + timing.value(visit.busy) for visit in visits}
        present: list[Visit] = []
        for visit in sorted(visits, key=starts.__getitem__):
            moment = starts[visit] + _OVERLAP
            if ends[visit] > moment:
                present = [other for other in present if ends[other] > moment] + [visit]
                if len(present) > (plugs := timing.data.nodes.plugs[node]):
                    found.append(present[-plugs - 1 :])
    return found


def part_crowd(timing: TimingModel, visits: list[Visit]) -> None:
    """Spans that meet in pairs have a moment in common. So two lie apart, or one is empty."""
    apart = [[b.start - a.start - a.busy] for a, b in permutations(visits, 2)]
    timing.one_of(apart + [[-visit.busy] for visit in visits], 2)


def overloads(timing: TimingModel) -> list[list[Visit]]:
    """Sets of visits that need more minutes than the plugs have, however often they take turns."""
    found = []
    for node, visits in shared_visits(timing).items():
        values = {v: [timing.value(term) for term in (v.start, v.done, v.busy)] for v in visits}
        worst, excess = None, _OVERLAP
        for first, last in product(visits, repeat=2):
            begins, ends = values[first][0], values[last][1]
            inside = [v for v in visits if begins <= values[v][0] and values[v][1] <= ends]
            over = sum(values[v][2] for v in inside) / timing.data.nodes.plugs[node] - ends + begins
            if inside and over > excess:
                worst, excess = inside, over
        found += [worst] if worst else []
    return found


def spread_overload(timing: TimingModel, visits: list[Visit]) -> None:
    needed = quicksum(v.busy for v in visits) / int(timing.data.nodes.plugs[visits[0].node])
    timing.one_of([[b.done - a.start - needed] for a, b in product(visits, repeat=2)], 2)
