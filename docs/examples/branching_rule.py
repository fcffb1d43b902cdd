"""A branching rule: first on the number of charging stops, then on those at each station."""

import bnp


def charging_first(day, asked):
    def at(stations):
        # A chain of stations counts once, or circling between them would raise the count.
        return lambda leg: leg.end in stations and not leg.from_station

    def counts(node):
        asked.append(node.depth)
        yield at({station.node for station in day.stations})
        for station in day.stations:
            yield at({station.node})

    return bnp.BranchingRule(counts)


if __name__ == "__main__":
    day, asked = bnp.generate(requests=16, vehicles=3, seed=9, final_ratio=0.7), []
    result = bnp.solve(day, extensions=[charging_first(day, asked)])
    print(result.summary())
    print(f"the rule was asked {len(asked)} times")
