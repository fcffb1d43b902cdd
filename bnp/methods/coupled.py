"""Instances whose routes are coupled, or cost more or less by when they are driven."""

from collections.abc import Callable

from bnp.instances.record import Record
from bnp.master.run import Run


def solve_by_milp(run: Run) -> None:
    from bnp.master.mobility.solve import solve_mobility
    from bnp.methods.copies import on_copies, simpler_plans

    def work(inner: Record) -> None:
        solve_mobility(inner, run.budget, simpler_plans(inner, run.budget, run.settings.seed))

    on_copies(run.record, run.settings, work, grow=True)


def solve_coupled(run: Run, plain: Callable[[Run], None]) -> None:
    """`plain` is the method that was asked for, as it runs on instances with no such feature."""
    solve_by_milp(run)
