"""SoPlex, as SCIP ships it, for the LPs that are solved beside SCIP's own.

It is called through SCIP's C interface for LP solvers. PySCIPOpt's wrapper of that holds Python's
global lock during a solve, and copies every vector through a list.
"""

import ctypes
import weakref
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pyscipopt
from numpy.typing import ArrayLike, NDArray
from pyscipopt import SCIP_LPPARAM

from bnp.master.core.columns import Matrix
from bnp.runtime.budget import Budget, Stopped
from bnp.runtime.compiled import Floats

_PIVOTS_PER_SLICE = 2000
_MOST_SLICES = 500
_OKAY, _MINIMISE = 1, 1

Basis = tuple[NDArray[Any], ...]


@cache
def _libraries() -> tuple[ctypes.CDLL, ctypes.CDLL]:
    """SCIP for short calls, which keep the lock, and for long ones, which release it."""
    extension = Path(pyscipopt.scip.__file__)
    # Windows does not look a function up in the libraries that the extension depends on.
    path = str(next(extension.parents[1].glob("*scipopt.libs/libscip*.dll"), extension))
    quick, slow = ctypes.PyDLL(path), ctypes.CDLL(path)
    quick.SCIPlpiInfinity.restype = ctypes.c_double
    return quick, slow


def _ints(values: ArrayLike) -> NDArray[np.intc]:
    return np.ascontiguousarray(values, np.intc)


class LinearProgram:
    """Minimises over columns of 0 or more. One thread at a time may use each."""

    def __init__(self, lower: ArrayLike, upper: ArrayLike) -> None:
        self._scip, self._unlocked = _libraries()
        self._lpi = ctypes.c_void_p()
        if self._scip.SCIPlpiCreate(ctypes.byref(self._lpi), None, b"lp", _MINIMISE) != _OKAY:
            raise MemoryError("SCIP could not create an LP")
        weakref.finalize(self, self._scip.SCIPlpiFree, ctypes.byref(self._lpi))
        self._huge = self._scip.SCIPlpiInfinity(self._lpi)
        for name in (SCIP_LPPARAM.FEASTOL, SCIP_LPPARAM.DUALFEASTOL):
            self._call("SetRealpar", name, ctypes.c_double(1e-8))
        for name in (SCIP_LPPARAM.PRESOLVING, SCIP_LPPARAM.SCALING, SCIP_LPPARAM.TIMING):
            self._call("SetIntpar", name, 0)
        self._call("SetIntpar", SCIP_LPPARAM.LPITLIM, _PIVOTS_PER_SLICE)
        self.rows, self.columns = np.size(lower), 0
        self._call(
            "AddRows",
            self.rows,
            self._floats(lower),
            self._floats(upper),
            None,
            0,
            None,
            None,
            None,
        )

    def _floats(self, values: ArrayLike) -> Floats:
        return np.ascontiguousarray(values, float).clip(-self._huge, self._huge)

    def _call(self, name: str, *arguments: Any) -> None:
        plain = [
            ctypes.c_void_p(a.ctypes.data) if isinstance(a, np.ndarray) else a for a in arguments
        ]
        if getattr(self._scip, f"SCIPlpi{name}")(self._lpi, *plain) != _OKAY:
            raise Stopped("numerics", f"the LP solver failed in {name}")

    def add_columns(self, matrix: Matrix, costs: ArrayLike) -> None:
        if count := len(matrix.starts) - 1:
            bounds = np.zeros(count), np.full(count, self._huge)
            entries = _ints(matrix.starts), _ints(matrix.rows), self._floats(matrix.coefficients)
            self._call(
                "AddCols", count, self._floats(costs), *bounds, None, len(matrix.rows), *entries
            )
            self.columns += count

    def set_costs(self, columns: ArrayLike, costs: ArrayLike) -> None:
        if count := np.size(columns):
            self._call("ChgObj", count, _ints(columns), self._floats(costs))

    def set_upper_bounds(self, columns: ArrayLike, upper: ArrayLike) -> None:
        if count := np.size(columns):
            self._call("ChgBounds", count, _ints(columns), np.zeros(count), self._floats(upper))

    def set_limits(self, rows: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        if count := np.size(rows):
            self._call("ChgSides", count, _ints(rows), self._floats(lower), self._floats(upper))

    def basis(self) -> Basis:
        basis = np.zeros(self.columns, np.intc), np.zeros(self.rows, np.intc)
        self._call("GetBase", *basis)
        return basis

    def set_basis(self, basis: Basis) -> None:
        assert tuple(map(len, basis)) == (self.columns, self.rows)
        self._call("SetBase", *basis)

    def _solution(self, which: int, size: int) -> Floats:
        values = np.zeros(size)
        self._call("GetSol", *(values if k == which else None for k in range(5)))
        return values

    def values(self) -> Floats:
        return self._solution(1, self.columns)

    def duals(self) -> Floats:
        return self._solution(2, self.rows)

    def reduced_costs(self) -> Floats:
        return self._solution(4, self.columns)

    def _pivot(self, dual: bool) -> bool:
        """One slice of a simplex method; false if the solver failed."""
        method = self._unlocked.SCIPlpiSolveDual if dual else self._unlocked.SCIPlpiSolvePrimal
        return method(self._lpi) == _OKAY

    def solve(self, budget: Budget, dual: bool = True) -> float:
        """The optimal value of an LP that has one."""
        failed, value, pivots = False, np.zeros(1), np.zeros(1, np.intc)
        for attempt in range(_MOST_SLICES):
            budget.check()
            if not self._pivot(dual):
                if failed:
                    break
                failed, dual = True, not dual
                self._call("ClearState")  # The basis may be what it cannot handle.
                continue
            if self._scip.SCIPlpiIsOptimal(self._lpi):
                self._call("GetObjval", value)
                return float(value[0])
            self._call("GetIterations", pivots)
            if pivots[0] < _PIVOTS_PER_SLICE or attempt % 10 == 9:
                dual = not dual  # It failed or stalls; the other simplex method may get through.
        raise Stopped("numerics", "the LP solver failed; the costs may differ too much in size")
