"""The linear assignment problem, by shortest augmenting paths."""

import numpy as np

from bnp.runtime.compiled import Floats, Ints, kernel


@kernel
def _augment(costs: Floats, row_of: Ints, before: Ints, work: Floats) -> None:
    """The last column is a dummy, from which each row's search begins."""
    size = len(costs)
    of_row, of_column, distance, settled = work[0], work[1], work[2], work[3]
    for new in range(size):
        row_of[size], here = new, size
        for column in range(size + 1):
            distance[column], settled[column] = np.inf, 0.0
        while row_of[here] >= 0:
            settled[here], row, step, nearest = 1.0, row_of[here], np.inf, 0
            for column in range(size):
                if not settled[column]:
                    reduced = costs[row, column] - of_row[row] - of_column[column]
                    if reduced < distance[column]:
                        distance[column], before[column] = reduced, here
                    if distance[column] < step:
                        step, nearest = distance[column], column
            for column in range(size + 1):
                if settled[column]:
                    of_row[row_of[column]] += step
                    of_column[column] -= step
                else:
                    distance[column] -= step
            here = nearest
        while here != size:
            row_of[here], here = row_of[before[here]], before[here]


def assign(costs: Floats) -> Ints:
    """For each row of a square matrix its column. Only entries off the diagonal may be infinite."""
    size = len(costs)
    row_of = np.full(size + 1, -1)
    _augment(costs, row_of, np.zeros(size + 1, np.int64), np.zeros((4, size + 1)))
    return np.argsort(row_of[:size])
