import math

import attrs
import numpy as np
import pytest
from hypothesis import Phase, given, settings

import bnp
from bnp import pricing, testing

LARGER = testing.instances(max_requests=5, max_stations=3)
unshrunk = settings(phases=[Phase.generate], report_multiple_bugs=False)


@given(testing.chains(LARGER))
def test_a_label_chain_is_feasible_exactly_when_the_lp_is(chain):
    testing.check_chain(chain)


@given(testing.rivals(LARGER))
def test_dominance_is_a_preorder_that_survives_extension(case):
    testing.check_dominance(case)


@given(testing.priced_networks())
def test_pricing_equals_brute_force(case):
    testing.check_pricing(case)


@given(testing.priced_networks(testing.instances(max_requests=4, max_vehicles=1, max_stations=0)))
def test_pricing_equals_brute_force_on_longer_fragments(case):
    testing.check_pricing(case)


@given(testing.rivals(LARGER))
def test_completion_bounds_never_exceed_a_true_completion(case):
    for label in case.labels[:4]:
        bound = pricing.completion_bound(case.network, label, case.costs)
        for end in testing.reachable_labels(case.network, label, case.costs, limit=150):
            if pricing.is_complete(case.network, end):
                assert label.cost + bound <= end.cost + 1e-9


@pytest.mark.parametrize(
    "blind", [{"cost": 0}, {"ready": 0}, {"charge": 0}, {"closed": ()}, {"spare": None}]
)
def test_the_law_catches_a_dominance_rule_that_ignores_a_resource(blind):
    def sloppy(network, a, b):
        changes = {"spare": [0] * len(a.spare)} if "spare" in blind else blind
        return pricing.dominates(network, attrs.evolve(a, **changes), attrs.evolve(b, **changes))

    @unshrunk
    @given(testing.rivals(LARGER))
    def law(case):
        testing.check_dominance(case, dominates=sloppy)

    with pytest.raises(AssertionError, match="dominates"):
        law()


def test_the_law_catches_an_extension_that_ignores_the_final_ratio():
    def sloppy(network, label, arc, costs):
        lenient = [s._replace(final_charge=0.0) for s in network.preprocessed.fleet]
        work = attrs.evolve(network.preprocessed, fleet=lenient)
        return pricing.extend(attrs.evolve(network, groundwork=work), label, arc, costs)

    @unshrunk
    @given(testing.chains(LARGER))
    def law(chain):
        testing.check_chain(chain, extend=sloppy)

    with pytest.raises(AssertionError, match="by the LP"):
        law()


def test_a_route_may_return_to_a_slow_station_after_a_fast_one():
    origin, depot, slow, fast = range(4)
    times = np.full((4, 4), 50.0)
    times[origin, slow] = times[slow, fast] = times[fast, slow] = times[slow, depot] = 1
    instance = bnp.Instance(
        nodes=[bnp.Node(id=id, latest=10) for id in range(4)],
        requests=[],
        vehicles=[
            bnp.Vehicle(origin=origin, seats=1, battery=10, initial_charge=2, final_ratio=0.8)
        ],
        depots=[depot],
        stations=[bnp.Station(node=slow, rate=0.1), bnp.Station(node=fast, rate=5)],
        discharge=1,
        travel_times=times,
    )
    (route,) = bnp.solve(instance).routes
    assert [stop.node for stop in route.stops] == [origin, slow, fast, slow, depot]
    assert bnp.solve(instance.replace(station_visits=1)).status == "infeasible"


def test_requests_beyond_one_machine_word_are_served_once():
    instance = bnp.generate(requests=140, vehicles=1, horizon=2000, seats=1, battery=1000)
    duals = {r.pickup: 60.0 if r.pickup > 120 else 0.0 for r in instance.requests}
    (route,) = pricing.price(pricing.build_network(instance), duals)
    assert len(set(route.nodes)) == len(route.nodes)
    assert sum(128 < node <= 140 for node in route.nodes) > 5
    assert math.isclose(route.cost, testing.route_lp(instance, 0, route.nodes))
