"""What can be said against a day before any search, and the form in which findings are told."""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple

from bnp.instances.model import Instance
from bnp.instances.naming import request_name
from bnp.instances.solution import Reason
from bnp.methods.diagnosis.causes import Causes, listed
from bnp.methods.diagnosis.crowding import crowd

_MOST_CAUSES = 20


class Findings(NamedTuple):
    """Lines for a result's message, and the same by request."""

    lines: Sequence[str] = ()
    reasons: Sequence[Reason] = ()


def quoted(instance: Instance, indices: Iterable[int]) -> str:
    return listed([f'"{request_name(instance, index)}"' for index in indices])


def hopeless(instance: Instance, causes: Iterable[tuple[int, str]]) -> Findings:
    """Of requests that have no plan, each for a cause of its own."""
    reasons = [Reason(request=k, name=request_name(instance, k), text=text) for k, text in causes]
    return Findings([f'request "{r.name}" cannot be served: {r.text}' for r in reasons], reasons)


def clashing(instance: Instance, indices: Sequence[int], remark: str) -> Findings:
    """Of requests that have no plan together."""
    reasons = [
        Reason(
            request=k,
            name=request_name(instance, k),
            text=f"it clashes with {quoted(instance, (other for other in indices if other != k))}",
        )
        for k in indices
    ]
    return Findings([f"requests {quoted(instance, indices)} clash: {remark}"], reasons)


def with_notes(instance: Instance, findings: Findings) -> Findings:
    """Adds what users overlook, where it may be behind a cause."""
    told, notes = " ".join(findings.lines), []
    if "energy" in told or "charge" in told:
        notes += ["the instance has no stations"] * (not instance.stations)
        notes += ["station visits are limited to 0"] * (instance.station_visits == 0)
    if instance.clock and ("closes" in told or "time" in told):
        notes.append("a time left blank is day_start or day_end")
    return findings._replace(lines=[*findings.lines, *notes])


def plain_findings(instance: Instance) -> Findings | None:
    """A proof that there is no plan, if arithmetic gives one."""
    causes = Causes(instance)
    fleet = list(islice(causes.against_fleet(), _MOST_CAUSES))
    required = (k for k, request in enumerate(instance.requests) if not request.optional)
    against = ((k, text) for k in required if (text := causes.against_request(k)))
    found = [] if fleet else list(islice(against, _MOST_CAUSES + 1))
    if fleet or found:
        lines, reasons = hopeless(instance, found[:_MOST_CAUSES])
        more = ["and there are more such requests"] * (len(found) > _MOST_CAUSES)
        return with_notes(instance, Findings([*fleet, *lines, *more], reasons))
    if crowded := crowd(instance, causes):
        requests, able = crowded
        remark = (
            f"no vehicle can serve {'both' if able == 1 else 'two of them'}, and only {able} can "
            "take them; they need other times, or one more vehicle"
        )
        return clashing(instance, requests, remark)
    return None
