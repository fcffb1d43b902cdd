"""Bounds on the cost of finishing a route, by dynamic programming over events and steps of time.

The program may serve a request again, though not at once, and rounds times down. It puts a price
on energy in place of the battery's limit: with charge e above the reserve, finishing costs at
least the value at that price less the price of e. Four prices are kept, and the best one counts.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnp.pricing.tables import ENDLESS
from bnp.pricing.timed.data import END, STATION, Records, TimedData
from bnp.pricing.timed.events import EventGraph, fill_graph, new_graph
from bnp.pricing.timed.labels import (
    DRIVING,
    ENERGY,
    MINUTES,
    Prices,
    count_levels,
    level_range,
    plug_price,
)
from bnp.runtime.budget import Budget
from bnp.runtime.compiled import TOLERANCE, Floats, Ints, inlined, kernel
from bnp.runtime.numba_internals.quads import Quad, add, lane, lesser, load, spread, store, times

_SHARES = (0.0, 0.42, 0.8, 1.35)  # Of the guess at the price of energy.
_MOST_STEPS, _CELLS_PER_SLICE = 2000, 200_000
_MOST_EVENTS, _MOST_BYTES = 400_000, 1.4e9
_FEWEST_STEPS_PER_DRIVE, _MOST_STEPS_PER_DRIVE = 5, 20
_DRIVE = np.dtype(
    [("steps", "i4"), *((name, "f4") for name in ("cost", "energy", "driving"))], True
)
_ROUNDING = 1e-4  # Of the largest prize: what single precision can lose along a route.


class Completions(NamedTuple):
    """With no `values`, there are no bounds.

    An event has a value for each price and each step in which its stop is left at best. Sets of
    riders that must alight sooner have their events further back, so later steps leave them off.
    """

    graph: EventGraph
    values: NDArray[np.float32]  # By `cell` and price.
    departures: NDArray[np.float32]  # By station and step, and price: for leaving it then.
    layers: Ints  # By step: its first cell.
    stays: Floats  # By node: the time from arriving until it is left.
    energy_prices: NDArray[np.float32]  # One row.
    nodes: NDArray[np.uint32]  # By event.
    drives: Records  # By two nodes.
    step: float
    margin: float
    rebate: float


class _Sweep(NamedTuple):
    """What the program needs as it goes back in time. Arrivals are the events at customers."""

    sets: Ints  # In the order of their cells.
    first: Ints  # By place in that order: the first arrival that leads to the set.
    places: NDArray[np.uint32]  # By arrival: its place in a layer,
    nodes: NDArray[np.uint32]  # and its stop.
    costs: NDArray[np.float32]  # By node: of a stop that ends in the present step.


def no_completions() -> Completions:
    values = np.zeros((0, len(_SHARES)), np.float32)
    return Completions(
        graph=new_graph(0),
        values=values,
        departures=values,
        layers=np.zeros(0, np.int64),
        stays=np.zeros(0),
        energy_prices=values,
        nodes=np.zeros(0, np.uint32),
        drives=np.zeros((0, 0), _DRIVE).view(np.recarray),
        step=1.0,
        margin=0.0,
        rebate=0.0,
    )


@inlined
def cell(bounds: Completions, riders: int, layer: int, event: int) -> int:
    aboard = bounds.graph.sets[riders]
    return bounds.layers[min(layer, aboard.high)] + aboard.shift + event


@inlined
def _net_price(bounds: Completions, k: int, visits: int) -> float:
    """Using energy takes time, which costs more after each visit to a station. That is a rebate."""
    return max(bounds.energy_prices[0, k] - visits * bounds.rebate, 0.0)


@inlined
def _at_best_price(bounds: Completions, values: Quad, usable: float, visits: int) -> float:
    bound = -np.inf
    for k in range(len(_SHARES)):
        bound = max(bound, lane(values, k) - _net_price(bounds, k, visits) * usable)
    return bound


@inlined
def at_charge(bounds: Completions, cell: int, usable: float, visits: int) -> float:
    """The bound for a vehicle that arrives with so much charge above its reserve."""
    return _at_best_price(bounds, load(bounds.values, cell), usable, visits)


@inlined
def _departure(data: TimedData, bounds: Completions, node: int, layer: int) -> int:
    last = bounds.graph.sets[0].high
    return (node - 2 * data.trips) * (last + 1) + min(layer, last)


@inlined
def on_leaving(
    data: TimedData, bounds: Completions, node: int, time: float, usable: float, visits: int
) -> float:
    """The bound for a vehicle that leaves a station at this time or later."""
    values = load(bounds.departures, _departure(data, bounds, node, int(time / bounds.step)))
    return _at_best_price(bounds, values, usable, visits)


@inlined
def _leaving(bounds: Completions, node: int, riders: int, layer: int) -> Quad:
    """The values of leaving a node with a set of riders. Unsigned indices are faster."""
    aboard, drives, prices = bounds.graph.sets[riders], bounds.drives, load(bounds.energy_prices, 0)
    drain, last, shift, here = np.float32(aboard.drain), aboard.high, aboard.shift, np.uint64(node)
    least = spread(np.inf)
    for event in range(aboard.first, aboard.end):
        drive = drives[here, bounds.nodes[np.uint64(event)]]
        later = bounds.layers[np.uint64(min(layer + drive.steps, last))]
        after, used = (
            load(bounds.values, later + shift + event),
            drive.energy + drain * drive.driving,
        )
        least = lesser(least, add(add(spread(drive.cost), times(prices, spread(used))), after))
    return least


@inlined
def _fill_station(
    data: TimedData, prices: Prices, bounds: Completions, vehicle: int, event: int, layer: int
) -> None:
    """Charge that is brought along is lost at its price, but shortens the least charging."""
    car, node = data.fleet[vehicle], bounds.graph.events[event].node
    empty, curve = bounds.graph.sets[0], data.curves[node - 2 * data.trips]
    values = bounds.values[cell(bounds, 0, layer, event)]
    plugs_in = math.ceil(((layer + 1) * bounds.step - bounds.stays[node]) / prices.slot_length)
    for later in range(layer, empty.high + 1):
        after = load(bounds.departures, _departure(data, bounds, node, later))
        lacking, cost = False, -prices.prizes[node]
        if layer < empty.high:
            cost += plug_price(data, prices, node, max(plugs_in, 0), later * bounds.step)
        for level in range(count_levels(data, vehicle, node)):
            least, most = level_range(data, vehicle, node, level)
            value = _at_best_price(bounds, after, most - car.reserve, 1)
            value += prices.visit_price * later * bounds.step + cost
            minutes = bounds.step * (later - layer + 1)
            for piece in range(len(curve) - 1, -1, -1):  # Back to the charge that it must bring.
                bottom = curve[piece - 1, 0] * car.battery if piece else 0.0
                if curve[piece, 1] and least > bottom:
                    spent = min(minutes, (least - bottom) / curve[piece, 1])
                    least, minutes = least - spent * curve[piece, 1], minutes - spent
            brought = max(least - car.reserve, 0.0) * (later < empty.high and data.swap_time < 0)
            for k in range(len(_SHARES)):
                lost = _net_price(bounds, k, prices.most_visits) * brought
                values[k] = min(values[k], value + lost)
            lacking |= brought > TOLERANCE
        if not lacking:
            break


@inlined
def _fill_stands(
    data: TimedData, prices: Prices, bounds: Completions, vehicle: int, layer: int
) -> None:
    """Ends and stations, which may follow within the same step."""
    graph, car, begins = bounds.graph, data.fleet[vehicle], layer * bounds.step
    stations = data.first_origin - 2 * data.trips
    for turn in range(2 + stations):
        for event in range(graph.sets[0].end):
            node = graph.events[event].node
            if data.nodes[node].kind == STATION and turn:
                at = _departure(data, bounds, node, layer)
                store(bounds.departures, at, _leaving(bounds, node, 0, layer))
                if turn <= stations:
                    _fill_station(data, prices, bounds, vehicle, event, layer)
            elif data.nodes[node].kind == END and not turn:
                late = begins > min(prices.closes[node], car.latest) + TOLERANCE
                cost = np.inf if late else prices.finish_price * begins - prices.prizes[node]
                values = bounds.values[cell(bounds, 0, layer, event)]
                kept = max(car.final_charge - car.reserve, 0.0)
                for k in range(len(_SHARES)):
                    values[k] = cost + _net_price(bounds, k, prices.most_visits) * kept


@inlined
def _stop_cost(data: TimedData, prices: Prices, node: int, begins: float, ends: float) -> float:
    """The least, if the stop is left between two times."""
    stop = data.nodes[node]
    first = max(begins - stop.service, prices.opens[node])
    last = min(ends - stop.service, prices.closes[node])
    if first > last + TOLERANCE:
        return np.inf
    cost = stop.cost + stop.slope * (first if stop.slope > 0 else last)
    cost += stop.weight * max(stop.wish_from - last, first - stop.wish_to, 0.0)
    return prices.weight * cost - prices.prizes[node]


@inlined
def _fill_layer(
    data: TimedData, prices: Prices, bounds: Completions, sweep: _Sweep, vehicle: int, layer: int
) -> None:
    """It starts as a copy of the next, since a vehicle may wait."""
    values, begins, start = bounds.values, layer * bounds.step, np.uint64(bounds.layers[layer])
    width = bounds.layers[layer + 1] - bounds.layers[layer]
    later = bounds.layers[min(layer + 2, len(bounds.layers) - 1)] - bounds.layers[layer + 1]
    for at in range(bounds.layers[layer], bounds.layers[layer] + later):
        store(values, at, load(values, at + width))
    for at in range(bounds.layers[layer] + later, bounds.layers[layer + 1]):
        store(values, at, spread(np.inf))
    _fill_stands(data, prices, bounds, vehicle, layer)
    for node in range(2 * data.trips):
        sweep.costs[node] = _stop_cost(data, prices, node, begins, begins + bounds.step)
    for place in range(len(sweep.sets)):
        riders = sweep.sets[place]
        if bounds.graph.sets[riders].high <= layer:
            break
        if bounds.graph.sets[riders].opens <= begins + bounds.step:
            for arrival in range(sweep.first[place], sweep.first[place + 1]):
                node, at = sweep.nodes[arrival], start + sweep.places[arrival]
                cost = sweep.costs[node]
                if cost < np.inf:
                    after = _leaving(bounds, node, riders, layer)
                    store(values, at, lesser(load(values, at), add(spread(cost), after)))


@kernel
def _fill_layers(
    data: TimedData, prices: Prices, bounds: Completions, sweep: _Sweep, vehicle: int, end: int
) -> int:
    """Fill one slice of the layers before `end`, and return the first of them."""
    layer = end
    while layer and bounds.layers[end] - bounds.layers[layer] < _CELLS_PER_SLICE:
        layer -= 1
        _fill_layer(data, prices, bounds, sweep, vehicle, layer)
    return layer


def _drives(data: TimedData, prices: Prices, stays: Floats, step: float) -> Records:
    legs = prices.shortest
    drives, trips = np.zeros(legs.shape[:2], _DRIVE).view(np.recarray), np.arange(data.trips)
    drives.steps = np.minimum((legs[..., MINUTES] + stays[: len(legs)]) / step, _MOST_STEPS + 3)
    drives.energy, drives.driving = legs[..., ENERGY], legs[..., DRIVING]
    cost = prices.weight * data.driving_weight * legs[..., DRIVING]
    drives.cost = np.where(legs[..., MINUTES] < ENDLESS, cost, np.inf)
    drives.cost[trips + data.trips, trips] = np.inf
    # Where plugs have a price, it can pay to unplug and plug in again.
    stops = np.setdiff1d(np.arange(len(legs)), 2 * data.trips + np.flatnonzero(prices.free_slots))
    drives.cost[stops, stops] = np.inf
    return drives


def _sweep(data: TimedData, sets: Records, events: Records, order: Ints) -> _Sweep:
    places = np.arange(len(events)) + np.repeat(sets.shift, sets.end - sets.first)
    arrivals = np.flatnonzero(events.node < 2 * data.trips)
    targets = np.argsort(order)[events.leads[arrivals]]
    first = np.append(0, np.bincount(targets, minlength=len(sets)).cumsum())
    arrivals = arrivals[np.argsort(targets, kind="stable")]
    stops, costs = events.node[arrivals].astype(np.uint32), np.zeros(2 * data.trips, np.float32)
    return _Sweep(order, first, places[arrivals].astype(np.uint32), stops, costs)


class CompletionBounds:
    """Makes the bounds for one set of prices after another, in the same memory."""

    def __init__(self, data: TimedData) -> None:
        self.data, self.graph = data, new_graph(2**12)
        self._cells = np.zeros((0, len(_SHARES)), np.float32)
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
        self, prices: Prices, vehicle: int, budget: Budget, taken: int, cells: float
    ) -> Completions | None:
        """`None` if the table would be too large. A step is no longer than any service.

        Steps are finer if that takes no more than so many `cells`. Other classes have `taken` so
        many bytes for their tables.
        """
        data, car, self.work = self.data, self.data.fleet[vehicle], 0
        customers = data.nodes[: 2 * data.trips]
        longest, count = (
            float(customers.service.min(initial=math.inf)),
            self._count_events(prices, vehicle),
        )
        horizon = float((prices.closes[: 2 * data.trips] + customers.service).max(initial=0.0))
        horizon = min(horizon, car.latest, prices.closes[car.ends : car.ends_end].max(initial=0.0))
        if count < 0:
            return None
        events = self.graph.events[:count]
        sets = self.graph.sets[: events.leads.max(initial=0) + 1]
        horizon, widths = max(horizon, 0.0), sets.end - sets.first
        closes = (sets.closes + customers.service.max(initial=0.0)).clip(0, horizon)
        closes[0] = horizon
        most = (min(_MOST_BYTES, budget.memory / 3) - taken) / (4 * len(_SHARES)) - 4 * count
        area, coarse = widths @ closes, data.typical_drive / _FEWEST_STEPS_PER_DRIVE
        fine = max(
            data.typical_drive / _MOST_STEPS_PER_DRIVE, area / cells, 1.01 * horizon / _MOST_STEPS
        )
        step = max(min(fine, coarse, longest), area / max(most, 1))
        if not 0 < step <= longest or horizon > _MOST_STEPS * step:
            return None
        step *= 1 - 1e-9
        sets.high = closes / step + 2
        order = np.argsort(-sets.high, kind="stable")
        sets.shift[order] = np.cumsum(widths[order]) - sets.end[order]
        sizes = np.bincount(sets.high, widths).astype(np.int64)[::-1].cumsum()[::-1]
        layers = np.append(0, sizes.cumsum())
        if len(self._cells) < layers[-1]:
            self._cells = np.empty((layers[-1], len(_SHARES)), np.float32)
        values, stays = self._cells[: layers[-1]], data.nodes.service.copy()
        stays[2 * data.trips : data.first_origin] += car.station_service + max(data.swap_time, 0)
        energy_prices = prices.energy_price * car.electric * np.array(_SHARES, np.float32)
        size = np.abs(prices.prizes).max() + prices.plug_prices.max(initial=0.0)
        size += energy_prices.max() * car.battery
        size += horizon * (np.abs(customers.slope).max(initial=0.0) + prices.finish_price)
        drives = _drives(data, prices, stays, step)
        nodes, margin = events.node.astype(np.uint32), _ROUNDING * float(size)
        fastest = data.discharge + float(sets.drain.max())
        rebate = prices.visit_price / fastest if fastest and not len(data.energies) else 0.0
        energy_prices = energy_prices.astype(np.float32)[None]
        stations = data.first_origin - 2 * data.trips
        departures = np.empty((stations * (sets.high[0] + 1), len(_SHARES)), np.float32)
        bounds = Completions(
            self.graph,
            values,
            departures,
            layers,
            stays,
            energy_prices,
            nodes,
            drives,
            step,
            margin,
            rebate,
        )
        sweep, layer = _sweep(data, sets, events, order), len(sizes)
        while layer:
            layer = _fill_layers(data, prices, bounds, sweep, vehicle, layer)
            budget.check()
        self.work = len(values)
        return bounds
