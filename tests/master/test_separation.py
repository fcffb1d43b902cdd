"""Subset-row cuts: they cut off the LP solution, and no plan."""

import numpy as np
import pytest

import bnp
from bnp import testing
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


def test_a_fractional_day_without_requests_is_branched_on():
    """Each van passes two of three stations, which allow one visit, or goes a long way round."""
    times = np.where(np.eye(12), 0.0, 50.0)
    for van in range(3):
        way = [van, 6 + van, 6 + (van + 1) % 3, 3 + van]
        times[way[:-1], way[1:]] = 4
        times[van, 9 + van] = times[9 + van, 3 + van] = 9
    day = bnp.Instance(
        nodes=[bnp.Node(id=id, latest=500) for id in range(12)],
        requests=[],
        vehicles=[
            bnp.Vehicle(origin=van, end=3 + van, seats=1, battery=10, initial_charge=10)
            for van in range(3)
        ],
        depots=[],
        stations=[bnp.Station(node=id, rate=1) for id in range(6, 12)],
        discharge=1,
        travel_times=times,
        station_visits=1,
    )
    result = bnp.solve(day, threads=1)
    assert result.status == "optimal"
    assert result.statistics.root_bound < result.objective
    assert result.objective == pytest.approx(testing.brute_force(day, 2))
