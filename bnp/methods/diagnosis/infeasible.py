"""Why a day has no plan, where it took a search to prove that."""

from collections.abc import Iterator

import attrs

from bnp.instances.excerpt import excerpt
from bnp.instances.model import Instance
from bnp.instances.naming import vehicle_name
from bnp.methods.diagnosis.clash import Clash, Subdays, smallest_clash
from bnp.methods.diagnosis.plain import Findings, clashing, hopeless, quoted, with_notes
from bnp.methods.diagnosis.probes import Probes
from bnp.methods.diagnosis.remedies import remedies
from bnp.runtime.budget import Budget
from bnp.runtime.progress import Status

_SECONDS_FOR_CLASH, _SECONDS_IN_ALL, _LONGEST_PROBE = 8.0, 12.0, 3.0
_LARGEST_CLASH = 30  # A longer list helps nobody.
_CAVEAT = (
    "that is proven for a day without the other requests, whose stops might offer a shortcut "
    "or a place for a break"
)


def lacking(day: Instance, probes: Probes) -> str:
    """Why no vehicle can serve the one request that is not yet under way, on a day with no plan."""
    under_way = sum(not request.optional for request in day.requests) > 1
    alone = "even with no other request" + " than those under way" * under_way
    rested = [attrs.evolve(v, breaks=()) for v in day.vehicles]
    if tuple(rested) != day.vehicles and probes.status(day.replace(vehicles=rested)) == "feasible":
        return f"no vehicle has the time for it between its breaks, {alone}"
    tireless = day.replace(
        vehicles=[attrs.evolve(v, min_ratio=0.0, final_ratio=0.0) for v in day.vehicles],
        discharge=0.0,
        passenger_discharge=0.0,
        equipment_discharge=0.0,
        energy_use=None,
    )
    electric = any(v.battery is not None for v in day.vehicles)
    status = probes.status(tireless) if electric else Status.INFEASIBLE
    if status == Status.FEASIBLE:
        return f"no vehicle has the energy for it or the time to charge, {alone}"
    if status == Status.UNKNOWN:
        return f"no vehicle can take it, {alone}"
    return f"no vehicle has the time{' or the room' * under_way} for it, {alone}"


def _stuck(days: Subdays, probes: Probes) -> Iterator[str]:
    """Why the fleet has no plan with nobody new to serve."""
    day = days.serving(())
    for index, vehicle in enumerate(day.vehicles):
        riders = [r for r in day.requests if r.optional or r.allows(vehicle)]
        if probes.status(excerpt(day, riders, [vehicle])) == Status.INFEASIBLE:
            aboard = [k for k in days.fixed if days.instance.requests[k].allows(vehicle)]
            yield (
                f'"{vehicle_name(day, index)}" cannot '
                + f"deliver {quoted(days.instance, aboard)} and " * bool(aboard)
                + "end its day in time"
                + ", with its breaks" * bool(vehicle.breaks)
                + " and with its final charge" * (vehicle.battery is not None)
                + f", even with no {'other ' * bool(aboard)}passengers"
            )


def _told(clash: Clash, suspects: int, probes: Probes) -> Findings:
    requests, minimal, days, _ = clash
    instance = days.instance
    if not requests:
        shared = "the vehicles cannot all end their day: they lack depots, visits or time to charge"
        return with_notes(instance, Findings(list(_stuck(days, probes)) or [shared]))
    if len(requests) == 1:
        cause = lacking(days.serving(requests), probes)
        return with_notes(instance, hopeless(instance, [(requests[0], cause)]))
    if len(requests) > _LARGEST_CLASH or (len(requests) == suspects and not minimal):
        return Findings(["we found no small set of requests that clash"])
    remark = f"no plan serves {'both' if len(requests) == 2 else 'them all'}"
    remark += ", but without any one of them the rest of these have one" * minimal
    return clashing(instance, requests, remark)


def culprits(days: Subdays, budget: Budget) -> Findings:
    """The vehicles, the request or the few requests that have no plan."""
    instance, probes = days.instance, Probes(budget, _SECONDS_FOR_CLASH, _LONGEST_PROBE)
    required = [k for k, r in enumerate(instance.requests) if not (r.optional or k in days.fixed)]
    clash = smallest_clash(days, required, probes)
    lines, reasons = _told(clash, len(required), probes)
    doubtful = not clash.certain and len(clash.requests) <= _LARGEST_CLASH
    return Findings([*lines, *[_CAVEAT] * doubtful], reasons)


def why_infeasible(instance: Instance, budget: Budget) -> Findings:
    """Who is at fault, and the changes that give a plan."""
    probes = Probes(budget, _SECONDS_IN_ALL, _LONGEST_PROBE)
    lines, reasons = culprits(Subdays(instance, (), instance.closed_roads), budget)
    changes = "; or with ".join(remedies(instance, probes))
    return Findings([*lines, *[f"a plan exists with {changes}"] * bool(changes)], reasons)
