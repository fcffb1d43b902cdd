"""Days on which times cost money or vehicles share plugs, against answers found another way."""

import math

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bnp
from bnp import testing
from bnp.heuristics.timed.search import TimedLns
from bnp.instances.features import OF_FLEETS, OF_MOBILITY, OF_ROUTES, OF_SHIFTS
from bnp.master.timed import generation
from bnp.methods import coupled
from bnp.pricing.timed.pricer import Pricer

TINY = testing.instances(max_requests=2)
EVERY = [*OF_ROUTES, *OF_FLEETS, *OF_SHIFTS, *OF_MOBILITY]


def share(part):
    return settings(max_examples=max(settings().max_examples // part, 1))


def few_visits(instance):
    visits = 1 if len(instance.stations) > 1 else instance.station_visits or 2
    return instance.replace(station_visits=min(visits, 2))


def cost(result):
    return result.objective if result.routes else math.inf


def unaided(instance, guided, plugs=False, run=None):
    """With no plan from the LNS, which would hide a bound that is too high.

    If `guided`, the beams are so narrow that pricing needs its completion bounds. With `plugs`,
    the LP has rows for them, as on a larger day.
    """
    with pytest.MonkeyPatch.context() as patch:
        for name in ("run", "repair", "_report"):
            patch.setattr(TimedLns, name, lambda *_: None)
        if guided:
            patch.setattr(generation, "_EFFORTS", ((1, 1),))
            patch.setattr(generation, "_LAST_BEAM", 1)
        patch.setattr(coupled, "Pricer", lambda *given, **_: Pricer(*given, plugs=plugs))
        if run is not None:
            return run(instance)
        return bnp.solve(instance, method="branch-and-price", explain=False)


@pytest.mark.parametrize("feature", OF_MOBILITY)
@share(12)
@given(st.data())
def test_branch_and_price_equals_brute_force_and_the_lns_claims_nothing_false(feature, data):
    others = data.draw(st.sampled_from([(), OF_SHIFTS, EVERY]))
    instance = few_visits(
        data.draw(testing.richer_instances(TINY, always=[feature], sometimes=others))
    )
    best = testing.brute_force(instance, 2)
    result = unaided(instance, guided=data.draw(st.booleans()), plugs=data.draw(st.booleans()))
    assert result.status in ("optimal", "infeasible"), result.message
    assert cost(result) == pytest.approx(best, abs=1e-5)
    root = bnp.bound(instance)
    assert (math.inf if root.status == "infeasible" else root.lower_bound) <= best + 1e-5
    found = bnp.solve(instance, method="lns", iterations=100)
    assert (math.inf if found.status == "infeasible" else found.lower_bound) <= best + 1e-5
    assert cost(found) >= best - 1e-5


@pytest.mark.parametrize("seed", range(4))
def test_both_methods_reach_the_optimum_of_the_milp(seed, monkeypatch):
    monkeypatch.setattr("bnp.methods.copies.timed_warm_up", lambda *_: None)
    instance = bnp.generate_mobility(requests=3, vehicles=2, seed=seed, station_visits=2)
    expected = bnp.solve(instance, method="mobility")
    assert expected.status == "optimal"
    assert bnp.solve(instance, method="lns").objective == pytest.approx(expected.objective)
    proven = unaided(instance, guided=seed % 2)
    assert (proven.status, proven.objective) == ("optimal", pytest.approx(expected.objective))


@pytest.mark.parametrize("seed", [0, 2, 3, 4, 6])
def test_rows_for_plugs_raise_the_bound_but_not_above_the_optimum_of_the_milp(seed):
    rng = np.random.default_rng(seed)
    vans, ratio = 2 + seed % 2, rng.uniform(0.4, 0.9)
    builder = queue(vans, 1, 3, departure_ratio=ratio, station_service=rng.uniform(0, 2))
    instance = builder.build()
    instance = instance.replace(
        requests=[attrs.evolve(r, vehicles=()) for r in instance.requests],
        vehicles=[attrs.evolve(v, earliest=rng.uniform(0, 6)) for v in instance.vehicles],
        nodes=[
            attrs.evolve(n, service=0.5 * (n.id not in instance.depots)) for n in instance.nodes
        ],
    )
    best = bnp.solve(instance, method="mobility")
    assert best.status == "optimal"
    free, counted = (unaided(instance, seed // 2 % 2, plugs, bnp.bound) for plugs in (False, True))
    assert free.lower_bound < counted.lower_bound <= best.objective + 1e-5
    assert unaided(instance, False, plugs=True).objective == pytest.approx(best.objective)


def queue(vans, plugs, visits=None, **van):
    """Each van needs ten minutes at the charger where it starts, and is wanted at minute 10."""
    builder = bnp.Builder(
        discharge=1, driving_weight=1, ride_weight=0, window_weight=1, station_visits=visits
    )
    for place, x in (("yard", 0), ("school", 5)):
        builder.add_place(place, x=x, y=0)
    builder.add_depot("yard")
    builder.add_station("yard", rate=1, plugs=plugs)
    for k in range(vans):
        builder.add_vehicle(f"van {k}", start="yard", seats=1, battery=20, initial_charge=0, **van)
        builder.add_request(
            f"r{k}",
            pickup="yard",
            dropoff="school",
            pickup_latest=10,
            soft_windows=True,
            vehicles=[f"van {k}"],
        )
    return builder


@pytest.mark.parametrize(
    ("vans", "plugs", "visits", "late"),
    [(2, 2, 2, 0), (2, 1, 2, 10), (3, 1, 3, 30), (3, 2, 3, 10), (2, 1, None, 10)],
)
def test_vans_queue_for_plugs(vans, plugs, visits, late):
    result = bnp.solve(queue(vans, plugs, visits).build())
    assert (result.status, result.objective) == ("optimal", pytest.approx(10 * vans + late))


def test_a_break_is_taken_in_the_queue():
    builder = queue(2, 1, 2)
    builder.add_break("van 0", minutes=10, earliest=0, latest=0)
    builder.add_break("van 1", minutes=15, earliest=0, latest=30)
    result = bnp.solve(builder.build())
    assert (result.status, result.objective) == ("optimal", pytest.approx(30))


@pytest.mark.parametrize(("visits", "expected"), [(2, 25), (3, 20), (None, 20)])
def test_a_van_unplugs_for_one_in_a_hurry_if_visits_are_left(visits, expected):
    builder = bnp.Builder(
        discharge=1, driving_weight=1, ride_weight=0, window_weight=1, station_visits=visits
    )
    for place, x in (("yard", 0), ("school", 5)):
        builder.add_place(place, x=x, y=0)
    builder.add_depot("yard")
    builder.add_station("yard", rate=1, plugs=1)
    for name, ready, wanted in (("early", 0, 20), ("hurried", 5, 15)):
        builder.add_vehicle(
            name, start="yard", seats=1, battery=10, initial_charge=0, earliest=ready
        )
        builder.add_request(
            f"for {name}",
            pickup="yard",
            dropoff="school",
            pickup_latest=wanted,
            soft_windows=True,
            vehicles=[name],
        )
    result = bnp.solve(builder.build())
    assert (result.status, result.objective) == ("optimal", pytest.approx(expected))


@pytest.mark.parametrize("plugs", [1, 2])
def test_the_milp_counts_plugs(plugs):
    instance = queue(3, plugs, 3).build()
    anyone = instance.replace(requests=[attrs.evolve(r, vehicles=()) for r in instance.requests])
    expected, result = (bnp.solve(anyone, method=m) for m in ("branch-and-price", "mobility"))
    assert (expected.status, result.status) == ("optimal", "optimal")
    assert result.objective == pytest.approx(expected.objective)
