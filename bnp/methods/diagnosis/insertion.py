"""What the LNS would pay to add a request to a plan."""

import math
from collections.abc import Iterator, Sequence

from bnp.heuristics.exchange import Exchange
from bnp.heuristics.lns.repair import insert
from bnp.heuristics.moves.data import search_data
from bnp.heuristics.moves.state import go_on_from, new_state
from bnp.heuristics.timed.search import TimedLns
from bnp.instances.features import OF_MOBILITY, features
from bnp.instances.record import Record
from bnp.pricing.tables import leaders
from bnp.pricing.timed.preparation import TimedInstance
from bnp.runtime.budget import Budget


def insertion_costs(record: Record, requests: Sequence[int]) -> Iterator[tuple[int, float]]:
    """Each by itself, for the record's plan; infinity where no place is found."""
    if not OF_MOBILITY.keys().isdisjoint(features(record.instance)):
        lns = TimedLns(TimedInstance(record.instance, record.scale), record, Budget(), 0, False)
        yield from ((request, lns.insertion_cost(request) / record.scale) for request in requests)
        return
    data = search_data(record.instance, record.scale)
    state, first = new_state(data, 0), leaders(data.tables)
    Exchange(data, state, record, "lns").catch_up()
    for request in requests:
        go_on_from(data, state, state.best)
        before = float(state.plan.routes.cost.sum())
        fits = insert(data, state, int(first[request]), 0.0, float(data.forfeit)) >= 0
        added = float(state.plan.routes.cost.sum()) - before
        yield request, added / record.scale if fits else math.inf
