"""Runs a study into a folder, and writes its tables and figures there."""

import os
from collections.abc import Callable
from pathlib import Path

from bnp.instances.files.disk import FilePath, make_folder, write_text
from bnp.instances.files.spreadsheet import write_csv
from bnp.runtime.errors import InputError
from bnp.studies.grid import Study, jobs_of
from bnp.studies.jobs import Outcome
from bnp.studies.journal import Journal
from bnp.studies.runner import run_jobs
from bnp.studies.summary import best_known, latex, markdown, summarise, tidy_row

_JOURNAL = "runs.jsonl"
_OUTPUTS = ("runs.csv", "summary.md", "summary.tex")


def _open(folder: Path) -> Journal:
    make_folder(folder)
    for name in () if (folder / _JOURNAL).exists() else _OUTPUTS:
        if (folder / name).exists():
            raise InputError(f"{folder}: is no study's folder, and its {name} would be replaced")
    return Journal(folder / _JOURNAL)


def run_study(
    study: Study,
    folder: FilePath,
    *,
    workers: int = 1,
    scheduler: str | None = None,
    retry: bool = False,
    on_outcome: Callable[[Outcome], None] = lambda outcome: None,
    on_start: Callable[[int], None] = lambda total: None,
) -> list[Outcome]:
    """Do the runs that `folder` does not hold yet, and write its tables and figures.

    Each run is saved as it ends. They go to `workers` local processes, or to the Dask cluster at
    the address `scheduler`. With `retry`, runs that failed before are done again.
    """
    from bnp.studies.figures import write_figures

    folder, jobs = Path(os.fspath(folder)), jobs_of(study)
    total, journal = len({job.key for job in jobs}), _open(folder)
    on_start(total)
    outcomes = run_jobs(
        jobs,
        journal,
        workers=workers,
        scheduler=scheduler,
        retry=retry,
        on_outcome=on_outcome,
    )
    best = best_known(journal.outcomes.values())
    rows, lines = [tidy_row(outcome, best) for outcome in outcomes], summarise(outcomes, best)
    write_csv(folder / "runs.csv", list(rows[0]), [list(row.values()) for row in rows])
    write_text(folder / "summary.md", markdown(lines))
    write_text(folder / "summary.tex", latex(lines))
    write_figures(lines, folder)
    return outcomes
