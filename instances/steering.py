"""Extensions that steer branch-and-price and leave the problem as it is, and what they see."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from attrs import field, frozen

from bnp.instances.extensions import FleetRow, Leg, Resource, Restrictions, is_function
from bnp.runtime.errors import InputError
from bnp.runtime.events import Observer, SolvedNode


@frozen(kw_only=True)
class RouteColumn:
    """A column of the master: a route by node ids, for `vehicle` or one identical to it."""

    vehicle: int
    nodes: tuple[int, ...]
    cost: float
    legs: tuple[Leg, ...] = field(repr=False)


@frozen(kw_only=True)
class RouteDuals:
    """What a route earns: by the index of each request that it serves and of its vehicle, by the
    node id of its depot and of each station visit, and by name for a unit of each `FleetRow`.

    Below the root, the solver's own cuts and branching rows have duals too, which are left out.
    """

    requests: tuple[float, ...]
    vehicles: tuple[float, ...]
    depots: Mapping[int, float]
    stations: Mapping[int, float]
    rows: Mapping[str, float]


ReducedCost = Callable[[int, Sequence[int]], float]


@frozen
class HeuristicPricer:
    """Proposes routes before exact pricing, as pairs of a vehicle's index and node ids.

    `price(duals, reduced_cost)` may ask `reduced_cost(vehicle, nodes)` of any route. That counts
    every dual, and is infinite if the route is infeasible or the node forbids it.
    """

    price: Callable[[RouteDuals, ReducedCost], Iterable[tuple[int, Sequence[int]]]] = field(
        validator=is_function
    )


@frozen
class Separator:
    """`separate(node)` gives rows that every plan keeps. Those that the LP breaks are added."""

    separate: Callable[[SolvedNode], Iterable[FleetRow]] = field(validator=is_function)


@frozen
class BranchingRule:
    """`counts(node)` gives functions that make a whole number of each leg, the best first.

    The solver branches on the first whose sum over the LP's routes is fractional. If there is
    none, it branches in its own way.
    """

    counts: Callable[[SolvedNode], Iterable[Callable[[Leg], int]]] = field(validator=is_function)


Extension = Resource | FleetRow | HeuristicPricer | Separator | BranchingRule | Observer


@frozen
class Steering:
    pricers: tuple[HeuristicPricer, ...] = ()
    separators: tuple[Separator, ...] = ()
    rules: tuple[BranchingRule, ...] = ()
    observers: tuple[Observer, ...] = ()


def listed_extensions(extensions: Extension | Iterable[Extension]) -> tuple[Extension, ...]:
    given = tuple(extensions) if isinstance(extensions, Iterable) else (extensions,)
    for extension in given:
        if not isinstance(extension, Extension):
            kinds = ", ".join(kind.__name__ for kind in Extension.__args__)
            raise InputError(f"an extension must be one of {kinds}, not {extension!r}")
    return given


def sort_extensions(extensions: Sequence[Extension]) -> tuple[Restrictions, Steering]:
    def only(kind: type) -> tuple[Any, ...]:
        return tuple(extension for extension in extensions if isinstance(extension, kind))

    steering = Steering(*map(only, (HeuristicPricer, Separator, BranchingRule, Observer)))
    return Restrictions(only(Resource), only(FleetRow)), steering
