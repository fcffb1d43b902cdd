"""The commands that solve or bound one instance."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

import bnp.api.solving
from bnp.api import fixed_route
from bnp.api.storage import read_frvcp, read_solution
from bnp.cli.display import bound_text, plan_text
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
    Threads,
    TimeLimit,
    TimeStep,
    require_output,
)
from bnp.cli.running import exit_code, run_and_print
from bnp.instances.files.disk import read_text, write_text
from bnp.instances.formats.frvcp import is_frvcp
from bnp.instances.formats.solution_json import format_result
from bnp.instances.named.sheets import WORKBOOKS
from bnp.instances.solution import Result
from bnp.methods.options import BOUND_METHODS, METHODS
from bnp.runtime.errors import InputError
from bnp.runtime.progress import Status


def solve(
    instance_file: InstanceFile,
    rules: Rules,
    method: Annotated[str, Option(metavar="NAME", help=", ".join(METHODS))] = "auto",
    time_limit: TimeLimit = None,
    memory_limit: MemoryLimit = 4.0,
    threads: Threads = None,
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
    scheduler: Annotated[
        str | None,
        Option(metavar="ADDRESS", help="Share the tree among the workers of this Dask scheduler."),
    ] = None,
    out: OutFile = None,
    quiet: Quiet = False,
) -> Exit:
    """Find a best plan and prove it. Ctrl-C or SIGTERM stops with the best plan and bound."""
    instance = rules.load(instance_file)
    require_output(out, instance_file)
    if gap > 1:
        raise InputError(f"--gap takes a share; for {gap:g}% write {gap / 100:g}")
    run = partial(
        bnp.api.solving.solve,
        instance,
        method=method,
        time_limit=time_limit,
        memory_limit=memory_limit,
        threads=threads,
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
        scheduler=scheduler,
    )
    result = run_and_print(
        run, out, quiet, Result.summary if quiet else partial(plan_text, instance)
    )
    return exit_code(result)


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
    threads: Threads = None,
    out: OutFile = None,
    quiet: Quiet = False,
) -> Exit:
    """Compute a lower bound on the optimum. It is valid also if the run is stopped."""
    instance = rules.load(instance_file)
    require_output(out, instance_file)
    run = partial(
        bnp.api.solving.bound,
        instance,
        method=method,
        time_step=time_step,
        battery_step=battery_step,
        integer=integer,
        cuts=cuts,
        time_limit=time_limit,
        memory_limit=memory_limit,
        threads=threads,
    )
    result = run_and_print(run, out, quiet, bound_text)
    return Exit.INFEASIBLE if result.status == Status.INFEASIBLE else Exit.DONE


def charge(
    instance_file: InstanceFile,
    rules: Rules,
    route: Annotated[
        str, Option(metavar="IDS", help="Node ids without stations, such as 0,40,12,0.")
    ],
    vehicle: Annotated[int | None, Option(metavar="K", help="Default: that of the origin.")] = None,
    objective: Annotated[str, Option(metavar="duration|charging")] = "duration",
    stations_per_gap: Annotated[int, Option(metavar="N", help="For the least charging time.")] = 2,
    out: OutFile = None,
) -> Exit:
    """Choose the stations and amounts for a fixed sequence of stops. Also reads frvcpy files."""
    is_text = Path(instance_file).is_file() and not instance_file.lower().endswith(WORKBOOKS)
    foreign = is_text and is_frvcp(read_text(instance_file, rules.encoding, True))
    if foreign and rules != Rules():
        raise InputError(f"{instance_file}: the options that change an instance do not apply to it")
    instance = read_frvcp(instance_file) if foreign else rules.load(instance_file)
    require_output(out, instance_file)
    ids = [word.strip() for word in route.split(",") if word.strip()]
    if not all(id.isascii() and id.isdigit() and len(id) < 11 for id in ids):
        raise InputError(f"--route takes node ids with commas between, not {route[:40]!r}")
    plan = fixed_route.charge(
        instance,
        list(map(int, ids)),
        vehicle=vehicle,
        objective=objective,
        stations_per_gap=stations_per_gap,
    )
    if out is not None:
        write_text(out, format_result(plan))
    for stop in plan.stops:
        place = (stop.place or f"node {stop.node}") + f", {stop.request}" * bool(stop.request)
        print(
            f"{stop.clock or format(stop.start, '.4f'):>10}  {place}"
            + f"  charge {stop.charge_time:.4f}" * bool(stop.charge_time)
        )
    if plan.duration is None:
        print(
            "infeasible: this sequence breaks a limit on seats, time or energy, however it charges"
        )
        return Exit.INFEASIBLE
    print(f"duration {plan.duration:.6f}, charging {plan.charging_time:.6f}")
    return Exit.DONE
