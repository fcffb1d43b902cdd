"""Solves the bucket LP: beams bring the duals near, and exact pricing makes a bound of them.

Where exact pricing is out of reach, it is done at a share of the duals. Fewer labels then pay their
way, and the bound is about that share of the LP's value.
"""

import math

import numpy as np

from bnp.instances.record import Record
from bnp.master.buckets.flow import BucketLP
from bnp.master.run import Run
from bnp.pricing.buckets.fragments import FragmentPool, direct_trips, joined
from bnp.pricing.buckets.links import Prices
from bnp.pricing.buckets.relaxation import relax
from bnp.pricing.buckets.search import BucketPricer
from bnp.runtime.budget import Budget
from bnp.runtime.compiled import Floats, Ints

_STEPS = 300
_ROUGH, _CLOSE = (2, 1.0, 3e-3), (6, 0.5, 5e-4)  # The beam, the box, and the gain to stop at.
_ROUNDS_PER_BEAM, _MOST_BEAMS = 3, 25
_FINE_BOX, _FINE_ROUNDS, _FINE_WIDTH = 0.25, 9, 10
_NEAR, _MOST_PASSES = 3e-4, 6
_WIDENING, _WORK_PER_FRAGMENT = 1.3, 3_000
_FIRST_SHARE, _SHARES = 0.6, (0.3, 0.45, 0.6, 0.7, 0.8, 0.87, 0.93)
_EFFORTS = (1.0, 6.0)
_PATIENCE, _LEAST_PATIENCE = 40, 2_000_000  # In beams, and in work.


class BucketGeneration:
    def __init__(self, record: Record, budget: Budget) -> None:
        self.record, self.budget = record, budget
        relaxation = relax(record.instance, record.scale, self.budget)
        self.lp = BucketLP(relaxation, BucketPricer(relaxation.graph, budget))
        self.bound = self.estimate = -math.inf
        self.priced = False  # Whether exact pricing has finished at the LP's own duals.
        self._beam_work, self._share = 0, 0.0
        self._best: Prices | None = None  # Those that gave the bound.

    def _round(self, box: float, width: int | None = None, patience: float = math.inf) -> bool:
        """Price with no labels, by a beam, or exactly at width zero; true if that gave a bound."""
        lp, found = self.lp, None
        prices = lp.prices(lp.duals)
        links = lp.links(prices)
        if width is not None:
            found = lp.pricer.price(prices, links, width, lp.unit / 2, patience)
            self._beam_work = found.work if width else self._beam_work
            if found.exact:
                self._prove(prices, found.least)
        self.estimate = lp.bound(prices, lp.renew(prices, links, found and found.fragments))
        lp.improve(_STEPS, box)
        return found is not None and found.exact

    def _prove(self, prices: Prices, least: Floats) -> None:
        if (bound := self.lp.bound(prices, least)) > self.bound:
            self.bound, self._best = bound, prices
            self.record.prove(bound, "buckets")

    def _price_share(self, share: float, patience: float) -> bool:
        lp = self.lp
        prices = lp.prices(share * lp.duals)
        found = lp.pricer.price(prices, lp.links(prices), 0, -math.inf, patience)
        if found.exact:
            self._share = share
            self._prove(prices, found.least)
        return found.exact

    def _size(self) -> float:
        return max(abs(self.estimate), self.lp.unit)

    def _settle(self, width: int, box: float, gain: float, beams: int = _MOST_BEAMS) -> None:
        """Go on until the estimate has stopped rising, and the flows cost about as much."""
        best = -math.inf
        for _ in range(beams):
            for turn in range(_ROUNDS_PER_BEAM):
                self._round(box, None if turn else width)
            near = abs(self.lp.value - self.estimate) < 5 * gain * self._size()
            if self.record.proven or (near and self.estimate < best + gain * self._size()):
                return
            best = max(best, self.estimate)

    def _patience(self, effort: float) -> float:
        return effort * (_PATIENCE * self._beam_work + _LEAST_PATIENCE)

    def begin(self) -> None:
        """Bring the duals to about the right size."""
        self._settle(*_ROUGH)

    def probe(self) -> bool:
        """Seek an early bound. If even that is slow, exact pricing is out of reach."""
        return self._price_share(_FIRST_SHARE, self._patience(0.25))

    def approach(self) -> None:
        """Bring the duals near their optimum."""
        self._settle(*_CLOSE)

    def certify(self, effort: float = 1.0, passes: int = _MOST_PASSES, slack: float = 0.0) -> None:
        """Raise the bound to within a `slack` of the LP's value, or as far as this effort gets."""
        for _ in range(passes):
            near = self.bound > self.estimate - max(_NEAR * self._size(), slack)
            if self.record.proven or (self.priced and near):
                return
            if not self._round(_FINE_BOX, 0, self._patience(effort)):
                break
            self.priced = True
            for turn in range(_FINE_ROUNDS):
                self._round(_FINE_BOX / (1 + turn // 3), _FINE_WIDTH if turn == 2 else None)

    def certify_shares(self, effort: float = 1.0) -> None:
        """Unless `certify` got through, price at ever larger shares of the duals."""
        if not self.priced and not self.record.proven:
            self._settle(3 * _FINE_WIDTH, _FINE_BOX, _NEAR, beams=4)
            for share in _SHARES:
                if share > self._share and not self._price_share(share, self._patience(effort)):
                    return

    def _paths(self, pool: FragmentPool) -> list[Ints]:
        return np.split(self.lp.relaxation.nodes[pool.nodes], pool.starts[1:])[:-1]

    def favourites(self, margin: float) -> list[Ints]:
        """The direct trips, and most fragments within a margin, numbered as in `Tables`."""
        lp = self.lp
        prices = lp.prices(lp.duals)._replace(margin=margin * lp.unit)
        found = lp.pricer.price(prices, lp.links(prices), 2 * _FINE_WIDTH, 0.0).fragments
        return self._paths(joined([direct_trips(lp.graph), found]))

    def listing(self, cutoff: float, most: int) -> tuple[list[Ints], float]:
        """Fragments, and the cost below which they make up every plan.

        That is the cutoff, unless it takes over `most` of them, or much work. Both grow about
        exponentially with the margin, so it is widened step by step.
        """
        lp, best, ceiling = self.lp, None, -math.inf
        assert self._best is not None
        links, margin = lp.links(self._best), 0.0
        while ceiling < cutoff:
            margin = min(
                _WIDENING * margin or lp.unit, max(cutoff - self.bound, 0) + 1e-3 * lp.unit
            )
            prices = self._best._replace(margin=margin)
            found = lp.pricer.price(prices, links, 0, 0.0, _WORK_PER_FRAGMENT * most)
            if not found.exact:
                break
            pool, reach = found.fragments, margin
            if len(pool.keys) > most:
                reduced, _ = lp.pricer.link(prices, links, pool)
                reach = min(reach, float(np.partition(reduced, most)[most]))
                pool = pool.take(np.flatnonzero(reduced < reach))
            # With less dominance it may meet cycles that the bound did not.
            best, ceiling = pool, lp.bound(prices, found.least) + reach
            if pool is not found.fragments or margin > cutoff - self.bound:
                break
        return [] if best is None else self._paths(best), ceiling


def bucket_bound(run: Run) -> None:
    """The bound as a method of its own, which tries harder than a solve can afford to."""
    run.record.phase = "buckets"
    if run.record.instance.requests:
        generation = BucketGeneration(run.record, run.budget)
        generation.begin()
        hopeful = generation.probe()
        generation.approach()
        for effort in _EFFORTS:
            if hopeful:
                generation.certify(effort)
            generation.certify_shares(effort)
