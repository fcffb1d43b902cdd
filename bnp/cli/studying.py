"""The commands that run many instances."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bnp.cli.options import Exit, MemoryLimit, Seed, TimeLimit, load
from bnp.instances.errors import InputError
from bnp.studies.benchmark import COLUMNS, benchmark_row, totals
from bnp.studies.jobs import Job, Options
from bnp.studies.journal import Journal
from bnp.studies.runner import run_jobs

_ROW = "{:<13} {:>9} {:<10} {:>10} {:>10} {:>6} {:>8} {:>5} {:>9} {:<16} {}"

Instances = Annotated[list[str], Argument(help="Instance files, or folders of them.")]
Workers = Annotated[int, Option(metavar="N", min=1, help="Runs at a time.")]


def instance_files(paths: list[str]) -> list[str]:
    files = []
    for path in paths:
        inside = sorted(map(str, Path(path).glob("*.txt"))) if Path(path).is_dir() else [path]
        if not inside:
            raise InputError(f"{path}: holds no instance files")
        files += inside
    return files


def benchmark(
    instances: Instances,
    station_visits: Annotated[
        str | None, Option(metavar="LIST", help="Such as 1,2,unlimited. Default: each file's.")
    ] = None,
    method: Annotated[str, Option(metavar="NAME")] = "auto",
    time_limit: TimeLimit = 60.0,
    memory_limit: MemoryLimit = 4.0,
    seed: Seed = 0,
    workers: Workers = 1,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Save each run here, and skip those it holds.")
    ] = None,
) -> Exit:
    """Solve and check instances, each in a new process, beside the published values."""
    options = Options(method=method, seed=seed, time_limit=time_limit, memory_limit=memory_limit)
    limits = [None] if station_visits is None else [v.strip() for v in station_visits.split(",")]
    jobs = [
        Job(instance=load(file, visits, None), options=options)
        for visits in limits
        for file in instance_files(instances)
    ]
    journal = Journal(out)
    print(_ROW.format(*COLUMNS, "").rstrip())
    outcomes = run_jobs(
        jobs, journal, workers, lambda o: print(_ROW.format(*benchmark_row(o)).rstrip(), flush=True)
    )
    print(totals(outcomes))
    return Exit.VIOLATION if any(outcome.error for outcome in outcomes) else Exit.DONE
