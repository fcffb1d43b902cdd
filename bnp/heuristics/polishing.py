"""Makes a plan of the bucket LP, and improves a plan that is too good for the LNS to heat up."""

import copy
import math
from collections.abc import Callable

import numpy as np

from bnp.heuristics.chaining import chain
from bnp.heuristics.decomposition import Group, merge, related_routes, spread_routes
from bnp.heuristics.exchange import Exchange
from bnp.heuristics.lns.ruin_and_recreate import iterate
from bnp.heuristics.lns.search import Lns
from bnp.heuristics.moves.state import BEST_COST, go_on_from, new_state
from bnp.heuristics.tails import TailExchange
from bnp.master.buckets.diving import dive
from bnp.master.buckets.flow import BucketLP
from bnp.pricing.tables import sites
from bnp.runtime.budget import Budget
from bnp.runtime.chunks import share_out
from bnp.runtime.compiled import Floats

_FIRST_LENGTH, _LONGEST = 4, 512  # Of a cooling, in iterations per request.
_FIRST_HEAT, _WARMING = 0.018, 0.3  # In typical drives, and its power of the length.
_COLD = 0.25  # The share of its heat at which a cooling ends.
_EFFORT_PER_SLICE = 200_000.0
_SWEEP_GAIN, _MOST_SWEEPS = 1e-3, 8
_GROUP_SIZE, _GROUP_GAIN = 110, 2e-5
_LEAST_PART = 600  # Requests. In fewer, the LNS finds too few neighbours.
_BRIEF_LENGTH, _BRIEF_PATIENCE = 64, 6


def _cool(lns: Lns, budget: Budget, heat: float, iterations: int) -> None:
    """Anneal the best plan of a search, from a heat in typical drives."""
    go_on_from(lns.data, lns.state, lns.state.best)
    heat, factor = heat * lns.data.typical, _COLD ** (1 / max(iterations, 1))
    try:
        while iterations > 0:
            budget.check()
            done = iterate(
                lns.data, lns.state, lns.operators, iterations, _EFFORT_PER_SLICE, heat, factor
            )
            heat, iterations = heat * factor**done, iterations - done
            lns.record.statistics["iterations"] += done
    finally:
        lns.exchange.report()


class Polisher:
    """`duals` are those of the requests. They say which routes cost more than they should."""

    def __init__(self, lns: Lns, duals: Floats) -> None:
        self.lns, self.record, self.budget, self.duals = lns, lns.record, lns.budget, duals
        self.rng = np.random.default_rng(lns.seed)

    def _best(self) -> None:
        self.lns.exchange.catch_up()
        go_on_from(self.lns.data, self.lns.state, self.lns.state.best)

    def round_off(self, lp: BucketLP) -> None:
        """Dive in the LP, chain its fragments, and offer the plan if it serves all that it must."""
        data, record = self.lns.data, self.record
        state = new_state(data, self.lns.seed)
        lp = copy.copy(lp)
        chain(data, state, lp, dive(lp), lp.pricer.budget)
        exchange, tails = (
            Exchange(data, state, record, "buckets"),
            TailExchange(record.instance, data, state, self.budget),
        )
        for _ in range(_MOST_SWEEPS * (state.plan.routes.length > state.plan.size).all()):
            cost = state.score[BEST_COST]
            tails.sweep(self.rng.random())
            exchange.report()
            if state.score[BEST_COST] > cost - _SWEEP_GAIN * abs(cost):
                break

    def exchange_tails(self) -> None:
        lns = self.lns
        self._best()
        try:
            TailExchange(self.record.instance, lns.data, lns.state, self.budget).sweep(
                self.rng.random()
            )
        finally:
            lns.exchange.report()

    def anneal(self, iterations: int, parts: int = 1) -> None:
        """One cooling, the warmer the longer it is. Parts of the fleet can cool at once."""
        self._best()
        length = iterations / (_FIRST_LENGTH * len(self.record.instance.requests))
        heat, seed = _FIRST_HEAT * length**_WARMING, int(self.rng.integers(2**62))
        if parts == 1:
            return _cool(self.lns, self.budget, heat, iterations)

        def search(budget: Budget, group: Group) -> None:
            own = Lns(group.record, budget, seed)
            if group.record.instance.station_visits is not None:
                own.state.plan.free[sites(own.data.tables)] = 0  # Others may take those too.
            _cool(own, budget, heat, iterations // parts)

        self._work_on(spread_routes(self.lns, parts, self.rng), search, "lns")

    def _work_on(
        self, vehicles: list[list[int]], work: Callable[[Budget, Group], None], method: str
    ) -> None:
        groups = [Group(self.record, each) for each in vehicles]
        try:
            share_out(self.budget, work, groups)
        finally:
            merge(groups, method)

    def solve_groups(self, patience: int) -> None:
        """Solve groups of routes again, until so many in a row have gained next to nothing."""
        record, threads, futile = self.record, self.budget.threads, 0
        while futile < patience and len(record.instance.requests) > _GROUP_SIZE:
            self._best()
            before = record.objective
            chosen = related_routes(self.lns, self.duals, _GROUP_SIZE, threads, self.rng)
            self._work_on(chosen, lambda budget, group: group.solve_again(budget), "groups")
            gained = before - record.objective > _GROUP_GAIN * abs(before)
            futile = 0 if gained else futile + len(chosen)

    def briefly(self) -> None:
        """For a day that a tree will then search."""
        self.exchange_tails()
        self.anneal(_BRIEF_LENGTH * len(self.record.instance.requests))
        self.solve_groups(_BRIEF_PATIENCE)

    def run(self, iterations: float) -> None:
        """Ever longer coolings for so many iterations or, with no limit, for all the time."""
        budget, count = self.budget, len(self.record.instance.requests)
        parts = max(min(budget.threads, count // _LEAST_PART), 1)
        length, timed, pace = _FIRST_LENGTH * count, iterations == math.inf, math.inf
        while iterations > 0 and not self.record.proven:
            budget.check()
            if timed and 2 * length > pace * budget.remaining:  # The last one must end cold.
                length = max(int(0.85 * pace * budget.remaining), count)
            length, began = int(min(length, iterations)), budget.elapsed
            self.anneal(length, parts)
            pace, iterations = length / max(budget.elapsed - began, 1e-3), iterations - length
            self.exchange_tails()
            if parts > 1:
                self.anneal(count)
            if length >= _BRIEF_LENGTH * count:
                self.solve_groups(2)
            length = min(2 * length, _LONGEST * count)
