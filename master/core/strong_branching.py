"""Chooses the decision to branch on: strong branching, guided by what earlier trials gained."""

import math
from collections import defaultdict
from statistics import fmean

from bnp.master.core.problem import Candidates, Decision, Halves, Problem, Tally
from bnp.master.core.restricted import BoxedLP
from bnp.master.core.subproblem import Subproblem

_TRIALS = 16
_TALLY_PREFERENCE = 3.0


class StrongBranching:
    """A trial solves both halves over the columns at hand. Pricing in trials did not pay."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.gains: dict[Decision, list[float]] = defaultdict(list)  # Per unit of flow cut off.

    def split(self, part: Subproblem) -> Halves | None:
        """The halves of the best decision; `None` if there is none."""
        if halves := self.problem.urgent_split(part):
            return halves
        pool, budget = self.problem.pool, self.problem.budget
        shares = self._shortlist(self.problem.candidates(part))
        if not shares:
            return None
        lp = BoxedLP(part, pool)
        lp.set_box(part.duals, self.problem.trial_box)
        lp.solve(budget)
        basis, trials = lp.basis(), []
        for decision, share in shares.items():
            halves = decision.halves(part)
            for half in halves:
                lp.turn_to(half, basis)
                half.estimate, _ = lp.solve(budget)
            gains = [min(h.estimate, self.problem.record.cutoff) - part.bound for h in halves]
            score = math.sqrt(math.prod(max(gain, 1e-4) for gain in gains))
            self.gains[decision].append(score / share)
            trials.append((score, halves))
        return max(trials, key=lambda trial: trial[0])[1]

    def _shortlist(self, found: Candidates) -> dict[Decision, float]:
        """Half from those that gained most before, half from the untried that cut off most."""
        tried = [entry for entry in found if entry[0] in self.gains]
        tried.sort(key=lambda entry: -entry[1] * fmean(self.gains[entry[0]]))
        fresh = [entry for entry in found if entry[0] not in self.gains]
        fresh.sort(key=lambda e: -e[1] * (_TALLY_PREFERENCE if isinstance(e[0], Tally) else 1))
        return dict([*tried[: _TRIALS // 2], *fresh, *tried[_TRIALS // 2 :]][:_TRIALS])
