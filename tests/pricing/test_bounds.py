"""The additions that make pricing fast, each against a search that does without."""

import itertools
import random

import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bnp
from bnp import pricing, testing
from bnp.instances.features import OF_FLEETS, OF_ROUTES, OF_SHIFTS
from bnp.pricing.labels.charge_bounds import charge_bound
from bnp.pricing.labels.cuts import Cut, coefficients, cut_table, penalise
from bnp.pricing.network import connect, prepare
from bnp.pricing.routes.duration import START
from bnp.pricing.rows import master_rows
from bnp.pricing.search import Pricing
from bnp.runtime.budget import Budget

SEEDS = st.integers(0, 2**32)
LARGER = testing.instances(max_requests=5, max_stations=3)
GENERATED = st.builds(
    bnp.generate,
    requests=st.just(9),
    vehicles=st.just(1),
    seed=SEEDS,
    horizon=st.sampled_from([160, 300]),
    battery=st.sampled_from([2.2, 4.4]),
    final_ratio=st.sampled_from([0.1, 0.7]),
)


def with_limit(instance, minutes):
    return instance.replace(
        vehicles=[attrs.evolve(v, max_duration=minutes) for v in instance.vehicles]
    )


LIMITED = st.builds(
    with_limit, GENERATED, st.sampled_from([60, 90, 130])
) | testing.richer_instances(
    LARGER,
    always=["a limit on route duration"],
    sometimes=["a vehicle's own end", "requests tied to vehicles", "a start below the reserve"],
)


def complete_paths(network, costs, label, path=()):
    if pricing.is_complete(network, label):
        yield path, label.cost
    elif len(path) < 8:
        for arc in pricing.arcs(network, label.vertex):
            if longer := pricing.extend(network, label, arc, costs):
                yield from complete_paths(network, costs, longer, (*path, arc.index))


def random_cuts(rng, count):
    """Labels count pairs in a set of any size, so four requests can show two in one cut."""
    sets = [members for size in (3, 4) for members in itertools.combinations(range(count), size)]
    return [
        Cut(members, frozenset({*members, *(r for r in range(count) if rng.random() < 0.5)}))
        for members in rng.choices(sets, k=rng.choice([1, 3, 70]) if sets else 0)
    ]


def pairs_served(cut, fragments):
    pairs = odd = 0
    for requests in fragments:
        odd = odd + len(requests & set(cut.requests)) if requests & cut.memory else 0
        pairs, odd = pairs + odd // 2, odd % 2
    return pairs


@given(testing.rivals(LARGER | GENERATED | LIMITED))
def test_charge_bounds_never_exceed_a_true_completion(case):
    search = Pricing(case.network, case.costs, Budget())
    search.sharpen()
    shuttle = case.network.preprocessed.fleet[case.labels[0].vehicle]
    priced, table = (
        search.priced_network._replace(shuttle=shuttle),
        search.charge_bounds[shuttle.kind],
    )
    for label in case.labels[:4]:
        profile = np.array([label.ready, label.charge, *label.spare])
        over_by = label.duration[START] + shuttle.max_duration if label.duration else np.inf
        bound = charge_bound(priced, table, label.vertex, profile, over_by)
        for end in testing.reachable_labels(case.network, label, case.costs, limit=150):
            if pricing.is_complete(case.network, end):
                assert label.cost + bound <= end.cost + 1e-9


@given(testing.priced_networks(LARGER | GENERATED | LIMITED))
def test_charge_bounds_lose_no_arc_of_any_route(case):
    costs = pricing.reduced_costs(case.network, case.duals)
    plain, sharp = (Pricing(case.network, costs, Budget()) for _ in range(2))
    least = plain.cheapest(1000.0).least
    sharp.sharpen(least + 1e-6)
    assert min(sharp.cheapest(least + 1e-6).least, 1000.0) == pytest.approx(least, abs=1e-8)
    sharp.sharpen(least + 20)
    through = sharp.least_through_arcs(least + 20)
    many = plain.cheapest(least + 20, 200)
    for route, cost in zip(many.routes, many.costs, strict=True):
        assert through[list(route)].max() <= cost + 1e-8


