"""Fleet minimisation: empty a vehicle, and search until the others serve its requests too.

Cost hardly counts here. Each request has a counter of the iterations that it has been absent, and
a plan is accepted if it leaves out fewer requests, or ones with a lower sum of counters.
"""

import numpy as np

from bnp.heuristics.lns.archive import new_archive
from bnp.heuristics.lns.ruin_and_recreate import OperatorData, iterate
from bnp.heuristics.moves.data import SearchData, fixed_cost_of
from bnp.heuristics.moves.plan import Routes
from bnp.heuristics.moves.state import EFFORT, FAULTS, complete, go_on_from, keep, new_state
from bnp.runtime.budget import Budget

_HEAT = 0.3  # In typical drives.
_PATIENCE = 16  # Searches before it empties another vehicle.
_EFFORT_PER_SLICE = 200_000.0


class FleetSearch:
    """A search of its own, which goes on where it stopped while the fleet to beat is the same."""

    def __init__(self, data: SearchData, operators: OperatorData, seed: int) -> None:
        self.data, self.state = data, new_state(data, seed)
        self.operators = operators._replace(
            archive=new_archive(0, 0),
            unserved_penalty=np.zeros_like(operators.unserved_penalty),
            shrinking=True,
        )
        self.fixed = np.array([fixed_cost_of(data, k) for k in range(len(data.fleet))])
        self.rival = -1.0  # The fixed costs of the plan that it set out from.
        self.iterations = self.failures = 0
        self.fewest_absent = np.inf
        self._rng = np.random.default_rng(seed)

    @property
    def effort(self) -> float:
        return float(self.state.score[EFFORT])

    @property
    def share(self) -> float:
        """How much of the iterations it deserves: less as it fails, and as it fails by more."""
        missing = min(max(self.fewest_absent, 1), 6)
        return 0.6 / (1 + self.failures * missing**2 / (6 * _PATIENCE))

    def aim_below(self, routes: Routes) -> bool:
        """Prepare to beat the fixed costs of these routes; false if there is no hope of that."""
        served = routes.stops < self.data.tables.requests
        used = (served & (np.arange(served.shape[1]) < routes.length[:, None])).any(axis=1)
        rival = float(self.fixed @ used)
        if rival <= self.fixed.min():
            return False
        if rival != self.rival:
            self.rival, self.failures, self.fewest_absent = rival, 0, np.inf
        if self.failures % _PATIENCE == 0 or not self.state.score[FAULTS]:
            self._empty_a_vehicle(routes)
        return True

    def _empty_a_vehicle(self, routes: Routes) -> None:
        """Choose one that costs much for what it serves."""
        data, state, plan = self.data, self.state, self.state.plan
        go_on_from(data, state, routes)
        merit = (plan.size > 1) * self.fixed / plan.size * self._rng.uniform(1, 2, len(plan.size))
        vehicle = int(merit.argmax())
        complete(data, state, vehicle, plan.nodes[vehicle, :1].copy())
        plan.funds[0] = 0.999 * self.fixed[vehicle]  # Only cheaper vehicles may take its place.
        keep(data, state)
        self.operators.unserved_penalty[:] = 0.0

    def search(self, iterations: int, budget: Budget, ends: float) -> bool:
        """Go on for so many iterations, or until `ends`; true once `state.before` serves all."""
        last, heat = self.iterations + iterations, _HEAT * self.data.typical
        while self.state.score[FAULTS] and self.iterations < last and budget.elapsed < ends:
            budget.check()
            count = last - self.iterations
            self.iterations += iterate(
                self.data, self.state, self.operators, count, _EFFORT_PER_SLICE, heat, 1.0
            )
            self.fewest_absent = min(self.fewest_absent, self.state.score[FAULTS])
        # A success that pays sets a new rival, which clears them. One that does not is worst.
        self.failures += 1 if self.state.score[FAULTS] else 4 * _PATIENCE
        return not self.state.score[FAULTS]
