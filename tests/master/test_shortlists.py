"""Whole solves that price stop by stop, against those over every fragment."""

import contextlib
import math

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bnp
from bnp import testing
from bnp.instances.generators import days
from bnp.instances.record import Record
from bnp.master import roots
from bnp.master.core import restricted, soplex
from bnp.master.routes.separation import violated_cuts
from bnp.master.stops import diving, ladder, shortlists, subsets
from bnp.master.stops.pricing import stop_pricer
from bnp.master.stops.shedding import may_be_shed, price_and_shed
from bnp.methods.companion import Companion
from bnp.pricing.network import prepare
from bnp.pricing.stops.listing import list_fragments
from bnp.runtime.budget import Budget

HUBS = testing.hub_instances(testing.instances(max_requests=6, max_vehicles=3))


def day(setting, seed, requests, **vehicles):
    instance = getattr(days, f"generate_{setting}")(requests=requests, seed=seed)
    fleet = [attrs.evolve(vehicle, **vehicles) for vehicle in instance.vehicles]
    return instance.replace(vehicles=fleet, station_visits=None)


DAYS = st.builds(
    day,
    st.sampled_from(["clinic", "school", "feeder"]),
    st.integers(0, 999),
    st.integers(4, 6),
    fixed_cost=st.sampled_from([0, 0, 20, 10_000]),
)


