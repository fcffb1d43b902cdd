"""The commands that look at a plan."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from bnp.api.storage import read_solution
from bnp.cli.options import Exit, InstanceFile, Rules, SolutionFile, require_output
from bnp.instances.checker.verdict import check as check_plan
from bnp.instances.model import Instance
from bnp.instances.solution import Result
from bnp.reports.geojson import require_degrees, write_geojson
from bnp.reports.report import write_report
from bnp.reports.sheets import write_sheets
from bnp.reports.spreadsheets import write_stops, write_xlsx
from bnp.runtime.errors import InputError
from bnp.runtime.progress import Status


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
    verdict = check_plan(instance, result)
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


def _output(name: str, help: str) -> Any:
    return Option(metavar=name, help=help)


def report(
    instance_file: InstanceFile,
    solution: SolutionFile,
    rules: Rules,
    out: Annotated[Path | None, _output("REPORT.html", "A page with the map and charts.")] = None,
    sheets: Annotated[
        Path | None, _output("SHEETS.html", "A page per vehicle to print, and the pickup times.")
    ] = None,
    xlsx: Annotated[Path | None, _output("PLAN.xlsx", "The plan as a workbook.")] = None,
    geojson: Annotated[Path | None, _output("PLAN.geojson", "The plan for a map.")] = None,
    csv: Annotated[Path | None, _output("STOPS.csv", "A row per stop.")] = None,
) -> Exit:
    """Write a plan as a page, as drivers' sheets, for a spreadsheet, or for a map."""
    offered = (
        (out, write_report),
        (sheets, write_sheets),
        (xlsx, write_xlsx),
        (geojson, write_geojson),
        (csv, write_stops),
    )
    wanted = [(path, write) for path, write in offered if path is not None]
    if not wanted:
        raise InputError(
            "give one or more of --out REPORT.html, --sheets, --xlsx, --geojson, --csv"
        )
    for index, (path, _) in enumerate(wanted):
        if any(path.resolve() == other.resolve() for other, _ in wanted[:index]):
            raise InputError(f"{path}: is named twice; two outputs need two files")
    instance = rules.load(instance_file)
    result = read_solution(solution, instance)
    for path, _ in wanted:
        require_output(path, instance_file, solution)
    if geojson is not None:
        require_degrees(instance)
    for path, write in wanted:
        try:
            write(instance, result, path)
        except InputError as error:
            raise InputError(f"{solution}: {error}") from None
        print(f"wrote {path}")
    if not (verdict := check_plan(instance, result)):
        print(
            "\n".join(
                [
                    f"the plan fails the check: {verdict.violations[0]}",
                    *_other_rules(instance, result),
                ]
            )
        )
    return Exit.DONE
