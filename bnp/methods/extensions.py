"""Which method honours which of a user's extensions."""

from collections.abc import Sequence

from bnp.instances.extensions import FleetRow, Resource
from bnp.instances.features import OF_MOBILITY, features
from bnp.instances.model import Instance
from bnp.instances.solution import Settings
from bnp.instances.steering import BranchingRule, Extension, HeuristicPricer, Separator
from bnp.runtime.errors import InputError
from bnp.runtime.events import Observer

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
