"""The grid of times and charges, and where an arc leads from a point of it.

A state promises no more than this: the vehicle is there no earlier than the state's time, with no
more than the state's charge. Times round down and charges round up after each arc, so every true
route has an image. Each vertex's times count from its own earliest, which rounds less than one
grid for all would.

Pickups have finer cells, or a drive and the fragment after it would lose two steps. That adds few
edges: of the cells from which a fragment reaches the same state, only the last has an edge to it.
The levels of drop-offs are shifted so that the fragment of a single request loses no energy to
rounding, and those of the stations after them so that the drive there loses none.
"""

import math
from typing import NamedTuple

import numpy as np

from bnp.instances.model import Instance
from bnp.pricing.graph import Arcs, Vertices, step_of
from bnp.pricing.network import Network
from bnp.pricing.tables import Tables, VehicleData, is_station
from bnp.runtime.compiled import TOLERANCE, Floats, Ints, inlined

# Values within half a tolerance of the grid snap to it; limits forgive what that can add up to.
_MARGIN = 50 * TOLERANCE
_CELLS_PER_STEP_AT_PICKUPS = 4


class Steps(NamedTuple):
    """The resolution: minutes, and energy."""

    time: float
    energy: float


class Grid(NamedTuple):
    tables: Tables
    vertices: Vertices
    arcs: Arcs
    first_out: Ints
    steps: Steps
    widths: Floats  # By vertex: the minutes in a cell, at most the time step.
    cells: Ints  # By vertex. The last cell also holds all later times.
    usual_cells: Ints  # Those that need no chain of stations to reach.
    levels: int
    shifts: Floats  # By vertex: how far each level lies below its multiple of the step.
    kinds: Floats  # Rows of seats, battery and final charge.
    aligned: bool  # Whether some optimal plan has all its times and charges on the grid.


def energy_per_minute(instance: Instance) -> float:
    """What a battery step of one minute is in energy."""
    return instance.discharge or 1.0


def kind_of(shuttle: VehicleData) -> tuple[float, float, float]:
    """A vehicle's row of `Grid.kinds`."""
    return shuttle.seats, shuttle.battery, shuttle.final_charge


def _on_grid(values: Floats, step: float) -> bool:
    return bool(np.all(np.abs(values - np.round(values / step) * step) < TOLERANCE / 10))


def _times_on_grid(network: Network, step: float) -> bool:
    arcs, opens = network.arcs, network.vertices.opens
    arrivals = opens[arcs.tail] + arcs.steps[:, 2] - opens[arcs.head]
    return _on_grid(np.append(arrivals, arcs.steps[:, :2] - opens[arcs.tail, None]), step)


def _charges_on_grid(network: Network, steps: Steps) -> bool:
    """With one rate that adds one level per cell, scheduling is a totally unimodular LP."""
    charges = np.array([shuttle[2:5] for shuttle in network.preprocessed.fleet])
    return all(
        abs(rate * steps.time - steps.energy) < 1e-12 for rate in network.tables.charging.rates
    ) and _on_grid(np.append(network.arcs.steps[:, 3], charges), steps.energy)


def _shifts(network: Network, step: float) -> Floats:
    arcs, direct = network.arcs, np.full(len(network.vertices.node), np.inf)
    own = (arcs.fragment >= 0) & (arcs.head == arcs.tail + network.tables.requests)
    np.minimum.at(direct, arcs.head[own], arcs.steps[own, 3])
    shifts, source = np.where(direct < np.inf, direct, 0.0), network.vertices.source
    onward = (source[arcs.head] == arcs.tail) & (arcs.head != arcs.tail)
    shifts[arcs.head[onward]] = shifts[arcs.tail[onward]] + arcs.steps[onward, 3]
    shifts %= step
    return np.where(np.minimum(shifts, step - shifts) < TOLERANCE, 0.0, shifts)


