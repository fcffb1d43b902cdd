"""The inner loop of the LNS: remove some requests, insert them again, accept as annealing does."""

import math
from typing import NamedTuple

from bnp.heuristics.lns.archive import Archive, file_route
from bnp.heuristics.lns.destroy import mark_random, mark_related, mark_strings, swap_tails, take_out
from bnp.heuristics.lns.repair import arrange, bring_forward, insert
from bnp.heuristics.moves.data import SearchData, forfeit_of
from bnp.heuristics.moves.plan import is_stranded
from bnp.heuristics.moves.rng import below, shuffle, uniform
from bnp.heuristics.moves.state import (
    COST,
    EFFORT,
    FAULTS,
    SearchState,
    appraise,
    keep,
    list_unserved,
    take_back,
)
from bnp.runtime.compiled import Floats, Ints, helper, kernel, pasted

MOST_WAITING = 64
_REGRET_SHARE = 0.1
_BLINK = 0.02
_GENEROUS_SHARE = 0.3
_SCANS_PER_EFFORT = 4


class OperatorData(NamedTuple):
    related: Ints
    archive: Archive
    quotes: Floats  # For regret insertion: by waiting request and vehicle.
    unserved_penalty: Floats  # By request: an extra forfeit that grows while it stays unserved.
    penalty_growth: float  # That growth per iteration, in typical drives.
    most_removed: int
    shrinking: bool = False  # Whether to serve all with a cut fleet. Penalties then count absences.


@pasted
def _ruin(data: SearchData, state: SearchState, operators: OperatorData) -> None:
    rng, unserved = state.rng, list_unserved(data, state)
    centre = below(rng, data.tables.requests)
    if unserved and uniform(rng) < 0.5:  # Make room where it is missing.
        centre = state.waiting[below(rng, unserved)]
    wanted, pick = 2 + below(rng, operators.most_removed - 1), uniform(rng)
    if pick < 0.02:  # The reinsertion of a single request.
        mark_random(state, 1)
    elif pick < 0.05:
        mark_random(state, wanted)
    elif pick < 0.2:
        swap_tails(data, state, operators.related[centre])
        mark_related(state, operators.related[centre], wanted // 3)
    elif pick < 0.35:
        mark_related(state, operators.related[centre], wanted)
    else:
        mark_strings(data, state, operators.related[centre], wanted)
    take_out(data, state)


@pasted
def _recreate(
    data: SearchData, state: SearchState, operators: OperatorData, allowed: float, absences: float
) -> None:
    """Insert the unserved requests; give up once the plan is bound to cost over `allowed`.

    While shrinking, give up once as many are left out as before, with more than those `absences`.
    """
    waiting = state.waiting[: list_unserved(data, state)]
    if len(waiting) > MOST_WAITING:  # Leave the others for later rounds.
        shuffle(state.rng, waiting)
        waiting = waiting[:MOST_WAITING]
    hope = 0.0  # The most that the requests still to be tried can save.
    for request in waiting:
        hope += forfeit_of(data, request)
    room = allowed - appraise(data, state)[0] + hope
    for vehicle in range(len(state.changed)):
        room += data.forfeit * is_stranded(data, state.plan.routes, vehicle)
    arrange(data, state, waiting, state.station_search.rest, operators.unserved_penalty)
    luck, stale, faults = uniform(state.rng), state.vehicles, state.score[FAULTS]
    for k in range(len(waiting)):
        if room < 0 or (absences < 0 and faults <= 0):
            break
        if luck < _REGRET_SHARE:
            bring_forward(data, state, waiting[k:], operators.quotes[k:], stale)
        forfeit = forfeit_of(data, waiting[k])
        # Optional requests that each cost more than they save may still pay together.
        most = data.forfeit if luck > 1 - _GENEROUS_SHARE else forfeit
        vehicle, hope = insert(data, state, waiting[k], _BLINK, min(room, most)), hope - forfeit
        room = room - forfeit if vehicle < 0 else allowed - appraise(data, state)[0] + hope
        if vehicle < 0 and data.tables.riders.penalty[waiting[k]] < 0:
            absences, faults = absences - operators.unserved_penalty[waiting[k]], faults - 1
        state.nodes[0, 0] = max(vehicle, 0)
        stale = state.nodes[0, :1]


@helper
def _unserved_penalties(
    data: SearchData, state: SearchState, operators: OperatorData, growth: float
) -> float:
    """The extra forfeits of the unserved. They make room for the hardest requests first."""
    total = 0.0
    for request in state.waiting[: list_unserved(data, state) if state.score[FAULTS] else 0]:
        operators.unserved_penalty[request] += growth * (data.tables.riders.penalty[request] < 0)
        total += operators.unserved_penalty[request]
    return total


@kernel
def iterate(
    data: SearchData,
    state: SearchState,
    operators: OperatorData,
    count: int,
    effort: float,
    heat: float,
    cooling: float,
) -> int:
    """Run `count` iterations, or fewer if `effort` is used up, and return how many."""
    effort += state.score[EFFORT]
    growth = 1.0 if operators.shrinking else operators.penalty_growth * data.typical
    for done in range(count):
        if state.score[EFFORT] > effort or (operators.shrinking and not state.score[FAULTS]):
            return done
        allowed = state.score[COST] - heat * math.log(1 - uniform(state.rng))
        before = _unserved_penalties(data, state, operators, growth)
        heat *= cooling
        if len(state.waiting):
            _ruin(data, state, operators)
        else:
            take_out(data, state)
        most, absences = (math.inf, before) if operators.shrinking else (allowed + before, math.inf)
        _recreate(data, state, operators, most, absences)
        state.score[EFFORT] += (
            len(state.waiting) // 16 + 16 + state.offers.scanned[0] / _SCANS_PER_EFFORT
        )
        state.offers.scanned[0] = 0
        (company, faults), after = (
            appraise(data, state),
            _unserved_penalties(data, state, operators, 0.0),
        )
        if operators.shrinking and after != before:
            accepted = faults < state.score[FAULTS] or after < before
        else:
            accepted = company + after <= allowed + before
        if not accepted:
            take_back(data, state)
            continue
        for vehicle in range(len(state.changed) if len(operators.archive.jobs) else 0):
            if not is_stranded(data, state.plan.routes, vehicle):
                file_route(data, operators.archive, state.plan.routes, vehicle, company)
        keep(data, state)
    return count