@contextlib.contextmanager
def by_stops(first_list, few_requests_first, unaided):
    """Deny a run the list of all fragments. With no LNS to aid it, a wrong bound shows."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(roots, "_FEW_FRAGMENTS", 0)
        patch.setattr(shortlists, "_FIRST_LIST", first_list)
        if few_requests_first:
            patch.setattr(ladder, "_TRIAL_WORK", 40)
            patch.setattr(ladder, "_TRIAL_BEAMS", 0)
        if unaided:
            patch.setattr("bnp.methods.companion.Companion.__call__", lambda _: None)
        else:
            patch.setattr(diving, "_FIRST_WORK", 0)
            patch.setattr(diving, "_WORTHWHILE_GAP", -1)
        yield


@settings(max_examples=settings.default.max_examples // 2)
@given(
    HUBS | testing.richer_instances(HUBS) | DAYS,
    st.sampled_from([2, 10, 5000]),
    st.booleans(),
    st.booleans(),
)
def test_the_optimum_is_that_over_all_fragments(instance, first_list, few_first, unaided):
    expected = bnp.solve(instance, explain=False)
    with by_stops(first_list, few_first, unaided):
        result = bnp.solve(instance, explain=False)
    assert (result.status, result.objective) == (
        expected.status,
        pytest.approx(expected.objective, abs=1e-4),
    )


@settings(max_examples=settings.default.max_examples // 10)
@given(DAYS, st.booleans())
def test_the_root_bound_is_valid_and_near_that_over_all_fragments(instance, few_first):
    optimum = bnp.solve(instance, explain=False).objective or math.inf
    expected = bnp.bound(instance, method="root").lower_bound
    with by_stops(5000, few_first, unaided=True):
        bound = bnp.bound(instance, method="root").lower_bound
    assert expected - 1e-4 <= bound <= optimum + 1e-6


@pytest.mark.parametrize("fits", [True, False])
def test_where_a_proof_seems_hopeless_the_clock_picks_the_subset(monkeypatch, fits):
    """If no larger one fits, the LNS is offered the rest of the run; here it declines."""
    instance, taken = day("clinic", 3, 8), []
    optimum = bnp.solve(instance, explain=False).objective
    monkeypatch.setattr(subsets, "_HOPELESS", 0)
    monkeypatch.setattr(subsets, "_HOPELESS_WITH_HUBS", 0)
    monkeypatch.setattr(subsets, "_CHEAP", 0)
    monkeypatch.setattr(subsets, "_SHARE", 0.6 * fits)
    monkeypatch.setattr(Companion, "take_over", lambda _, share: taken.append(share))
    with by_stops(5000, few_requests_first=True, unaided=False):
        result = bnp.solve(instance, time_limit=600, threads=1)
    assert (1.0 in taken) != fits
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, abs=1e-4))


@settings(max_examples=settings.default.max_examples // 6)
@given(testing.richer_instances(HUBS) | DAYS, st.integers(0, 99))
def test_a_search_that_gives_up_requests_leaves_a_valid_bound(instance, seed):
    optimum, rng = bnp.solve(instance, explain=False).objective, np.random.default_rng(seed)
    if optimum is None or not instance.requests:
        return
    record, budget = Record(instance, 0.0), Budget()
    pricer = stop_pricer(instance, prepare(instance, budget, record.scale), budget)
    whole = ladder.Ladder(pricer, (0, len(instance.vehicles)), record, budget)
    some = whole.with_only(pricer.requests)
    some.settle_duals()
    free = may_be_shed(some.pricer)
    priced = price_and_shed(
        some.pricer, some.part.duals, lambda _: free[rng.random(len(free)) < 0.1], 50
    )
    assert not priced or some.part.worth(priced[0]) - priced[2] <= optimum * record.scale + 1e-6


@pytest.mark.parametrize(
    ("setting", "seed", "cuts"), [("clinic", 1, False), ("school", 3, False), ("feeder", 4, True)]
)
def test_a_dive_finds_a_plan_near_the_optimum_and_leaves_its_ladder_alone(
    monkeypatch, setting, seed, cuts
):
    instance = day(setting, seed, 20)
    optimum, record, budget = bnp.solve(instance).objective, Record(instance), Budget()
    pricer = stop_pricer(instance, prepare(instance, budget, record.scale), budget)
    whole = ladder.Ladder(pricer, (0, len(instance.vehicles)), record, budget)
    whole.climb(True, lambda _: None)
    if cuts:
        whole.part.renew_cuts(violated_cuts(whole.part, whole.pool.work.tables, whole.pool.arcs, 2))
        whole.raise_bound()
    assert whole.part.whole_solution() is None
    before = whole.bound, whole.part.upper.tolist(), dict(whole.part.solution)
    found = diving.dive(whole, math.inf)
    assert bnp.check(instance, found.routes).feasible
    assert optimum - 1e-4 <= found.objective <= 1.15 * optimum
    assert (whole.bound, whole.part.upper.tolist(), whole.part.solution) == before
    assert not diving.dive(whole, 0).routes
    monkeypatch.setattr(restricted, "MOST_DENSE_ROWS", 0)
    monkeypatch.setattr(soplex.LinearProgram, "_pivot", lambda *_: False)
    assert not diving.dive(whole, math.inf).routes


def test_a_run_that_the_lns_takes_over_ends_with_a_valid_bound(monkeypatch):
    instance = day("clinic", 3, 8)
    optimum = bnp.solve(instance, explain=False).objective
    monkeypatch.setattr(subsets, "_HOPELESS", 0)
    monkeypatch.setattr(subsets, "_HOPELESS_WITH_HUBS", 0)
    monkeypatch.setattr(subsets, "_CHEAP", 0)
    monkeypatch.setattr(subsets, "_SHARE", 0)
    with by_stops(5000, few_requests_first=True, unaided=False):
        result = bnp.solve(instance, time_limit=1, threads=1)
    assert result.statistics.stopped_by == "time"
    assert result.lower_bound <= optimum + 1e-6


def test_a_school_run_is_proven_although_its_fragments_cannot_be_listed():
    result = bnp.solve(day("school", 1, 20), explain=False)
    assert (result.status, result.statistics.flow_bound) == ("optimal", None)
    assert result.statistics.fragments is None or result.statistics.fragments < 5000


def test_a_matrix_without_shortcuts_gives_no_negative_bound():
    instance = day("feeder", 2, 12).replace(ride_weight=5)
    ids = [node.id for node in instance.nodes]
    instance = instance.replace(travel_times=np.round(instance.travel_matrix(ids, ids), 1))
    assert bnp.solve(instance, method="lns", iterations=1).lower_bound >= 0


@pytest.mark.parametrize(
    ("name", "optimum"), [("school-12", 89.1052), ("school-24", 125.3301), ("feeder-60", 310.3977)]
)
def test_days_with_hubs_are_proven_at_the_best_plans_known(shared, name, optimum):
    instance = bnp.read(shared / "instances" / "days" / f"{name}.txt").replace(station_visits=None)
    result = bnp.solve(instance)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, abs=1e-4))


def test_a_fragment_boards_no_more_at_an_open_hub_than_there_are():
    """Three riders leave a hub that never closes, so a vehicle could come back for ever."""
    homes = [bnp.Node(id=3 + k, x=1 + k, y=k % 2) for k in range(3)]
    instance = bnp.Instance(
        nodes=[bnp.Node(id=id, x=0, y=0) for id in (0, 1, 2, 6, 7)] + homes,
        requests=[bnp.Request(pickup=r, dropoff=3 + r) for r in range(3)],
        vehicles=[bnp.Vehicle(origin=6, seats=3, battery=None)],
        depots=[7],
        discharge=0,
    )
    budget = Budget(seconds=600)
    work = prepare(instance, budget)
    pricer = stop_pricer(instance, work, budget)
    certificate, _ = pricer.certify((), np.zeros(len(pricer.pool.rows.lower)), 1.0, math.inf, ())
    found, margin = list_fragments(work, certificate.searches, certificate.least, 1e3, 1000, 1e9)
    assert margin == 1e3
    served = {frozenset(found.path(k).tolist()) for k in range(found.size)}
    assert sorted(map(len, served)) == [2, 2, 2, 4, 4, 4, 6]


def test_a_failure_of_the_lp_solver_ends_a_run_by_numerics(monkeypatch):
    monkeypatch.setattr(soplex.LinearProgram, "_pivot", lambda *_: False)
    assert bnp.bound(bnp.read("example:town")).statistics.stopped_by == "numerics"


def test_too_few_depots_are_found_out_before_any_pricing():
    instance = day("school", 1, 20)
    result = bnp.solve(instance.replace(depots=instance.depots[:1]))
    assert (result.status, result.statistics.pricing_rounds) == ("infeasible", 0)
    assert "depot" in result.message
