"""Why the rest of a day has no plan, or why its plan leaves requests out."""

import contextlib
from collections.abc import Iterator, Sequence
from functools import partial

import attrs

from bnp.instances.model import Instance
from bnp.instances.record import Record
from bnp.methods.diagnosis.clash import Subdays
from bnp.methods.diagnosis.infeasible import culprits
from bnp.methods.diagnosis.left_out import why_left_out
from bnp.methods.diagnosis.plain import Findings, hopeless, plain_findings, quoted
from bnp.methods.diagnosis.probes import ANY_PLAN
from bnp.methods.replanning.cases import Cases
from bnp.methods.replanning.matching import Tour
from bnp.methods.replanning.positions import positions_of
from bnp.methods.replanning.remainder import Remainder
from bnp.methods.replanning.search import Solve
from bnp.methods.replanning.terms import Impossible
from bnp.runtime.budget import Budget
from bnp.runtime.errors import InputError

_SECONDS_PER_REMEDY = 2.0


def _impossible(instance: Instance, error: Impossible) -> Findings:
    if error.request is None:
        return Findings([str(error)])
    return hopeless(instance, [(error.request, str(error))])


def _in_whole_day(rest: Remainder, findings: Findings) -> Findings:
    reasons = [attrs.evolve(r, request=rest.requests[r.request]) for r in findings.reasons]
    return findings._replace(reasons=reasons)


def _remedies(
    cases: Cases, tours: Sequence[Tour], solve: Solve, budget: Budget, matrix: bool
) -> Iterator[str]:
    """Replans on looser terms, as a plan of the remainder alone might break a rule."""
    instance, terms, now = cases.record.instance, cases.terms, cases.now
    for text, looser in (
        ("without the promise", attrs.evolve(terms, promised={})),
        ("if no vehicle is withdrawn", attrs.evolve(terms, withdrawn=frozenset())),
    ):
        record, seconds = Record(instance), min(_SECONDS_PER_REMEDY, budget.remaining)
        if looser != terms and seconds and not budget.poll():
            with contextlib.suppress(InputError):
                ways = positions_of(instance, tours, now, looser.withdrawn, not matrix)
                Cases(record, now, ways, looser).run(
                    partial(solve, gap=ANY_PLAN), Budget(seconds), matrix
                )
        if record.routes:
            yield f"a plan exists {text}"


def _of_leader(
    cases: Cases, tours: Sequence[Tour], solve: Solve, budget: Budget | None
) -> Findings:
    record, search = cases.record, cases.leader
    instance = record.instance
    if search is None:
        return _impossible(instance, cases.obstacle) if cases.obstacle else Findings()
    rest = search.best_of if record.routes else search.rest if record.proven else search.first
    days = Subdays(rest.day, rest.fixed, instance.closed_roads)
    if record.routes:
        optimal = record.proven and rest is search.first and len(cases.records) == 1
        return _in_whole_day(rest, why_left_out(days, search.best, budget, optimal))
    findings = plain_findings(rest.day)
    if not record.proven:
        return _in_whole_day(rest, findings or Findings())
    findings = findings or (Findings() if budget is None else culprits(days, budget))
    lines, reasons = _in_whole_day(rest, findings)
    planned = {step.request for tour in tours for step in tour.steps}
    new = [reason.request for reason in reasons if reason.request not in planned]
    if new and len(new) < len(reasons):
        lines = [*lines, f"of these, the earlier plan does not have {quoted(instance, new)}"]
    remedies = () if budget is None else _remedies(cases, tours, solve, budget, search.matrix)
    return Findings([*lines, *remedies], reasons)


def reasons_of(
    cases: Cases, tours: Sequence[Tour], solve: Solve, budget: Budget | None
) -> Findings:
    """Without a `budget`, only those that need no search."""
    lines, reasons = _of_leader(cases, tours, solve, budget)
    if lines and len(cases.records) > 1:
        lines = [
            *lines,
            "these reasons are for one of the ways to finish a drive to an edited stop",
        ]
    return Findings(lines, reasons)
