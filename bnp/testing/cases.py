"""The cases that the strategies draw and the laws take."""

from collections import deque
from collections.abc import Callable, Collection, Mapping
from functools import cache

from attrs import field, frozen

from bnp import pricing
from bnp.instances.model import Instance
from bnp.pricing import Arc, Label, Network
from bnp.runtime.compiled import Floats

Extension = Callable[[Network, Label, Arc, Floats | None], Label | None]
Dominance = Callable[[Network, Label, Label], bool]


@frozen(kw_only=True, eq=False)
class PricedNetwork:
    """A pricing problem: duals by node id, and the indices of forbidden arcs."""

    instance: Instance
    network: Network = field(repr=False)
    duals: Mapping[int, float]
    forbidden: frozenset[int]


@frozen(kw_only=True, eq=False)
class Chain:
    """A path of arcs from a vehicle's origin to a depot."""

    instance: Instance
    network: Network = field(repr=False)
    vehicle: int
    arcs: tuple[Arc, ...]

    @property
    def nodes(self) -> list[int]:
        origin = self.instance.vehicles[self.vehicle].origin
        assert origin is not None
        return [origin, *(node for arc in self.arcs for node in arc.nodes[1:])]


@frozen(kw_only=True, eq=False)
class Rivals:
    """Labels at one vertex, and the arc costs that they were made with."""

    network: Network = field(repr=False)
    costs: Floats = field(repr=False)
    labels: tuple[Label, ...]


def reachable_labels(
    network: Network,
    start: Label,
    costs: Floats | None = None,
    *,
    forbidden: Collection[int] = (),
    extend: Extension = pricing.extend,
    limit: int = 400,
) -> list[Label]:
    """`start` and the labels of paths from it, without dominance: the `limit` shortest."""
    arcs_from = cache(lambda v: [a for a in pricing.arcs(network, v) if a.index not in forbidden])
    found, waiting = {start: None}, deque([start])
    while waiting and len(found) < limit:
        label = waiting.popleft()
        for arc in arcs_from(label.vertex):
            if (longer := extend(network, label, arc, costs)) is not None and longer not in found:
                found[longer] = None
                waiting.append(longer)
    return list(found)[:limit]
