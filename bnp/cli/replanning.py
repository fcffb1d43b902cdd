"""The command that changes a plan during the day."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import bnp.api.replanning
from bnp.api.storage import read_solution
from bnp.cli.display import plan_text
from bnp.cli.options import (
    Exit,
    InstanceFile,
    Iterations,
    MemoryLimit,
    OutFile,
    Quiet,
    Rules,
    Seed,
    Threads,
    TimeLimit,
    require_output,
)
from bnp.cli.running import exit_code, run_and_print
from bnp.instances.solution import Result


def replan(
    instance_file: InstanceFile,
    plan: Annotated[Path, Argument(metavar="PLAN", help="The plan that is being driven.")],
    rules: Rules,
    now: Annotated[str, Option(metavar="TIME", help="Such as 12:30, or in minutes.")],
    promise: Annotated[
        float | None, Option(metavar="MIN", help="No pickup moves by more, and none is dropped.")
    ] = None,
    withdraw: Annotated[
        list[str] | None, Option(metavar="VEHICLE", help="It takes nobody else. May be repeated.")
    ] = None,
    method: Annotated[str, Option(metavar="NAME", help="auto, branch-and-price, lns")] = "auto",
    time_limit: TimeLimit = None,
    memory_limit: MemoryLimit = 4.0,
    threads: Threads = None,
    seed: Seed = 0,
    iterations: Iterations = None,
    explain: Annotated[bool, Option(help="Look for the reason if a request is not taken.")] = True,
    out: OutFile = None,
    quiet: Quiet = False,
) -> Exit:
    """Plan the rest of a day anew after changes, and keep what has begun."""
    instance = rules.load(instance_file)
    require_output(out, instance_file, plan)
    run = partial(
        bnp.api.replanning.replan,
        instance,
        read_solution(plan),
        now=now,
        promise=promise,
        withdraw=withdraw or (),
        method=method,
        time_limit=time_limit,
        memory_limit=memory_limit,
        threads=threads,
        seed=seed,
        iterations=iterations,
        explain=explain,
    )
    result = run_and_print(
        run, out, quiet, Result.summary if quiet else partial(plan_text, instance)
    )
    return exit_code(result)
