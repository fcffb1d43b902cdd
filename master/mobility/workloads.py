"""For each vehicle and each set of requests, how soon and how cheaply it could at best serve them.

The LP of the mobility model mixes early and late arrivals, and so knows little about lateness.
These bounds do. They come from a search over the orders of stops that errs in the vehicle's
favour: no limits on rides or duration, no queues, nobody waits on board, and every charge is at
the fastest rate. Fixed costs are left out.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bnp.master.mobility.layout import Drive, Layout
from bnp.pricing.tables import NOWHERE
from bnp.runtime.budget import Budget
from bnp.runtime.compiled import Floats

# The columns of a label. At any time t from TIME on, the charge is at most CAP, and at most
# CHARGE plus what t - TIME minutes of charging add. SERVED and ABOARD are sets of bits.
_VERTEX, _SERVED, _ABOARD, _TIME, _COST, _CHARGE, _CAP = range(7)
_MOST_TRIPS = 10
_MOST_LABELS = 400_000
_MARGIN = 1e-6
_EARLY_SHARES = (1.0, 0.5, 0.25, 0.1, 0.0)  # Steps in how early a soft window is missed.


class Workload(NamedTuple):
    """`served` has a bit for the first alternative of each request."""

    served: int
    finish: float
    cost: float


def _undominated(keys: Floats, values: Floats) -> np.ndarray:
    """The rows that no other with the same keys matches or beats in all values."""
    order = np.lexsort((*values.T, *keys.T))
    groups = np.split(order, np.flatnonzero(np.diff(keys[order], axis=0).any(axis=1)) + 1)
    kept = []
    for rows in groups:
        while len(rows):  # The first is least in the order of the sort, so nothing beats it.
            kept.append(rows[0])
            rows = rows[(values[rows] < values[rows[0]]).any(axis=1)]
    return np.array(kept, np.int64)


class _Search:
    def __init__(self, layout: Layout, vehicle: int, drives: Sequence[Drive], limit: float) -> None:
        self.layout, self.tables, self.instance = layout, layout.tables, layout.instance
        self.car, self.shuttle = layout.instance.vehicles[vehicle], layout.fleet[vehicle]
        self.origin = layout.origins[vehicle]
        self.allowed = np.zeros(layout.time.shape, bool)
        for k, i, j in drives:
            self.allowed[i, j] |= k == vehicle
        self.rate = float(self.tables.charging.rates[0]) if len(self.tables.charging.rates) else 1.0
        trips = np.arange(layout.count)
        self.credit = self.tables.weights.ride * self.tables.weights.direct_share
        self.limit = limit + self.credit * layout.time[trips, trips + layout.count].sum()
        members = np.arange(2**layout.count)[:, None] >> trips & 1
        requests = layout.request[: layout.count]
        self.parties = members.sum(axis=1)
        self.load = members @ np.array([r.load for r in requests], float)
        self.equipment = members @ np.array([r.equipment for r in requests], float)

    def _need(self, labels: Floats, charge: float) -> Floats:
        lacking = np.maximum(charge - labels[:, _CHARGE], 0.0)
        labels[:, _TIME] += lacking / self.rate
        labels[:, _CHARGE] += lacking
        return labels[labels[:, _CAP] >= charge - _MARGIN]

    def _wait(self, labels: Floats, until: float) -> Floats:
        labels, minutes = labels.copy(), np.maximum(until - labels[:, _TIME], 0.0)
        labels[:, _TIME] += minutes
        labels[:, _CHARGE] = np.minimum(labels[:, _CHARGE] + self.rate * minutes, labels[:, _CAP])
        return labels

    def _drive(self, labels: Floats, j: int, charge: float = 0.0) -> Floats:
        layout, instance = self.layout, self.instance
        labels = labels[self.allowed[labels[:, _VERTEX].astype(int), j]]
        i, aboard = labels[:, _VERTEX].astype(int), labels[:, _ABOARD].astype(int)
        extra = self.load[aboard] * instance.passenger_discharge
        extra += self.equipment[aboard] * instance.equipment_discharge
        minutes = layout.time[i, j]
        if self.shuttle.electric:
            labels[:, [_CHARGE, _CAP]] -= (layout.energy[i, j] + extra * minutes)[:, None]
        labels[:, _TIME] += minutes
        weight = self.tables.weights.driving + self.tables.weights.ride * self.parties[aboard]
        labels[:, _COST] += weight * minutes
        labels[:, _VERTEX] = j
        labels = self._wait(self._need(labels, charge), layout.opens[j])
        latest = min(layout.closes[j], self.shuttle.latest - layout.opening)
        return labels[labels[:, _TIME] <= latest + _MARGIN * (1 + 1 / self.rate)]

    def _with_soft_window(self, labels: Floats, j: int) -> Floats:
        layout, node = self.layout, self.instance.node(self.layout.ids[j])
        weight = layout.scale * self.instance.window_weight * layout.request[j].priority
        opens, closes = node.earliest - layout.opening, node.latest - layout.opening
        options, span = [labels[labels[:, _TIME] >= opens]], max(opens - layout.opens[j], 0.0)
        for most, least in pairwise(_EARLY_SHARES):
            early = self._wait(labels[labels[:, _TIME] < opens - least * span], opens - most * span)
            early[:, _COST] += weight * least * span
            options.append(early)
        labels = np.vstack(options)
        labels[:, _COST] += weight * np.maximum(labels[:, _TIME] - closes, 0.0)
        return labels

    def _serve(self, labels: Floats, j: int) -> Floats:
        layout, car, count = self.layout, self.car, self.layout.count
        bit, alike = 1 << j % count, 1 << int(self.tables.first_alike[j % count])
        served, aboard = labels[:, _SERVED].astype(int), labels[:, _ABOARD].astype(int)
        after = aboard ^ bit
        seats = self.load[after] + car.seats_per_equipment * self.equipment[after]
        fits = (seats <= car.seats + _MARGIN) & (self.equipment[after] <= car.equipment_places)
        labels = self._drive(
            labels[fits & (served & alike == 0 if j < count else after < aboard)], j
        )
        if j in layout.soft:
            labels = self._with_soft_window(labels, j)
        staying = self.parties[labels[:, _ABOARD].astype(int)] - (j >= count)
        labels[:, _COST] += layout.scale * self.instance.arrival_weight * labels[:, _TIME]
        labels[:, _COST] += self.tables.weights.ride * layout.stay[j] * staying
        labels[:, _TIME] += layout.stay[j]
        labels[:, _ABOARD] += bit if j < count else -bit
        if j < count:
            labels[:, _SERVED] += alike
            labels[:, _COST] -= self.credit * layout.time[j, j + count]
        return labels

    def _charge(self, labels: Floats, s: int) -> Floats:
        car, shuttle, labels = self.car, self.shuttle, self._drive(labels, s)
        labels[:, _TIME] += (
            self.layout.stay[s] + car.station_service + max(self.tables.charging.swap_time, 0)
        )
        if self.tables.charging.swap_time >= 0:
            labels[:, [_CHARGE, _CAP]] = shuttle.battery
        elif self.layout.stations[s].rate:
            labels[:, _CAP] = shuttle.battery
        return self._need(labels, car.departure_ratio * car.capacity - shuttle.reserve)

    def _best(self, parts: Sequence[Floats]) -> Floats:
        labels, weight = np.vstack(parts), self.layout.scale * self.instance.mission_weight
        labels = labels[labels[:, _COST] + weight * labels[:, _TIME] < self.limit + _MARGIN]
        drained = self.rate * labels[:, _TIME] - labels[:, _CHARGE]
        values = np.column_stack([labels[:, [_TIME, _COST]], drained, -labels[:, _CAP]])
        return labels[_undominated(labels[:, :_TIME], values)]

    def _ends(self, empty: Floats) -> Iterator[Floats]:
        for depot in self.layout.depots:
            yield self._drive(empty, depot, self.shuttle.final_charge)

    def run(self, budget: Budget) -> list[Workload] | None:
        """`None` if there are too many labels."""
        layout, charge = self.layout, self.shuttle.initial_charge
        ready = layout.opens[self.origin] + layout.stay[self.origin]
        labels = np.array([[self.origin, 0, 0, ready, 0, charge, charge]], float)
        stations = list(layout.stations) if self.shuttle.electric else []
        sites = list({layout.ids[s]: s for s in stations}.values())
        # The mission of a vehicle that may stay where it is does not even begin.
        idle = any(layout.ids[f] == NOWHERE and self.allowed[self.origin, f] for f in layout.depots)
        ends, total = [np.zeros((int(idle), labels.shape[1]))], 0
        while len(labels):
            empty = labels[labels[:, _ABOARD] == 0]
            charged = empty[:0]
            for _ in stations:  # Each round allows one more station in a row.
                sources = np.vstack([empty, charged])
                before, charged = charged, self._best([self._charge(sources, s) for s in sites])
                if np.array_equal(before, charged):
                    break
            ends += self._ends(np.vstack([empty, charged]))
            labels, parts = np.vstack([labels, charged]), [labels[:0]]
            for j in layout.customers:
                budget.check()
                parts.append(self._best([self._serve(labels, j)]))
                if (total := total + len(parts[-1])) > _MOST_LABELS:
                    return None
            labels = np.vstack(parts)
        table = np.vstack(ends)[:, [_SERVED, _TIME, _COST]]
        if not self.instance.mission_weight:
            table[:, 1] = 0.0
        best = table[_undominated(table[:, :1], table[:, 1:])].tolist()
        return [Workload(int(served), finish, cost) for served, finish, cost in best]


def workloads(
    layout: Layout, drives: Sequence[Drive], limit: float, budget: Budget
) -> list[list[Workload]] | None:
    """By vehicle: each route of a plan that costs under `limit` is no better than one of these.

    `None` for an instance that is too large for the search.
    """
    if layout.count > _MOST_TRIPS:
        return None
    found = []
    for vehicle in range(len(layout.fleet)):
        if (options := _Search(layout, vehicle, drives, limit).run(budget)) is None:
            return None
        found.append(options)
    return found
