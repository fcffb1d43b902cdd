"""A resource of one's own: a van makes at most six stops for riders between two station visits."""

import bnp


def stops_between_charges(most):
    def extend(stops, leg):
        if leg.to_station:
            return 0
        stops += leg.to_pickup or leg.to_dropoff
        return stops if stops <= most else None

    # Fewer stops are better, which is the default order.
    return bnp.Resource("stops between charges", extend=extend)


if __name__ == "__main__":
    day = bnp.read("example:town").replace(station_visits="unlimited")
    rule = stops_between_charges(6)
    free, limited = bnp.solve(day), bnp.solve(day, extensions=[rule])
    print("without the rule:", free.summary())
    print("with it:", limited.summary())
    print("the first plan breaks it:", bnp.check(day, free, extensions=[rule]).violations[0])
