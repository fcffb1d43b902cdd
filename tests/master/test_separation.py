"""Subset-row cuts: they cut off the LP solution, and no plan."""

import numpy as np
import pytest

import bnp
from bnp.instances.record import Record
from bnp.master.roots import root_of
from bnp.master.routes.generation import RouteProblem
from bnp.master.routes.odd_sets import odd_sets
from bnp.master.routes.separation import violated_cuts
from bnp.pricing.network import connect, prepare
from bnp.runtime.budget import Budget


@pytest.mark.parametrize("size", [5, 7, 6])
def test_a_ring_of_half_routes_is_found_if_it_is_odd(size):
    ring = np.eye(size, dtype=bool) | np.roll(np.eye(size, dtype=bool), 1, axis=1)
    found = odd_sets(ring, np.full(size, 0.5), np.arange(size, dtype=float), 0.1)
    assert found == ({tuple(range(size)): 0.5} if size % 2 else {})


def test_cuts_are_violated_and_keep_the_optimum_that_a_tree_without_them_proves(monkeypatch):
    sizes = set()
    for seed in range(5):
        day = bnp.generate(requests=40, vehicles=5, seed=seed, final_ratio=0.7, station_visits=None)
        record, budget = Record(day), Budget()
        network = connect(prepare(day, budget, record.scale).listing(budget), budget)
        pool, root = root_of(network, record, budget)
        problem = RouteProblem(pool, record, budget)
        problem.solve(root)
        while root.bound < record.cutoff and (
            cuts := violated_cuts(root, network.tables, pool.arcs)
        ):
            sums = list(root.solution.values()) @ pool.cut_rows(cuts)(list(root.solution))
            assert (sums > [cut.upper + 0.05 for cut in cuts]).all()
            sizes |= {len(cut.requests) for cut in cuts}
            root.renew_cuts(cuts)
            problem.solve(root)
        with monkeypatch.context() as patch:
            patch.setattr("bnp.master.routes.generation.violated_cuts", lambda *_: [])
            assert root.bound / record.scale <= bnp.solve(day, threads=1).objective + 1e-6
    assert sizes >= {3, 5}
