"""Runs one job in a process of its own, so that a crash is contained and memory can be measured."""

import os
import pickle
import subprocess
import sys
import tempfile
import threading
import time

from bnp.api import solve
from bnp.instances.checker import check
from bnp.instances.errors import InputError
from bnp.instances.solution import Result
from bnp.studies.jobs import Job, Outcome
from bnp.studies.machine import describe_machine

_GRACE_SECONDS = 600.0  # Beyond the time limit; it must cover compiling.
_GRACE_MEGABYTES = 1024.0
_OVERSIZED = 97


def run_job(job: Job, cancelled: threading.Event | None = None) -> Outcome:
    """Run a job in a new process. Whatever happens to that process, there is an outcome."""
    result, error, peak = None, "", None
    # -P keeps the working folder, and any bnp folder in it, off the module path.
    command = [sys.executable, "-P", "-m", __name__]
    deadline = time.monotonic() + (job.options.time_limit or float("inf")) + _GRACE_SECONDS
    with (
        tempfile.TemporaryFile() as answer,
        tempfile.TemporaryFile() as log,
        subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=answer, stderr=log, start_new_session=True
        ) as process,
    ):
        assert process.stdin is not None
        pickle.dump(job, process.stdin)
        process.stdin.flush()
        while process.poll() is None:
            time.sleep(0.02)
            if time.monotonic() > deadline or (cancelled is not None and cancelled.is_set()):
                error = "killed: it overran its time limit"
                process.kill()
        answer.seek(0)
        log.seek(0)
        if process.returncode == 0:
            result, error, peak = pickle.load(answer)
        elif process.returncode == _OVERSIZED:
            error = f"killed: it outgrew the memory limit of {job.options.memory_limit:g} GB"
        elif not error:
            last_words = log.read().decode(errors="replace").strip().rpartition("\n")[2]
            error = f"crashed with exit code {process.returncode}: {last_words}".rstrip(": ")
    if result is not None and result.routes and not (verdict := check(job.instance, result)):
        result, error = None, f"failed the check: {verdict.violations[0]}"
    return Outcome(
        key=job.key(),
        instance=job.instance.name,
        station_visits=job.instance.station_visits,
        options=job.options,
        machine=describe_machine(),
        result=result,
        error=error,
        peak_megabytes=peak,
    )


def _peak_megabytes() -> float | None:
    if sys.platform == "win32":
        return None
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return round(peak / (2**20 if sys.platform == "darwin" else 2**10), 1)


def _end_with_parent() -> None:
    os.read(0, 1)  # The pipe stays open and silent for as long as the parent lives.
    os._exit(1)


def _end_if_oversized(megabytes: float) -> None:
    while (_peak_megabytes() or 0) <= megabytes:
        time.sleep(0.5)
    os._exit(_OVERSIZED)


def _perform(job: Job) -> Result:
    options = job.options
    return solve(
        job.instance,
        method=options.method,
        seed=options.seed,
        time_limit=options.time_limit,
        memory_limit=options.memory_limit,
    )


def _main() -> None:
    job = pickle.load(sys.stdin.buffer)
    with os.fdopen(os.dup(1), "wb") as answer:
        os.dup2(2, 1)  # Whatever a library prints must not mix with the answer.
        limit = 1024 * job.options.memory_limit + _GRACE_MEGABYTES
        threading.Thread(target=_end_with_parent, daemon=True).start()
        threading.Thread(target=_end_if_oversized, args=(limit,), daemon=True).start()
        try:
            result, error = _perform(job), ""
        except InputError as refusal:
            result, error = None, f"refused: {refusal}"
        pickle.dump((result, error, _peak_megabytes()), answer)


if __name__ == "__main__":
    _main()
