"""Narrows a day without a plan down to a few requests that have none."""

from collections.abc import Collection
from typing import NamedTuple

import attrs

from bnp.instances.excerpt import excerpt
from bnp.instances.model import Instance
from bnp.methods.diagnosis.probes import Probes
from bnp.runtime.progress import Status


class Clash(NamedTuple):
    """No plan serves all these requests. If it is `minimal`, a plan serves all but any one.

    Unless it is `certain`, that is known only of the one of `days` that has no other requests.
    """

    requests: list[int]
    minimal: bool
    days: "Subdays"
    certain: bool = True


@attrs.frozen
class Subdays:
    """The days that are left of an instance when only some of its requests must be served.

    Those that are `fixed` are part of every one. Another rider's stop may be a shortcut, or the
    only place for a break. So with `detours` the other requests stay, as optional ones.
    """

    instance: Instance
    fixed: Collection[int]
    detours: bool

    @property
    def may_lose_plans(self) -> bool:
        """Whether requests can have a plan in the whole day, and none in theirs."""
        day = self.instance
        matrix = day.travel_times is not None or day.energy_use is not None
        return not self.detours and (matrix or any(v.breaks for v in day.vehicles))

    def serving(self, chosen: Collection[int]) -> Instance:
        kept = {*chosen, *self.fixed}
        requests = [
            attrs.evolve(r, optional=k not in kept, priority=0.0)
            for k, r in enumerate(self.instance.requests)
            if k in kept or self.detours
        ]
        return excerpt(self.instance, requests, self.instance.vehicles)


def _narrowed(days: Subdays, suspects: Collection[int], probes: Probes) -> Clash:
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
                return Clash(sorted(kept), False, days)
            rest = kept[:first] + kept[first + length :]
            status = probes.status(days.serving(rest))
            if status == Status.INFEASIBLE:
                kept = rest
            else:
                first, minimal = first + length, minimal and status != Status.UNKNOWN
        length = 0 if length == 1 else (min(length, len(kept)) + 1) // 2
    return Clash(sorted(kept), minimal, days)


def smallest_clash(days: Subdays, suspects: Collection[int], probes: Probes) -> Clash:
    """Days without detours are far smaller, so those with them only confirm, unless they refute."""
    clash = _narrowed(days, suspects, probes)
    if not days.may_lose_plans or len(clash.requests) == len(suspects):
        return clash
    wider = attrs.evolve(days, detours=True)
    status = probes.status(wider.serving(clash.requests))
    if status == Status.FEASIBLE:
        return _narrowed(wider, suspects, probes)
    return clash._replace(certain=status == Status.INFEASIBLE)
