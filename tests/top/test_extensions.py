"""A user's resources, rows, pricers, separators, rules and observers within a solve."""

import functools
import math
import pickle

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bnp
from bnp import pricing, testing
from bnp.instances.generators.days import generate_school
from bnp.master import roots

FEW = settings(max_examples=settings().max_examples // 5)


def awkward(seed):
    """It tells every order of stops apart, gains from stations, and differs by vehicle."""

    @functools.cache  # numba cannot read this, which spares compiling it for each example.
    def toll(start, end, load):
        return hash((seed, start, end, load)) % 4

    def extend(value, leg):
        spent = value[0] + toll(leg.start, leg.end, leg.load) + leg.minutes / 50
        return (
            None
            if spent > 6
            else (spent / 2 if leg.to_station else spent, value[1] + leg.to_pickup)
        )

    return bnp.Resource("toll", start=lambda vehicle: (vehicle, 0), extend=extend)


@FEW
@given(testing.instances() | testing.richer_instances(), st.integers(0, 99))
def test_a_resource_gives_the_optimum_of_brute_force(instance, seed):
    testing.check_resource(awkward(seed), instance)


@FEW
@given(testing.hub_instances(), st.integers(0, 99))
@pytest.mark.filterwarnings("ignore:numba cannot compile")
def test_restrictions_hold_where_routes_are_priced_stop_by_stop(instance, seed):
    row = bnp.FleetRow(
        "shared", lambda leg: leg.load > 1 and (leg.end + seed) % 2, at_most=seed % 2
    )
    extensions = [awkward(seed), row][seed % 3 == 0 :]
    expected = bnp.solve(instance, extensions=extensions, explain=False)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(roots, "_FEW_FRAGMENTS", 0)
        result = bnp.solve(instance, extensions=extensions, explain=False)
    assert (result.status, result.objective) == (expected.status, pytest.approx(expected.objective))


@pytest.fixture(scope="module")
def town():
    return bnp.read("example:town").replace(station_visits=None)


def driving(most):
    """Minutes since the last station and in all, with an order of its own."""

    def extend(value, leg):
        since, total = value
        if since + leg.minutes > most:
            return None
        return (0 if leg.to_station else since + leg.minutes), total + leg.minutes

    return bnp.Resource("driving", start=(0, 0), extend=extend, dominates=lambda a, b: a[0] <= b[0])


@pytest.mark.filterwarnings("error")
def test_a_compiled_resource_acts_like_a_battery_that_is_swapped_at_once(town):
    vehicles = [attrs.evolve(v, battery=1000, initial_charge=1000) for v in town.vehicles]
    roomy = town.replace(vehicles=vehicles, swap_time=0, discharge=1)
    small = roomy.replace(
        vehicles=[attrs.evolve(v, battery=60, initial_charge=60) for v in vehicles]
    )
    expected, rule = bnp.solve(small).objective, driving(60)
    assert expected > bnp.solve(roomy).objective + 1
    result = bnp.solve(roomy, extensions=[rule])
    assert (result.status, result.objective) == ("optimal", pytest.approx(expected))
    found = bnp.solve(roomy, method="lns", iterations=3000, extensions=[rule])
    assert bnp.check(small, found.routes) and found.objective < 1.02 * expected
    assert bnp.bound(roomy, extensions=[rule]).lower_bound == pytest.approx(
        bnp.bound(small).lower_bound
    )


def test_legs_are_in_the_users_minutes(town):
    def stretched(node):
        return attrs.evolve(
            node,
            **{k: 4096 * getattr(node, k) for k in ("x", "y", "service", "earliest", "latest")},
        )

    long = town.replace(
        nodes=map(stretched, town.nodes),
        requests=[attrs.evolve(r, max_ride=4096 * r.max_ride) for r in town.requests],
        stations=[attrs.evolve(s, rate=s.rate / 4096) for s in town.stations],
        discharge=town.discharge / 4096,
    )
    expected = bnp.solve(town, extensions=[driving(70)]).objective
    assert bnp.solve(long, extensions=[driving(70 * 4096)]).objective == pytest.approx(
        4096 * expected
    )


def test_a_row_on_station_visits_equals_the_rule_of_the_instance():
    day = bnp.read("example:mixed")
    rows = [
        bnp.FleetRow(f"at {s.node}", lambda leg, s=s: leg.end == s.node, at_most=2)
        for s in day.stations
    ]
    free, result = day.replace(station_visits=None), bnp.solve(day.replace(station_visits=2))
    assert bnp.solve(free).objective < result.objective - 0.01
    assert bnp.solve(free, extensions=rows).objective == pytest.approx(result.objective)


def test_a_row_that_only_poor_plans_break_keeps_the_proof_of_a_day_with_hubs():
    day = generate_school(requests=12, seed=3).replace(station_visits=None)
    best = bnp.solve(day)
    cap = bnp.FleetRow(
        "driving", lambda leg: leg.minutes, at_most=bnp.check(day, best).driving_time + 1e-3
    )
    result = bnp.solve(day, extensions=[cap])
    assert (result.status, result.objective) == ("optimal", pytest.approx(best.objective))


def test_a_default_order_that_is_plainly_wrong_gets_a_warning(town):
    def extend(count, leg):
        return None if leg.to_depot and count < 7 else count + leg.to_pickup

    with pytest.warns(bnp.InputWarning, match="less does not seem to be better"):
        bnp.solve(town, extensions=[bnp.Resource("fair share", extend=extend)])


@pytest.mark.filterwarnings("ignore:numba cannot compile")
def test_kernels_see_the_minutes_and_the_decorated_function_that_the_checker_sees():
    times = np.full((6, 6), 3.0) - 3 * np.eye(6)
    times[1, 2] = times[3, 4] = 6.3  # Not what is left of 6.3 + 2 when 2 is taken off.
    times[1, 3] = times[3, 2] = times[2, 4] = 1
    day = bnp.Instance(
        nodes=[bnp.Node(id=k, stop_time=2 * (0 < k < 5), latest=500) for k in range(6)],
        requests=[bnp.Request(pickup=1, dropoff=2), bnp.Request(pickup=3, dropoff=4)],
        vehicles=[bnp.Vehicle(origin=0, seats=3, battery=None)],
        depots=[5],
        discharge=0,
        travel_times=times,
        ride_weight=0,
    )

    def strict(value, leg):
        return None if leg.load > 1 or leg.minutes > 6.3 or leg.to_depot else value

    @functools.wraps(strict)
    def lenient(value, leg):
        return value if leg.to_depot else strict(value, leg)

    result = bnp.solve(day, extensions=[bnp.Resource("alone", extend=lenient)])
    assert (result.status, result.objective) == ("optimal", pytest.approx(0.75 * 21.6))


def test_a_row_that_no_plan_keeps_is_named(town):
    result = bnp.solve(town, extensions=[bnp.FleetRow("few", lambda leg: leg.to_pickup, at_most=3)])
    assert (result.status, "'few'" in result.message) == ("infeasible", True)


def test_the_root_has_optimal_duals_and_columns():
    day = bnp.read("example:mixed")
    day = day.replace(
        requests=[attrs.evolve(r, optional=k < 9) for k, r in enumerate(day.requests)],
        rejection_weight=9,
    )
    result = bnp.bound(day)
    root, duals = result.root, result.root.duals
    prices = (
        {r.pickup: duals.requests[k] for k, r in enumerate(day.requests)}
        | duals.depots
        | duals.stations
    )
    served = [0.0] * len(day.requests)
    for route, value in root.solution:
        assert route.cost == pytest.approx(testing.route_lp(day, route.vehicle, route.nodes))
        earned = duals.vehicles[route.vehicle] + sum(prices.get(node, 0) for node in route.nodes)
        assert route.cost == pytest.approx(earned, abs=1e-4)
        for leg in route.legs:
            served[leg.request] += value * leg.to_pickup
    cost = sum(route.cost * value for route, value in root.solution) + 9 * (
        len(served) - sum(served)
    )
    assert min(served) < 0.99
    assert root.lower_bound == result.lower_bound == pytest.approx(cost)
    assert pickle.loads(pickle.dumps(result)).root == root


def test_a_separator_raises_the_bound_and_keeps_the_optimum():
    day, nodes = bnp.read("example:city"), []
    best = bnp.solve(day)

    def separate(node):
        # It keeps the best plan, which is all that a proof needs of it.
        yield bnp.FleetRow(
            "driving",
            lambda leg: leg.minutes * (not (leg.from_station and leg.to_station)),
            at_least=least,
        )

    verdict = bnp.check(day, best)
    least = verdict.driving_time - 1e-3
    extensions = [bnp.Separator(separate), bnp.Observer(on_node=nodes.append)]
    assert bnp.bound(day, extensions=extensions[:1]).lower_bound > best.statistics.root_bound + 0.01
    result = bnp.solve(day, extensions=extensions)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best.objective))
    assert len(nodes) == result.statistics.nodes and result.statistics.separated_cuts