@given(
    testing.richer_instances(
        testing.instances(max_requests=5, max_vehicles=3),
        sometimes=(*OF_ROUTES, *OF_FLEETS, *OF_SHIFTS),
    ),
    SEEDS,
    st.sampled_from([0.0, 1.0, 1.0]),
)
def test_charge_bounds_just_above_the_best_route_keep_it_under_every_rule(instance, seed, weight):
    """Weight zero is Farkas pricing."""
    budget, rng = Budget(), np.random.default_rng(seed)
    network = connect(prepare(instance, budget).listing(budget), budget)
    rows = master_rows(network, None)
    duals = rng.uniform(-5, 0, len(rows.lower))
    duals[: rows.origins.stop] += rng.uniform(0, 30, rows.origins.stop)
    costs = rows.arc_costs(network, duals, weight)
    plain, sharp = (Pricing(network, costs, budget) for _ in range(2))
    least = plain.cheapest(1000.0).least
    sharp.sharpen(least + 1e-6)
    assert min(sharp.cheapest(least + 1e-6).least, 1000.0) == pytest.approx(least, abs=1e-8)


@given(
    testing.priced_networks(testing.instances(max_requests=4, max_stations=1)),
    SEEDS,
    st.sampled_from([0, 100, 400, 10**9]),
    st.integers(-20, 10),
)
def test_a_search_with_cuts_bounds_every_route_and_arc_even_if_cut_short(case, seed, work, below):
    network, rng = case.network, random.Random(seed)
    costs, arcs = pricing.reduced_costs(network, case.duals), pricing.arcs(network)
    cuts = random_cuts(rng, len(case.instance.requests))
    table, duals = (
        cut_table(cuts, network.arcs),
        np.array([-20 * rng.random() / len(cuts) for _ in cuts]),
    )
    with_pairs = costs.copy()
    search = Pricing(
        network, with_pairs, Budget(), penalise(table, duals, network.arcs, with_pairs)
    )
    if rng.random() < 0.5:
        search.sharpen(float(below))
    priced, through = (
        search.cheapest(float(below), work=work),
        search.least_through_arcs(float(below), work),
    )
    best, counts = below, np.zeros(len(cuts))
    for vehicle in range(len(case.instance.vehicles)):
        for path, cost in complete_paths(network, costs, pricing.first_label(network, vehicle)):
            fragments = [arcs[index].requests for index in path if arcs[index].requests]
            coefficients(
                table, network.arcs.fragment, network.arcs.requests, np.array(path), counts
            )
            assert counts.tolist() == [pairs_served(cut, fragments) for cut in cuts]
            cost -= duals @ counts
            best = min(best, cost)
            assert cost >= below or through[list(path)].max() <= cost + 1e-9
    assert priced.least <= best + 1e-9
    if priced.complete and all(len(route) <= 8 for route in priced.routes):
        assert priced.least == pytest.approx(best, abs=1e-9)


@given(testing.priced_networks(LARGER | GENERATED), st.sampled_from([0, 60, 300]), st.booleans())
def test_a_search_that_goes_on_after_a_pause_ends_like_one_that_never_paused(case, work, sharp):
    costs = pricing.reduced_costs(case.network, case.duals)
    paused, straight = (Pricing(case.network, costs, Budget()) for _ in range(2))
    for search in (paused, straight) if sharp else ():
        search.sharpen()
    whole, first = straight.cheapest(1000.0), paused.cheapest(1000.0, work=work)
    if not (first.routes or first.complete):
        rest = paused.cheapest(1000.0)
        assert rest.complete and (rest.routes, rest.least) == (whole.routes, whole.least)
        assert first.work + rest.work == whole.work


@pytest.mark.parametrize("seed", range(12))
def test_charge_bounds_lose_no_route_with_a_break(seed):
    day = bnp.generate(
        requests=10, vehicles=1, seed=seed, horizon=300, battery=2.2, final_ratio=0.1
    )
    lunch = bnp.Break(minutes=20 + 10 * (seed % 3), earliest=60, latest=180)
    day, budget = day.replace(vehicles=[attrs.evolve(day.vehicles[0], breaks=[lunch])]), Budget()
    network, rng = connect(prepare(day, budget).listing(budget), budget), random.Random(seed)
    costs = pricing.reduced_costs(network, {r.pickup: rng.uniform(0, 50) for r in day.requests})
    plain, sharp = (Pricing(network, costs, budget) for _ in range(2))
    below = plain.cheapest(1000.0).least + 40
    sharp.sharpen(below)
    through, many = sharp.least_through_arcs(below), plain.cheapest(below, 500)
    assert many.routes
    for route, cost in zip(many.routes, many.costs, strict=True):
        assert through[list(route)].max() <= cost + 1e-8
