"""The files in `files/` were written by the released version. They must never be written again."""

import json
import shutil
from pathlib import Path

import pytest

import bnp
from bnp.studies import read_study, run_study

FILES = Path(__file__).with_name("files")
INSTANCES = ["day.txt", "day-by-ids.json", "trip-by-names.json", "tables", "mobility.json"]


@pytest.mark.parametrize("name", INSTANCES)
def test_a_released_plan_still_belongs_to_its_instance(name):
    instance = bnp.read(FILES / name)
    plan = bnp.read_solution(FILES / f"{Path(name).stem}.plan.json", instance)
    assert bnp.check(instance, plan).violations == ()
    assert plan.settings.instance == instance.fingerprint
    assert bnp.solve(instance, start=plan, time_limit=0).objective == pytest.approx(plan.objective)


def test_a_released_bound_opens():
    bound, plan = (bnp.read_solution(FILES / f"day.{kind}.json") for kind in ("bound", "plan"))
    assert 0 < bound.lower_bound <= plan.objective + 1e-9


def test_a_charging_plan_keeps_its_keys(cli):
    cli("charge", FILES / "day.txt", "--route", "1,5", "--out", "now.json")
    then = json.loads((FILES / "day.charging.json").read_text())
    now = json.loads(Path("now.json").read_text())
    assert now.keys() >= then.keys()
    assert now["stops"][0].keys() >= then["stops"][0].keys()
    assert now["duration"] == pytest.approx(then["duration"])


def test_a_released_study_resumes_without_repeating_a_run(tmp_path):
    journal = Path(shutil.copy(FILES / "runs.jsonl", tmp_path))
    outcomes = run_study(read_study(FILES / "study.toml"), tmp_path)
    assert [outcome.result is not None for outcome in outcomes] == [True] * 4
    assert journal.read_bytes() == (FILES / "runs.jsonl").read_bytes()
