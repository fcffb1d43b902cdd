import itertools
import math
import random
from collections import Counter

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from pyscipopt import Model

import bnp
from bnp import testing
from bnp.instances.record import Record
from bnp.master.compact import set_cuts
from bnp.master.compact.graph import Graph
from bnp.master.compact.handler import SEPARATORS, TrueRoutes
from bnp.master.compact.listed import LISTED
from bnp.master.compact.models import build
from bnp.master.compact.support import Support
from bnp.methods.options import COMPACT, CUT_FAMILIES
from bnp.runtime.budget import Budget
from bnp.testing.reference import every_route

fewer = settings(max_examples=settings().max_examples // 3)


def limited(source):
    return source.map(lambda i: i.replace(station_visits=i.station_visits or 1))


@pytest.mark.parametrize("method", COMPACT)
@fewer
@given(limited(testing.instances(max_requests=4, max_vehicles=3)), st.sampled_from(["all", "none"]))
def test_each_model_equals_branch_and_price(method, instance, cuts):
    expected = bnp.solve(instance, explain=False)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            "bnp.methods.copies.warm_up", lambda *_: None
        )  # The model must find the plan.
        result = bnp.solve(instance, method=method, cuts=cuts, explain=False)
    assert result.status == expected.status
    assert result.objective == pytest.approx(expected.objective, abs=1e-4)
    if expected.routes:
        assert (
            bnp.bound(instance, method=method, cuts=cuts).lower_bound <= expected.objective + 1e-5
        )


