"""Vehicle routing with time windows, priced by labeling and branched on arcs."""

import math
import random
from itertools import pairwise
from typing import NamedTuple

from bnp import master


class Customer(NamedTuple):
    place: tuple[float, float]
    demand: int
    opens: float
    closes: float


def customers(count, seed):
    """The depot comes first."""
    rng, found = random.Random(seed), [Customer((25, 25), 0, 0, math.inf)]
    for _ in range(count):
        place, opens = (rng.uniform(0, 50), rng.uniform(0, 50)), rng.uniform(0, 100)
        found.append(Customer(place, rng.randint(1, 5), opens, opens + 60))
    return found


def route(stops, vehicles, capacity):
    def distance(a, b):
        return math.dist(stops[a].place, stops[b].place)

    def price(duals, decisions):
        def reduced(a, b):  # A forbidden arc comes out as infinite.
            return duals.weight * distance(a, b) - duals[b] - duals.arc((a, b))

        labels, kept, ended = [(0.0, 0.0, 0, (0,))], {k: [] for k in range(len(stops))}, []
        for cost, time, load, path in labels:  # The list grows as we go.
            ended += [(cost + reduced(path[-1], 0), (*path, 0))] * (len(path) > 1)
            for k in set(range(len(stops))).difference(path):
                ready = max(time + distance(path[-1], k), stops[k].opens)
                new = (cost + reduced(path[-1], k), ready, load + stops[k].demand, (*path, k))
                if new[0] == math.inf or ready > stops[k].closes or new[2] > capacity:
                    continue
                if not any(
                    c <= new[0] and t <= ready and {*p} <= {*new[3]} for c, t, _, p in kept[k]
                ):
                    kept[k].append(new)
                    labels.append(new)
        for value, path in sorted(ended)[:10]:
            arcs = list(pairwise(path))
            if value < math.inf:
                yield master.Column(sum(distance(*arc) for arc in arcs), path[1:], arcs, data=path)

    rows = [master.Row(k, equals=1) for k in range(1, len(stops))]
    rows.append(master.Row(0, at_most=vehicles))
    return master.solve(rows, price, branching=master.ArcBranching(), max_columns=vehicles)


if __name__ == "__main__":
    result = route(customers(12, seed=1), vehicles=5, capacity=12)
    print(result.summary(), *(column.data for column, _ in result.solution), sep="\n")
