"""Which method honours which of a user's extensions, and how a run brings them in."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import attrs

from bnp.instances.extensions import Binding, FleetRow, Resource
from bnp.instances.features import OF_MOBILITY, features
from bnp.instances.model import Instance
from bnp.instances.solution import Settings
from bnp.instances.steering import BranchingRule, Extension, HeuristicPricer, Separator
from bnp.runtime.errors import InputError
from bnp.runtime.events import Observer

if TYPE_CHECKING:
    from bnp.master.run import Run

_TREES = ("auto", "branch-and-price")
_KINDS: dict[type, tuple[str, tuple[str, ...]]] = {
    Resource: ("resource", (*_TREES, "root", "lns")),
    FleetRow: ("row", (*_TREES, "root")),
    HeuristicPricer: ("heuristic pricer", (*_TREES, "root")),
    Separator: ("separator", (*_TREES, "root")),
    BranchingRule: ("branching rule", _TREES),
    Observer: ("observer", (*_TREES, "root")),
}


def require_honoured(
    extensions: Sequence[Extension], instance: Instance, settings: Settings
) -> None:
    for extension in extensions:
        kind, methods = next(v for known, v in _KINDS.items() if isinstance(extension, known))
        restricts = isinstance(extension, Resource | FleetRow)
        what = f"the {kind} {extension.name!r}" if restricts else f"the {kind}"  # type: ignore[union-attr]
        if settings.method not in methods:
            raise InputError(
                f"the method {settings.method} cannot honour {what}; see {', '.join(methods)}"
            )
        if restricts and settings.btsff_relaxator:
            raise InputError(f"the BTSFF relaxator cannot honour {what}; leave it out")
        if coupling := [name for name in features(instance) if name in OF_MOBILITY]:
            raise InputError(f"no method can honour {what} together with {', '.join(coupling)}")


def run_restricted(method: Callable[["Run"], None], run: "Run") -> None:
    """Run a method without the restrictions; once they bind, again with them.

    The bound of the first attempt is that of a relaxation, and its plan keeps them, so both stay.
    """
    try:
        return method(run)
    except Binding:
        record = run.record
    record.restrictions.active = True
    record.ceiling, record.reached, record.root = math.inf, -math.inf, None
    run.budget.on_work = lambda: None
    method(attrs.evolve(run))
    record.restrictions.raise_error()
