"""Generalised assignment: each job goes to one machine, within the machines' capacities.

Each machine is a subproblem, with a row of its own. An arc is one job on one machine.
"""

import random

from bnp import master


def instance(machines, jobs, seed):
    """By machine and job the cost and the size, and by machine the capacity."""
    rng = random.Random(seed)
    sizes = [[rng.randint(5, 25) for _ in range(jobs)] for _ in range(machines)]
    costs = [[40 - size + rng.randint(-5, 5) for size in row] for row in sizes]
    return costs, sizes, [int(0.8 * sum(row) / machines) for row in sizes]


def assign(costs, sizes, capacities):
    machines, jobs = range(len(costs)), range(len(costs[0]))

    def price(duals, decisions):
        for m in machines:  # The best column of every machine, not only the first that helps.
            best = {0: (0.0, ())}  # By the capacity used: the least reduced cost, and its jobs.
            for j in jobs:
                step = duals.weight * costs[m][j] - duals["job", j] - duals.arc((m, j))
                for used, (value, chosen) in list(best.items()) if step < 0 else ():
                    new, option = used + sizes[m][j], (value + step, (*chosen, j))
                    if new <= capacities[m]:
                        best[new] = min(best.get(new, option), option)
            _, chosen = min(best.values())
            yield master.Column(
                cost=sum(costs[m][j] for j in chosen),
                rows=[("machine", m), *(("job", j) for j in chosen)],
                arcs=[(m, j) for j in chosen],
            )

    rows = [master.Row(("job", j), equals=1) for j in jobs]
    rows += [master.Row(("machine", m), at_most=1) for m in machines]
    rule = master.ArcBranching()
    return master.solve(rows, price, branching=rule, max_columns=len(machines), whole_costs=True)


if __name__ == "__main__":
    result = assign(*instance(machines=4, jobs=20, seed=0))
    print(result.summary(), *(sorted(column.arcs) for column, _ in result.solution), sep="\n")
