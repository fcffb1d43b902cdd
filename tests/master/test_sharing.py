"""Threads and Dask workers share a tree without changing what is proven."""

import os
import signal
import threading

import distributed
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bnp


@pytest.fixture(scope="module")
def city():
    day = bnp.read("example:city")
    return day, bnp.solve(day, threads=1)


def trace(result):
    counts = result.statistics
    return result.routes, counts.nodes, counts.pricing_rounds, counts.iterations


@pytest.mark.parametrize("threads", [2, 5])
def test_the_same_threads_give_the_same_run_and_leave_none_behind(city, threads):
    (day, expected), before = city, threading.active_count()
    one, other = (bnp.solve(day, threads=threads) for _ in range(2))
    assert (one.status, one.objective) == ("optimal", pytest.approx(expected.objective))
    assert one.statistics.nodes > 1 and one.settings.threads == threads
    assert trace(one) == trace(other)
    assert threading.active_count() == before


def test_searches_on_threads_are_reproducible_and_all_count():
    town = bnp.read("example:town")
    alone, one, other = (bnp.solve(town, method="lns", threads=count) for count in (1, 3, 3))
    assert trace(one) == trace(other)
    assert one.statistics.iterations >= 3 * alone.statistics.iterations


@settings(max_examples=3)
@given(st.integers(5, 200))
def test_a_run_on_threads_that_is_stopped_has_a_valid_bound(city, checks):
    (day, expected), seen, left = city, [], iter(range(checks))

    def should_stop():
        return any(step.phase == "sharing" for step in seen) and next(left, None) is None

    result = bnp.solve(day, threads=2, on_progress=seen.append, should_stop=should_stop)
    assert max(step.lower_bound for step in seen) <= expected.objective + 1e-6
    assert result.lower_bound <= expected.objective + 1e-6 <= result.objective + 2e-6


@pytest.mark.parametrize("threads", [0, 1.5, "2"])
def test_a_bad_number_of_threads_is_refused(threads):
    with pytest.raises(bnp.InputError, match="threads must be a whole number"):
        bnp.solve(bnp.read("example:town"), threads=threads)


def test_a_proof_on_a_cluster_survives_a_killed_worker(city):
    (day, expected), seen, killed = city, [], []
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **options) as local, local.get_client() as client:
        processes = client.run(os.getpid)

        def kill_a_busy_worker(step):
            seen.append(step)
            for worker, tasks in client.processing().items() if not killed else ():
                if any("_search" in str(task) for task in tasks):
                    killed.append(worker)
                    os.kill(processes[worker], signal.SIGKILL)
                    break

        result = bnp.solve(
            day, scheduler=local.scheduler_address, threads=1, on_progress=kill_a_busy_worker
        )
    assert killed
    assert (result.status, result.objective) == ("optimal", pytest.approx(expected.objective))
    assert max(step.lower_bound for step in seen) <= expected.objective + 1e-6
