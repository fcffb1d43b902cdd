"""Narrows a day without a plan down to a few requests that have none."""

from collections.abc import Collection
from typing import NamedTuple

import attrs

from bnp.instances.excerpt import excerpt
from bnp.instances.model import Instance
from bnp.methods.diagnosis.probes import Probes
from bnp.runtime.progress import Status


class Clash(NamedTuple):
    """No plan serves all these requests. If it is `minimal`, a plan serves all but any one."""

    requests: list[int]
    minimal: bool


@attrs.frozen
class Subdays:
    """The days that are left of an instance when only some of its requests must be served.

    Those that are `fixed` are part of every one. Where roads are closed, another rider's stop may
    be the only way to somewhere, so with `detours` the other requests stay, as optional ones.
    """

    instance: Instance
    fixed: Collection[int]
    detours: bool

    def serving(self, chosen: Collection[int]) -> Instance:
        kept = {*chosen, *self.fixed}
        requests = [
            attrs.evolve(r, optional=k not in kept, priority=0.0)
            for k, r in enumerate(self.instance.requests)
            if k in kept or self.detours
        ]
        return excerpt(self.instance, requests, self.instance.vehicles)


def smallest_clash(days: Subdays, suspects: Collection[int], probes: Probes) -> Clash:
    """Strike out ever shorter runs of the suspects, which have no plan, while the rest has none.

    Requests that clash are mostly close in time, so the runs are too.
    """
    instance = days.instance

    def when(index: int) -> float:
        request = instance.requests[index]
        stops = instance.node(request.pickup), instance.node(request.dropoff)
        return min(stops, key=lambda node: node.latest - node.earliest).latest

    kept, length, minimal = sorted(suspects, key=when), len(suspects), True
    while length and kept:
        first, minimal = 0, True
        while first < len(kept):
            if probes.spent:
                return Clash(sorted(kept), False)
            rest = kept[:first] + kept[first + length :]
            status = probes.status(days.serving(rest))
            if status == Status.INFEASIBLE:
                kept = rest
            else:
                first, minimal = first + length, minimal and status != Status.UNKNOWN
        length = 0 if length == 1 else (min(length, len(kept)) + 1) // 2
    return Clash(sorted(kept), minimal)