def test_a_heuristic_pricer_sees_true_reduced_costs_and_its_routes_enter(town):
    best, entered = bnp.solve(town), []
    routes = [(route.vehicle, tuple(stop.node for stop in route.stops)) for route in best.routes]

    def price(duals, reduced_cost):
        by_node = {r.pickup: duals.requests[k] for k, r in enumerate(town.requests)} | duals.depots
        for vehicle, nodes in routes:
            earned = duals.vehicles[vehicle] + sum(by_node.get(node, 0) for node in nodes)
            assert reduced_cost(vehicle, nodes) == pytest.approx(
                testing.route_lp(town, vehicle, nodes) - earned
            )
            assert reduced_cost(vehicle, nodes[::-1]) == math.inf
        return routes

    watch = bnp.Observer(
        on_iteration=lambda step: entered.append({c.nodes[1:-1] for c in step.columns})
    )
    result = bnp.solve(town, extensions=[bnp.HeuristicPricer(price), watch])
    assert result.objective == pytest.approx(best.objective)
    assert any(new and new <= {nodes[1:-1] for _, nodes in routes} for new in entered)


class Mine(Exception):
    pass


def fail(*_):
    raise Mine


def test_an_exception_within_a_kernel_comes_back_as_itself(town):
    def extend(stops, leg):
        if leg.from_station and leg.to_station:  # Only labels try this.
            raise Mine
        return 0 if leg.to_station else stops + 1 if stops < 6 or leg.to_depot else None

    with pytest.raises(Mine) as caught:
        bnp.solve(town, extensions=[bnp.Resource("stops", extend=extend)])
    assert caught.value.result.lower_bound <= bnp.solve(town).objective + 1e-6


