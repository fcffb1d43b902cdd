"""The bucket bound against brute force, and its pricing against the list of all fragments."""

import math

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bnp
from bnp import testing
from bnp.instances.features import OF_FLEETS, OF_ROUTES, OF_SHIFTS
from bnp.instances.record import Record
from bnp.master.buckets import generation, pdhg
from bnp.master.buckets.flow import BucketLP
from bnp.pricing.buckets import search
from bnp.pricing.buckets.graph import drives
from bnp.pricing.buckets.relaxation import relax
from bnp.pricing.buckets.search import BucketPricer
from bnp.pricing.listing.enumeration import enumerate_fragments
from bnp.pricing.listing.fragment_set import COST, DURATION, EARLIEST, LATEST
from bnp.pricing.network import prepare
from bnp.runtime.budget import Budget

SEEDS = st.integers(0, 2**32)
SMALL = testing.instances(max_requests=5, max_vehicles=3)
RULES = (*OF_ROUTES, *OF_FLEETS, *OF_SHIFTS)


def scattered(requests, seats=3, **options):
    return st.builds(
        bnp.generate,
        requests=st.just(requests),
        vehicles=st.just(requests // 2),
        seed=SEEDS,
        seats=st.just(seats),
        horizon=st.just(170),
        **{name: st.sampled_from(values) for name, values in options.items()},
    )


SCATTERED = scattered(8, battery=[4, 6, 14.85], station_visits=[0, 1, None], stations=[1, 3])


def fewer(part):
    return settings(max_examples=max(settings.default.max_examples // part, 5))


def bucket_lp(instance, step=None):
    relaxation = relax(instance, 1.0, Budget(), step)
    return BucketLP(relaxation, BucketPricer(relaxation.graph, Budget()))


def shaken(lp, seed, spread):
    """Prices near the optimal ones, where a fault shows, with much or little noise."""
    rng = np.random.default_rng(seed)
    for _ in range(12):
        prices = lp.prices(lp.duals)
        links = lp.links(prices)
        lp.renew(prices, links, lp.pricer.price(prices, links, 5, 0.0).fragments)
        lp.improve(60, 2.0)
    duals = lp.duals + spread * lp.radii * rng.normal(size=len(lp.duals))
    duals[lp.requests] += spread * rng.random()
    duals[-1] = min(duals[-1], 0.0)
    return lp.prices(duals)


@fewer(8)
@given(testing.instances() | testing.richer_instances())
def test_the_bound_is_below_brute_force(instance):
    result = bnp.bound(instance, method="buckets")
    bound = math.inf if result.status == "infeasible" else result.lower_bound
    assert bound <= testing.brute_force(instance, max_stations=2) + 1e-7


@fewer(2)
@given(
    SCATTERED | testing.richer_instances(SMALL | testing.hub_instances(SMALL), sometimes=RULES),
    SEEDS,
    st.sampled_from([0.0, 0.0, 0.3, 5.0]),
    st.sampled_from([None, 0.25, 1.0, 30.0]),
)
def test_any_duals_give_a_valid_bound(instance, seed, spread, step):
    optimum = bnp.solve(instance, explain=False, threads=1).objective
    if instance.requests and optimum is not None:
        lp = bucket_lp(instance, step)
        prices = shaken(lp, seed, spread)
        found = lp.pricer.price(prices, lp.links(prices), 0, 0.0, 10**7)
        assert not found.exact or lp.bound(prices, found.least) <= optimum + 1e-7


def true_columns(instance, lp, prices):
    """Each fragment with its least reduced cost, by its true schedule and every next pickup."""
    graph, count, work = lp.graph, lp.graph.trips, prepare(instance, Budget())
    every = enumerate_fragments(work.tables, work.shortest, work.fleet, Budget())
    number, trips = np.argsort(lp.relaxation.nodes), np.arange(count)

    def potentials(pickups, times):
        steps = np.maximum(times - graph.earliest[pickups], 0) // graph.width[pickups]
        buckets = graph.first_bucket[pickups] + steps.astype(int)
        return prices.potential[np.minimum(buckets, graph.first_bucket[pickups + 1] - 1)]

    for fragment, values in enumerate(every.values):
        path = number[every.path(fragment)]
        served, way = path[path < count], drives(graph, np.full(count, path[-1]), trips)
        begins = np.linspace(values[EARLIEST], values[LATEST], 9)
        arrives = (begins + values[DURATION])[:, None] + way
        onward = lp.relaxation.driving_weight * way + potentials(trips, arrives)
        onward[(arrives > graph.latest[:count]) | np.isin(trips, served)] = np.inf
        home = lp.relaxation.driving_weight * graph.to_depot[path[-1] - count]
        around = np.minimum(onward.min(axis=1), home) - potentials(path[0], begins)
        earned = (prices.prize - lp.relaxation.credit)[served].sum()
        yield tuple(path.tolist()), served, values[COST] - earned + around.min()


@fewer(8)
@given(
    scattered(12, seats=3, window=[5, 15], station_visits=[None])
    | scattered(8, seats=5, window=[4, 20], max_ride=[25, 45], station_visits=[None]),
    SEEDS,
    st.sampled_from([0.0, 1.0, 4.0]),
    st.sampled_from([0.0, 0.0, 2.0, 6.0]),
)
def test_pricing_bounds_every_fragment_and_lists_those_in_the_margin(
    instance, seed, spread, margin
):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(search, "_slices", lambda graph: np.array_split(np.arange(graph.trips), 3))
        lp = bucket_lp(instance)
    prices = shaken(lp, seed, spread)._replace(margin=margin)
    found = lp.pricer.price(prices, lp.links(prices), 0, 0.0)
    listed = {tuple(found.fragments.path(k).tolist()) for k in range(len(found.fragments.keys))}
    assert found.exact
    for path, served, reduced in true_columns(instance, lp, prices):
        floor = np.minimum(found.least[served], 0.0).sum()
        assert reduced >= floor + margin * (path not in listed) - 1e-7


@pytest.mark.parametrize("seed", range(3))
def test_a_list_that_is_cut_short_has_every_fragment_below_its_ceiling(seed, monkeypatch):
    monkeypatch.setattr(generation, "_WORK_PER_FRAGMENT", 10**7)
    instance = bnp.generate(requests=10, vehicles=5, seed=seed, horizon=170, station_visits=None)
    record = Record(instance)
    record.scale = 1.0
    rough = generation.BucketGeneration(record, Budget())
    rough.begin()
    assert rough.probe()
    rough.certify(passes=seed)
    lp, prices = rough.lp, rough._best
    least = lp.pricer.price(prices, lp.links(prices), 0, 0.0).least
    # A plan with a fragment costs the bound, and what that adds to the least of its requests.
    floors = {
        tuple(lp.relaxation.nodes[list(path)].tolist()): lp.bound(prices, least)
        + reduced
        - np.minimum(least[served], 0.0).sum()
        for path, served, reduced in true_columns(instance, lp, prices)
    }
    for most in (3, 12, 20, 30):
        paths, ceiling = rough.listing(math.inf, most)
        listed = {tuple(path.tolist()) for path in paths}
        assert most // 2 <= len(listed) <= most
        assert ceiling <= min(cost for path, cost in floors.items() if path not in listed) + 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_the_bound_is_close_to_a_proven_optimum(seed):
    instance = bnp.generate(
        requests=40, vehicles=5, seed=seed, station_visits=None, final_ratio=0.1
    )
    optimum, result = bnp.solve(instance).objective, bnp.bound(instance, method="buckets")
    assert 0.98 * optimum <= result.lower_bound <= optimum
    assert result.statistics.bound_by == "buckets"


def test_a_wait_is_charged_even_where_each_rider_alone_could_escape_it():
    """The first must board by 0, and the second cannot alight before 20. One of them waits."""
    windows = [(0, 0), (0, 30), (0, 30), (20, 30), (0, 99), (0, 99)]
    places = [0, 1, 10, 11, 0, 11]
    instance = bnp.Instance(
        nodes=[
            bnp.Node(id=id, x=x, earliest=opens, latest=closes)
            for id, (x, (opens, closes)) in enumerate(zip(places, windows, strict=True))
        ],
        requests=[bnp.Request(pickup=0, dropoff=2), bnp.Request(pickup=1, dropoff=3)],
        vehicles=[bnp.Vehicle(origin=4, seats=2, battery=None)],
        depots=[5],
        discharge=0,
    )
    bound = bnp.bound(instance, method="buckets").lower_bound
    assert bound == pytest.approx(0.75 * 11 + 0.25 * 9, abs=0.01)


def test_a_short_range_raises_the_bound():
    instance = bnp.generate(requests=24, vehicles=12, battery=4.5, stations=0)
    roomy = instance.replace(discharge=0.001)
    optimum = bnp.solve(instance).objective
    bounds = [bnp.bound(each, method="buckets").lower_bound for each in (roomy, instance)]
    assert 1.02 * bounds[0] < bounds[1] <= optimum


def test_a_share_of_the_duals_stands_in_where_exact_pricing_is_slow(monkeypatch):
    instance = bnp.generate(requests=40, vehicles=6, horizon=200, seats=6)
    full = bnp.bound(instance, method="buckets").lower_bound
    monkeypatch.setattr(generation, "_LEAST_PATIENCE", 0)
    monkeypatch.setattr(generation, "_PATIENCE", 1)
    hasty = generation.BucketGeneration(Record(instance), Budget())
    hasty.begin()
    hasty.certify()
    hasty.certify_shares()
    assert not hasty.priced
    assert 0.25 * full < hasty.record.bound < 0.95 * full


def test_the_bound_does_not_depend_on_the_threads(monkeypatch):
    monkeypatch.setattr(search, "_TRIPS_PER_SLICE", 10)
    monkeypatch.setattr(pdhg, "_COLUMNS_PER_CHUNK", 400)
    monkeypatch.setattr(generation, "_STEPS", 40)
    instance = bnp.generate(requests=60, vehicles=6, horizon=900)
    one, three = (bnp.bound(instance, method="buckets", threads=k).lower_bound for k in (1, 3))
    assert math.isfinite(one)
    assert one == three


def test_a_feature_that_it_lacks_is_refused_by_name():
    instance = bnp.generate(requests=2, vehicles=1)
    nodes = [attrs.evolve(node, soft=node.id == 1) for node in instance.nodes]
    with pytest.raises(bnp.InputError, match="buckets does not support soft windows"):
        bnp.bound(instance.replace(nodes=nodes), method="buckets")
