"""The columns of the master, and the rows that nodes add to it."""

from typing import Protocol

from attrs import frozen

from bnp.runtime.compiled import Ints

Entries = list[tuple[int, float]]
"""Rows and their coefficients."""


@frozen(eq=False)
class Column:
    """There is one object for each, so columns compare by identity."""

    arcs: Ints  # The parts that it is made of, numbered by its pool, with repeats.
    cost: float
    entries: Entries  # In the rows that every node has.


class Cut(Protocol):
    """A row that only some nodes have. Unless `permanent`, it goes once it has no dual."""

    @property
    def lower(self) -> float: ...
    @property
    def upper(self) -> float: ...
    @property
    def permanent(self) -> bool: ...
