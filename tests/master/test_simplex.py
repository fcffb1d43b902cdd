"""The dense simplex method, against HiGHS."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, milp

import bnp
from bnp.master.core.columns import matrix_of
from bnp.master.core.simplex import DenseProgram, Stalled
from bnp.runtime.budget import Budget


def sparse(block):
    return matrix_of([np.column_stack([c.nonzero()[0], c[c != 0]]) for c in block.T])


@given(st.integers(0, 10**6), st.integers(1, 30), st.sampled_from([1, 1000]), st.booleans())
def test_each_solve_after_new_columns_costs_and_bounds_is_optimal(seed, rows, size, ties):
    rng = np.random.default_rng(seed)
    sides = rng.integers(0, 3, rows) * float(size)
    lower = np.where(rng.random(rows) < 0.2, -np.inf, sides)
    upper = np.where(rng.random(rows) < 0.2, np.inf, sides)
    block, costs = np.hstack([np.eye(rows), -np.eye(rows)]), rng.uniform(5, 50, 2 * rows)
    lp, limits = DenseProgram(lower, upper), np.full(2 * rows, np.inf)
    lp.add_columns(sparse(block), costs)
    lp.start_from(rng.normal(0, 5, rows) * rng.integers(2))
    for _ in range(4):
        new = (rng.random((rows, 2 * rows)) < 0.3) * rng.choice([1.0, 1, 1, 2, -1], (rows, 1))
        prices = rng.integers(1, 4, 2 * rows) if ties else rng.uniform(0, 20, 2 * rows)
        lp.add_columns(sparse(new), prices)
        block, costs = np.hstack([block, new]), np.append(costs, prices)
        costs[:rows] = rng.uniform(1, 50, rows)
        limits = np.where(rng.random(len(costs)) < 0.2, 0, np.inf)
        limits[: 2 * rows] = np.inf
        row = rng.integers(rows, size=1)
        lower[row] = upper[row] = rng.integers(3)
        lp.set_costs(np.arange(rows), costs[:rows])
        lp.set_upper_bounds(np.arange(len(costs)), limits)
        lp.set_limits(row, lower[row], upper[row])
        rules = LinearConstraint(block, lower, upper)
        best = pytest.approx(milp(costs, constraints=rules, bounds=Bounds(0, limits)).fun, abs=1e-6)
        assert lp.in_soplex().solve(Budget()) == best
        assert lp.solve(Budget()) == best
        values, duals = lp.values(), lp.duals()
        assert costs @ values == best
        assert ((values >= -1e-7) & (values <= limits + 1e-7)).all()
        assert ((block @ values >= lower - 1e-6) & (block @ values <= upper + 1e-6)).all()
        assert (costs - duals @ block)[limits > 0].min() >= -1e-7


def test_soplex_takes_over_wherever_the_dense_method_stalls(monkeypatch):
    instance = bnp.read("example:city")
    best, solve, calls = bnp.solve(instance, threads=1).objective, DenseProgram.solve, []

    def stalling(*arguments):
        calls.append(None)
        if len(calls) % 7 == 0:
            raise Stalled
        return solve(*arguments)

    monkeypatch.setattr(DenseProgram, "solve", stalling)
    result = bnp.solve(instance, threads=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))
    assert len(calls) > 7
