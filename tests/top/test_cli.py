import json
import subprocess
import sys
from pathlib import Path

import pytest

import bnp


def test_solve_prints_a_plan_that_check_accepts(cli):
    solved = cli("solve", "example:town", "--out", "plan.json")
    assert solved.exit_code == 0
    assert "Vehicle 1" in solved.stdout
    assert "charge" in solved.stdout
    assert "bound" in solved.stderr
    objective = json.loads(Path("plan.json").read_text())["objective"]
    checked = cli("check", "example:town", "plan.json")
    assert (checked.exit_code, checked.stdout) == (0, f"feasible, objective {objective:.4f}\n")


def test_check_names_the_violation_and_the_option_that_explains_it(cli):
    cli("solve", "example:town", "--swap-time", 0, "--out", "plan.json")
    checked = cli("check", "example:town", "plan.json")
    assert checked.exit_code == 1
    assert "--swap-time 0" in checked.stdout


@pytest.mark.parametrize(
    ("options", "code", "status"),
    [(["--station-visits", 0], 3, "infeasible"), (["--time-limit", 0], 4, "unknown")],
)
def test_the_file_is_written_whatever_the_status(cli, options, code, status):
    run = cli("solve", "example:town", "--out", "plan.json", "--quiet", *options)
    written = json.loads(Path("plan.json").read_text())
    assert (run.exit_code, written["status"], written["objective"]) == (code, status, None)
    assert run.stderr == ""


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["solve", "missing.txt"], "missing.txt: cannot read it"),
        (["solve", "."], "has no requests.csv"),
        (["solve", "example:nowhere"], "there are buses, city"),
        (["solve", "example:town", "--station-visits", "many"], "whole number or 'unlimited'"),
        (["solve", "example:town", "--swap-time", "-1"], "swap time must be"),
        (["solve", "example:town", "--time-limit", "nan"], "time limit must be"),
        (["solve", "example:town", "--out", "no/plan.json"], "folder does not exist"),
        (["generate", "--vehicles", "0"], "vehicles must lie"),
    ],
)
def test_bad_input_exits_with_2(cli, words, message):
    run = cli(*words)
    assert run.exit_code == 2
    assert message in run.stderr


def test_the_instance_is_never_overwritten(cli):
    cli("generate", "--out", "day.txt")
    assert cli("solve", "day.txt", "--out", "day.txt").exit_code == 2
    assert bnp.read("day.txt") == bnp.generate(requests=16, vehicles=2)


def test_the_referee_accepts_our_file(cli, shared):
    instance = shared / "instances" / "benchmark" / "u2-16-0.7.txt"
    cli("solve", instance, "--out", "plan.json")
    referee = [sys.executable, shared / "tools" / "referee.py", instance, "plan.json"]
    assert subprocess.run(referee, check=False).returncode == 0