@pytest.mark.parametrize(
    "extension",
    [
        bnp.HeuristicPricer(fail),
        bnp.Observer(on_iteration=fail),
        bnp.Observer(on_node=fail),
    ],
)
def test_an_exception_comes_back_as_itself_with_the_best_plan(town, extension):
    start = bnp.solve(town.replace(station_visits=2)).routes
    with pytest.raises(Mine) as caught:
        bnp.solve(town, extensions=[extension], start=start)
    kept = caught.value.result
    assert bnp.check(town, kept) and kept.objective <= bnp.check(town, start).objective


@pytest.mark.parametrize(
    ("extension", "method", "cause"),
    [
        (driving(9), "event", "method event cannot honour the resource 'driving'"),
        (bnp.FleetRow("cap", abs, at_most=1), "lns", "method lns cannot honour the row 'cap'"),
        (bnp.Observer(), "btsff", "cannot honour the observer"),
        (len, "auto", "must be one of Resource"),
        (bnp.Resource("r", extend=lambda *_: False), "auto", "gives False.*or None"),
        (bnp.Resource("r", extend=lambda *_: (1, 2)), "auto", "turns 0.0 into"),
        (bnp.FleetRow("many", lambda leg: leg.to_station, at_least=9), "auto", "for ever"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(town, extension, method, cause):
    with pytest.raises(bnp.InputError, match=cause):
        bnp.solve(town, method=method, extensions=[extension])


def test_the_law_refutes_a_wrong_order():
    day = bnp.generate(requests=3, vehicles=1, stations=1, horizon=200, station_visits=None)
    legs = bnp.Resource("legs", extend=lambda count, _: count + 1 if count < 6 else None)
    testing.check_resource(legs, day)
    wrong = attrs.evolve(legs, dominates=lambda a, b: a >= b)
    with pytest.raises(AssertionError, match="dominates"):
        testing.check_resource(wrong, day)


def test_labels_carry_resources_and_the_fields_of_a_subclass(town):
    @attrs.frozen(kw_only=True)
    class Noted(pricing.Label):
        note: str

    network = pricing.build_network(town, [driving(1000)])
    label = Noted(**attrs.asdict(pricing.first_label(network, 0), recurse=False), note="kept")
    arc = pricing.arcs(network, label.vertex)[0]
    after = pricing.extend(network, label, arc)
    assert (after.note, after.resources[1]) == ("kept", pytest.approx(town.travel(*arc.nodes)))
