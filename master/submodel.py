"""Runs a SCIP model under the budget of a run."""

import math
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from pyscipopt import SCIP_EVENTTYPE, Eventhdlr, Model

from bnp.instances.record import Record
from bnp.instances.scaling.precision import LONGEST_SPAN, resolves_charges
from bnp.runtime.budget import Budget, Stopped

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

    def extend(seconds: float) -> None:
        """SCIP's own limit ends a long LP, and must move with ours while a callback compiles."""
        model.setParam("limits/time", min(model.getParam("limits/time") + seconds, 1e20))

    watchdog = _Watchdog(check)
    model.includeEventhdlr(watchdog, "budget", "stops at the limits of the run")
    model.setParams({"misc/catchctrlc": False, "limits/time": min(budget.remaining + 1e-3, 1e20)})
    budget.on_refund.append(extend)
    try:
        model.optimize()
    except Exception as error:  # PySCIPOpt has no narrower class for a failure of the LP solver.
        if not str(error).startswith("SCIP:"):
            raise
        raise watchdog.error or Stopped("numerics", str(error)) from None
    finally:
        budget.on_refund.remove(extend)
    if watchdog.error is not None:
        raise watchdog.error
    budget.check()


def prove_by(
    model: Model,
    record: Record,
    budget: Budget,
    method: str,
    errors: Sequence[BaseException] = (),
    limit: float = math.inf,
    on_event: Callable[[], None] = lambda: None,
) -> float:
    """Search a model below `limit`, pass its bound on to the record as it grows, and free it.

    `errors` are those of its plugins: after one, nothing that SCIP concludes counts.
    """

    def proven() -> float:
        bound = model.getDualbound()
        return min(limit, math.copysign(math.inf, bound) if model.isInfinity(abs(bound)) else bound)

    def publish() -> None:
        if not errors and model.getStageName() == "SOLVING":
            record.statistics["nodes"] = nodes + model.getNTotalNodes()
            record.prove(proven(), method)

    def follow() -> None:
        on_event()
        publish()

    nodes = record.statistics["nodes"]
    try:
        if limit < math.inf:
            model.setObjlimit(limit)
        model.setParam("limits/memory", min(max(budget.memory / 2**20 * 0.7, 1), 2**40))
        try:
            optimise(model, budget, follow)
        except Stopped as stop:
            if stop.reason in ("time", "interrupt"):  # Rounds of cuts raise the bound unannounced.
                publish()
            raise
        if errors:
            raise errors[0]
        if model.getStatus() == "memlimit":
            raise Stopped("memory", "the search tree outgrew the memory limit")
        if model.getStatus() not in ("optimal", "infeasible", "nodelimit"):
            raise Stopped("numerics", f"SCIP ended with status {model.getStatus()}")
        bound = limit if model.getStatus() == "infeasible" else proven()
        on_event()
        record.statistics["nodes"] = nodes + model.getNTotalNodes()
        record.prove(bound, method)
        return bound
    finally:
        model.free()


def doubt_large_figures(record: Record, minutes: float) -> None:
    """Let no bound count from here on, if a model's times or charges outgrow its tolerances."""
    if minutes > LONGEST_SPAN:
        caveat = (
            f"the model's times span over {LONGEST_SPAN:g} minutes, too much for a proof or a "
            "bound; give the depots and vehicles the hours that they really have"
        )
    elif not resolves_charges(record.instance):
        caveat = (
            "a battery or a charging rate dwarfs the energy of a drive, too much for a proof or "
            "a bound; give them the sizes that they really have"
        )
    else:
        return
    record.ceiling, record.caveat = record.bound * record.scale, caveat


def model_file(model: Model, suffix: str) -> bytes:
    """A model as the text of an ".lp" or ".mps" file."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"model{suffix}")
        model.writeProblem(str(path), verbose=False)
        return path.read_bytes()
