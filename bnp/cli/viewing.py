"""The commands that look at a plan."""

from pathlib import Path
from typing import Annotated

from typer import Option

from bnp.cli.options import Exit, InstanceFile, Rules, SolutionFile, require_output
from bnp.instances import checker
from bnp.instances.errors import InputError
from bnp.instances.model import Instance
from bnp.instances.solution import Result, Status
from bnp.report import write_report, write_stops
from bnp.storage import read_solution


def _other_rules(instance: Instance, result: Result) -> list[str]:
    """Notes on the options that a plan was made with, and this command was not given."""
    used, notes = result.settings, []
    if used and used.station_visits != instance.station_visits:
        limit = "unlimited" if used.station_visits is None else used.station_visits
        notes.append(f"note: it was solved with --station-visits {limit}")
    if used and used.swap_time not in (None, instance.swap_time):
        notes.append(f"note: it was solved with --swap-time {used.swap_time:g}")
    if used and not notes and used.instance not in ("", instance.fingerprint):
        notes.append(
            "note: it was solved on other data, or with other options such as --final-ratio"
        )
    return notes


def check(instance_file: InstanceFile, solution: SolutionFile, rules: Rules) -> Exit:
    """Check a plan against every rule, independently of the solver."""
    instance = rules.load(instance_file)
    result = read_solution(solution, instance)
    verdict = checker.check(instance, result)
    if verdict.feasible:
        print(f"feasible, objective {verdict.objective:.4f}")
        return Exit.DONE
    lines = [*verdict.violations]
    if not result.routes:
        lines = [f"{solution} holds no plan: its status is {result.status}"]
    if result.status == Status.UNKNOWN and result.message:
        lines.append(result.message)
    print("\n".join(lines + _other_rules(instance, result)))
    return Exit.VIOLATION


def report(
    instance_file: InstanceFile,
    solution: SolutionFile,
    rules: Rules,
    out: Annotated[Path | None, Option(metavar="REPORT.html", help="Write the page here.")] = None,
    csv: Annotated[Path | None, Option(metavar="STOPS.csv", help="Write the stops here.")] = None,
) -> Exit:
    """Draw a plan as one self-contained HTML page, or list its stops as CSV."""
    if out is None and csv is None:
        raise InputError("give --out REPORT.html, --csv STOPS.csv, or both")
    if out is not None and csv is not None and out.resolve() == csv.resolve():
        raise InputError(f"{out}: --out and --csv need two files")
    instance = rules.load(instance_file)
    result = read_solution(solution, instance)
    for path in (out, csv):
        require_output(path, instance_file, solution)
    for path, write in ((out, write_report), (csv, write_stops)):
        if path is not None:
            try:
                write(instance, result, path)
            except InputError as error:
                raise InputError(f"{solution}: {error}") from None
            print(f"wrote {path}")
    if not (verdict := checker.check(instance, result)):
        print(
            "\n".join(
                [
                    f"the plan fails the check: {verdict.violations[0]}",
                    *_other_rules(instance, result),
                ]
            )
        )
    return Exit.DONE
