"""Dominance and completion bounds must not lose the best route."""

import itertools

import numpy as np
import pytest

import bnp
from bnp.pricing.timed.preparation import TimedInstance
from bnp.pricing.timed.pricer import NO_BEAM, Pricer
from bnp.runtime.budget import Budget


@pytest.mark.parametrize("seed", range(12))
def test_completion_bounds_and_dominance_keep_the_least_reduced_cost(seed):
    rng = np.random.default_rng(seed)
    instance = bnp.generate_mobility(
        requests=4, vehicles=5, seed=seed, stations=1 + seed % 2, station_visits=1 + seed // 2 % 2
    ).replace(ride_weight=rng.choice([0, 0.25]), driving_weight=rng.choice([0, 0.75]))
    pricer = Pricer(TimedInstance(instance), Budget())
    prizes = np.zeros(pricer.data.first_break)
    prizes[:4] = rng.uniform(20, 150, 4)
    prices = pricer.prices(prizes, 1.0)._replace(
        finish_price=rng.uniform(0, 0.2),
        visit_price=rng.uniform(0, 0.3),
        energy_price=rng.uniform(0, 4),
    )
    for kind in range(len(pricer.classes)):
        least = pricer.search(prices, kind).least.min()
        bounds = pricer.completions(prices, kind, rng.choice([1, 1e6]))
        assert bounds is not None
        # Below a threshold just above the best route, only valid bounds let it through.
        found = pricer.search(prices, kind, NO_BEAM, bounds, least + 1e-6)
        assert found.least.min() == pytest.approx(least, abs=1e-6)
        assert pricer.search(prices, kind, 1, bounds).left <= least + 1e-6 or (
            pricer.search(prices, kind, 1, bounds).least.min() == pytest.approx(least, abs=1e-6)
        )


@pytest.mark.parametrize("seed", [*range(20), 50, 106, 173, 192])  # In the last, unplugging wins.
def test_plugs_cost_no_route_more_than_its_best_schedule_pays(seed):
    """A van at a charger needs 12 minutes, at least 4 of them at once, and may unplug between."""
    rng = np.random.default_rng(seed)
    service, wanted, per_visit = rng.choice([0, 0.5, 2]), rng.uniform(10, 22), rng.uniform(0, 2)
    builder = bnp.Builder(discharge=1, driving_weight=1, ride_weight=0, window_weight=1, service=1)
    for place, x in (("yard", 0), ("school", 6)):
        builder.add_place(place, x=x, y=0)
    builder.add_depot("yard")
    builder.add_station("yard", rate=1, plugs=1)
    for name in "ab":
        builder.add_vehicle(
            name,
            start="yard",
            seats=1,
            battery=14,
            initial_charge=0,
            departure_ratio=4 / 14,
            station_service=service,
            latest=90,
        )
    builder.add_request(
        "r", pickup="yard", dropoff="school", pickup_latest=wanted, soft_windows=True
    )
    timed = TimedInstance(builder.build().replace(station_visits=None))
    pricer, station = Pricer(timed, Budget(), plugs=True), 2
    moments = pricer.moments.spacing * np.arange(pricer.moments.count)
    by_moment = rng.uniform(0, 30, len(moments)) * (rng.random(len(moments)) < 0.25)
    prizes = np.zeros(pricer.data.first_break)
    prizes[0], prizes[station] = 30, -per_visit  # Too little to pay for a second round.
    prices = pricer.with_plug_prices(pricer.prices(prizes, 1.0), by_moment)
    prices = prices._replace(energy_price=rng.uniform(0, 20))
    service += pricer.data.nodes.service[station]

    def visit(start, minutes):
        return (
            per_visit + by_moment[(start <= moments) & (moments < start + service + minutes)].sum()
        )

    best, starts = np.inf, [0.0, *(moments + 1e-3)]
    for start, first in itertools.product(starts, range(4, 13)):
        ends, cost = start + service + first, 12 - 30 + visit(start, first)
        if first == 12:
            best = min(best, cost + max(ends - wanted, 0))
        for again in (time for time in starts if time >= ends and first < 12):
            late = max(again + service + 12 - first - wanted, 0)
            best = min(best, cost + visit(again, 12 - first) + late)
    bounds = pricer.completions(prices, 0, rng.choice([1, 1e6]))
    assert bounds is not None
    assert pricer.search(prices, 0).least.min() <= best + 1e-6
    assert pricer.search(prices, 0, NO_BEAM, bounds, best + 1e-6).least.min() <= best + 1e-6
