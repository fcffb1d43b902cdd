"""Routes that the search has met, and the best plan that can be put together from them."""

from collections import Counter

from bnp.heuristics.timed.state import SearchState
from bnp.master.recombination import best_partition
from bnp.pricing.timed.data import ORIGIN, TimedData
from bnp.pricing.timed.preparation import UNLIMITED
from bnp.runtime.budget import Budget

_MOST_ROUTES = 15_000
_MOST_REQUESTS = 300


class Archive:
    """The cheapest route for each job: its vehicle, its requests and its scarce places.

    The mission is shared out among the vehicles, and plugs are left to whoever takes up the plan.
    """

    def __init__(self, data: TimedData) -> None:
        self.data, nodes, count = data, data.nodes, len(data.requests)
        self.wanted = len(data.fleet) > 2 and count <= _MOST_REQUESTS
        self.rows = {r: (int(p < 0), 1) for r, p in enumerate(data.requests.penalty.tolist())}
        self.row_of = dict(enumerate(nodes.request[: data.trips].tolist()))
        for node in range(2 * data.trips, data.first_break):
            if nodes.kind[node] == ORIGIN or nodes.room[node] < UNLIMITED:
                limits = (1, 1) if nodes.kind[node] == ORIGIN else (0, int(nodes.room[node]))
                self.row_of[node], self.rows[node] = node, limits
        self.jobs: dict[tuple[int, ...], tuple[float, list[int]]] = {}

    def add(self, path: list[int], cost: float, finish: float) -> None:
        job = tuple(sorted(self.row_of[node] for node in path if node in self.row_of))
        entry = cost + self.data.mission_weight * finish / len(self.data.fleet), path
        self.jobs[job] = min(self.jobs.pop(job, entry), entry)
        if len(self.jobs) > _MOST_ROUTES:
            del self.jobs[next(iter(self.jobs))]

    def paths(self) -> list[list[int]]:
        return [path for _, path in self.jobs.values()]

    def file(self, state: SearchState) -> None:
        """Take over the routes that the search has accepted since the last call."""
        recent, count, state.met[0] = state.recent, int(state.met[0]) * self.wanted, 0
        columns = (recent.length, recent.cost, recent.finish)
        for slot, (length, cost, finish) in enumerate(
            zip(*(column[:count].tolist() for column in columns), strict=True)
        ):
            if length:
                self.add(recent.stops[slot, :length].tolist(), cost, finish)

    def best_plan(self, cutoff: float, budget: Budget) -> dict[int, list[int]] | None:
        """By vehicle: its stops and breaks."""
        saved = {r: p for r, p in enumerate(self.data.requests.penalty.tolist()) if p > 0}
        jobs, first_origin = list(self.jobs), self.data.first_origin
        costs = [self.jobs[job][0] - sum(saved.get(row, 0.0) for row in job) for job in jobs]
        uses = [Counter(job) for job in jobs]
        chosen = best_partition(self.rows, uses, costs, cutoff - sum(saved.values()), budget)
        if chosen is None:
            return None
        origins = (min(row for row in jobs[k] if row >= first_origin) for k in chosen)
        return {
            o - first_origin: self.jobs[jobs[k]][1] for o, k in zip(origins, chosen, strict=True)
        }
