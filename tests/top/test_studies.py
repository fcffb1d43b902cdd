import contextlib
import csv
import json
import os
import subprocess
import sys
import threading
import time
import warnings
from pathlib import Path

import distributed
import pytest

import bnp
from bnp.studies import Study, run_study, worker

SEEDS = ",".join(map(str, range(8)))
GRID = [
    "example:town",
    "example:mixed",
    "--methods",
    "lns",
    "--iterations",
    "4000",
    "--seeds",
    SEEDS,
]


def table(folder):
    return list(csv.DictReader((Path(folder) / "runs.csv").read_text("utf-8-sig").splitlines()))


def results(folder):
    return [(row["instance"], row["seed"], row["objective"], row["error"]) for row in table(folder)]


def saved(folder):
    journal = Path(folder) / "runs.jsonl"
    return journal.read_text().splitlines() if journal.exists() else []


def wait_until(condition):
    deadline = time.monotonic() + 400
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@contextlib.contextmanager
def running(*words, cwd):
    with subprocess.Popen([sys.executable, "-m", *map(str, words)], cwd=cwd) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    run_study(Study(instances=GRID[:2], methods="lns", iterations=4000, seeds=range(8)), folder)
    return results(folder)


def test_a_grid_from_a_file_gives_rows_tables_and_figures(cli):
    bnp.write(bnp.read("example:town"), "=town_1.txt")
    Path("plan.toml").write_text(
        'instances = ["*.txt"]\nmethods = ["auto", "bound:flow", "bound:btsff-lp"]\n'
        'steps = [5, "20x10"]\nfinal_ratios = [0.1, 0.9]\n'
    )
    run = cli("study", "plan.toml", "--final-ratios", "0.1,0.5")
    rows = table("study")
    assert (run.exit_code, len(rows)) == (0, 8)
    assert {row["final_ratio"] for row in rows} == {"0.1", "0.5"}
    assert {row["instance"] for row in rows} == {"'=town_1"}
    for row in rows:
        best, bound = float(row["best_known"]), float(row["lower_bound"])
        assert float(row["gap_percent"]) == pytest.approx(100 * (best - bound) / best, abs=1e-4)
    assert "| bound:btsff-lp | 20x10 |" in run.stdout
    assert r"=town\_1 & 0.5" in Path("study/summary.tex").read_text()
    assert {f"gap-by-{x}.{kind}" for x in ("step", "time") for kind in ("png", "pdf")} < set(
        os.listdir("study")
    )


def test_a_killed_study_resumes_without_loss_or_repeats(cli, tmp_path, undisturbed):
    with running("bnp", "study", *GRID, cwd=tmp_path):
        wait_until(lambda: len(saved("study")) >= 3)
    before = saved("study")
    with open("study/runs.jsonl", "a") as journal:
        journal.write(before[0][:100])  # As if the kill had come in mid-write.
    assert cli("study", *GRID).exit_code == 0
    assert saved("study")[: len(before)] == before
    assert len(before) < len(saved("study")) == 16
    assert results("study") == undisturbed


def test_a_crashed_a_refused_and_an_oversized_run_are_recorded_and_the_rest_go_on(
    tmp_path, monkeypatch
):
    ask, calls = worker._Process.ask, []

    def crash_once(process, *arguments):
        if not calls:
            process.popen.kill()
        calls.append(process)
        return ask(process, *arguments)

    monkeypatch.setattr(worker._Process, "ask", crash_once)
    wide = bnp.generate(requests=30, vehicles=3, window=200, max_ride=200, seats=8)
    study = Study(
        instances=["example:town", wide],
        methods=["bound:flow", "bound:btsff"],
        steps=1e-4,
        memory_limit=0.05,
    )
    crashed, refused, oversized, _ = run_study(study, tmp_path)
    assert "crashed" in crashed.error
    assert "will fit" in refused.error
    assert oversized.result.statistics.stopped_by == "memory"
    assert run_study(study, tmp_path)[0].error
    assert run_study(study, tmp_path, retry=True)[0].result.lower_bound > 0


def test_a_study_on_dask_survives_the_loss_of_a_worker(tmp_path, undisturbed):
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    note = tmp_path / "scheduler.json"
    with contextlib.ExitStack() as stack:

        def start(folder, *words):
            (tmp_path / folder).mkdir()
            return stack.enter_context(running(*words, cwd=tmp_path / folder))

        start("scheduler", "dask", "scheduler", *local, "--port", 0, "--scheduler-file", note)
        wait_until(lambda: note.exists() and note.read_text().endswith("}"))
        address = json.loads(note.read_text())["address"]
        options = [address, *local, "--nthreads", 1, "--no-nanny"]
        victim, _ = (start(name, "dask", "worker", *options) for name in ("one", "two"))
        with distributed.Client(address) as client:
            client.wait_for_workers(2, timeout=120)
        study = start("client", "bnp", "study", *GRID, "--scheduler", address)
        folder = tmp_path / "client" / "study"
        wait_until(lambda: len(saved(folder)) >= 2 or study.poll() is not None)
        victim.kill()
        assert len(saved(folder)) < 16
        assert study.wait(400) == 0
    assert len(saved(folder)) == 16
    assert results(folder) == undisturbed


