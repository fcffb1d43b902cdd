"""Short runs on variants of an instance."""

import contextlib

from bnp.instances.model import Instance
from bnp.instances.record import Record
from bnp.instances.scaling.rescaling import rescale
from bnp.instances.solution import Settings
from bnp.methods.diagnosis.plain import plain_findings
from bnp.runtime.budget import Budget, Stopped
from bnp.runtime.errors import InputError
from bnp.runtime.progress import Status

ANY_PLAN = 2.0  # No gap is wider, so the first plan ends a run.


class Probes:
    """They take so many `seconds` of what is left of a budget, and each at most `longest`."""

    def __init__(self, budget: Budget, seconds: float, longest: float) -> None:
        self.budget, self.longest = budget, longest
        self.until = min(budget.seconds, budget.elapsed + seconds)

    @property
    def spent(self) -> bool:
        return self.budget.poll() or self.budget.elapsed > self.until

    def run(self, instance: Instance, gap: float = 0.0) -> Record:
        from bnp.master.run import Run  # Loading numba and SCIP is slow.
        from bnp.methods.solvers import SOLVERS

        ends, record = self.budget.elapsed + self.longest, Record(instance)
        budget = Budget(
            memory=self.budget.memory, poll=lambda: self.spent or self.budget.elapsed > ends
        )
        with contextlib.suppress(Stopped, InputError):
            budget.check()
            record = Record(rescale(instance).instance, gap)
            if plain_findings(instance):
                record.prove(float("inf"), "quick")
            else:
                settings = Settings(method="auto", station_visits=instance.station_visits)
                SOLVERS["auto"](Run(record, budget, settings))
        return record

    def status(self, instance: Instance) -> Status:
        """Feasible, infeasible or unknown."""
        status = self.run(instance, ANY_PLAN).status
        return Status.FEASIBLE if status == Status.OPTIMAL else status
