"""A row over the fleet: a cap on the minutes that vans drive empty, and what a minute is worth."""

import bnp


def empty_minutes(leg):
    return leg.minutes if leg.load == 0 else 0.0


def cap(minutes):
    return bnp.FleetRow("empty driving", empty_minutes, at_most=minutes)


if __name__ == "__main__":
    day = bnp.read("example:town")
    root = bnp.bound(day).root
    now = sum(value * empty_minutes(leg) for route, value in root.solution for leg in route.legs)
    result = bnp.solve(day, extensions=[cap(0.97 * now)])
    print(result.summary())
    print(f"in the LP, a minute more would save {-result.root.duals.rows['empty driving']:.2f}")
