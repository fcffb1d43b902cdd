"""A heuristic pricer: a beam search over routes whose riders travel alone.

Exact pricing still has the last word, so the proof does not depend on it.
"""

import bnp

WIDTH = 4


def solo_trips(day, proposed):
    def opens(request):
        return max(day.node(request.pickup).earliest, day.node(request.dropoff).earliest)

    def price(duals, reduced_cost):
        vehicle = max(range(len(day.vehicles)), key=lambda k: duals.vehicles[k])
        depot = max(day.depots, key=duals.depots.get)
        endings = [[depot], *([station.node, depot] for station in day.stations)]

        def ended(stops):
            return min((reduced_cost(vehicle, stops + end), stops + end, stops) for end in endings)

        beam = [ended([day.vehicles[vehicle].origin])]
        for request in sorted(day.requests, key=opens):
            longer = [ended([*stops, request.pickup, request.dropoff]) for _, _, stops in beam]
            beam = sorted(beam + longer)[:WIDTH]
        for cost, nodes, _ in beam:
            if cost < -1e-6:
                proposed.append(nodes)
                yield vehicle, nodes

    return bnp.HeuristicPricer(price)


if __name__ == "__main__":
    day, proposed = bnp.generate(requests=14, vehicles=3, seed=2), []
    result = bnp.solve(day, extensions=[solo_trips(day, proposed)])
    print(result.summary())
    print(f"the heuristic proposed {len(proposed)} routes")
