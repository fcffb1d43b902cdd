"""A checked plan in words, for the terminal and for reports."""

from bnp.instances.checker.verdict import Verdict, Visit
from bnp.instances.model import Instance
from bnp.instances.naming import request_name
from bnp.instances.solution import Rest


def in_order(visit: Visit) -> list[Visit | Rest]:
    """A stop and the breaks at its place, as they begin."""
    before = [rest for rest in visit.rests if rest.start < visit.start - 1e-6]
    return [*before, visit, *visit.rests[len(before) :]]


def action_text(instance: Instance, visit: Visit) -> str:
    if visit.request is not None:
        name = instance.requests[visit.request].name or f"request {visit.request + 1}"
        return f"{'pick up' if visit.role == 'pickup' else 'drop off'} {name}"
    if visit.role != "station":
        end = "end" if visit.node in instance.own_ends else "reach depot"
        return "set out" if visit.role == "origin" else end
    if visit.rests and not visit.charge_time and instance.swap_time is None:
        return "stop to rest"
    return f"charge {visit.charge_time:.1f} min" if instance.swap_time is None else "swap battery"


def totals(instance: Instance, verdict: Verdict) -> list[tuple[str, str]]:
    """What the objective is made of, as names and figures."""
    minutes = {"driving": verdict.driving_time, "excess ride time": verdict.excess_ride_time}
    for name, value, counts in (
        ("total ride time", verdict.ride_time, instance.ride_measure == "total"),
        ("missed windows", verdict.window_violation, any(node.soft for node in instance.nodes)),
        ("mission duration", verdict.mission_duration, instance.mission_weight),
        ("arrival times", verdict.arrival_time, instance.arrival_weight),
    ):
        if counts:
            minutes[name] = value
    figures = [(name, f"{round(value, 2) + 0.0:.2f} min") for name, value in minutes.items()]
    rejected = [request_name(instance, index) for index in verdict.rejected]
    listed = ", ".join(rejected[:20]) + ", ..." * (len(rejected) > 20)
    return figures + [("rejected", listed)] * bool(rejected)
