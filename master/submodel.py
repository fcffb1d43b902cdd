"""Runs a SCIP model under the budget of a run."""

from collections.abc import Callable
from typing import Any

from pyscipopt import SCIP_EVENTTYPE, Eventhdlr, Model

from bnp.pricing.budget import Budget

_EVENTS = (
    SCIP_EVENTTYPE.PRESOLVEROUND
    | SCIP_EVENTTYPE.NODESOLVED
    | SCIP_EVENTTYPE.LPEVENT
    | SCIP_EVENTTYPE.BESTSOLFOUND
)


class _Watchdog(Eventhdlr):
    """Checks the budget as SCIP goes, which is also when Python gets to see a Ctrl-C."""

    def __init__(self, check: Callable[[], None]) -> None:
        self.check = check
        self.error: BaseException | None = None

    def eventinit(self) -> None:
        self.model.catchEvent(_EVENTS, self)

    def eventexit(self) -> None:
        self.model.dropEvent(_EVENTS, self)

    def eventexec(self, event: Any) -> None:
        try:
            if self.error is None:
                self.check()
        except BaseException as error:
            self.error = error
        if self.error is not None:
            self.model.interruptSolve()


def optimise(model: Model, budget: Budget, on_event: Callable[[], None] = lambda: None) -> None:
    """Solve a model. If the budget ends first, raise `Stopped`; the model keeps what it found."""

    def check() -> None:
        on_event()
        budget.check()

    watchdog = _Watchdog(check)
    model.includeEventhdlr(watchdog, "budget", "stops at the limits of the run")
    model.setParams({"misc/catchctrlc": False, "limits/time": min(budget.remaining + 1e-3, 1e20)})
    model.optimize()
    if watchdog.error is not None:
        raise watchdog.error
    budget.check()
