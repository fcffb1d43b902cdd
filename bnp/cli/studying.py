"""The commands that run many instances."""

import sys
from pathlib import Path
from typing import Annotated, Any

import attrs
from typer import Argument, Option

from bnp.cli.options import Exit, Iterations, Quiet, Seed, StationCopies, TimeLimit
from bnp.cli.stopping import stop_requests
from bnp.runtime.errors import InputError
from bnp.studies import Outcome, Study, read_study, run_study
from bnp.studies.benchmark import COLUMNS, benchmark_row, references, totals
from bnp.studies.grid import jobs_of
from bnp.studies.journal import Journal
from bnp.studies.runner import run_jobs

_ROW = "{:<13} {:>9} {:<10} {:>11} {:>11} {:>6} {:>8} {:>5} {:>9} {:<16} {}"

Workers = Annotated[int, Option(metavar="N", min=1, max=1024, help="Local runs at a time.")]
FixedCost = Annotated[float | None, Option(metavar="X", help="Of each vehicle that is used.")]
Visits = Annotated[
    str | None, Option(metavar="LIST", help="Such as 1,2,unlimited. Default: each file's.")
]


def _list(help: str) -> Any:
    return Option(metavar="LIST", help=help)


def _split(text: str | None) -> list[str] | None:
    return None if text is None else [word.strip() for word in text.split(",")]


def _study(files: list[str], given: dict[str, Any]) -> Study:
    given = {name: value for name, value in given.items() if value is not None}
    plans = [file for file in files if file.lower().endswith(".toml")]
    if len(plans) > 1:
        raise InputError("give at most one TOML file")
    if instances := [file for file in files if file not in plans]:
        given["instances"] = instances
    return read_study(plans[0], given) if plans else Study(**given)


def study(
    files: Annotated[
        list[str], Argument(help="Instances or folders of them, a TOML file, or both.")
    ],
    out: Annotated[Path, Option(metavar="FOLDER", help="Holds the runs and the tables.")] = Path(
        "study"
    ),
    methods: Annotated[str | None, _list("Such as auto,lns,bound:root,bound:btsff.")] = None,
    steps: Annotated[str | None, _list("Of BTSFF, such as 10,5,10x2 (time x battery).")] = None,
    cuts: Annotated[
        str | None, _list("Of compact models, such as none,fork,fork+subtour,all.")
    ] = None,
    seeds: Annotated[str | None, _list("Default: 0.")] = None,
    final_ratios: Annotated[str | None, _list("Default: each file's.")] = None,
    station_visits: Visits = None,
    fleets: Annotated[str | None, _list("Keep the first so many vehicles: 4,5 or fewest.")] = None,
    stop_choices: Annotated[str | None, _list("Shares that keep their alternative stops.")] = None,
    battery_scale: Annotated[float | None, Option(metavar="X")] = None,
    fixed_cost: FixedCost = None,
    round_battery: Annotated[float | None, Option(metavar="MIN")] = None,
    round_time: Annotated[float | None, Option(metavar="MIN")] = None,
    swap_time: Annotated[float | None, Option(metavar="MIN")] = None,
    time_limit: TimeLimit = None,
    memory_limit: Annotated[float | None, Option(metavar="GB", help="Per run. Default: 4.")] = None,
    iterations: Iterations = None,
    station_copies: StationCopies = None,
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="Of files that are not UTF-8.")
    ] = None,
    workers: Workers = 1,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    retry: Annotated[bool, Option("--retry", help="Repeat the runs that failed.")] = False,
    quiet: Quiet = False,
) -> Exit:
    """Run a grid of instances, methods, steps, ratios and seeds. The same command resumes it."""
    options = dict(locals())
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    given = {
        field.name: _split(options[field.name]) if field.converter else options[field.name]
        for field in attrs.fields(Study)
        if field.name != "instances"
    }
    plan, console = _study(files, given), Console(stderr=True, markup=False, highlight=False)
    columns = (
        *Progress.get_default_columns()[:2],
        MofNCompleteColumn(),
        Progress.get_default_columns()[-1],
    )
    bar = Progress(*columns, console=console, disable=quiet or not console.is_terminal)
    task, done = bar.add_task("runs", total=None), 0

    def count(outcome: Outcome) -> None:
        nonlocal done
        done += 1
        bar.advance(task)
        if not quiet and (outcome.error or not console.is_terminal):
            news = outcome.error or "done"
            run = f"{outcome.instance} {outcome.options.name} {outcome.options.step}".rstrip()
            console.print(f"{done}/{bar.tasks[0].total} {run}: {news}", soft_wrap=True)

    try:
        with stop_requests(raising=True), bar:
            outcomes = run_study(
                plan,
                out,
                workers=workers,
                scheduler=scheduler,
                retry=retry,
                on_start=lambda total: bar.update(task, total=total),
                on_outcome=count,
            )
    except KeyboardInterrupt:
        print(f"interrupted; {done} runs are saved, and the same command resumes", file=sys.stderr)
        return Exit.INTERRUPTED
    print((out / "summary.md").read_text(encoding="utf-8"))
    if not any(outcome.result and outcome.result.routes for outcome in outcomes):
        print("Gaps need a plan to compare with: the method auto finds one.")
    failed = sum(bool(outcome.error) for outcome in outcomes)
    print(f"{len(outcomes)} runs in {out}" + f"; {failed} failed, see runs.csv" * bool(failed))
    return Exit.DONE


def benchmark(
    instances: Annotated[list[str], Argument(help="Instance files, or folders of them.")],
    station_visits: Visits = None,
    method: Annotated[str, Option(metavar="NAME")] = "auto",
    time_limit: TimeLimit = 60.0,
    memory_limit: Annotated[float, Option(metavar="GB", help="Per run.")] = 4.0,
    seed: Seed = 0,
    fixed_cost: FixedCost = None,
    workers: Workers = 1,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Save each run here, and skip those it holds.")
    ] = None,
) -> Exit:
    """Solve and check instances, and set the results beside published values, or a best.csv."""
    plan = Study(
        instances=instances,
        methods=method,
        seeds=seed,
        fixed_cost=fixed_cost,
        station_visits=_split(station_visits) or (),
        time_limit=time_limit,
        memory_limit=memory_limit,
    )
    jobs, journal = jobs_of(plan), Journal(out)
    known = references(plan, jobs)

    def show(outcome: Outcome) -> None:
        print(_ROW.format(*benchmark_row(outcome, known.get(outcome.key))).rstrip(), flush=True)

    try:
        with stop_requests(raising=True):
            print(_ROW.format(*COLUMNS, "").rstrip())
            outcomes = run_jobs(jobs, journal, workers=workers, on_outcome=show)
            print(totals(outcomes, known))
    except KeyboardInterrupt:
        return Exit.INTERRUPTED
    return Exit.VIOLATION if any(outcome.error for outcome in outcomes) else Exit.DONE
