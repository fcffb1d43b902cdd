"""Builds the battery-time-space network: the states that an origin reaches, and their edges."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnp.master.btsff.grid import Grid, Steps, arrivals, kind_of, lay_grid, level_of
from bnp.pricing.labels.completion import WAIT, number_components
from bnp.pricing.network import Network
from bnp.runtime.budget import GIGABYTE, Budget
from bnp.runtime.compiled import Ints, grown, inlined, kernel
from bnp.runtime.errors import InputError

Small = NDArray[np.int32]

_BYTES_PER_EDGE, _BYTES_PER_STATE = 24, 160
_SAMPLE = 2000
_SLICE = 2_000_000
_DONE, _STATES, _EDGES = range(3)


class Expanded(NamedTuple):
    """State `s` has edges `first[s]` to `first[s + 1]`. States 0, 1, ... are the origins."""

    vertex: Ints
    first: Ints
    head: Small
    arc: Small  # Its id in the pricing network; WAIT for an idle edge.
    order: Ints  # The states by component, sinks first.
    component: Ints


class _Growth(NamedTuple):
    offset: Ints  # By vertex: where its points begin among those of one kind.
    number: Small  # By point: its state plus one.
    states: Ints  # Rows of kind, vertex, cell and level.
    first: Ints
    head: Small
    arc: Small
    counts: Ints


@inlined
def _useful_arrivals(grid: Grid, kind: int, arc: int, cell: int, level: int, out: Ints) -> int:
    """`arrivals`, but none if idling for a cell first leads to the same state."""
    tail, count = grid.arcs.tail[arc], arrivals(grid, kind, arc, cell, level, out)
    idles = tail < 2 * grid.tables.requests and cell + 1 < grid.cells[tail]
    if count and idles and arrivals(grid, kind, arc, cell + 1, level, out[1:]):
        return int(out[0, 0] != out[1, 0])
    return count


@kernel
def _count_edges(grid: Grid, states: Ints, out: Ints) -> int:
    total = 0
    for row in range(len(states)):
        kind, vertex, cell, level = states[row, 0], states[row, 1], states[row, 2], states[row, 3]
        for arc in range(grid.first_out[vertex], grid.first_out[vertex + 1]):
            total += _useful_arrivals(grid, kind, arc, cell, level, out)
    return total


def estimated_bytes(grid: Grid) -> float:
    """From a sample of the grid's points, as if all of them were reachable."""
    per_cell = float(len(grid.kinds) * grid.levels)
    states = per_cell * float(grid.usual_cells.sum(dtype=float))
    fixed = 4 * per_cell * float(grid.cells.sum(dtype=float)) + _BYTES_PER_STATE * states
    if states > 2**31:
        return fixed
    rng, ends = np.random.default_rng(0), np.cumsum(grid.usual_cells)
    picks = rng.integers(ends[-1], size=_SAMPLE)
    vertex = np.searchsorted(ends, picks, "right")
    kind, level = (rng.integers(high, size=_SAMPLE) for high in (len(grid.kinds), grid.levels))
    sample = np.column_stack([kind, vertex, ends[vertex] - picks - 1, level])
    edges = _count_edges(grid, sample, np.zeros((grid.levels + 2, 2), np.int64))
    return fixed + _BYTES_PER_EDGE * states * edges / _SAMPLE


def fitting_grid(network: Network, steps: Steps, size: float) -> Grid:
    """The grid at these steps, or at the least multiple by a power of two that fits in `size`."""
    for _ in range(80):
        grid = lay_grid(network, steps)
        if estimated_bytes(grid) <= size:
            break
        steps = Steps(2 * steps.time, 2 * steps.energy)
    return grid


def require_fit(network: Network, steps: Steps, budget: Budget, per_minute: float) -> Grid:
    """The grid at these steps; if it will not fit, an error that names steps which will."""
    grid = fitting_grid(network, steps, budget.memory / 2)
    if grid.steps != steps:
        needed = 2 * estimated_bytes(lay_grid(network, steps)) / GIGABYTE
        raise InputError(
            f"the BTSFF network at these steps would need about {needed:.3g} GB, over the memory "
            f"limit of {budget.memory / GIGABYTE:g} GB; --time-step {grid.steps.time:g} "
            f"--battery-step {grid.steps.energy / per_minute:g} will fit"
        )
    return grid


