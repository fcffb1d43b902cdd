"""Graph colouring: cover the vertices by as few independent sets as possible.

Ryan-Foster branching gives two vertices the same colour, or different ones. Pricing then merges
them, or joins them by an edge, and still seeks a heaviest independent set.
"""

from bnp import master

# Grötzsch's graph has no triangle, and yet needs four colours.
RING = [(k, (k + 1) % 5) for k in range(5)]
EDGES = [*RING, *((a, b + 5) for a, b in RING), *((b, a + 5) for a, b in RING)]
EDGES += [(k + 5, 10) for k in range(5)]


def heaviest(groups, weight, clash):
    """The weight and the vertices of the best choice of groups that do not clash."""
    if not groups:
        return 0.0, frozenset()
    first, *rest = groups
    value, chosen = heaviest([g for g in rest if not clash(first, g)], weight, clash)
    taken = value + weight(first), chosen | first
    return max(taken, heaviest(rest, weight, clash), key=lambda option: option[0])


def colour(vertices, edges):
    def price(duals, decisions):
        group = {vertex: frozenset([vertex]) for vertex in vertices}
        for a, b in decisions.together:
            merged = group[a] | group[b]
            group |= dict.fromkeys(merged, merged)
        apart = {frozenset(pair) for pair in (*edges, *decisions.apart)}

        def clash(one, other):
            return any(frozenset((a, b)) in apart for a in one for b in other)

        def weight(members):
            return sum(duals[vertex] for vertex in members)

        groups = [g for g in dict.fromkeys(group.values()) if weight(g) > 0 and not clash(g, g)]
        yield master.Column(cost=1, rows=sorted(heaviest(groups, weight, clash)[1]))

    rows = [master.Row(vertex, equals=1) for vertex in vertices]
    rule = master.RyanFoster()
    return master.solve(rows, price, branching=rule, max_columns=len(rows), whole_costs=True)


if __name__ == "__main__":
    result = colour(range(11), EDGES)
    print(result.summary(), f"\nthe LP bound is {result.root.lower_bound:.2f}")
    for column, _ in result.solution:
        print("one colour:", *column.rows)
