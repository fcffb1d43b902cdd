"""Primal-dual hybrid gradient steps, reflected and anchored as Lu and Yang (2024) do.

A column has a one in some rows, minus one in its `head`, and any figure in the last row. The duals
stay in a box, so an LP that lacks columns still has a solution.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnp.runtime.budget import Budget
from bnp.runtime.chunks import share_out
from bnp.runtime.compiled import Floats, kernel

_COLUMNS_PER_CHUNK, _MOST_CHUNKS = 25_000, 8
_MOST_FLOW = 1.5  # No solution has over 1. Without a limit, flows would soar while the box binds.
_DENSE_SHARE = 0.1  # Of the limit on the steps, for the last row.


class Matrix(NamedTuple):
    starts: NDArray[np.uint32]
    rows: NDArray[np.uint32]
    head: NDArray[np.uint32]
    dense: Floats
    cost: Floats


class Box(NamedTuple):
    """By row."""

    target: Floats
    lower: Floats
    upper: Floats


class _Iterate(NamedTuple):
    point: Floats
    anchor: Floats
    step: Floats
    result: Floats  # The last plain step from `point`, which keeps its limits.


@kernel
def _move_flows(
    matrix: Matrix,
    flows: _Iterate,
    duals: Floats,
    chunk: tuple[int, int],
    weight: float,
    sums: Floats,
) -> None:
    last, total = duals[len(duals) - 1], 0.0
    for column in range(np.uint64(chunk[0]), np.uint64(chunk[1])):
        reduced = matrix.cost[column] + duals[matrix.head[column]] - last * matrix.dense[column]
        for entry in range(matrix.starts[column], matrix.starts[column + np.uint64(1)]):
            reduced -= duals[matrix.rows[entry]]
        flow = min(max(flows.point[column] - flows.step[column] * reduced, 0.0), _MOST_FLOW)
        reflected = 2 * flow - flows.point[column]
        flows.result[column] = flow
        flows.point[column] = weight * reflected + (1 - weight) * flows.anchor[column]
        if reflected:
            sums[matrix.head[column]] -= reflected
            total += reflected * matrix.dense[column]
            for entry in range(matrix.starts[column], matrix.starts[column + np.uint64(1)]):
                sums[matrix.rows[entry]] += reflected
    sums[len(duals) - 1] = total


@kernel
def _move_duals(box: Box, duals: _Iterate, sums: Floats, weight: float) -> None:
    total = sums[0]
    for chunk in range(1, len(sums)):
        for row in range(len(total)):
            total[row] += sums[chunk, row]
            sums[chunk, row] = 0.0
    for row in range(len(total)):
        moved = duals.point[row] + duals.step[row] * (box.target[row] - total[row])
        duals.result[row] = dual = min(max(moved, box.lower[row]), box.upper[row])
        duals.point[row] = weight * (2 * dual - duals.point[row]) + (1 - weight) * duals.anchor[row]
        total[row] = 0.0


def iterate(
    matrix: Matrix,
    box: Box,
    start: tuple[Floats, Floats],
    steps: int,
    balance: float,
    budget: Budget,
) -> tuple[Floats, Floats]:
    """The flows and duals after so many steps. A higher `balance` moves the duals faster."""
    rows, columns = len(box.target), len(matrix.cost)
    by_column = 1 / (np.diff(matrix.starts) + 1.0)
    entries = np.bincount(matrix.rows, minlength=rows) + np.bincount(matrix.head, minlength=rows)
    by_row = (1 - _DENSE_SHARE) / np.maximum(entries, 1)
    by_row[-1] = _DENSE_SHARE / max(float((by_column * matrix.dense**2).sum()), 1e-9)
    flows, duals = (
        _Iterate(point.copy(), point, step, point.copy())
        for point, step in zip(start, (by_column / balance, by_row * balance), strict=True)
    )
    count = min(max(2 * (columns // _COLUMNS_PER_CHUNK // 2), 1), _MOST_CHUNKS)
    cuts = np.searchsorted(matrix.starts, np.linspace(0, len(matrix.rows), count + 1)).tolist()
    sums, weight = np.zeros((count, rows)), 0.0

    def move(_: Budget, chunk: int) -> None:
        _move_flows(matrix, flows, duals.point, (cuts[chunk], cuts[chunk + 1]), weight, sums[chunk])

    for step in range(steps):
        if step % 32 == 0:
            budget.check()
        weight = (step + 1) / (step + 2)
        share_out(budget, move, range(count))
        _move_duals(box, duals, sums, weight)
    return flows.result, duals.result
