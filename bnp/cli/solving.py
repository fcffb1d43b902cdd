"""The commands that work on one instance."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import bnp.api
from bnp.cli.options import (
    Exit,
    InstanceFile,
    Iterations,
    MemoryLimit,
    OutFile,
    Quiet,
    Seed,
    SwapTime,
    TimeLimit,
    Visits,
    load,
)
from bnp.display import live_line, plan_text
from bnp.instances import checker
from bnp.instances.errors import InputError
from bnp.instances.files import require_writable
from bnp.instances.solution import Status
from bnp.storage import read_solution, write_solution

_EXITS = {Status.INFEASIBLE: Exit.INFEASIBLE, Status.UNKNOWN: Exit.NO_SOLUTION}


def require_output(out: Path | None, instance_file: str) -> None:
    if out is not None:
        require_writable(out)
        if out.exists() and Path(instance_file).exists() and out.samefile(instance_file):
            raise InputError(f"{out}: is the instance itself; choose another name for the output")


def solve(
    instance_file: InstanceFile,
    method: Annotated[str, Option(metavar="|".join(bnp.api.METHODS))] = "auto",
    station_visits: Visits = None,
    swap_time: SwapTime = None,
    time_limit: TimeLimit = None,
    memory_limit: MemoryLimit = 4.0,
    gap: Annotated[float, Option(metavar="G", help="Stop at this relative gap; 0.01 is 1%.")] = 0.0,
    seed: Seed = 0,
    iterations: Iterations = None,
    start: Annotated[Path | None, Option(metavar="SOLUTION", help="A plan to improve on.")] = None,
    out: OutFile = None,
    quiet: Quiet = False,
) -> Exit:
    """Find a best plan and prove it. Ctrl-C stops with the best plan and bound so far."""
    instance = load(instance_file, station_visits, swap_time)
    require_output(out, instance_file)
    with live_line(quiet) as show:
        result = bnp.api.solve(
            instance,
            method=method,
            time_limit=time_limit,
            memory_limit=memory_limit,
            gap=gap,
            seed=seed,
            iterations=iterations,
            start=None if start is None else read_solution(start, instance),
            on_progress=show,
        )
    try:  # A full disk must not cost the printed plan, nor a closed pipe the file.
        if out is not None:
            write_solution(result, out)
    finally:
        print(result.summary() if quiet else plan_text(instance, result))
    return _EXITS.get(result.status, Exit.DONE)


def check(
    instance_file: InstanceFile,
    solution: Annotated[Path, Argument(help="A solution file.")],
    station_visits: Visits = None,
    swap_time: SwapTime = None,
) -> Exit:
    """Check a plan against every rule, independently of the solver."""
    instance = load(instance_file, station_visits, swap_time)
    result = read_solution(solution, instance)
    verdict = checker.check(instance, result)
    if verdict.feasible:
        print(f"feasible, objective {verdict.objective:.4f}")
        return Exit.DONE
    if not result.routes:
        print(f"{solution} holds no plan: its status is {result.status}")
    else:
        print("\n".join(verdict.violations))
    if result.status == Status.UNKNOWN and result.message:
        print(result.message)
    used = result.settings
    if used and used.station_visits != instance.station_visits:
        limit = "unlimited" if used.station_visits is None else used.station_visits
        print(f"note: it was solved with --station-visits {limit}")
    if used and used.swap_time not in (None, instance.swap_time):
        print(f"note: it was solved with --swap-time {used.swap_time:g}")
    return Exit.VIOLATION
