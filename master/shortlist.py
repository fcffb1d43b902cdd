"""Where fragments are too many to list, finds those that a good plan can use.

Pricing fragments into the flow LP gives its bound over all of them. A plan then costs at least
that bound plus the reduced cost of any one of its fragments, so the dear ones need no listing.
"""

from bnp.master.flow import FlowLP
from bnp.pricing.budget import Budget
from bnp.pricing.enumeration import Wanted
from bnp.pricing.events import build_events, look_ahead
from bnp.pricing.network import Groundwork, connect
from bnp.pricing.rows import master_rows

_NEGATIVE = -1e-6
_PER_PICKUP = 40


class Shortlist:
    def __init__(self, work: Groundwork, budget: Budget) -> None:
        self.work, self.budget = work, budget
        tables, seats = work.tables, max(shuttle.seats for shuttle in work.fleet)
        events = build_events(tables, work.shortest, seats, budget)
        network = connect(work.listing(budget, Wanted(stops=4)), budget)
        flow = FlowLP(network, master_rows(network, None))
        # Short fragments first: early duals would make a great many long ones look good.
        for stops in (6, 8, 2 * tables.requests):
            while True:
                bound = flow.solve(budget)
                outlook = look_ahead(tables, events, flow.fragment_prices(False), budget)
                found = work.listing(budget, Wanted(outlook, _NEGATIVE, stops, _PER_PICKUP))
                if not found.fragments.size:
                    break
                flow.add(found.fragments)
        self.bound = bound + tables.requests * _NEGATIVE
        self.outlook = look_ahead(tables, events, flow.fragment_prices(True), budget)

    def for_plans_below(self, cost: float, most: int) -> tuple[Groundwork, float]:
        """At most `most` fragments, and the cost below which they hold every plan."""
        wanted = Wanted(self.outlook, cost - self.bound + 1e-6)
        work = self.work.listing(self.budget, wanted, most)
        return work, self.bound + work.complete_below
