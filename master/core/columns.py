"""The columns of the master, and the rows that nodes add to it."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike

from bnp.runtime.compiled import Floats, Ints


def _pairs(entries: ArrayLike) -> Floats:
    return np.asarray(entries, float).reshape(-1, 2)


@frozen(eq=False)
class Column:
    """There is one object for each, so columns compare by identity."""

    arcs: Ints  # The parts that it is made of, numbered by its pool, with repeats.
    cost: float
    entries: Floats = field(converter=_pairs)  # Row and coefficient, in the rows of every node.


def _sums(groups: Ints, terms: Floats, size: int) -> Floats:
    return np.bincount(groups, terms, size).astype(float, copy=False)


class Matrix(NamedTuple):
    """Sparse columns. The entries of column `k` are `starts[k]` to `starts[k + 1]`."""

    starts: Ints
    rows: Ints
    coefficients: Floats

    @property
    def owners(self) -> Ints:
        """The column of each entry."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    def column_sums(self, duals: Floats) -> Floats:
        """What each column earns at these duals."""
        return _sums(self.owners, duals[self.rows] * self.coefficients, len(self.starts) - 1)

    def row_sums(self, values: Floats, rows: int) -> Floats:
        """What the columns at these values put into each row."""
        return _sums(self.rows, values[self.owners] * self.coefficients, rows)

    def beside(self, other: "Matrix") -> "Matrix":
        return Matrix(
            np.append(self.starts, other.starts[1:] + len(self.rows)),
            np.append(self.rows, other.rows),
            np.append(self.coefficients, other.coefficients),
        )

    def with_rows(self, first: int, block: Floats) -> "Matrix":
        """With more rows from `first` on, which `block` gives by column and row."""
        owners, rows = block.nonzero()
        order = np.argsort(np.append(self.owners, owners), kind="stable")
        return Matrix(
            self.starts + np.searchsorted(owners, np.arange(len(self.starts))),
            np.append(self.rows, first + rows)[order],
            np.append(self.coefficients, block[owners, rows])[order],
        )


def matrix_of(columns: Sequence[Floats | Sequence[tuple[int, float]]]) -> Matrix:
    """From each column's pairs of row and coefficient."""
    pairs = np.concatenate([np.zeros((0, 2)), *columns])
    return Matrix(np.cumsum([0, *map(len, columns)]), pairs[:, 0].astype(np.int64), pairs[:, 1])


def unit_columns(rows: Ints, signs: Floats | float = 1.0) -> Matrix:
    return Matrix(np.arange(len(rows) + 1), rows, np.ones(len(rows)) * signs)


class Cut(Protocol):
    """A row that only some nodes have. Unless `permanent`, it goes once it has no dual."""

    @property
    def lower(self) -> float: ...
    @property
    def upper(self) -> float: ...
    @property
    def permanent(self) -> bool: ...
