"""A ladder of valid bounds for the plans with a given number of vehicles.

Ever wider beams bring the duals near the optimum, and exact pricing at those duals gives a bound.
Where that is slow, ladders for only some of the requests come first; see `subsets`.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from bnp.instances.record import Record
from bnp.master.core.columns import Column, matrix_of
from bnp.master.core.subproblem import Subproblem
from bnp.master.routes.separation import violated_cuts
from bnp.master.stops.generation import FIRST_WIDTH, StopGeneration
from bnp.master.stops.pricing import Certificate, StopPricer
from bnp.pricing.quick_bounds import shortcut_gains
from bnp.runtime.budget import Budget
from bnp.runtime.compiled import Floats, Ints
from bnp.runtime.events import Observer

_SLACK = 0.1  # The share of the gap that column generation may leave,
_LEAST_SLACK, _MOST_SLACK = 1e-3, 2e-3  # within these shares of the cost.
_ROUGH_SLACK = 0.02
_WIDER_BEAMS = 120  # What it takes to follow a wider beam, in beams of this width.
_PROBE, _CAUTION = 9, 0.995  # The widening of a beam that estimates what exact pricing will find.
_WIDENING = 3
_CHEAP = 1_000_000
_SLOW = 40  # In beams.
_TINY = 1e-6
_CUT_ROUNDS = 3
_TRIAL_SHARE, _TRIAL_WORK, _TRIAL_BEAMS = 0.7, 15_000_000, 60
_FAR_ALONG_A_RAY = 8.0
_WIDE_GAP = 0.015


class Ladder:
    def __init__(
        self,
        pricer: StopPricer,
        idle: tuple[int, int],
        record: Record,
        budget: Budget,
        observers: Sequence[Observer] = (),
    ) -> None:
        """`idle` is the fewest and the most vehicles that may serve nobody."""
        self.pricer, self.pool, self.record, self.budget = pricer, pricer.pool, record, budget
        rows, fleet = self.pool.rows, self.pool.work.fleet
        lower, upper = rows.lower.copy(), rows.upper.copy()
        lower[self.pool.idle_row], upper[self.pool.idle_row] = self.idle = idle
        allowed = np.ones(self.pool.idle + 1, bool)
        self.part = Subproblem(allowed, lower, upper, np.zeros(len(upper)), -math.inf)
        self.generation = StopGeneration(pricer, self.part, record, budget, observers)
        self.fixed = sum(sorted(shuttle.fixed_cost for shuttle in fleet)[: len(fleet) - idle[1]])
        self._floor = self.fixed - shortcut_gains(
            self.pool.work, np.arange(len(self.pool.hubs.trip))
        )
        self._below: Ladder | None = None  # The one for fewer requests that is being climbed.
        self._least_slack = _LEAST_SLACK if pricer.complete else _ROUGH_SLACK
        self.exact_work = 0.0  # Of exact pricing, as last seen or foreseen.
        self.exact_seconds = self.beam_seconds = 0.0  # Of the last exact pricing, and of all beams.
        self.on_solved: Callable[[Ladder], None] = lambda _: None  # With a new LP or bound.
        self._wide_gap = _WIDE_GAP
        self._shifts = False  # Whether its columns were priced with them.

    @property
    def bound(self) -> float:
        below = self._below.generation.bound if self._below else -math.inf
        return max(self.generation.bound, below, self._floor)

    @property
    def certificate(self) -> Certificate | None:
        return self.generation.certificate

    def bound_for(self, idle: tuple[int, int]) -> float:
        """What its certificate says of the plans with another range of idle vehicles."""
        if self.certificate is None or self.generation.bound == math.inf:
            return -math.inf
        dual = float(self.certificate.duals[self.pool.idle_row])
        ours, theirs = (min(dual * count for count in counts) for counts in (self.idle, idle))
        return self.generation.bound - ours + theirs

    def _first_duals(self) -> Floats:
        """The cost of the best plan, shared out by what each request adds to it."""
        pool, tables, requests = self.pool, self.pool.work.tables, self.pricer.requests
        count, columns = tables.requests, self._plan()
        direct = pool.work.shortest[np.arange(count), np.arange(count, 2 * count)]
        shares = (tables.weights.driving or tables.weights.ride) * (direct + direct.mean()) + 1e-9
        cost, rewards = shares[requests].sum() / 2, np.maximum(tables.riders.penalty, 0.0)
        if len(columns) == len(pool.work.fleet):
            cost = max(sum(column.cost for column in columns) - self.pricer.offset, 0.0)
        if self.idle[0]:
            # With fewer vehicles than the plan has, all turns on whether they suffice.
            cost = max(cost, self.record.objective * self.record.scale)
        else:
            shares, cost = 0.15 * shares, max(cost - self.fixed, 0.0)
            for column in list(columns):
                nodes = pool.nodes(column)
                for request in (node for node in nodes if node < count):
                    fewer = [node for node in nodes if node not in (request, request + count)]
                    if min(fewer) < count and (less := pool.true_cost(fewer)) < math.inf:
                        columns.append(pool.column(fewer, less))
                        saved = column.cost + rewards[request] - less
                        shares[tables.first_alike[request]] += max(saved, 0.0)
        duals = np.zeros(len(self.part.lower))
        duals[requests] = cost * shares[requests] / shares[requests].sum() - rewards[requests]
        self.part.columns = columns
        return self.part.signed(duals)

    def _plan(self) -> list[Column]:
        return self.pool.columns_of(self.record.routes, self.pricer.requests)

    def try_exact_pricing(self) -> bool:
        """Find out whether exact pricing is quick near the first duals."""
        self.pricer.guess((), self.part.duals, 1.0, 1, False)
        patience = _TRIAL_WORK + _TRIAL_BEAMS * self.pricer.last_work * self.pricer.complete
        certificate, _ = self.generation.certify(_TRIAL_SHARE * self.part.duals, 1.0, patience)
        self.exact_work = 2 * (certificate.work if certificate else patience)
        return certificate is not None

    def with_only(self, requests: Ints) -> "Ladder":
        """A ladder for some requests, the fixed costs taken as given. Its bounds count here."""
        pricer, idle = self.pricer.only(requests, self.fixed), len(self.pool.work.fleet)
        self._floor = self.bound
        self._below = below = Ladder(pricer, (self.idle[0], idle), self.record, self.budget)
        below.part.duals = below._first_duals()
        return below

    def climb(self, lowest: bool, by_subsets: Callable[["Ladder"], None]) -> None:
        """Raise the bound until it is near the LP's value, or at the cutoff.

        Only the `lowest` of several ladders is worth slower pricing at once.
        """
        self._wide_gap = _WIDE_GAP if lowest else math.inf
        self.part.duals = self._first_duals()
        if not self.try_exact_pricing():
            self.pricer.looks_ahead = True
            by_subsets(self)
            self._floor, self._below = self.bound, None
        if self.bound < self.record.cutoff:
            self.raise_bound()

    def prepare_listing(self) -> None:
        """Price again if need be, for a certificate from which fragments can be listed."""
        generation, self.pricer.looks_ahead = self.generation, False
        if (certificate := self.certificate) is not None and certificate.looked_ahead:
            duals, self._floor = certificate.duals, self.bound
            certificate = generation.certificate = None  # That frees its labels.
            generation.bound = -math.inf
            certificate, _ = generation.certify(duals, 1.0, math.inf)
            self.exact_work = certificate.work if certificate else self.exact_work

    def slack(self, width: int = 0) -> float:
        """How far from the LP's value is near enough. A narrow beam errs by more than the least."""
        part, record = self.part, self.record
        cost = record.objective * record.scale if record.routes else part.worth(part.duals)
        cost = min(cost, part.bound) if part.solution else cost
        cost = abs(cost - self.fixed - self.pricer.offset)
        slack = min(_SLACK * (record.cutoff - part.bound), _MOST_SLACK * cost)
        least = max(self._least_slack, _ROUGH_SLACK / width if width else 0.0)
        return max(slack, least * cost, _TINY)

    def _solve(self, last_work: float = math.inf) -> None:
        generation, part = self.generation, self.part
        slack = self.slack(generation.width)
        if generation.width > FIRST_WIDTH and not part.cuts and not self.idle[0]:
            # Nor is it worth following far, while exact pricing still takes much off its estimate.
            loss = min(part.bound, self.record.cutoff) - generation.bound
            slack = min(max(slack, _SLACK * loss), self.slack(FIRST_WIDTH))
        began = self.budget.elapsed
        generation.solve(slack, self._plan(), last_work)
        self.beam_seconds += self.budget.elapsed - began
        whole = part.whole_solution() if part.solution and self.pricer.complete else None
        if whole and (plan := self.pool.schedules(whole)):
            self.record.offer(plan, "branch-and-price")
        if not generation.width and self.certificate:  # Cuts can make exact pricing slow again.
            self.exact_work = self.certificate.work
            if self.exact_work > _SLOW * self.pricer.last_work + _CHEAP:
                generation.width = _WIDENING * FIRST_WIDTH

    def _solve_for_a_while(self) -> bool:
        """Whether a wide beam was still at it after the work of one exact pricing.

        Its routes then raise the bound less than those that exact pricing finds in its blind spots.
        """
        generation, last_work = self.generation, math.inf
        if generation.width > FIRST_WIDTH and self.certificate and not self.idle[0]:
            last_work = self.budget.work + self.exact_work + 10 * _CHEAP
        self._solve(last_work)
        return self.budget.work > last_work and generation.width > _WIDENING * FIRST_WIDTH

    def _widen(self, beam_work: int) -> None:
        width = _WIDENING * self.generation.width
        exact = self.exact_work < 2 * _WIDENING * beam_work + _CHEAP
        self.generation.width = 0 if exact or not self.pricer.fits(width) else width

    def _is_near(self) -> bool:
        part, bound, slack = self.part, self.generation.bound, self.slack()
        near = part.solution is not None and bound >= part.estimate - 2 * slack
        return near or bound >= self.record.cutoff

    def cautious_duals(self) -> Floats:
        """The duals, scaled down as far as suits the routes of a far wider beam, after Farley.

        Scaling loses less than a negative route does, which counts for the idle vehicles too.
        """
        part, width = self.part, _PROBE * self.generation.width
        if self.fixed or not width:
            return part.duals
        while not self.pricer.fits(width) and width > 1:
            width //= 2
        found = self.pricer.guess(part.cuts, part.duals, 1.0, width, True)
        shares, least = np.linspace(0.9, 1.0, 41), np.zeros(41)
        earnings = matrix_of([column.entries for column in found]).column_sums(part.duals)
        for column, earned in zip(found, earnings, strict=True):
            least = np.minimum(least, column.cost - shares * earned)
        bounds = shares * part.worth(part.duals) + len(self.pool.work.fleet) * least
        return _CAUTION * float(shares[bounds.argmax()]) * part.duals

    def _certify(self) -> None:
        part = self.part
        duals, weight = (part.duals, 1.0) if part.ray is None else (part.ray, 0.0)
        # Where fixed costs outweigh the rest, too small a fleet is mostly one with no plan at all.
        hopeless = self.idle[0] and self.record.cutoff <= min(part.bound, 2.5 * self.fixed)
        if weight and hopeless and self.generation.width:
            duals = _FAR_ALONG_A_RAY * duals  # Where what the beam missed counts for less.
        elif weight and not self.pricer.complete:
            duals = self.cautious_duals()
        # If it is slower than it seemed, it had better wait for a wider beam.
        first = self.generation.width == FIRST_WIDTH
        in_use = [] if first else list(part.solution or ())
        patience = 2 * self.exact_work + _CHEAP if first else math.inf
        began = self.budget.elapsed
        certificate, columns = self.generation.certify(duals, weight, patience, in_use)
        self.exact_seconds = self.budget.elapsed - began
        self.exact_work = certificate.work if certificate else 2 * patience
        part.columns = part.columns + columns

    def _bring_in_shifts(self, gap: float) -> bool:
        """Price breaks and durations, if the LP's routes break them and leave such a gap."""
        part, pricer, cutoff = self.part, self.pricer, self.record.cutoff
        wide = cutoff - part.estimate > gap * abs(part.estimate - self.fixed)
        if self._shifts or not (wide and pricer.complete and self.bound < cutoff):
            return False
        if not any(map(pricer.overworks, part.solution or ())):
            return False
        self._shifts = pricer.shifts = True
        self.generation.width, self.exact_work = FIRST_WIDTH, _WIDENING * self.exact_work
        part.columns = [column for column in part.columns if not pricer.overworks(column)]
        return True

    def settle_duals(self) -> None:
        """Widen the beams as far as that pays for a single exact pricing."""
        self._solve()
        while (width := self.generation.width) and self.pricer.fits(_WIDENING * width):
            if width > FIRST_WIDTH and _WIDER_BEAMS * self.pricer.last_work > self.exact_work:
                return
            self.generation.width *= _WIDENING
            self._solve()

    def bound_once(self) -> None:
        self.settle_duals()
        self._certify()

    def raise_bound(self, attempts: float = math.inf) -> None:
        """Beams get about as much work as exact pricing, which they make worth more."""
        began = self.budget.work
        while attempts:
            unfinished = self._solve_for_a_while()
            self.on_solved(self)
            if self._is_near():
                if self._bring_in_shifts(self._wide_gap):
                    continue
                return
            beam_work, width = self.pricer.last_work, _WIDENING * self.generation.width
            early = max(self.budget.work - began, _SLOW * beam_work) < 2 * self.exact_work
            if unfinished or not (early and width and self.pricer.fits(width)):
                self._certify()
                self.on_solved(self)
                if self._bring_in_shifts(self._wide_gap):
                    continue
                if self._is_near():
                    return
                began = self.budget.work
                attempts -= self.generation.width != FIRST_WIDTH
            if not unfinished:
                self._widen(beam_work)

    def _add_cuts(self) -> None:
        part, pool, generation = self.part, self.pool, self.generation
        if generation.width > _WIDENING * FIRST_WIDTH:
            generation.width //= _WIDENING
        for done in range(1, _CUT_ROUNDS + 1):
            solved = part.solution and part.bound < self.record.cutoff
            if not (cuts := violated_cuts(part, pool.work.tables, pool.arcs) if solved else []):
                return
            part.renew_cuts(cuts)
            if done < _CUT_ROUNDS:
                began = self.budget.work
                self._solve()
                if generation.width and self.budget.work - began > 3 * self.exact_work:
                    self._certify()

    def tighten(self) -> None:
        """Bring in batteries or shifts if the LP's routes break them, or else cuts; climb on."""
        part, pool, pricer = self.part, self.pool, self.pricer
        self._least_slack /= 3
        if not pricer.batteries and any(map(pricer.drains, part.solution or ())):
            pricer.batteries = True
            self.generation.width = self.generation.width or _WIDENING * FIRST_WIDTH
            part.columns = [c for c in part.columns if pool.true_cost(pool.nodes(c)) < math.inf]
            pool.forget()
        elif not self._bring_in_shifts(0.0):
            self._add_cuts()
        self.raise_bound()
