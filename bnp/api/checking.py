"""`check`: the verdict on a plan, under the instance's rules and a user's own."""

from collections.abc import Iterable

import attrs

from bnp.instances.checker import verdict
from bnp.instances.checker.restrictions import restriction_faults
from bnp.instances.model import Instance
from bnp.instances.solution import Result, Route
from bnp.instances.steering import Extension, listed_extensions, sort_extensions


def check(
    instance: Instance, plan: Result | Iterable[Route], *, extensions: Iterable[Extension] = ()
) -> verdict.Verdict:
    """Check routes against every rule, and the resources and rows among the `extensions`.

    For a `Result`, the figures that it states are checked too.
    """
    routes, restrictions = (
        verdict.routes_of(plan),
        sort_extensions(listed_extensions(extensions))[0],
    )
    found = verdict.check(instance, plan if isinstance(plan, Result) else routes)
    faults = restriction_faults(instance, restrictions, routes) if found.visits else []
    return attrs.evolve(found, violations=(*found.violations, *faults))
