"""However a real process is stopped, its best plan is not lost."""

import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import bnp

SIGNALS = [signal.SIGINT, signal.SIGTERM, signal.SIGHUP]
DAY = bnp.generate(requests=40, vehicles=6, horizon=720)
ENDLESS = ["--method", "lns", "--iterations", str(10**12)]


@pytest.fixture
def start(tmp_path):
    bnp.write(DAY, tmp_path / "day.txt")
    started = []

    def start(*words):
        process = subprocess.Popen(
            [sys.executable, "-m", "bnp", *words],
            cwd=tmp_path,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            preexec_fn=lambda: [signal.signal(number, signal.SIG_DFL) for number in SIGNALS],
        )
        started.append(process)
        return process

    yield start
    for process in started:
        with process:
            process.kill()


def solving(start):
    """A run that has a plan, and would go on for ever."""
    process = start("solve", "day.txt", *ENDLESS, "--out", "plan.json")
    next(line for line in process.stdout if "best" in line and "best -" not in line)
    return process


def saved_plan(folder):
    result = bnp.read_solution(folder / "plan.json")
    assert result.status == "feasible"
    assert 0 < result.lower_bound < result.objective
    assert bnp.check(DAY, result)
    return result


@pytest.mark.parametrize("number", SIGNALS)
def test_a_signal_ends_the_run_with_its_plan_and_bound(start, tmp_path, number):
    process = solving(start)
    process.send_signal(number)
    output = process.stdout.read()
    assert (process.wait(), "Traceback" in output, "interrupted" in output) == (0, False, True)
    assert saved_plan(tmp_path).statistics.stopped_by == "interrupt"


def test_a_closed_pipe_ends_the_run_with_its_plan_and_bound(start, tmp_path):
    process = solving(start)
    process.stdout.close()
    assert process.wait() == 0
    assert saved_plan(tmp_path).statistics.stopped_by == "interrupt"


def test_a_killed_run_leaves_its_plan_and_bound(start, tmp_path):
    process, path = solving(start), tmp_path / "plan.json"
    while process.poll() is None and not (path.exists() and bnp.read_solution(path).routes):
        time.sleep(0.05)
    process.kill()
    assert process.wait() == -signal.SIGKILL
    assert saved_plan(tmp_path).statistics.stopped_by == "checkpoint"


def test_a_study_that_is_terminated_says_how_to_resume(start, tmp_path):
    process = start("study", "day.txt", "--methods", "lns", "--iterations", str(10**12))
    while process.poll() is None and not (tmp_path / "study").exists():
        time.sleep(0.05)
    process.terminate()
    assert "the same command resumes" in process.stdout.read()
    assert process.wait() == 130


def test_a_plan_is_replaced_only_by_one_as_good(cli):
    cli("solve", "example:town", "--out", "plan.json")
    good = Path("plan.json").read_bytes()
    run = cli("solve", "example:town", "--out", "plan.json", "--time-limit", 0)
    assert "kept as plan.earlier.json" in run.stderr
    assert bnp.read_solution("plan.json").status == "unknown"
    assert Path("plan.earlier.json").read_bytes() == good

    Path("plan.json").write_bytes(good)
    assert "kept as" not in cli("solve", "example:town", "--out", "plan.json").stderr
    assert sorted(path.name for path in Path().iterdir()) == ["plan.earlier.json", "plan.json"]
    run = cli("solve", "example:town", "--out", "plan.json", "--method", "lns", "--iterations", 5)
    assert "earlier plan in plan.json is kept as plan.earlier-2.json" in run.stderr
    assert bnp.read_solution("plan.earlier-2.json").status == "optimal"
