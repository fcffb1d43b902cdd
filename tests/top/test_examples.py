"""Each program in docs/examples runs, and agrees with an answer that it shares no code with."""

import ast
import importlib
import itertools
import math
import random
import runpy
from functools import cache
from pathlib import Path

import pytest
from pyscipopt import Model, quicksum

import bnp
from bnp import pricing, testing
from bnp.testing.reference import every_route

FOLDER = Path(__file__).parents[2] / "docs" / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda name: runpy.run_path(str(FOLDER / f"{name}.py"), run_name="__main__")


def by_compact_model(day):
    result = bnp.solve(day, method="event")
    assert result.status == "optimal"
    return pytest.approx(result.objective)


def small_day(seed):
    return bnp.generate(
        requests=3, vehicles=2, seed=seed, stations=1, horizon=140, station_visits=None
    )


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.py")), ids=lambda path: path.stem)
def test_an_example_is_short_and_uses_only_public_names(path):
    assert len(path.read_text("utf-8").splitlines()) <= 66
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("bnp"):
            assert (node.module, [name.name for name in node.names]) == ("bnp", ["master"])
        elif isinstance(node, ast.Attribute):
            assert not node.attr.startswith("_")
            if module := {"bnp": "bnp", "master": "bnp.master"}.get(getattr(node.value, "id", "")):
                assert node.attr in importlib.import_module(module).__all__