def lay_grid(network: Network, steps: Steps) -> Grid:
    tables, vertices = network.tables, network.vertices
    node, source = vertices.node, vertices.source
    kinds = np.array(list(dict.fromkeys(kind_of(s) for s in network.preprocessed.fleet)), float)
    at_station = source != np.arange(len(node))
    span = np.where(node < 2 * tables.requests, (tables.latest - tables.earliest)[node], 0.0)
    span = np.maximum(span[source], 0.0)
    # A further station in a chain is reached later, by a drive and by a charge.
    sites = slice(2 * tables.requests, tables.first_origin)
    chain = 2 * tables.drives.travel_times[sites, sites].max(initial=0.0) + max(
        tables.charging.swap_time, 0.0
    )
    chain += kinds[:, 1].max() / tables.charging.rates[0] if len(tables.charging.rates) else 0.0
    longer = span + at_station * np.minimum(chain, 200 * steps.time)

    discrete = _times_on_grid(network, steps.time)
    widths = np.full(len(node), float(steps.time))
    widths[: tables.requests] /= 1 if discrete else _CELLS_PER_STEP_AT_PICKUPS

    def cells(minutes: Floats) -> Ints:
        return np.minimum((minutes + _MARGIN) / widths, 2**40).astype(np.int64) + 1

    return Grid(
        tables=tables,
        vertices=vertices,
        arcs=network.arcs,
        first_out=network.first_out,
        steps=steps,
        widths=widths,
        cells=cells(longer),
        usual_cells=cells(span),
        levels=math.ceil(min(kinds[:, 1].max() / steps.energy, 2**20)) + 1,
        shifts=_shifts(network, steps.energy),
        kinds=kinds,
        aligned=discrete and _charges_on_grid(network, steps),
    )


@inlined
def cell_at(grid: Grid, vertex: int, time: float) -> int:
    since = (time - grid.vertices.opens[vertex] + TOLERANCE / 2) / grid.widths[vertex]
    return int(max(0.0, min(since, grid.cells[vertex] - 1.0)))


@inlined
def level_of(grid: Grid, charge: float) -> int:
    return max(0, min(math.ceil((charge - TOLERANCE / 2) / grid.steps.energy), grid.levels - 1))


@inlined
def _rate(grid: Grid, vertex: int) -> float:
    rank = grid.tables.charging.rate_rank[grid.vertices.node[vertex]]
    return grid.tables.charging.rates[rank] if rank >= 0 else 0.0


@inlined
def arrivals(grid: Grid, kind: int, arc: int, cell: int, level: int, out: Ints) -> int:
    """Write the cells and levels that an arc reaches from a state into rows of `out`; count them.

    Out of a station there is one for each later cell that buys a higher level. The charge is timed
    optimistically, up to the end of the cell, since the true route may leave at any time in it.
    """
    tail, head, step = grid.arcs.tail[arc], grid.arcs.head[arc], step_of(grid.arcs, arc)
    seats, battery, final = grid.kinds[kind, 0], grid.kinds[kind, 1], grid.kinds[kind, 2]
    time = grid.vertices.opens[tail] + cell * grid.widths[tail]
    charge = min(level * grid.steps.energy - grid.shifts[tail], battery)
    charge = battery if level == grid.levels - 1 else charge
    rate, node = _rate(grid, tail), grid.vertices.node[head]
    leaves = max(time, step.earliest, time + (step.energy - charge) / rate if rate else time)
    most = min(battery, charge + rate * max(step.latest - time, 0.0)) - step.energy
    enough = final if node >= grid.tables.first_depot else 0.0
    late = max(time, step.earliest) > step.latest + _MARGIN
    if grid.arcs.seats[arc] > seats or late or most < enough - _MARGIN * (1 + rate):
        return 0
    if node >= grid.tables.first_depot:
        out[0, 0] = out[0, 1] = 0
        return 1
    at_station, shift = is_station(grid.tables, node), grid.shifts[head]
    reached = cell_at(grid, head, min(leaves, step.latest) + step.duration)
    if not rate or (at_station and rate <= _rate(grid, head) and step.earliest <= time):
        # Whatever is not needed to get there can be charged at the next station just as well.
        swaps = at_station and grid.tables.charging.swap_time >= 0
        left = battery if swaps else charge - step.energy
        out[0, 0], out[0, 1] = reached, level_of(grid, left + shift)
        return 1
    count, top = 0, level_of(grid, most + shift)
    while not count or out[count - 1, 1] < top:
        until = grid.vertices.opens[head] + (reached + (not grid.aligned)) * grid.widths[head]
        gained = rate * (until - step.duration - time)
        now = (
            top
            if reached == grid.cells[head] - 1
            else min(level_of(grid, charge + gained - step.energy + shift), top)
        )
        if not count or now > out[count - 1, 1]:
            out[count, 0], out[count, 1] = reached, now
            count += 1
        reached += 1
    return count
