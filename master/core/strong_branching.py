"""Chooses the decision to branch on: strong branching, guided by what earlier trials gained."""

import math
from functools import partial
from statistics import fmean

from bnp.master.core.problem import Candidates, Decision, Halves, Problem, Sweeping
from bnp.master.core.restricted import BoxedLP
from bnp.master.core.subproblem import Subproblem
from bnp.runtime.budget import Budget
from bnp.runtime.threads import spread

_TRIALS, _TRIALS_PER_THREAD = 16, 4
_PREFERENCE = 3.0
_LEAST_PIVOTS, _PIVOTS_TIMES_ROWS = 60, 25_000  # Of a trial, where pivots cost more than pricing.


class StrongBranching:
    """A trial solves both halves over the columns at hand. Pricing in trials did not pay."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.gains = problem.gains

    def split(self, part: Subproblem) -> Halves | None:
        """The halves of the best decision; `None` if there is none."""
        if halves := self.problem.urgent_split(part):
            return halves
        shares = self._shortlist(self.problem.candidates(part))
        if not shares:
            return None
        decisions, budget = list(shares), self.problem.budget
        ways = min(budget.threads, len(decisions) // _TRIALS_PER_THREAD) or 1
        batches = spread(
            budget, partial(self._try, part), [decisions[k::ways] for k in range(ways)]
        )
        trials = [trial for batch in batches for trial in batch]
        for score, decision, _ in trials:
            self.gains[decision] = (*self.gains.get(decision, ()), score / shares[decision])
        return max(trials, key=lambda trial: trial[0])[2]

    def _try(
        self, part: Subproblem, budget: Budget, decisions: list[Decision]
    ) -> list[tuple[float, Decision, Halves]]:
        lp, cutoff = BoxedLP(part, self.problem.pool), self.problem.record.cutoff
        lp.set_box(part.duals, self.problem.trial_box * self.problem.box_shape(part))
        lp.solve(budget)
        basis, trials = lp.basis(), []
        pivots = max(_PIVOTS_TIMES_ROWS // (len(part.lower) + 1), _LEAST_PIVOTS)
        for decision in decisions:
            halves = decision.halves(part)
            for half in halves:
                lp.turn_to(half, basis)
                half.estimate, _ = lp.solve(budget, pivots)
            gains = [max(min(half.estimate, cutoff) - part.bound, 1e-4) for half in halves]
            trials.append((math.sqrt(math.prod(gains)), decision, halves))
        return trials

    def _shortlist(self, found: Candidates) -> dict[Decision, float]:
        """Half from those that gained most before, half from the untried that cut off most."""
        tried = [entry for entry in found if entry[0] in self.gains]
        tried.sort(key=lambda entry: -entry[1] * fmean(self.gains[entry[0]]))
        fresh = [entry for entry in found if entry[0] not in self.gains]
        fresh.sort(key=lambda e: -e[1] * (_PREFERENCE if isinstance(e[0], Sweeping) else 1))
        return dict([*tried[: _TRIALS // 2], *fresh, *tried[_TRIALS // 2 :]][:_TRIALS])
