"""The inner loop of the LNS: remove some requests, insert them again, accept as annealing does."""

import math
from typing import NamedTuple

from bnp.heuristics.archive import Archive, file_route
from bnp.heuristics.destroy import mark_random, mark_related, mark_strings, swap_tails, take_out
from bnp.heuristics.dice import below, shuffle, uniform
from bnp.heuristics.plan import is_stranded
from bnp.heuristics.repair import arrange, bring_forward, insert
from bnp.heuristics.workshop import (
    COST,
    EFFORT,
    FAULTS,
    Workshop,
    appraise,
    keep,
    list_unserved,
    take_back,
)
from bnp.heuristics.world import World, forfeit_of
from bnp.pricing.compiled import Floats, Ints, helper, kernel, pasted

MOST_WAITING = 64
_REGRET_SHARE = 0.1
_BLINK = 0.02
_GENEROUS_SHARE = 0.3
_SCANS_PER_EFFORT = 4


class Kit(NamedTuple):
    related: Ints
    archive: Archive
    quotes: Floats  # For regret insertion: by waiting request and vehicle.
    grudge: Floats  # By request: an extra forfeit that grows while it stays unserved.
    bitterness: float  # That growth per iteration, in typical drives.
    most_removed: int
    shrinking: bool = False  # Whether to serve all with a cut fleet. Grudges then count absences.


@pasted
def _ruin(world: World, shop: Workshop, kit: Kit) -> None:
    dice, unserved = shop.dice, list_unserved(world, shop)
    centre = below(dice, world.tables.requests)
    if unserved and uniform(dice) < 0.5:  # Make room where it is missing.
        centre = shop.waiting[below(dice, unserved)]
    wanted, pick = 2 + below(dice, kit.most_removed - 1), uniform(dice)
    if pick < 0.02:  # The reinsertion of a single request.
        mark_random(shop, 1)
    elif pick < 0.05:
        mark_random(shop, wanted)
    elif pick < 0.2:
        swap_tails(world, shop, kit.related[centre])
        mark_related(shop, kit.related[centre], wanted // 3)
    elif pick < 0.35:
        mark_related(shop, kit.related[centre], wanted)
    else:
        mark_strings(world, shop, kit.related[centre], wanted)
    take_out(world, shop)


@pasted
def _recreate(world: World, shop: Workshop, kit: Kit, allowed: float, absences: float) -> None:
    """Insert the unserved requests; give up once the plan is bound to cost over `allowed`.

    While shrinking, give up once as many are left out as before, with more than those `absences`.
    """
    waiting = shop.waiting[: list_unserved(world, shop)]
    if len(waiting) > MOST_WAITING:  # Leave the others for later rounds.
        shuffle(shop.dice, waiting)
        waiting = waiting[:MOST_WAITING]
    hope = 0.0  # The most that the requests still to be tried can save.
    for request in waiting:
        hope += forfeit_of(world, request)
    room = allowed - appraise(world, shop)[0] + hope
    for vehicle in range(len(shop.changed)):
        room += world.forfeit * is_stranded(world, shop.plan.routes, vehicle)
    arrange(world, shop, waiting, shop.placer.rest, kit.grudge)
    luck, stale, faults = uniform(shop.dice), shop.vehicles, shop.score[FAULTS]
    for k in range(len(waiting)):
        if room < 0 or (absences < 0 and faults <= 0):
            break
        if luck < _REGRET_SHARE:
            bring_forward(world, shop, waiting[k:], kit.quotes[k:], stale)
        forfeit = forfeit_of(world, waiting[k])
        # Optional requests that each cost more than they save may still pay together.
        most = world.forfeit if luck > 1 - _GENEROUS_SHARE else forfeit
        vehicle, hope = insert(world, shop, waiting[k], _BLINK, min(room, most)), hope - forfeit
        room = room - forfeit if vehicle < 0 else allowed - appraise(world, shop)[0] + hope
        if vehicle < 0 and world.tables.penalty[waiting[k]] < 0:
            absences, faults = absences - kit.grudge[waiting[k]], faults - 1
        shop.nodes[0, 0] = max(vehicle, 0)
        stale = shop.nodes[0, :1]


@helper
def _grudges(world: World, shop: Workshop, kit: Kit, growth: float) -> float:
    """The extra forfeits of the unserved. They make room for the hardest requests first."""
    total = 0.0
    for request in shop.waiting[: list_unserved(world, shop) if shop.score[FAULTS] else 0]:
        kit.grudge[request] += growth * (world.tables.penalty[request] < 0)
        total += kit.grudge[request]
    return total


@kernel
def iterate(
    world: World, shop: Workshop, kit: Kit, count: int, effort: float, heat: float, cooling: float
) -> int:
    """Run `count` iterations, or fewer if `effort` is used up, and return how many."""
    effort += shop.score[EFFORT]
    growth = 1.0 if kit.shrinking else kit.bitterness * world.typical
    for done in range(count):
        if shop.score[EFFORT] > effort or (kit.shrinking and not shop.score[FAULTS]):
            return done
        allowed = shop.score[COST] - heat * math.log(1 - uniform(shop.dice))
        before = _grudges(world, shop, kit, growth)
        heat *= cooling
        if len(shop.waiting):
            _ruin(world, shop, kit)
        else:
            take_out(world, shop)
        most, absences = (math.inf, before) if kit.shrinking else (allowed + before, math.inf)
        _recreate(world, shop, kit, most, absences)
        shop.score[EFFORT] += (
            len(shop.waiting) // 16 + 16 + shop.offers.scanned[0] / _SCANS_PER_EFFORT
        )
        shop.offers.scanned[0] = 0
        (company, faults), after = appraise(world, shop), _grudges(world, shop, kit, 0.0)
        if kit.shrinking and after != before:
            accepted = faults < shop.score[FAULTS] or after < before
        else:
            accepted = company + after <= allowed + before
        if not accepted:
            take_back(world, shop)
            continue
        for vehicle in range(len(shop.changed) if len(kit.archive.jobs) else 0):
            if not is_stranded(world, shop.plan.routes, vehicle):
                file_route(world, kit.archive, shop.plan.routes, vehicle, company)
        keep(world, shop)
    return count
