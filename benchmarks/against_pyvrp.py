"""The LNS against PyVRP on pickup-and-delivery files, each on one core for the same time.

    pip install "pyvrp==0.14.*"
    python benchmarks/against_pyvrp.py FOLDER [--seconds 20] [--seed 0]

FOLDER holds files of Li and Lim or of Sartori and Buriol, and their `best.csv`. Each file of 200
or more nodes gets no fixed cost, and a quarter more vehicles than its best known plan.
"""

import argparse
import csv
import math
from pathlib import Path

import attrs
import numpy as np
import pyvrp

import bnp

SCALE = 10_000  # PyVRP takes whole numbers.


def with_fleet(instance: bnp.Instance, vehicles: int) -> bnp.Instance:
    vehicle, depot = attrs.evolve(instance.vehicles[0], fixed_cost=0), instance.depots[0]
    nodes = [node for node in instance.nodes if node.id < depot]
    rows = [*range(depot), *[depot] * vehicles]
    matrix = instance.travel_times
    return instance.replace(
        nodes=nodes + [attrs.evolve(instance.node(depot), id=depot + k) for k in range(vehicles)],
        vehicles=[vehicle] * vehicles,
        depots=range(depot, depot + vehicles),
        travel_times=None if matrix is None else matrix[np.ix_(rows, rows)],
    )


def by_pyvrp(instance: bnp.Instance, seconds: float, seed: int) -> float:
    """The driving of its best feasible plan. Times are rounded to the nearest, in its favour."""
    ids = list(range(instance.depots[0]))
    minutes = instance.travel_matrix(ids, ids)
    matrix = np.round(SCALE * minutes).astype(np.int64)

    def times(id: int) -> list[int]:
        node = instance.node(id)
        return [round(SCALE * value) for value in (node.earliest, node.latest, node.service)]

    data = pyvrp.ProblemData(
        locations=[pyvrp.Location(node.x, node.y) for node in map(instance.node, ids)],
        clients=[],
        depots=[pyvrp.Depot(0, *times(0))],
        vehicle_types=[pyvrp.VehicleType(len(instance.vehicles), [instance.vehicles[0].seats])],
        distance_matrices=[matrix],
        duration_matrices=[matrix],
        shipments=[
            pyvrp.Shipment(r.pickup, r.dropoff, *times(r.pickup), *times(r.dropoff), [r.load])
            for r in instance.requests
        ],
    )
    result = pyvrp.solve(data, pyvrp.stop.MaxRuntime(seconds), seed, collect_stats=False)
    return result.best.distance() / SCALE if result.is_feasible() else math.inf


def by_lns(instance: bnp.Instance, seconds: float, seed: int) -> float:
    result = bnp.solve(instance, method="lns", time_limit=seconds, seed=seed, threads=1)
    return bnp.check(instance, result).driving_time if result.routes else math.inf


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seconds", type=float, default=20)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    with open(options.folder / "best.csv", encoding="utf-8") as file:
        known = list(csv.DictReader(file))
    print(f"{'instance':<14}{'vehicles':>9}{'LNS':>12}{'PyVRP':>12}{'LNS ahead':>11}")
    for row in known:
        path = options.folder / f"{row['instance']}.txt"
        if path.exists() and len((read := bnp.read(path)).requests) >= 100:
            instance = with_fleet(read, math.ceil(1.25 * int(row["vehicles"])))
            ours, theirs = (f(instance, options.seconds, options.seed) for f in (by_lns, by_pyvrp))
            figures = f"{len(instance.vehicles):>9}{ours:>12.2f}{theirs:>12.2f}"
            print(f"{row['instance']:<14}{figures}{1 - ours / theirs:>11.2%}", flush=True)


if __name__ == "__main__":
    main()
