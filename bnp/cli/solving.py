"""The commands that solve or bound one instance."""

from pathlib import Path
from typing import Annotated

from typer import Option

import bnp.api
from bnp.cli.options import (
    BatteryStep,
    Cuts,
    Exit,
    InstanceFile,
    Iterations,
    MemoryLimit,
    OutFile,
    Quiet,
    Rules,
    Seed,
    StationCopies,
    TimeLimit,
    TimeStep,
    require_output,
)
from bnp.display import bound_text, live_line, plan_text
from bnp.instances.solution import Result, Status
from bnp.options import BOUND_METHODS, METHODS
from bnp.storage import read_solution, write_solution

_EXITS = {Status.INFEASIBLE: Exit.INFEASIBLE, Status.UNKNOWN: Exit.NO_SOLUTION}


def _deliver(result: Result, out: Path | None, text: str) -> None:
    try:  # A full disk must not cost the printed plan, nor a closed pipe the file.
        if out is not None:
            write_solution(result, out)
    finally:
        print(text)


def solve(
    instance_file: InstanceFile,
    rules: Rules,
    method: Annotated[str, Option(metavar="NAME", help=", ".join(METHODS))] = "auto",
    time_limit: TimeLimit = None,
    memory_limit: MemoryLimit = 4.0,
    gap: Annotated[float, Option(metavar="G", help="Stop at this relative gap; 0.01 is 1%.")] = 0.0,
    seed: Seed = 0,
    iterations: Iterations = None,
    start: Annotated[Path | None, Option(metavar="SOLUTION", help="A plan to improve on.")] = None,
    time_step: TimeStep = None,
    battery_step: BatteryStep = None,
    btsff_relaxator: Annotated[
        bool, Option("--btsff-relaxator", help="Also bound each node by BTSFF.")
    ] = False,
    cuts: Cuts = None,
    station_copies: StationCopies = None,
    explain: Annotated[bool, Option(help="If there is no plan, look for the reason.")] = True,
    out: OutFile = None,
    quiet: Quiet = False,
) -> Exit:
    """Find a best plan and prove it. Ctrl-C stops with the best plan and bound so far."""
    instance = rules.load(instance_file)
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
            time_step=time_step,
            battery_step=battery_step,
            btsff_relaxator=btsff_relaxator,
            cuts=cuts,
            station_copies=station_copies,
            explain=explain,
            on_progress=show,
        )
    _deliver(result, out, result.summary() if quiet else plan_text(instance, result))
    return _EXITS.get(result.status, Exit.DONE)


def bound(
    instance_file: InstanceFile,
    rules: Rules,
    method: Annotated[str, Option(metavar="NAME", help=", ".join(BOUND_METHODS))] = "root",
    time_step: TimeStep = None,
    battery_step: BatteryStep = None,
    integer: Annotated[bool, Option("--mip/--lp", help="Solve BTSFF as a MIP or an LP.")] = True,
    cuts: Cuts = None,
    time_limit: TimeLimit = None,
    memory_limit: MemoryLimit = 4.0,
    out: OutFile = None,
    quiet: Quiet = False,
) -> Exit:
    """Compute a lower bound on the optimum. It is valid also if the run is stopped."""
    instance = rules.load(instance_file)
    require_output(out, instance_file)
    with live_line(quiet) as show:
        result = bnp.api.bound(
            instance,
            method=method,
            time_step=time_step,
            battery_step=battery_step,
            integer=integer,
            cuts=cuts,
            time_limit=time_limit,
            memory_limit=memory_limit,
            on_progress=show,
        )
    _deliver(result, out, bound_text(result))
    return Exit.INFEASIBLE if result.status == Status.INFEASIBLE else Exit.DONE
