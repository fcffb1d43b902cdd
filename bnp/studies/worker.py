"""Runs jobs in a separate process, so that a crash is contained and memory can be measured."""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from typing import IO, Any

from bnp.api.fleet_size import fewest_vehicles
from bnp.api.solving import bound, solve
from bnp.instances.adjust import adjust
from bnp.instances.checker.verdict import check
from bnp.instances.model import Instance
from bnp.instances.solution import Result
from bnp.runtime.errors import InputError
from bnp.studies.jobs import Job, Outcome
from bnp.studies.machine import describe_machine

_GRACE_SECONDS = 600.0  # Beyond the time limit; it must cover compiling.
_GRACE_MEGABYTES = 1024.0
_REUSED_BELOW_MEGABYTES = 300.0
_OVERSIZED = 97

_Answer = tuple[Result | None, str, float | None]


def _relay(stream: IO[bytes], messages: queue.SimpleQueue[Any]) -> None:
    """Pass on what a pipe brings, and return when it breaks."""
    with contextlib.suppress(EOFError, OSError, ValueError, pickle.UnpicklingError):
        while True:
            messages.put(pickle.load(stream))


class _Process:
    """A process that takes job after job, which saves loading the kernels for each."""

    def __init__(self) -> None:
        self.log = tempfile.TemporaryFile()  # noqa: SIM115
        # -P keeps the working folder, and any bnp folder in it, off the module path.
        self.popen = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self.log,
            start_new_session=True,
        )
        self.answers: queue.SimpleQueue[_Answer] = queue.SimpleQueue()
        self.reader = threading.Thread(
            target=_relay, args=(self.popen.stdout, self.answers), daemon=True
        )
        self.reader.start()

    def ask(self, job: Job, threads: int, cancelled: Callable[[], bool]) -> _Answer:
        assert self.popen.stdin is not None
        limit = None if job.options.fewest_vehicles else job.options.time_limit
        deadline = time.monotonic() + (float("inf") if limit is None else limit) + _GRACE_SECONDS
        with contextlib.suppress(OSError):  # If it has died, that shows below.
            pickle.dump((job, threads), self.popen.stdin)
            self.popen.stdin.flush()
        while self.reader.is_alive() or not self.answers.empty():
            with contextlib.suppress(queue.Empty):
                return self.answers.get(timeout=0.1)
            if time.monotonic() > deadline or cancelled():
                return None, "killed: it overran its time limit", None
        if self.popen.wait() == _OVERSIZED:
            return (
                None,
                f"killed: it outgrew the memory limit of {job.options.memory_limit:g} GB",
                None,
            )
        self.log.seek(0)
        last_words = self.log.read().decode(errors="replace").strip().rpartition("\n")[2]
        return (
            None,
            f"crashed with exit code {self.popen.returncode}: {last_words}".rstrip(": "),
            None,
        )

    def close(self) -> None:
        self.popen.kill()
        self.reader.join()
        with contextlib.suppress(OSError), self.log, self.popen:
            pass


_idle: list[_Process] = []


def close_idle_processes() -> None:
    while _idle:
        _idle.pop().close()


def _checked(instance: Instance, answer: _Answer) -> _Answer:
    result, _, peak = answer
    if result is not None and result.routes and not (verdict := check(instance, result)):
        return None, f"failed the check: {verdict.violations[0]}", peak
    return answer


def outcome_of(job: Job, answer: _Answer) -> Outcome:
    instance, result = job.instance, answer[0]
    if job.options.fewest_vehicles and result is not None and result.routes:
        instance = adjust(instance, vehicles=result.fleet)
    result, error, peak = _checked(instance, answer)
    return Outcome(
        key=job.key,
        instance=instance.name,
        problem=instance.fingerprint,
        station_visits=instance.station_visits,
        final_ratio=max(vehicle.final_ratio for vehicle in instance.vehicles),
        vehicles=len(instance.vehicles),
        fleet=job.fleet,
        stop_choice=job.stop_choice,
        options=job.options,
        machine=describe_machine(),
        result=result,
        error=error,
        peak_megabytes=peak,
    )


def run_job(job: Job, cancelled: Callable[[], bool], threads: int = 1) -> Outcome:
    """Run a job in another process. Whatever happens to that process, there is an outcome."""
    try:
        process = _idle.pop()
    except IndexError:
        process = _Process()
    result, error, peak = process.ask(job, threads, cancelled)
    # A process that has grown is replaced, so that one job's memory is not booked on the next.
    if result is not None and (peak or 0) < _REUSED_BELOW_MEGABYTES:
        _idle.append(process)
    else:
        process.close()
    return outcome_of(job, (result, error, peak))


def _peak_megabytes() -> float | None:
    if sys.platform == "win32":
        return None
    if sys.platform == "linux":  # There, getrusage would also count the parent's memory.
        with open("/proc/self/status") as status:
            return next(int(line.split()[1]) for line in status if "VmHWM" in line) // 102.4 / 10
    import resource

    return round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20, 1)


def _perform(job: Job, threads: int) -> Result:
    if job.options.bound:
        return bound(job.instance, threads=threads, **job.options.arguments())
    return (fewest_vehicles if job.options.fewest_vehicles else solve)(
        job.instance, explain=False, threads=threads, **job.options.arguments()
    )


def serve() -> None:
    """The other process: answer jobs until the parent goes away."""
    jobs: queue.SimpleQueue[tuple[Job, int]] = queue.SimpleQueue()
    limit = float("inf")

    def listen() -> None:
        _relay(os.fdopen(0, "rb"), jobs)
        os._exit(1)

    def weigh() -> None:
        while (_peak_megabytes() or 0) <= limit:
            time.sleep(0.5)
        os._exit(_OVERSIZED)

    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever a library prints must not mix with the answers.
    for watcher in (listen, weigh):
        threading.Thread(target=watcher, daemon=True).start()
    while True:
        job, threads = jobs.get()
        limit = 1024 * job.options.memory_limit + _GRACE_MEGABYTES
        try:
            result, error = _perform(job, threads), ""
        except InputError as refusal:
            result, error = None, f"refused: {refusal}"
        pickle.dump((result, error, _peak_megabytes()), answers)
        answers.flush()
