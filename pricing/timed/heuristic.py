"""Quick pricing that proves nothing: beams over the routes on which only partners ride together."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from bnp.pricing.timed.labels import MINUTES, Prices
from bnp.pricing.timed.partners import Partners
from bnp.pricing.timed.pricer import Pricer, TimedRoute
from bnp.runtime.budget import Budget
from bnp.runtime.threads import spread

PROHIBITIVE = 40
"""In typical drives: a price that no route pays."""

_CELLS_PER_LABEL = 1200  # Of completion bounds, for each label of the beam's width.
_MOST_THREADS = 4


class _Search(NamedTuple):
    prices: Prices
    kind: int
    beam: int


class HeuristicPricing:
    """Its searches share the threads of the pricer's budget, and find the same with any number."""

    def __init__(self, pricer: Pricer) -> None:
        self.pricers, self.data = [pricer], pricer.data
        self.partners = Partners(pricer.data, pricer.shortest[..., MINUTES])
        self.is_guided = False  # Whether any search had completion bounds.

    def _searches(self, by_class: Sequence[Prices], partners: int, beam: int) -> list[_Search]:
        """Where few routes can charge, their looser bounds would crowd the others out of the beam.

        So those get a search of their own. The order evens out the work of two threads.
        """
        data, searches = self.data, []
        stations = slice(2 * data.trips, data.first_origin)
        together = self.partners.closest(partners, by_class[0].closes[: data.trips] > -math.inf)
        for kind, prices in enumerate(by_class):
            pair = [_Search(prices._replace(partners=together), kind, beam)]
            if prices.most_visits and prices.closes[stations].max() > -math.inf:
                prizes = prices.prizes.copy()
                prizes[stations] = -PROHIBITIVE * data.typical
                pair.append(_Search(pair[0].prices._replace(prizes=prizes), kind, (beam + 1) // 2))
            searches += pair[:: -1 if kind % 2 else 1]
        return searches

    def search(
        self, by_class: Sequence[Prices], partners: int, beam: int
    ) -> tuple[float, list[TimedRoute]]:
        """What the best route gains, and the routes. Each trip has about so many `partners`."""
        first, searches = self.pricers[0], self._searches(by_class, partners, beam)
        threads = min(first.budget.threads, len(searches), _MOST_THREADS)
        self.pricers += [first.twin() for _ in range(threads - len(self.pricers))]
        gains, routes = [0.0] * len(searches), [list[TimedRoute]() for _ in searches]

        def work(budget: Budget, thread: int) -> None:
            pricer = self.pricers[thread]
            pricer.budget = budget
            for index in range(thread, len(searches), threads):
                prices, kind, width = searches[index]
                bounds = pricer.completions(prices, kind, _CELLS_PER_LABEL * width)
                if bounds is not None:
                    self.is_guided = True
                gains[index] = -pricer.search(prices, kind, width, bounds).least.min()
                routes[index] = pricer.found_routes(prices, kind)

        spread(first.budget, work, range(threads))
        for twin in self.pricers[1:]:
            done, twin.work = twin.work, 0
            first.spend(done)
        return max(gains), [route for found in routes for route in found]
