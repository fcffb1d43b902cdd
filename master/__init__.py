"""Column generation and branch-and-price for a problem of your own: rows and a pricing function.

    result = master.solve(rows, price, branching=master.RyanFoster())

The names in `__all__` are public, and `docs/own-problem.md` describes them. All submodules are
internal. The E-ADARP runs on the same `core`.
"""

from bnp.master.generic.model import Column, Cut, Decisions, Duals, Result, Row
from bnp.master.generic.rules import ArcBranching, RyanFoster
from bnp.master.generic.solving import solve
from bnp.runtime.events import Observer

__all__ = [
    "ArcBranching",
    "Column",
    "Cut",
    "Decisions",
    "Duals",
    "Observer",
    "Result",
    "Row",
    "RyanFoster",
    "solve",
]
