"""Cutting stock: cut the ordered pieces from as few rolls as possible.

A column is a pattern. Its arcs say where on the roll each piece begins, so branching on their
flows leaves pricing a plain knapsack.
"""

from bnp import master

ROLL = 100
ORDERS = {45: 97, 36: 610, 31: 395, 14: 211}  # By width, how many. From Chvátal (1983).


def cut(roll, orders):
    def price(duals, decisions):
        # By position on the roll: the most that the pieces before it earn, and those pieces.
        best = {0: (0.0, ())}
        for position in range(roll):
            if position not in best:
                continue
            earned, arcs = best[position]
            for width in orders:
                end, arc = position + width, (position, width)
                total = earned + duals[width] + duals.arc(arc)
                better = end not in best or total > best[end][0]
                if end <= roll and arc not in decisions.forbidden and better:
                    best[end] = total, (*arcs, arc)
        _, arcs = max(best.values())
        yield master.Column(cost=1, rows=[width for _, width in arcs], arcs=arcs)

    return master.solve(
        [master.Row(width, at_least=count) for width, count in orders.items()],
        price,
        branching=master.ArcBranching(),
        max_columns=sum(orders.values()),
        whole_costs=True,
    )


if __name__ == "__main__":
    result = cut(ROLL, ORDERS)
    print(result.summary())
    for pattern, rolls in result.solution:
        print(f"{rolls} rolls as {[width for _, width in pattern.arcs]}")
