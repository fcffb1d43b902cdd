"""What the LNS would pay to add a request to a plan."""

import math
from collections.abc import Iterator, Sequence

from bnp.heuristics.exchange import Exchange
from bnp.heuristics.lns.repair import insert
from bnp.heuristics.moves.data import search_data
from bnp.heuristics.moves.state import go_on_from, new_state
from bnp.instances.record import Record
from bnp.pricing.tables import leaders


def insertion_costs(record: Record, requests: Sequence[int]) -> Iterator[tuple[int, float]]:
    """Each by itself, for the record's plan; infinity where no place is found."""
    data = search_data(record.instance, record.scale)
    state, first = new_state(data, 0), leaders(data.tables)
    Exchange(data, state, record, "lns").catch_up()
    for request in requests:
        go_on_from(data, state, state.best)
        before = float(state.plan.routes.cost.sum())
        fits = insert(data, state, int(first[request]), 0.0, float(data.forfeit)) >= 0
        added = float(state.plan.routes.cost.sum()) - before
        yield request, added / record.scale if fits else math.inf
