"""For each optional request that a plan leaves out: why it must, or what serving it would cost."""

import math
from collections.abc import Iterator, Sequence

import attrs

from bnp.instances.checker.verdict import check
from bnp.instances.model import Instance
from bnp.instances.naming import request_name
from bnp.instances.record import Record
from bnp.instances.scaling.rescaling import rescale
from bnp.instances.solution import Reason, Route
from bnp.methods.diagnosis.causes import Causes
from bnp.methods.diagnosis.clash import Subdays, smallest_clash
from bnp.methods.diagnosis.infeasible import lacking
from bnp.methods.diagnosis.plain import Findings, quoted
from bnp.methods.diagnosis.probes import Probes
from bnp.runtime.budget import Budget
from bnp.runtime.progress import Status

_SECONDS_FOR_SOLVING = 2.0  # Twice the run's own time if that is more, up to:
_MOST_SECONDS_FOR_SOLVING = 10.0
_SECONDS_FOR_INSERTING = 0.5  # Also past the time limit; or else this share of the run:
_SHARE_FOR_INSERTING = 0.03
_MOST_NAMED = 12

_Answer = tuple[int, str, float | None]


def _against_penalty(instance: Instance, index: int, cost: float) -> str:
    penalty = instance.rejection_weight * instance.requests[index].priority
    return f"would cost {cost + 0.0:.2f}, and leaving it out costs {penalty:.2f}"


def _by_solving(
    days: Subdays, optimum: float, indices: Sequence[int], budget: Budget
) -> Iterator[_Answer]:
    """Solve the day again with each request required, for as long as that ends in a proof."""
    instance, taken = days.instance, budget.elapsed
    seconds = min(max(_SECONDS_FOR_SOLVING, 2 * taken), _MOST_SECONDS_FOR_SOLVING)
    probes = Probes(budget, seconds, seconds)
    required = [k for k, r in enumerate(instance.requests) if not (r.optional or k in days.fixed)]
    for index in indices if taken < seconds else ():
        requests = list(instance.requests)
        requests[index] = attrs.evolve(requests[index], optional=False)
        record = probes.run(instance.replace(requests=requests))
        if record.status == Status.OPTIMAL:
            cost = record.objective - optimum + instance.rejection_weight * requests[index].priority
            yield index, f"serving it {_against_penalty(instance, index, cost)}", cost
        elif record.status == Status.INFEASIBLE:
            with_it = attrs.evolve(days, fixed=(*days.fixed, index))
            others, _, searched, certain = smallest_clash(with_it, required, probes)
            if certain and not others:
                yield index, lacking(searched.serving(()), probes), None
            elif certain and len(others) <= _MOST_NAMED:
                yield index, f"no vehicle can take it as well as {quoted(instance, others)}", None
            else:
                yield index, "no vehicle can take it as well as those that must be served", None
        else:
            return


def _by_inserting(
    instance: Instance, routes: Sequence[Route], indices: Sequence[int], budget: Budget
) -> Iterator[_Answer]:
    """The cheapest place in the plan as it stands, with charging chosen anew."""
    from bnp.methods.diagnosis.insertion import insertion_costs  # Loading numba is slow.

    scaled = rescale(instance, trim=False)
    record = Record(scaled.instance)
    record.offer(scaled.scaled(routes), "start")
    until = None
    for index, cost in insertion_costs(record, indices):
        if cost < math.inf:
            yield (
                index,
                f"adding it to these routes {_against_penalty(instance, index, cost)}",
                cost,
            )
        else:
            yield index, "no vehicle was found to have room for it among its other requests", None
        until = until or budget.elapsed * (1 + _SHARE_FOR_INSERTING) + _SECONDS_FOR_INSERTING
        if budget.elapsed > until:
            return


def why_left_out(
    days: Subdays, routes: Sequence[Route], budget: Budget | None, optimal: bool
) -> Findings:
    """Without a `budget`, only the causes that need no search."""
    instance = days.instance
    if not any(request.optional for request in instance.requests):
        return Findings()
    verdict, causes = check(instance, routes), Causes(instance)
    found: dict[int, _Answer] = {
        index: (index, cause, None)
        for index in verdict.rejected
        if (cause := causes.against_request(index))
    }

    def unexplained() -> list[int]:
        return [index for index in verdict.rejected if index not in found]

    if budget is not None:
        if optimal:
            found |= {a[0]: a for a in _by_solving(days, verdict.objective, unexplained(), budget)}
        if unexplained():
            found |= {a[0]: a for a in _by_inserting(instance, routes, unexplained(), budget)}
        found |= {k: (k, "the run ended before its cost was known", None) for k in unexplained()}
    reasons = [
        Reason(request=index, name=request_name(instance, index), text=text, cost=cost)
        for index, text, cost in sorted(found.values())
    ]
    return Findings([f'request "{r.name}" is left out: {r.text}' for r in reasons], reasons)
