"""The state of a search: the plan, the best so far, and a way to take back the last changes."""

from typing import NamedTuple

import numpy as np

from bnp.heuristics.dice import new_dice
from bnp.heuristics.insertion import Offers, new_offers
from bnp.heuristics.placement import Placer, new_placer, place
from bnp.heuristics.plan import (
    Plan,
    Routes,
    assign,
    claim,
    copy_into,
    copy_route,
    empty_plan,
    install,
    is_stranded,
    no_routes,
    restore,
)
from bnp.heuristics.world import World
from bnp.pricing.compiled import Bits, Floats, Ints, helper, inlined, kernel, pasted

COST, FAULTS, BEST_COST, BEST_FAULTS, EFFORT = range(5)
"""The entries of `Workshop.score`. Faults are unserved requests and stranded vehicles."""


class Workshop(NamedTuple):
    plan: Plan
    before: Routes  # The plan at the last `keep`.
    best: Routes
    changed: Ints  # By vehicle: whether it differs from `before`.
    score: Floats  # Of `before` and of `best`; costs include forfeits.
    placer: Placer
    offers: Offers
    vehicles: Ints  # All of them, in any order.
    waiting: Ints  # Room for a list of requests.
    nodes: Ints  # Room for two routes.
    dice: Bits


def new_workshop(world: World, seed: int) -> Workshop:
    """A search whose vehicles drive straight to their depots, as far as they can."""
    plan, fleet = empty_plan(world), len(world.fleet)
    width, dice = plan.routes.stops.shape[1], new_dice(seed)
    shop = Workshop(
        plan=plan,
        before=no_routes(world, width),
        best=no_routes(world, width),
        changed=np.zeros(fleet, np.int64),
        score=np.array([0, 0, np.inf, np.inf, 0]),
        placer=new_placer(world, plan),
        offers=new_offers(plan, dice),
        vehicles=np.arange(fleet),
        waiting=np.zeros(world.tables.requests, np.int64),
        nodes=np.zeros((2, 2 * width), np.int64),
        dice=dice,
    )
    for vehicle in range(fleet):
        complete(world, shop, vehicle, plan.nodes[vehicle, :1].copy())
    keep(world, shop)
    return shop


@kernel
def change(world: World, shop: Workshop, vehicle: int, stops: Ints, cost: float) -> None:
    install(world, shop.plan, vehicle, stops, cost)
    shop.changed[vehicle] = 1


@pasted
def strand(world: World, shop: Workshop, vehicle: int, nodes: Ints) -> None:
    """Give a vehicle an origin and customers, which `complete` must then take up."""
    assign(world, shop.plan, vehicle, nodes, world.forfeit)
    shop.changed[vehicle] = 1


@pasted
def try_route(world: World, shop: Workshop, vehicle: int, nodes: Ints, limit: float) -> float:
    """`place`, with the vehicle's own stations and depot counted as free."""
    claim(world, shop.plan, vehicle, -1)
    cost = place(world, shop.plan, vehicle, nodes, shop.placer, limit)
    claim(world, shop.plan, vehicle, 1)
    shop.score[EFFORT] += 12 + len(nodes) * (1.5 if world.tables.ride_weight else 0.5)
    return cost


@kernel
def complete(world: World, shop: Workshop, vehicle: int, nodes: Ints) -> None:
    """Give a vehicle these customers and the best stations and depot; failing that, strand it."""
    cost = try_route(world, shop, vehicle, nodes, np.inf)
    if cost == np.inf:
        change(world, shop, vehicle, nodes[:1], world.forfeit)
    else:
        change(world, shop, vehicle, shop.placer.stops[: shop.placer.length[0]], cost)


@inlined
def list_unserved(world: World, shop: Workshop) -> int:
    """Write the unserved requests into `waiting`, each by its first alternative, and count them."""
    count = 0
    for request in range(len(shop.waiting)):
        if world.tables.first_alike[request] == request:
            shop.waiting[count], count = request, count + 1
        count -= shop.plan.vehicle_of[request] >= 0
    return count


@helper
def appraise(world: World, shop: Workshop) -> tuple[float, int]:
    """The cost and the faults of the plan as it stands."""
    plan, cost, faults, owed = shop.plan, 0.0, world.required, world.all_forfeits
    for vehicle in range(len(shop.changed)):
        faults += is_stranded(world, plan.routes, vehicle) - plan.duties[vehicle]
        cost, owed = cost + plan.routes.cost[vehicle], owed - plan.relief[vehicle]
    return cost + (owed if owed > 1e-12 * world.all_forfeits else 0.0), faults


@kernel
def keep(world: World, shop: Workshop) -> bool:
    """Accept the changes, and return whether they give a new best plan."""
    score = shop.score
    score[COST], score[FAULTS] = appraise(world, shop)
    better = score[FAULTS] < score[BEST_FAULTS] or (
        score[FAULTS] == score[BEST_FAULTS] and score[COST] < score[BEST_COST] - 1e-7
    )
    if better:
        score[BEST_COST], score[BEST_FAULTS] = score[COST], score[FAULTS]
    for vehicle in range(len(shop.changed)):
        if shop.changed[vehicle]:
            copy_route(shop.plan.routes, shop.before, vehicle)
            shop.changed[vehicle] = 0
        if better:
            copy_route(shop.plan.routes, shop.best, vehicle)
    return better


@pasted
def take_back(world: World, shop: Workshop) -> None:
    for vehicle in range(len(shop.changed)):
        if shop.changed[vehicle]:
            restore(world, shop.plan, shop.before, vehicle)
            shop.changed[vehicle] = 0


@kernel
def go_on_from(world: World, shop: Workshop, routes: Routes) -> bool:
    """Make these routes the plan, and return whether it is a new best."""
    for vehicle in range(len(shop.changed)):
        restore(world, shop.plan, routes, vehicle)
        shop.changed[vehicle] = 1
    return keep(world, shop)


@helper
def trade_tails(shop: Workshop, one: int, cut_one: int, two: int, cut_two: int) -> tuple[int, int]:
    """Write the two routes with their tails traded into `shop.nodes`, and return their lengths."""
    plan = shop.plan
    first = copy_into(shop.nodes[0], 0, plan.nodes[one, :cut_one])
    first = copy_into(shop.nodes[0], first, plan.nodes[two, cut_two : plan.size[two]])
    second = copy_into(shop.nodes[1], 0, plan.nodes[two, :cut_two])
    return first, copy_into(shop.nodes[1], second, plan.nodes[one, cut_one : plan.size[one]])
