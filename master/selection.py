"""Chooses the decision to branch on: strong branching, guided by what earlier trials gained."""

import math
from collections import defaultdict

from bnp.master.boxed import BoxedLP
from bnp.master.decisions import Decision, Tally, candidates
from bnp.master.stabilisation import ColumnGeneration, P
from bnp.master.subproblem import Subproblem

_SCREENED = P("SCREEN", 16)
_PROBED = P("PROBED", 1)
_PROBE_ROUNDS = P("PROUNDS", 8)


class Selector:
    def __init__(self, generation: ColumnGeneration) -> None:
        self.generation = generation
        self.history: dict[Decision, list[float]] = defaultdict(list)

    def split(self, part: Subproblem) -> tuple[Subproblem, Subproblem] | None:
        """The halves of the best decision; `None` if the network allows none."""
        pool = self.generation.pool
        found = candidates(part, pool)
        if not found:
            return None
        found.sort(
            key=lambda entry: -entry[1] * (P("TALLY", 3.0) if isinstance(entry[0], Tally) else 1)
        )
        known = [(d, share) for d, share in found if d in self.history]
        known.sort(key=lambda e: -e[1] * sum(self.history[e[0]]) / len(self.history[e[0]]))
        chosen = dict(known[: _SCREENED // 2])
        for decision, share in found:
            if len(chosen) < _SCREENED and decision not in self.history:
                chosen[decision] = share
        chosen.update(known[: _SCREENED - len(chosen) + _SCREENED // 2])
        trials = {decision: decision.halves(part, pool.network) for decision in chosen}
        generation, scores = self.generation, {}
        lp = BoxedLP(part, pool)
        generation.guess(part, lp)
        basis = lp.lp.getBase()
        for rounds, keep in ((0, _PROBED), (_PROBE_ROUNDS, 1)):
            if len(trials) <= keep:
                continue
            for decision, halves in trials.items():
                for half in halves:
                    lp.turn_to(half, basis)
                    if rounds:
                        generation.solve(half, lp, rounds)
                    else:
                        generation.guess(half, lp)
                scores[decision] = self._score(part, halves)
            best = sorted(trials, key=lambda decision: -scores[decision])[:keep]
            trials = {decision: trials[decision] for decision in best}
        for decision, score in scores.items():
            self.history[decision].append(score / chosen[decision])
        return next(iter(trials.values()))

    def _score(self, part: Subproblem, halves: tuple[Subproblem, Subproblem]) -> float:
        cutoff = min(self.generation.record.cutoff, part.bound + 1e3)
        gains = [min(max(h.estimate, h.bound), cutoff) - part.bound for h in halves]
        return math.sqrt(math.prod(max(gain, 1e-4) for gain in gains))