@pytest.mark.parametrize("method", COMPACT)
@settings(max_examples=settings().max_examples // 5)
@given(limited(testing.instances(max_requests=4)), st.sampled_from([".lp", ".mps"]))
def test_an_exported_model_needs_no_callback(tmp_path_factory, method, instance, suffix):
    path = tmp_path_factory.getbasetemp() / f"model{suffix}"
    bnp.write_model(instance, path, method=method)
    model = Model()
    model.hideOutput()
    model.readProblem(str(path))
    model.optimize()
    found = model.getObjVal() if model.getNSols() else None
    assert found == pytest.approx(bnp.solve(instance, explain=False).objective, abs=1e-3)


def all_plans(instance, graph, most=400):
    """By brute force, the arcs of feasible plans."""
    vertices = {}
    for vertex, node in enumerate(graph.node.tolist()):
        for member in graph.depots.get(vertex, [node]):
            vertices.setdefault(int(graph.tables.ids[member]), []).append(vertex)
    origin_of = {
        k: origin for origin, vehicle_group in graph.origins.items() for k in vehicle_group
    }
    routes = [
        [ids for ids, _ in every_route(instance, k, 2)] for k in range(len(instance.vehicles))
    ]
    limits = {r.pickup: 1 for r in instance.requests} | dict.fromkeys(instance.depots, 1)
    limits |= {s.node: instance.station_visits for s in instance.stations}
    plans = []
    for plan in itertools.islice(itertools.product(*routes), 30_000):
        seen = Counter(id for ids in plan for id in ids)
        if all(seen[r.pickup] for r in instance.requests) and all(
            seen[n] <= m for n, m in limits.items()
        ):
            copies = {id: iter(options) for id, options in vertices.items()}
            paths = [
                [origin_of[k], *(next(copies[id]) for id in ids[1:])] for k, ids in enumerate(plan)
            ]
            plans.append(Counter(arc for path in paths for arc in itertools.pairwise(path)))
    return random.Random(0).sample(plans, min(len(plans), most))


def wild_flow(graph, rng):
    """A mix of walks that heed no rule, on which the separators find much to cut."""
    flow, inner = Counter(), list(graph.inner)
    for share in rng.choice([[1.0], [0.7, 0.3], [0.9, 0.1]]):
        walk = [rng.choice(list(graph.origins)), *rng.sample(inner, len(inner))]
        for arc in itertools.pairwise([*walk, rng.choice(list(graph.depots))]):
            flow[arc] += share
    return flow


def two_lanes():
    """Each vehicle has the charge for its own lane, but not for a rider's detour by the other."""
    corners = [(0, 0), (0, 3), (4, 0), (4, 3)] * 2
    return bnp.Instance(
        nodes=[bnp.Node(id=id, x=x, y=y, latest=99) for id, (x, y) in enumerate(corners)],
        requests=[bnp.Request(pickup=r, dropoff=r + 2) for r in range(2)],
        vehicles=[bnp.Vehicle(origin=id, seats=2, battery=7) for id in (4, 5)],
        depots=[6, 7],
        discharge=1,
        station_visits=1,
    )


def test_no_cut_removes_a_feasible_plan():
    families = SEPARATORS | {"pairing": set_cuts.pairing, "seats": set_cuts.rounded_capacity}
    tried = Counter()

    @given(
        limited(
            testing.instances(max_requests=3)
            | testing.instances(max_requests=4, max_stations=1, max_vehicles=1)
            | testing.instances(max_requests=3).map(lambda i: i.replace(discharge=2))
        )
    )
    @example(two_lanes())
    def law(instance):
        graph, rng = Graph(instance, 1.0, Budget()), random.Random(0)
        if not (plans := all_plans(instance, graph)):
            return
        assert all(set(plan) <= set(graph.arcs) for plan in plans)
        every = set(itertools.permutations(range(len(graph.node)), 2))
        cuts = [(name, cut) for name, find in LISTED.items() for cut in find(graph, graph.arcs)]
        for _ in range(12):
            support = Support(graph, every, wild_flow(graph, rng))
            cuts += [(name, cut) for name, find in families.items() for cut in find(support)]
        for name, cut in cuts:
            tried[name] += 1
            for plan in plans:
                assert (
                    sum(cut.terms.get(arc, 0) * n for arc, n in plan.items()) <= cut.limit + 1e-9
                ), name

    law()
    assert tried.keys() == {*CUT_FAMILIES, "pairing", "seats"}


@pytest.mark.parametrize("method", COMPACT)
def test_unlimited_visits_give_neither_proof_nor_bound(method):
    instance = bnp.generate(requests=5, vehicles=2, battery=5, stations=2, station_visits=None)
    result = bnp.solve(instance, method=method, station_copies=1)
    assert (result.status, result.lower_bound) == ("feasible", None)
    assert result.statistics.station_copies == 1
    assert "1 copy of each station" in result.message
    assert result.objective == pytest.approx(
        bnp.solve(instance.replace(station_visits=1)).objective
    )
    assert bnp.bound(instance, method=method).lower_bound is None


def test_cuts_raise_the_root_bound():
    instance = bnp.read("example:town")
    bare, full = (
        bnp.bound(instance, method="two-index", cuts=c).lower_bound for c in ("none", "all")
    )
    assert bare + 1 < full <= bnp.solve(instance).objective < math.inf


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "event", "cuts": "forks"}, "no cuts 'forks'"),
        ({"cuts": "fork"}, "has no families"),
    ],
)
def test_cuts_that_do_not_apply_are_refused(options, message):
    with pytest.raises(bnp.InputError, match=message):
        bnp.solve(bnp.read("example:town"), **options)


def test_the_cut_against_one_plan_spares_those_whose_idle_vehicles_end_elsewhere():
    day = bnp.Instance(
        nodes=[bnp.Node(id=id, x=x, latest=99) for id, x in enumerate([1, 2, 0, 3, 5, 8])],
        requests=[bnp.Request(pickup=0, dropoff=1)],
        vehicles=[bnp.Vehicle(origin=2, seats=1, battery=50)] * 2,
        depots=[3, 4, 5],
        discharge=1,
    )
    graph = Graph(day, 1.0, Budget())
    (origin,), (busy, near, far) = graph.origins, graph.depots

    def plan(idle):
        return dict.fromkeys([(origin, 0), (0, 1), (1, busy), (origin, idle)], 1)

    def survives(idle):
        base = build("two-index", graph, (), Budget(), whole=False)
        handler = TrueRoutes(base, Record(day), "two-index", ())
        (cut,) = handler._judge(Support(graph, base.x, plan(far)), claimed=0.0)
        base.require(sum(c * x for x, c in handler._terms(cut)) <= cut.limit)
        for arc, x in base.x.items():
            base.require(x == plan(idle).get(arc, 0))
        base.model.optimize()
        return handler.record.objective == pytest.approx(0.75 * (3 + 5))

    assert (survives(near), survives(far)) == (True, False)
