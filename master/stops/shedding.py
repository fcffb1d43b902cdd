"""Exact pricing that ends in time, by giving up requests as it goes through the day.

Its work is hard to forecast, and an unfinished search bounds nothing. A search that stops going to
some pickups still finds the least of the routes without them. So it certifies the other duals.
"""

import math
from collections.abc import Callable

import numpy as np

from bnp.master.stops.pricing import StopPricer
from bnp.master.stops.selection import POWER, least_merit, under_way
from bnp.pricing.quick_bounds import shortcut_gains
from bnp.pricing.stops.graph import without_pickups
from bnp.runtime.compiled import Floats, Ints

_SLICE = 4_000_000
_NOTICE = 4  # The periods before a pickup opens, from which on it may be given up.
_OVERTIME = 0.4  # It may always plan with this share of what is left of twice the time given.
_MEMORY, _TRUST = 0.2, 0.03  # In the time given: how long a pace counts, and the first forecast.


def price_and_shed(
    pricer: StopPricer, duals: Floats, shed: Callable[[float], Ints], work: int = _SLICE
) -> tuple[Floats, Ints, float] | None:
    """Certified duals, the trips given up, and the most that those take off the cost of a plan.

    The pricer is one for `only` some requests. After each slice of `work`, `shed` gets the time of
    day, and names requests to give up; none may board unnamed. With endless cycles it is `None`.
    """
    assert not pricer.complete
    pool, gone, used, idle = pricer.pool, np.zeros(0, np.int64), math.inf, math.inf
    tables = pool.work.tables
    alike = tables.first_alike[: tables.requests]
    for search in pricer.searches((), duals, 1.0, 0, True):
        while not search.advance(search.work + work):
            if search.cycling:
                return None
            gone = np.union1d(gone, np.flatnonzero(np.isin(alike, shed(search.time_of_day))))
            graph = without_pickups(search.problem.graph, gone)
            search.problem = search.problem._replace(graph=graph)
        used, idle = min(used, search.least(idle=False)), min(idle, search.least(idle=True))
    kept = duals.copy()
    kept[gone] = 0.0
    saved = float(np.maximum(tables.riders.penalty[np.unique(alike[gone])], 0.0).sum())
    return pool.shifted(kept, used, idle), gone, saved + shortcut_gains(pool.work, gone)


def may_be_shed(pricer: StopPricer) -> Ints:
    tables = pricer.pool.work.tables
    unnamed = np.flatnonzero(pricer.pool.hubs.named[: tables.requests] < 0)
    return np.setdiff1d(pricer.requests, tables.first_alike[unnamed])


class Pace:
    """Says which requests to give up, by the recent seconds per unit of forecast work."""

    def __init__(self, pricer: StopPricer, duals: Floats, expected: float, ends: float) -> None:
        self.budget, self.requests, self.ends = pricer.budget, pricer.requests, ends
        tables = pricer.pool.work.tables
        self.times, self.aboard = under_way(tables, self.requests)
        self.opens, self.worth = tables.earliest[self.requests], duals[self.requests]
        self.closes = tables.latest[self.requests]
        self.free = np.isin(self.requests, may_be_shed(pricer))
        self.crowd = self.aboard.sum(axis=0)
        self.given = max(ends - self.budget.elapsed, 1e-3)
        self.first_rate = max(expected, 1e-6) / (self.crowd**POWER).sum()
        self.seconds = self.done = self.period = 0.0
        self.checked = self.budget.elapsed

    def _rate(self, period: float) -> float:
        now, periods = self.budget.elapsed, np.arange(len(self.times))
        passed = np.clip(period - periods, 0, 1) - np.clip(self.period - periods, 0, 1)
        fading = math.exp((self.checked - now) / (_MEMORY * self.given))
        self.seconds = fading * self.seconds + now - self.checked
        self.done = fading * self.done + float(np.abs(passed) @ self.crowd**POWER)
        self.period, self.checked, trust = period, now, _TRUST * self.given
        return float((self.seconds + trust) / (self.done + trust / self.first_rate))

    def __call__(self, time_of_day: float) -> Ints:
        """It plans for the rest of the day, but gives up only those whose turn has come."""
        period = float(np.interp(time_of_day, self.times, np.arange(len(self.times))))
        left = self.ends - self.budget.elapsed
        # A thinner crowd takes far less time, so some overtime saves most of the bound.
        affordable = max(left, _OVERTIME * (self.given + left)) / self._rate(period)
        aboard, crowd = self.aboard[:, int(period) :], self.crowd[int(period) :].copy()
        free = self.free & (self.closes > time_of_day)
        planned = np.zeros(len(free), bool)
        while free.any() and (crowd**POWER).sum() > affordable:
            least = least_merit(self.worth, aboard, crowd, free, 1.0)
            free[least], planned[least], crowd = False, True, crowd - aboard[least]
        soon = self.times[min(int(period) + _NOTICE, len(self.times) - 1)]
        shed = planned & (self.opens <= soon)
        self.free &= ~shed
        self.crowd -= self.aboard[shed].sum(axis=0)
        return self.requests[shed]
