"""The event-based model: a vertex is a stop together with the requests on board after it.

Paths of events keep pairing, order and seats by themselves, and each move knows whom it delays.
"""

from collections import defaultdict

from pyscipopt import quicksum

from bnp.master.compact.base import ArcModel, Move
from bnp.master.compact.graph import MARGIN, Graph
from bnp.runtime.budget import Budget

Event = tuple[int, frozenset[int]]
Step = tuple[Event, Event]

_BYTES_PER_STEP = 8000


def _window(graph: Graph, event: Event) -> tuple[float, float]:
    """When its service can begin, given where those on board come from and go."""
    (stop, aboard), count = event, graph.count
    early, late = graph.opens[stop], graph.closes[stop]
    for r in aboard:
        if r != stop:
            early = max(early, graph.opens[r] + graph.stay[r] + graph.short[r, stop])
        late = min(late, graph.closes[count + r] - graph.short[stop, count + r] - graph.stay[stop])
    return float(early), float(late)


def _follow(graph: Graph, event: Event, head: int) -> Event | None:
    aboard, count = event[1], graph.count
    if head >= 2 * count:
        return None if aboard else (head, aboard)
    if (head % count in aboard) == (head < count):
        return None
    staying = aboard - {head % count}
    after = staying | {head} if head < count else staying
    if sum(graph.load[r] for r in after) > graph.seats:
        return None
    return (head, after) if all(graph.through[r, head] for r in staying) else None


class Events:
    """The steps that lie on some path from an origin to a depot, with bounds on their times."""

    def __init__(self, graph: Graph, budget: Budget) -> None:
        self.graph, heads = graph, defaultdict(list)
        for i, j in graph.arcs:
            heads[i].append(j)
        waiting: list[Event] = [(origin, frozenset()) for origin in graph.origins]
        windows = {event: _window(graph, event) for event in waiting}
        self.steps: list[Step] = []
        for done, event in enumerate(waiting):
            if done % 256 == 0:
                budget.check()
                budget.reserve(_BYTES_PER_STEP * len(self.steps), "the event-based model")
            for head in heads[event[0]]:
                if (after := _follow(graph, event, head)) is not None:
                    if after not in windows:
                        windows[after] = _window(graph, after)
                        waiting += [after] * (windows[after][0] <= windows[after][1] + MARGIN)
                    self.steps.append((event, after))
        self.early, self.late = (
            {e: window[side] for e, window in windows.items()} for side in (0, 1)
        )
        for _ in range(8):
            budget.check()
            self._narrow()

    def gap(self, step: Step) -> float:
        (i, _), (j, _) = step
        return float(self.graph.stay[i] + self.graph.time[i, j])

    def _narrow(self) -> None:
        graph, infinity = self.graph, float("inf")
        self.steps = [
            (a, b)
            for a, b in self.steps
            if max(self.early[a] + self.gap((a, b)), self.early[b]) <= self.late[b] + MARGIN
            and self.early[a] <= self.late[a] + MARGIN
        ]
        soonest: dict[Event, float] = defaultdict(lambda: infinity)
        latest: dict[Event, float] = defaultdict(lambda: -infinity)
        for a, b in self.steps:
            soonest[b] = min(soonest[b], self.early[a] + self.gap((a, b)))
            latest[a] = max(latest[a], self.late[b] - self.gap((a, b)))
        for event in self.early:
            if event[0] in graph.inner:
                self.early[event] = min(max(self.early[event], soonest[event]), 1e15)
                self.late[event] = max(min(self.late[event], latest[event]), -1e15)


def event_model(graph: Graph, budget: Budget) -> ArcModel:
    events = Events(graph, budget)
    steps = [s for s in events.steps if all(events.early[e] <= events.late[e] + MARGIN for e in s)]
    by_arc = defaultdict(list)
    for step in steps:
        by_arc[step[0][0], step[1][0]].append(step)
    base = ArcModel(graph, by_arc)
    balance, carrying, moves = defaultdict(list), defaultdict(list), []
    for (i, j), group in by_arc.items():
        budget.check()
        flows = [base.x[i, j]]
        if len(group) > 1:
            flows = [base.model.addVar(f"event_{i}_{j}_{k}", "B") for k in range(len(group))]
            base.require(quicksum(flows) == base.x[i, j])
        for (a, b), flow in zip(group, flows, strict=True):
            gap, drive = events.gap((a, b)), graph.time[i, j]
            balance[a].append(-flow)
            balance[b].append(flow)
            leaves = events.late[b] - drive
            if i in graph.customers:
                leaves = min(leaves, events.late[a] + graph.stay[i])
            moves.append(Move(i, j, flow, leaves, max(events.early[a] + gap, events.early[b])))
            wait = max(events.early[b] - events.late[a] - gap, 0.0)
            for request in a[1]:
                carrying[request].append((drive + wait + graph.stay[j] * (request in b[1])) * flow)
    for (stop, _), terms in balance.items():
        if stop in graph.customers:
            base.require(quicksum(terms) == 0)
    base.bound_times(moves)
    for request, terms in carrying.items():
        base.require(base.ride[request] >= quicksum(terms))
    return base