def rolls_by_milp(roll, orders):
    ranges = [range(roll // width + 1) for width in orders]
    fits = [
        p
        for p in itertools.product(*ranges)
        if sum(map(math.prod, zip(p, orders, strict=True))) <= roll
    ]
    model = Model()
    model.hideOutput()
    rolls = {pattern: model.addVar(vtype="I", obj=1) for pattern in fits}
    for k, count in enumerate(orders.values()):
        model.addCons(quicksum(pattern[k] * x for pattern, x in rolls.items()) >= count)
    model.optimize()
    return round(model.getObjVal())


def test_cutting_stock(run):
    names = run("cutting_stock")
    assert (names["result"].status, names["result"].objective) == ("optimal", 453)  # Published.
    for seed in range(15):
        rng = random.Random(seed)
        orders = {width: rng.randint(1, 9) for width in rng.sample(range(11, 40), 5)}
        result = names["cut"](60, orders)
        assert (result.status, result.objective) == ("optimal", rolls_by_milp(60, orders))


def test_graph_colouring(run):
    names = run("graph_colouring")
    assert (names["result"].status, names["result"].objective) == ("optimal", 4)
    assert names["result"].root.lower_bound == pytest.approx(29 / 10)  # Its fractional number.
    for seed in range(10):
        rng = random.Random(seed)
        edges = [pair for pair in itertools.combinations(range(7), 2) if rng.random() < 0.5]
        fewest = next(
            count
            for count in range(1, 8)
            for colours in itertools.product(range(count), repeat=7)
            if all(colours[a] != colours[b] for a, b in edges)
        )
        result = names["colour"](range(7), edges)
        assert (result.status, result.objective) == ("optimal", fewest)


def test_generalised_assignment(run):
    names = run("assignment")
    costs, sizes, capacities = names["instance"](4, 20, 0)
    model = Model()
    model.hideOutput()
    on = [[model.addVar(vtype="B", obj=cost) for cost in row] for row in costs]
    for choices in zip(*on, strict=True):
        model.addCons(quicksum(choices) == 1)
    for row, size, capacity in zip(on, sizes, capacities, strict=True):
        model.addCons(quicksum(map(math.prod, zip(size, row, strict=True))) <= capacity)
    model.optimize()
    assert (names["result"].status, names["result"].objective) == (
        "optimal",
        round(model.getObjVal()),
    )


def routing_by_enumeration(stops, vehicles, capacity):
    tours = {}

    def grow(path, time, load, cost):
        here, served = stops[path[-1]], frozenset(path[1:])
        tours[served] = min(
            tours.get(served, math.inf), cost + math.dist(here.place, stops[0].place)
        )
        for k, stop in enumerate(stops):
            leg = math.dist(here.place, stop.place)
            if k not in path and time + leg <= stop.closes and load + stop.demand <= capacity:
                grow((*path, k), max(time + leg, stop.opens), load + stop.demand, cost + leg)

    @cache
    def best(left, fleet):
        if not left or not fleet:
            return math.inf if left else 0.0
        options = (
            c + best(left - t, fleet - 1) for t, c in tours.items() if min(left) in t <= left
        )
        return min(options, default=math.inf)

    grow((0,), 0, 0, 0)
    return best(frozenset(range(1, len(stops))), vehicles)


def test_vehicle_routing_with_time_windows(run):
    names = run("vrptw")
    assert names["result"].statistics.nodes > 1
    expected = routing_by_enumeration(names["customers"](12, 1), 5, 12)
    assert (names["result"].status, names["result"].objective) == (
        "optimal",
        pytest.approx(expected),
    )
    outcomes = set()
    for seed, vehicles in itertools.product(range(8), (2, 3)):
        stops = names["customers"](8, seed)
        result, expected = (
            names["route"](stops, vehicles, 12),
            routing_by_enumeration(stops, vehicles, 12),
        )
        assert (result.objective or math.inf) == pytest.approx(expected)
        outcomes.add(result.status)
    assert outcomes == {"optimal", "infeasible"}


def test_a_resource_that_changes_the_optimum(run):
    names = run("stops_between_charges")
    assert names["limited"].status == "optimal"
    assert names["limited"].objective > names["free"].objective + 1
    day = small_day(0)
    station = day.stations[0].node

    def allows(_, nodes):
        runs = itertools.groupby(nodes[1:-1], lambda node: node == station)
        return all(charging or len(list(stops)) <= 2 for charging, stops in runs)

    result = bnp.solve(day, extensions=[names["stops_between_charges"](2)])
    assert result.objective == pytest.approx(testing.brute_force(day, 3, allows))
    assert result.objective > bnp.solve(day).objective + 0.1


def test_a_row_over_the_fleet(run):
    names = run("fleet_row")
    assert names["result"].status == "optimal"
    assert names["result"].root.duals.rows["empty driving"] < 0
    day = small_day(5).replace(driving_weight=0.1, ride_weight=0.9)
    change = {n: s for r in day.requests for n, s in ((r.pickup, 1), (r.dropoff, -1))}

    def empty(nodes):
        loads = itertools.accumulate(change.get(node, 0) for node in nodes)
        return sum(
            day.travel(*leg)
            for leg, load in zip(itertools.pairwise(nodes), loads, strict=False)
            if not load
        )

    plans = sorted(
        (one[1] + two[1], empty(one[0]) + empty(two[0]))
        for one, two in itertools.product(*(list(every_route(day, k, 1)) for k in (0, 1)))
        if sorted(n for n in one[0] + two[0] if n in change) == sorted(change)
        and one[0][-1] != two[0][-1]
    )
    most = plans[0][1] - 0.01
    expected = next(cost for cost, minutes in plans if minutes <= most)
    assert bnp.solve(day, extensions=[names["cap"](most)]).objective == pytest.approx(expected)


def test_a_branching_rule(run):
    names = run("branching_rule")
    assert names["asked"]
    assert (names["result"].status, names["result"].objective) == (
        "optimal",
        by_compact_model(names["day"]),
    )


def test_a_heuristic_pricer(run):
    names = run("heuristic_pricer")
    assert all(
        pricing.schedule_route(names["day"], 0, [names["day"].vehicles[0].origin, *nodes[1:]])
        for nodes in names["proposed"]
    )
    assert names["proposed"]
    assert (names["result"].status, names["result"].objective) == (
        "optimal",
        by_compact_model(names["day"]),
    )


def test_a_study_of_convergence(run):
    names = run("convergence")
    assert Path("convergence.png").stat().st_size > 1000
    bounds = [iteration.lower_bound for iteration in names["rounds"]]
    assert len(bounds) > 3 and bounds == sorted(bounds)
    day = small_day(1)
    model, rows = Model(), {}
    model.hideOutput()
    for vehicle in (0, 1):
        for nodes, cost in every_route(day, vehicle, 2):
            x = model.addVar(obj=cost)
            for node in {*nodes} - {day.stations[0].node}:
                rows.setdefault(node, []).append(x)
    for node, terms in rows.items():
        model.addCons(quicksum(terms) <= 1 if node in day.depots else quicksum(terms) == 1)
    model.optimize()
    result, rounds = names["study"](day)
    assert result.lower_bound == rounds[-1].lower_bound == pytest.approx(model.getObjVal())