@inlined
def _link(
    grid: Grid, growth: _Growth, arc: int, kind: int, vertex: int, cell: int, level: int
) -> None:
    point = (kind * growth.offset[-1] + growth.offset[vertex] + cell) * grid.levels + level
    counts = growth.counts
    if not growth.number[point]:
        row = growth.states[counts[_STATES]]
        row[0], row[1], row[2], row[3] = kind, vertex, cell, level
        counts[_STATES] += 1
        growth.number[point] = counts[_STATES]
    growth.head[counts[_EDGES]], growth.arc[counts[_EDGES]] = growth.number[point] - 1, arc
    counts[_EDGES] += 1


@kernel
def _grow(grid: Grid, growth: _Growth, out: Ints, fan: int) -> None:
    """Give edges to further states, while there is room for `fan` more of both."""
    counts, until = growth.counts, growth.counts[_EDGES] + _SLICE
    while (
        counts[_DONE] < counts[_STATES]
        and counts[_EDGES] < until
        and counts[_EDGES] + fan < len(growth.head)
        and counts[_STATES] + fan < len(growth.states)
    ):
        row = growth.states[counts[_DONE]]
        kind, vertex, cell, level = row[0], row[1], row[2], row[3]
        for arc in range(grid.first_out[vertex], grid.first_out[vertex + 1]):
            for k in range(_useful_arrivals(grid, kind, arc, cell, level, out)):
                _link(
                    grid, growth, grid.arcs.id[arc], kind, grid.arcs.head[arc], out[k, 0], out[k, 1]
                )
        if vertex < 2 * grid.tables.requests and cell + 1 < grid.cells[vertex]:
            _link(grid, growth, WAIT, kind, vertex, cell + 1, level)
        counts[_DONE] += 1
        growth.first[counts[_DONE]] = counts[_EDGES]


def expand(network: Network, grid: Grid, budget: Budget) -> Expanded:
    """The states that the origins reach. Those that reach no depot get no finite cost later."""
    kinds = [tuple(row) for row in grid.kinds.tolist()]
    shuttles = {origin: network.shuttle(origin) for origin in network.origins}
    starts = [
        (kinds.index(kind_of(s)), v, 0, level_of(grid, s.initial_charge))
        for v, s in shuttles.items()
    ]
    offset = np.append(0, np.cumsum(grid.cells))
    growth = _Growth(
        offset=offset,
        number=np.zeros(len(kinds) * offset[-1] * grid.levels, np.int32),
        states=np.array(starts, np.int64),
        first=np.zeros(1, np.int64),
        head=np.zeros(0, np.int32),
        arc=np.zeros(0, np.int32),
        counts=np.array([0, len(starts), 0]),
    )
    out, counts = np.zeros((grid.levels + 2, 2), np.int64), growth.counts
    spread = np.where(
        grid.arcs.fragment < 0, np.minimum(grid.cells[grid.arcs.head], grid.levels), 1
    )
    fan = int(np.bincount(grid.arcs.tail, spread, 1).max()) + 1
    while counts[_DONE] < counts[_STATES]:
        budget.check()
        budget.reserve(_BYTES_PER_EDGE * counts[_EDGES] / 2, "the BTSFF network")
        states, edges = (
            len(array) if count + fan < len(array) else int(1.5 * count) + 2 * fan
            for array, count in ((growth.states, counts[_STATES]), (growth.head, counts[_EDGES]))
        )
        growth = growth._replace(
            states=grown(growth.states, states),
            first=grown(growth.first, states + 1),
            head=grown(growth.head, edges),
            arc=grown(growth.arc, edges),
        )
        _grow(grid, growth, out, fan)
    count, edges = counts[_STATES], counts[_EDGES]
    first, head = growth.first[: count + 1], growth.head[:edges]
    component = np.full(count, -1)
    number_components(first, head, component, np.zeros((5, count), np.int64))
    order = np.argsort(component, kind="stable")
    return Expanded(
        growth.states[:count, 1].copy(), first, head, growth.arc[:edges], order, component
    )
