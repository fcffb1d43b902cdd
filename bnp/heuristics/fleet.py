"""Fleet minimisation: empty a vehicle, and search until the others serve its requests too.

Cost hardly counts here. Each request has a counter of the iterations that it has been absent, and
a plan is accepted if it leaves out fewer requests, or ones with a lower sum of counters.
"""

import numpy as np

from bnp.heuristics.archive import new_archive
from bnp.heuristics.plan import Routes
from bnp.heuristics.ruin_and_recreate import Kit, iterate
from bnp.heuristics.workshop import EFFORT, FAULTS, complete, go_on_from, keep, new_workshop
from bnp.heuristics.world import World, fixed_cost_of
from bnp.pricing.budget import Budget

_HEAT = 0.3  # In typical drives.
_PATIENCE = 16  # Searches before it empties another vehicle.
_EFFORT_PER_SLICE = 200_000.0


class FleetSearch:
    """A search of its own, which goes on where it stopped while the fleet to beat is the same."""

    def __init__(self, world: World, kit: Kit, seed: int) -> None:
        self.world, self.shop = world, new_workshop(world, seed)
        self.kit = kit._replace(
            archive=new_archive(0, 0), grudge=np.zeros_like(kit.grudge), shrinking=True
        )
        self.fixed = np.array([fixed_cost_of(world, k) for k in range(len(world.fleet))])
        self.rival = -1.0  # The fixed costs of the plan that it set out from.
        self.iterations = self.failures = 0
        self.fewest_absent = np.inf
        self._rng = np.random.default_rng(seed)

    @property
    def effort(self) -> float:
        return float(self.shop.score[EFFORT])

    @property
    def share(self) -> float:
        """How much of the iterations it deserves: less as it fails, and as it fails by more."""
        missing = min(max(self.fewest_absent, 1), 6)
        return 0.6 / (1 + self.failures * missing**2 / (6 * _PATIENCE))

    def aim_below(self, routes: Routes) -> bool:
        """Prepare to beat the fixed costs of these routes; false if there is no hope of that."""
        served = routes.stops < self.world.tables.requests
        used = (served & (np.arange(served.shape[1]) < routes.length[:, None])).any(axis=1)
        rival = float(self.fixed @ used)
        if rival <= self.fixed.min():
            return False
        if rival != self.rival:
            self.rival, self.failures, self.fewest_absent = rival, 0, np.inf
        if self.failures % _PATIENCE == 0 or not self.shop.score[FAULTS]:
            self._empty_a_vehicle(routes)
        return True

    def _empty_a_vehicle(self, routes: Routes) -> None:
        """Choose one that costs much for what it serves."""
        world, shop, plan = self.world, self.shop, self.shop.plan
        go_on_from(world, shop, routes)
        merit = (plan.size > 1) * self.fixed / plan.size * self._rng.uniform(1, 2, len(plan.size))
        vehicle = int(merit.argmax())
        complete(world, shop, vehicle, plan.nodes[vehicle, :1].copy())
        plan.funds[0] = 0.999 * self.fixed[vehicle]  # Only cheaper vehicles may take its place.
        keep(world, shop)
        self.kit.grudge[:] = 0.0

    def search(self, iterations: int, budget: Budget, ends: float) -> bool:
        """Go on for so many iterations, or until `ends`; true once `shop.before` serves all."""
        last, heat = self.iterations + iterations, _HEAT * self.world.typical
        while self.shop.score[FAULTS] and self.iterations < last and budget.elapsed < ends:
            budget.check()
            count = last - self.iterations
            self.iterations += iterate(
                self.world, self.shop, self.kit, count, _EFFORT_PER_SLICE, heat, 1.0
            )
            self.fewest_absent = min(self.fewest_absent, self.shop.score[FAULTS])
        # A success that pays sets a new rival, which clears them. One that does not is worst.
        self.failures += 1 if self.shop.score[FAULTS] else 4 * _PATIENCE
        return not self.shop.score[FAULTS]
