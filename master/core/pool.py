"""What the master must know of a problem's columns."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

from bnp.master.core.columns import Column, Cut
from bnp.master.core.subproblem import Subproblem
from bnp.runtime.compiled import Floats, Mask


class ColumnPool(Protocol):
    @property
    def convexity(self) -> slice:
        """The rows that limit the number of columns. Each column counts once in them."""
        ...

    def admission(self, columns: Sequence[Column]) -> Callable[[Subproblem], Mask]:
        """A function that says which of these columns a subproblem allows."""
        ...

    def cut_rows(self, cuts: Sequence[Cut]) -> Callable[[Sequence[Column]], Floats]:
        """A function that gives the coefficients of some columns, by column and cut."""
        ...

    def show_column(self, column: Column) -> Any:
        """As the user sees it."""
        ...

    def show_duals(self, part: Subproblem, duals: Floats) -> Any:
        """As the user sees them."""
        ...
