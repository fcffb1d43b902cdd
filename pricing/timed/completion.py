"""Bounds on the cost of finishing a route, by dynamic programming over events and steps of time.

The program may serve a request again, though not at once, and rounds times down. It puts a price
on energy in place of the battery's limit: with charge e above the reserve, finishing costs at
least the value at that price less the price of e. Four prices are kept, and the best one counts.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnp.pricing.tables import ENDLESS
from bnp.pricing.timed.data import END, STATION, Records, TimedData
from bnp.pricing.timed.events import EventGraph, fill_graph, new_graph
from bnp.pricing.timed.labels import DRIVING, ENERGY, MINUTES, Prices, count_levels, level_range
from bnp.runtime.budget import Budget
from bnp.runtime.compiled import TOLERANCE, Floats, Ints, inlined, kernel

_SHARES = (0.0, 0.28, 0.52, 0.88)  # Of the guess at the price of energy.
_MOST_STEPS = 2000
_STEPS_PER_DRIVE, _MOST_EVENTS, _MOST_BYTES = 5, 400_000, 1.4e9
_DRIVE = np.dtype(
    [("steps", "i4"), *((name, "f4") for name in ("cost", "energy", "driving"))], True
)
_ROUNDING = 1e-4  # Of the largest prize: what single precision can lose along a route.


class Completions(NamedTuple):
    """With no `values`, there are no bounds."""

    graph: EventGraph
    values: NDArray[np.float32]  # By the step in which its stop is left at best, event and price.
    stays: Floats  # By node: the time from arriving until that moment.
    energy_prices: NDArray[np.float32]
    nodes: NDArray[np.uint32]  # By event.
    drives: Records  # By two nodes.
    step: float
    margin: float
    rebate: float


def no_completions() -> Completions:
    values = np.zeros((0, 0, len(_SHARES)), np.float32)
    prices, nodes = np.zeros(len(_SHARES), np.float32), np.zeros(0, np.uint32)
    drives = np.zeros((0, 0), _DRIVE).view(np.recarray)
    return Completions(new_graph(0), values, np.zeros(0), prices, nodes, drives, 1.0, 0.0, 0.0)


@inlined
def _net_price(bounds: Completions, k: int, visits: int) -> float:
    """Using energy takes time, which costs more after each visit to a station. That is a rebate."""
    return max(bounds.energy_prices[k] - visits * bounds.rebate, 0.0)


@inlined
def at_charge(bounds: Completions, layer: int, event: int, usable: float, visits: int) -> float:
    """The bound of an event for a vehicle that arrives with so much charge above its reserve."""
    values, bound = bounds.values[min(layer, len(bounds.values) - 1), event], -np.inf
    for k in range(len(_SHARES)):
        bound = max(bound, values[k] - _net_price(bounds, k, visits) * usable)
    return bound


@inlined
def _leaving(bounds: Completions, node: int, riders: int, layer: int) -> tuple[Any, Any, Any, Any]:
    """The values of leaving a node with a set of riders."""
    aboard, values, drives = bounds.graph.sets[riders], bounds.values, bounds.drives[node]
    prices, drain = bounds.energy_prices, np.float32(aboard.drain)
    low, middle, high, last = prices[1], prices[2], prices[3], len(values) - 1
    a = b = c = d = np.float32(np.inf)
    for event in range(np.uint64(aboard.first), np.uint64(aboard.end)):  # Unsigned is faster.
        drive = drives[bounds.nodes[event]]
        later, cost = np.uint64(min(layer + drive.steps, last)), drive.cost
        used = drive.energy + drain * drive.driving
        a = min(a, cost + values[later, event, 0])
        b = min(b, cost + low * used + values[later, event, 1])
        c = min(c, cost + middle * used + values[later, event, 2])
        d = min(d, cost + high * used + values[later, event, 3])
    return a, b, c, d


@inlined
def _fill_station(
    data: TimedData, prices: Prices, bounds: Completions, vehicle: int, event: int, layer: int
) -> None:
    """Charge that is brought along is lost at its price, but shortens the least charging."""
    car, node = data.fleet[vehicle], bounds.graph.events[event].node
    values, curve = bounds.values, data.curves[node - 2 * data.trips]
    for later in range(layer, len(values)):
        after, lacking = _leaving(bounds, node, 0, later), False
        for level in range(count_levels(data, vehicle, node)):
            (least, most), value = level_range(data, vehicle, node, level), -np.inf
            for k in range(len(_SHARES)):
                value = max(value, after[k] - _net_price(bounds, k, 1) * (most - car.reserve))
            value += prices.visit_price * later * bounds.step - prices.prizes[node]
            minutes = bounds.step * (later - layer + 1)
            for piece in range(len(curve) - 1, -1, -1):  # Back to the charge that it must bring.
                bottom = curve[piece - 1, 0] * car.battery if piece else 0.0
                if curve[piece, 1] and least > bottom:
                    spent = min(minutes, (least - bottom) / curve[piece, 1])
                    least, minutes = least - spent * curve[piece, 1], minutes - spent
            brought = max(least - car.reserve, 0.0) * (
                later + 1 < len(values) and data.swap_time < 0
            )
            for k in range(len(_SHARES)):
                lost = _net_price(bounds, k, prices.most_visits) * brought
                values[layer, event, k] = min(values[layer, event, k], value + lost)
            lacking |= brought > TOLERANCE
        if not lacking:
            break


@kernel
def _fill_layer(
    data: TimedData, prices: Prices, bounds: Completions, vehicle: int, order: Ints, layer: int
) -> None:
    """`order` has the events at customers, by the set that they lead to."""
    graph, values, car = bounds.graph, bounds.values[layer], data.fleet[vehicle]
    begins, ends = layer * bounds.step, (layer + 1) * bounds.step
    for turn in range(1 + data.first_origin - 2 * data.trips):  # Stations may follow at once.
        for event in range(graph.sets[0].end):
            node = graph.events[event].node
            if data.nodes[node].kind == STATION and turn:
                _fill_station(data, prices, bounds, vehicle, event, layer)
            elif data.nodes[node].kind == END and not turn:
                late = begins > min(prices.closes[node], car.latest) + TOLERANCE
                cost = np.inf if late else prices.finish_price * begins - prices.prizes[node]
                kept = max(car.final_charge - car.reserve, 0.0)
                for k in range(len(_SHARES)):
                    values[event, k] = cost + _net_price(bounds, k, prices.most_visits) * kept
    for event in order[: len(order) * (layer + 1 < len(bounds.values))]:
        node, riders = graph.events[event].node, graph.events[event].leads
        stop, aboard = data.nodes[node], graph.sets[riders]
        first = max(begins - stop.service, prices.opens[node])
        last = min(ends - stop.service, prices.closes[node])
        if (
            first <= last + TOLERANCE
            and aboard.opens <= ends
            and begins <= aboard.closes + TOLERANCE
        ):
            cost = stop.cost + stop.slope * (first if stop.slope > 0 else last)
            cost += stop.weight * max(stop.wish_from - last, first - stop.wish_to, 0.0)
            cost = prices.weight * cost - prices.prizes[node]
            after = _leaving(bounds, node, riders, layer)
            for k in range(len(_SHARES)):
                values[event, k] = min(values[event, k], cost + after[k])


def _drives(data: TimedData, prices: Prices, stays: Floats, step: float) -> Records:
    legs = prices.shortest
    drives, trips = np.zeros(legs.shape[:2], _DRIVE).view(np.recarray), np.arange(data.trips)
    drives.steps = np.minimum((legs[..., MINUTES] + stays[: len(legs)]) / step, _MOST_STEPS + 3)
    drives.energy, drives.driving = legs[..., ENERGY], legs[..., DRIVING]
    cost = prices.weight * data.driving_weight * legs[..., DRIVING]
    drives.cost = np.where(legs[..., MINUTES] < ENDLESS, cost, np.inf)
    drives.cost[trips + data.trips, trips] = np.inf
    np.fill_diagonal(drives.cost, np.inf)
    return drives


class CompletionBounds:
    """Makes the bounds for one set of prices after another, in the same memory."""

    def __init__(
        self,
        data: TimedData,
    ) -> None:
        self.data, self.graph = data, new_graph(2**12)
        self._cells = np.zeros(0, np.float32)
        self.work = 0  # Of the last call.

    @property
    def size(self) -> int:
        return self._cells.nbytes

    def _count_events(self, prices: Prices, vehicle: int) -> int:
        while (count := fill_graph(self.data, prices, vehicle, self.graph)) < 0:
            if len(self.graph.events) >= _MOST_EVENTS:
                break
            self.graph = new_graph(min(4 * len(self.graph.events), _MOST_EVENTS))
        return count

    def compute(
        self, prices: Prices, vehicle: int, budget: Budget, taken: int
    ) -> Completions | None:
        """`None` if the table would be too large. A step is no longer than any service.

        Other classes have `taken` so many bytes for their tables.
        """
        data, car, self.work = self.data, self.data.fleet[vehicle], 0
        customers = data.nodes[: 2 * data.trips]
        longest, count = (
            float(customers.service.min(initial=math.inf)),
            self._count_events(prices, vehicle),
        )
        horizon = float((prices.closes[: 2 * data.trips] + customers.service).max(initial=0.0))
        horizon = min(horizon, car.latest, prices.closes[car.ends : car.ends_end].max(initial=0.0))
        most = max((min(_MOST_BYTES, budget.memory / 3) - taken) / (4 * len(_SHARES)), 1)
        step = max(min(data.typical_drive / _STEPS_PER_DRIVE, longest), horizon * count / most)
        if count < 0 or not 0 < step <= longest or horizon > _MOST_STEPS * step:
            return None
        step *= 1 - 1e-9
        shape = int(max(horizon, 0.0) / step) + 3, count, len(_SHARES)
        if len(self._cells) < math.prod(shape):
            self._cells = np.empty(math.prod(shape), np.float32)
        values, stays = self._cells[: math.prod(shape)].reshape(shape), data.nodes.service.copy()
        stays[2 * data.trips : data.first_origin] += car.station_service + max(data.swap_time, 0)
        energy_prices = prices.energy_price * car.electric * np.array(_SHARES, np.float32)
        size = np.abs(prices.prizes).max() + energy_prices[-1] * car.battery
        size += horizon * (np.abs(customers.slope).max(initial=0.0) + prices.finish_price)
        events, drives = self.graph.events[:count], _drives(data, prices, stays, step)
        nodes, margin = events.node.astype(np.uint32), _ROUNDING * float(size)
        fastest = data.discharge + float(
            self.graph.sets.drain[: events.leads.max(initial=0) + 1].max()
        )
        rebate = prices.visit_price / fastest if fastest and not len(data.energies) else 0.0
        energy_prices = energy_prices.astype(np.float32)
        bounds = Completions(
            self.graph, values, stays, energy_prices, nodes, drives, step, margin, rebate
        )
        order = np.flatnonzero(events.node < 2 * data.trips)
        order = order[np.argsort(events.leads[order], kind="stable")]
        for layer in reversed(range(len(values))):
            values[layer] = values[layer + 1] if layer + 1 < len(values) else np.inf
            _fill_layer(data, prices, bounds, vehicle, order, layer)
            budget.check()
        self.work = len(values) * count
        return bounds
