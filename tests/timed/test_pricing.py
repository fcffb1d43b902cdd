"""Dominance and completion bounds must not lose the best route."""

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
        bounds = pricer.completions(prices, kind)
        assert bounds is not None
        # Below a threshold just above the best route, only valid bounds let it through.
        found = pricer.search(prices, kind, NO_BEAM, bounds, least + 1e-6)
        assert found.least.min() == pytest.approx(least, abs=1e-6)
        assert pricer.search(prices, kind, 1, bounds).left <= least + 1e-6 or (
            pricer.search(prices, kind, 1, bounds).least.min() == pytest.approx(least, abs=1e-6)
        )
