"""One search for each combination of the ways in which the vehicles can go on.

Nearly always there is just one. The best plan of any counts, and the least bound of all.
"""

import math
from collections.abc import Sequence
from itertools import islice, product

from bnp.instances.record import Record, Subrecord
from bnp.methods.replanning.past import Position, past_of
from bnp.methods.replanning.search import Search, Solve
from bnp.methods.replanning.terms import Impossible, Terms
from bnp.runtime.budget import Budget, Stopped
from bnp.runtime.errors import InputError
from bnp.runtime.progress import Status

_MOST_CASES = 32
_TIE = 1e-9


class _Case(Subrecord):
    def __init__(self, whole: Record, cases: Sequence["_Case"]) -> None:
        super().__init__(whole.instance, whole)
        self.cases = cases

    def prove(self, scaled_bound: float, method: str) -> None:
        super().prove(scaled_bound, method)
        self.whole.prove(min(case.bound for case in self.cases) * self.scale, method)


def _fetch_one_rider_twice(fleet: Sequence[Position]) -> bool:
    riders = [at.heading.request for at in fleet if at.heading and at.heading.role == "pickup"]
    return len(set(riders)) < len(riders)


class Cases:
    """`leader` is the search with the best plan or, without any, the first with most hope.

    `obstacle` is the first that ruled out a case without a search. `stop` is why there is no proof.
    """

    def __init__(
        self, record: Record, now: float, positions: Sequence[Sequence[Position]], terms: Terms
    ) -> None:
        self.record, self.now, self.terms = record, now, terms
        self.fleets = list(islice(product(*positions), _MOST_CASES))
        self.records: list[_Case] = []
        # One more stands for all that are never searched.
        count = min(math.prod(map(len, positions)), _MOST_CASES + 1)
        self.records += [_Case(record, self.records) for _ in range(count)]
        self._searches: list[Search] = []  # Each holds a day, so only the best and the latest.
        self.obstacle: Impossible | None = None
        self.stop: tuple[str, str] | None = None  # As `stopped_by`, and in words.

    @property
    def leader(self) -> Search | None:
        cost = self.record.objective + _TIE / self.record.scale
        best = [search for search in self._searches if search.record.objective <= cost]
        return min(best, key=lambda s: s.record.status == Status.INFEASIBLE, default=None)

    def run(self, solve: Solve, budget: Budget, matrix: bool) -> None:
        """Raises `InputError` if the past breaks a rule in every case."""
        instance, refusals, reserve = self.record.instance, [], None
        if len(self.records) > 1:
            self._prove_quickly()
        for number, (fleet, record) in enumerate(zip(self.fleets, self.records, strict=False)):
            if self._searches and not self._goes_on(budget, matrix):
                break
            if _fetch_one_rider_twice(fleet):
                record.prove(math.inf, "quick")
                continue
            try:
                past = past_of(instance, self.now, fleet)
            except InputError as error:
                refusals.append(error)
                record.prove(math.inf, "quick")
                continue
            try:
                search = Search(record, past, self.terms, matrix)
            except Impossible as error:
                self.obstacle = self.obstacle or error
                record.prove(math.inf, "quick")
                continue
            self._searches = [*filter(None, [self.leader]), search]
            if not search.first.complete:
                self._prove_quickly()
            # Putting the day together again takes about as long as taking it apart has.
            reserve = min(budget.elapsed, budget.remaining / 4) if reserve is None else reserve
            share = 1 / min(len(self.fleets) - number, 2) if matrix else 1.0
            search.run(solve, budget, budget.elapsed + share * max(budget.remaining - reserve, 0))
            by, told = search.last.statistics.stopped_by, search.last.message.partition("\n")[0]
            if by and (by == "interrupt" or not search.settled):
                self.stop = by, told.partition(";")[0]
        if refusals and not (self._searches or self.obstacle):
            raise refusals[0]

    def _prove_quickly(self) -> None:
        from bnp.pricing.quick_bounds import quick_bound  # Loading numba is slow.

        bound = self.record.scale * quick_bound(self.record.instance, Budget())
        for record in self.records:
            record.prove(bound, "quick")

    def _goes_on(self, budget: Budget, matrix: bool) -> bool:
        """Without a `matrix` there is no proof to be had, so the first plan will do."""
        if self.stop and self.stop[0] == "interrupt":
            return False
        if not budget.remaining:
            self.stop = "time", Stopped("time").message
            return False
        return not self.record.proven and (matrix or not self.record.routes)
