"""What a run does when it finds the cache empty: it says so, stops its clock, and gets help."""

import contextlib
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numba
import pytest

import bnp
from bnp.cli import compiling, solving
from bnp.instances.record import Record
from bnp.runtime.budget import Budget
from bnp.runtime.compiled import kernel
from bnp.runtime.compiling import helpers
from bnp.runtime.compiling.stages import Stage, announced
from bnp.runtime.supervision import supervised
from bnp.runtime.threads import usable_cores

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="looks at compiling")
with_helpers = pytest.mark.skipif(
    sys.platform != "linux" or usable_cores() < 2, reason="needs /proc and two cores"
)


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def start(tmp_path):
    """Starts Python with an empty cache."""
    with contextlib.ExitStack() as stack:

        def start(*words):
            process = subprocess.Popen(
                [sys.executable, *words],
                cwd=tmp_path,
                env={**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")},
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                text=True,
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        yield start


def eventually(condition):
    for _ in range(1200):
        if found := condition():
            return found
        time.sleep(0.1)
    pytest.fail("it did not happen")


def parents():
    """Of the processes that are alive."""
    found = {}
    for file in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError):
            state, parent = file.read_text().rpartition(")")[2].split()[:2]
            if state != "Z":
                found[int(file.parent.name)] = int(parent)
    return found


def children(process):
    return {pid for pid, parent in parents().items() if parent == process.pid}


@with_helpers
def test_an_unguarded_script_runs_once_and_its_helpers_end_when_it_is_killed(start, tmp_path):
    script = (
        "import bnp\nopen('runs', 'a').write('x')\nbnp.solve(bnp.read('example:town'), threads=2)"
    )
    (tmp_path / "script.py").write_text(script)
    process = start("script.py")
    (helper,) = eventually(lambda: children(process))
    claims = (tmp_path / "cache" / "kernels").glob

    def helper_is_compiling():
        with contextlib.suppress(OSError):
            return any(file.read_text() == str(process.pid) for file in claims(".*.claim"))

    eventually(helper_is_compiling)
    assert helper not in parents().values()
    process.kill()
    eventually(lambda: helper not in parents())
    assert (tmp_path / "runs").read_text() == "x"


@with_helpers
def test_ctrl_c_ends_the_command_and_its_helpers(start):
    process = start("-m", "bnp", "compile", "--threads", "2")
    started = eventually(lambda: len(found := children(process)) == 2 and found)
    process.send_signal(signal.SIGINT)
    output, errors = process.communicate()
    assert (process.returncode, output) == (130, "")
    assert "the same command resumes" in errors
    assert started.isdisjoint(parents())


@pytest.mark.parametrize("words", [("solve", "--threads", "1"), ("study", "--methods", "auto")])
def test_a_quiet_command_says_that_it_compiles(start, words):
    process = start("-m", "bnp", *words, "example:town", "--quiet")
    assert process.stderr.readline().startswith("Compiling kernels")
    process.kill()
    assert process.stdout.read() == ""


def test_there_is_a_notice_for_each_stage_and_after_each_pause(cache, capsys, monkeypatch):
    now = 0.0
    monkeypatch.setattr(time, "monotonic", lambda: now)
    with compiling.compile_notices(solving.solve):
        for pause, package in (
            (0, "labels"),
            (0, "labels"),
            (0, "routes"),
            (0, "stops"),
            (9, "labels"),
        ):
            now += pause
            with announced(f"bnp.pricing.{package}.some"):
                now += 30
    output, errors = capsys.readouterr()
    assert output == ""
    assert [line for line in errors.splitlines() if line.startswith("Compiling")] == [
        "Compiling kernels for branch-and-price, off the clock.",
        "Compiling more kernels for pricing stop by stop, off the clock.",
        "Compiling more kernels for branch-and-price, off the clock.",
    ]


def test_an_unwritable_cache_is_named_and_gets_no_helpers(cache, capsys, monkeypatch):
    cache.write_text("a file where the folder should be")
    monkeypatch.setattr(helpers, "Helper", lambda *_: pytest.fail("its work would be lost"))
    helpers.Helpers().start(Stage.LNS, threads=8)
    with compiling.compile_notices(solving.solve):
        assert kernel(lambda x: x + 1)(1) == 2
    assert f"cannot be kept in {cache}" in capsys.readouterr().err


@pytest.mark.skipif(sys.platform == "win32", reason="needs locks")
def test_runs_at_once_have_one_helper_for_each_spare_core_between_them(cache, monkeypatch):
    seats = []

    class Seated:
        done = False

        def __init__(self, stage, seat):
            self.stage = stage
            seats.append(os.dup(seat.fileno()))

    monkeypatch.setattr(helpers, "Helper", Seated)
    monkeypatch.setattr(helpers, "usable_cores", lambda: 4)
    counts = []
    for threads in (1, 2, 64, 64):
        helpers.Helpers().start(Stage.LNS, threads)
        counts.append(len(seats))
    for seat in seats:
        os.close(seat)
    assert counts == [0, 1, 3, 3]


def test_compiling_on_another_thread_is_reported_and_off_the_clock(monkeypatch):
    now, phases = 0.0, []
    monkeypatch.setattr(time, "perf_counter", lambda: now)
    budget, record = Budget(seconds=5), Record(bnp.generate(requests=1, vehicles=1), 0.0)
    begun, may_end = threading.Event(), threading.Event()

    def compile_slowly():
        with announced("some.module"):
            begun.set()
            may_end.wait()

    with supervised(record, budget, lambda progress: phases.append(progress.phase), None):
        now += 1
        (other := threading.Thread(target=compile_slowly, daemon=True)).start()
        begun.wait()
        now += 30
        budget.check()
        now += 30
        may_end.set()
        other.join()
        now += 2
    assert budget.elapsed == 3
    assert phases.count("compiling") == 1