@pytest.fixture
def cluster():
    """A scheduler without workers, in this process."""
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=0, processes=False, protocol="tcp", **options) as local:
        yield local


def test_a_study_says_that_it_waits_and_refuses_a_worker_of_another_version(
    cluster, tmp_path, monkeypatch
):
    said = []

    def start_a_worker(message, *_):
        said.append(str(message))
        cluster.scale(1)

    def release():
        return "0.1" if threading.current_thread() is threading.main_thread() else "0.0"

    monkeypatch.setattr("bnp.runtime.cluster.release", release)
    with warnings.catch_warnings():
        warnings.simplefilter("always", bnp.InputWarning)
        warnings.showwarning = start_a_worker
        with pytest.raises(bnp.InputError, match=r"has bnp 0\.0, and this is 0\.1"):
            run_study(
                Study(instances="example:town"), tmp_path, scheduler=cluster.scheduler_address
            )
    assert "no workers, so bnp waits" in said[0]
    assert saved(tmp_path) == []


def test_a_stop_cancels_the_runs_on_the_cluster(cluster, tmp_path, monkeypatch):
    started, ended = [], threading.Event()

    def run_job(job, cancelled):
        started.append(job)
        if len(started) > 1:
            wait_until(cancelled)
            ended.set()
        return worker.outcome_of(job, (None, "skipped", None))

    def stop(_):
        wait_until(lambda: len(started) > 1)
        raise KeyboardInterrupt

    monkeypatch.setattr("bnp.studies.cluster.run_job", run_job)
    cluster.scale(1)
    cluster.wait_for_workers(1)
    study = Study(instances="example:town", seeds=range(6))
    with pytest.raises(KeyboardInterrupt):
        run_study(study, tmp_path, scheduler=cluster.scheduler_address, on_outcome=stop)
    assert ended.wait(400)
    (only,) = cluster.workers.values()
    wait_until(lambda: not only.state.tasks)
    assert (len(started), len(saved(tmp_path))) == (2, 1)


def test_the_benchmark_takes_the_best_known_values_from_beside_the_instances(cli):
    Path("set").mkdir()
    rows = "0 0 0 0 0 99 0 0 0\n1 3 4 1 0 99 0 0 2\n2 3 0 -1 0 99 0 1 0\n"
    Path("set/one.txt").write_text("2 5 1\n" + rows)
    Path("set/best.csv").write_text("instance,vehicles,distance\none,2,11\n")
    run = cli("benchmark", "set", "--fixed-cost", 100)
    assert "1 vehicle and 12.00 against 2 vehicles and 11.00; new best" in run.stdout
    assert "211.00" in run.stdout
    Path("set/best.csv").write_text("instance,best\none,low\n")
    assert "best.csv, line 2: 'low' is not a number" in cli("benchmark", "set").stderr


def test_the_fewest_buses_by_stop_choice(tmp_path):
    buses = bnp.generate_buses(requests=12, vehicles=8, demand="peak", stations=2)
    fixed, free = run_study(Study(instances=buses, fleets="fewest", stop_choices=[0, 1]), tmp_path)
    assert 1 < free.vehicles <= fixed.vehicles < 8
    assert "Vehicles" in (tmp_path / "summary.md").read_text()


def test_the_benchmark_sets_results_beside_published_ones(cli, shared):
    run = cli(
        "benchmark", shared / "instances" / "benchmark" / "a2-24-0.4.txt", "--out", "runs.jsonl"
    )
    assert "347.0378" in run.stdout
    assert "1 of 1 proven" in run.stdout


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--methods", "magic"], "no method 'magic'"),
        (["--steps", "5"], "none of the methods has steps"),
        (["--seeds", "one"], "seeds: 'one' is not a whole number"),
        (["--final-ratios", "7"], "final ratio must be"),
        (["missing.toml"], "cannot read it"),
    ],
)
def test_a_bad_study_is_refused_before_any_run(cli, words, message):
    run = cli("study", "example:town", *words)
    assert (run.exit_code, Path("study").exists()) == (2, False)
    assert message in run.stderr
