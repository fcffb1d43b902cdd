"""The ways of large days, forced on small ones whose optima are known."""

import contextlib
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bnp
from bnp import testing
from bnp.heuristics import polishing
from bnp.heuristics.assignment import assign
from bnp.heuristics.lns.search import Lns
from bnp.instances.features import OF_FLEETS, OF_ROUTES, OF_SHIFTS
from bnp.instances.record import Record
from bnp.master import roots
from bnp.master.buckets import generation, routes
from bnp.methods import large, solvers
from bnp.runtime.budget import Budget

SCATTERED = st.builds(
    bnp.generate,
    requests=st.just(10),
    vehicles=st.just(4),
    seed=st.integers(0, 999),
    horizon=st.just(200),
    battery=st.sampled_from([5, 14.85]),
    station_visits=st.sampled_from([1, None]),
)
AWKWARD = testing.richer_instances(
    testing.instances(max_requests=5, max_vehicles=3),
    sometimes=(*OF_ROUTES, *OF_FLEETS, *OF_SHIFTS),
)


@contextlib.contextmanager
def as_if_large(polished):
    """Unless `polished`, the plan is left poor, so that a list which misses a fragment shows."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(roots, "_FEW_FRAGMENTS", 0)
        patch.setattr(roots, "_FEWEST_FOR_BUCKETS", 1)
        patch.setattr(generation, "_STEPS", 60)
        patch.setattr(generation, "_MOST_BEAMS", 3)
        if polished:
            patch.setattr(solvers, "_LARGE", 0)
            patch.setattr(large, "_MOST_FOR_A_TREE", 0)
            patch.setattr(large, "_CLOSE", 2.0)
            for name in ("_GROUP_SIZE", "_LEAST_PART", "_BRIEF_LENGTH", "_BRIEF_PATIENCE"):
                patch.setattr(polishing, name, 2)
        else:
            patch.setattr(routes, "_MARGIN", 1e-3)
            patch.setattr(polishing.Polisher, "briefly", lambda _: None)
            patch.setattr("bnp.methods.companion.Companion.__call__", lambda _: None)
        yield


@settings(max_examples=max(settings.default.max_examples // 8, 5))
@given(SCATTERED | AWKWARD, st.booleans(), st.sampled_from([1, 2]))
def test_the_optimum_is_that_over_all_fragments(instance, polished, threads):
    expected = bnp.solve(instance, explain=False, threads=1)
    with as_if_large(polished):
        result = bnp.solve(instance, explain=False, iterations=40, threads=threads)
    assert (result.status, result.objective) == (
        expected.status,
        pytest.approx(expected.objective, abs=1e-4),
    )


@given(st.integers(0, 2**32), st.integers(1, 6))
def test_an_assignment_is_the_cheapest_permutation(seed, size):
    rng = np.random.default_rng(seed)
    costs = np.where(rng.random((size, size)) < 0.3, np.inf, rng.integers(-4, 5, (size, size)))
    np.fill_diagonal(costs, 0.0)
    columns, rows = assign(costs), range(size)
    assert sorted(columns) == list(rows)
    assert costs[rows, columns].sum() == min(
        costs[rows, order].sum() for order in itertools.permutations(rows)
    )


@pytest.mark.parametrize("step", ["round_off", "exchange_tails", "solve_groups"])
def test_each_step_improves_a_first_plan(step, monkeypatch):
    monkeypatch.setattr(polishing, "_GROUP_SIZE", 25)
    record, budget = Record(bnp.generate(requests=80, vehicles=12, station_visits=2)), Budget()
    bounding = generation.BucketGeneration(record, budget)
    bounding.begin()
    lp = bounding.lp
    polisher = polishing.Polisher(Lns(record, budget, 0), lp.request_duals(lp.duals))
    first = record.objective
    getattr(polisher, step)(*{"round_off": [lp], "solve_groups": [1]}.get(step, []))
    assert record.objective < 0.99 * first
    assert bnp.check(record.instance, record.routes).objective == record.objective


def test_a_day_beyond_the_memory_of_a_tree_gets_a_certified_gap():
    instance = bnp.generate(requests=640, vehicles=60, horizon=1400, station_visits=None)
    result = bnp.solve(instance, iterations=2000, memory_limit=0.5, threads=1)
    assert (result.statistics.bound_by, result.statistics.stopped_by) == ("buckets", "memory")
    assert 0 < result.gap < 0.04
    assert bnp.check(instance, result)
