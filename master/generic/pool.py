"""Numbers a user's rows and arcs, and keeps one master column for each of theirs."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import Any, cast

import attrs
import numpy as np
from attrs import frozen

from bnp.master.core import columns as core
from bnp.master.core.subproblem import Subproblem
from bnp.master.generic.model import Column, Decisions, Duals, Row
from bnp.runtime.compiled import Floats, Mask
from bnp.runtime.errors import InputError

UNSTATED_LIMIT = 1e6
"""On the number of columns in a solution, where the user gives none."""

_FAR = 1e7  # How much larger than the costs the duals are in Farkas pricing.


@frozen(eq=False)
class FlowRow:
    """A cut, or the flow on one arc, which has no limits until branching sets them."""

    arcs: dict[Any, float]
    lower: float = -math.inf
    upper: float = math.inf
    permanent: bool = True


def flow_rows(part: Subproblem) -> dict[int, FlowRow]:
    """By row."""
    return dict(enumerate(cast(Sequence[FlowRow], part.cuts), len(part.lower) - len(part.cuts)))


def decisions_of(part: Subproblem) -> Decisions:
    closed = [cut for row, cut in flow_rows(part).items() if cut.permanent and part.upper[row] <= 0]
    return attrs.evolve(part.decisions, forbidden=frozenset(a for cut in closed for a in cut.arcs))


class NamedPool:
    """The user's rows come first, and then one that counts the columns."""

    def __init__(self, rows: Sequence[Row], max_columns: int | None) -> None:
        self.rows: dict[Hashable, int] = {}
        for row in rows:
            if not isinstance(row, Row) or not isinstance(row.name, Hashable):
                raise InputError(f"each row must be a Row with a hashable name, not {row!r}")
            if row.name in self.rows:
                raise InputError(f"two rows are named {row.name!r}")
            self.rows[row.name] = len(self.rows)
        most = UNSTATED_LIMIT if max_columns is None else max_columns
        self.lower = np.array([*(row.at_least for row in rows), -math.inf])
        self.upper = np.array([*(row.at_most for row in rows), most], float)
        self.max_columns, self.scale = max_columns, 1.0
        self.checks: list[Callable[[Column], None]] = []  # Of each new column.
        self.given: dict[core.Column, Column] = {}
        self._known: dict[Hashable, core.Column] = {}

    @property
    def convexity(self) -> slice:
        return slice(len(self.rows), len(self.rows) + 1)

    def check(self, column: Column) -> Column:
        if not isinstance(column, Column):
            raise InputError(f"expected a Column, not {column!r}")
        for name in column.rows:
            if name not in self.rows:
                raise InputError(f"there is no row {name!r}, which this column names: {column}")
        for check in self.checks:
            check(column)
        return column

    def column(self, column: Column) -> core.Column:
        self.check(column)
        key = column.cost, frozenset(column.rows.items()), frozenset(column.arcs.items())
        if key not in self._known:
            entries = [(self.rows[name], value) for name, value in column.rows.items()]
            entries.append((len(self.rows), 1.0))
            made = core.Column(np.zeros(0, np.int64), self.scale * column.cost, entries)
            self._known[key], self.given[made] = made, column
        return self._known[key]

    def admission(self, columns: Sequence[core.Column]) -> Callable[[Subproblem], Mask]:
        given = [self.given[column] for column in columns]
        return lambda part: np.fromiter(map(decisions_of(part).allows, given), bool, len(given))

    def cut_rows(self, cuts: Sequence[core.Cut]) -> Callable[[Sequence[core.Column]], Floats]:
        by_arc: dict[Any, list[tuple[int, float]]] = defaultdict(list)
        for row, cut in enumerate(cast(Sequence[FlowRow], cuts)):
            for arc, value in cut.arcs.items():
                by_arc[arc].append((row, value))

        def coefficients(columns: Sequence[core.Column]) -> Floats:
            values = np.zeros((len(columns), len(cuts)))
            for k, column in enumerate(columns):
                for arc, count in self.given[column].arcs.items():
                    for row, value in by_arc.get(arc, ()):
                        values[k, row] += count * value
            return values

        return coefficients

    def show_column(self, column: core.Column) -> Column:
        return self.given[column]

    def show_duals(self, part: Subproblem, duals: Floats, weight: float = 1.0) -> Duals:
        values = (duals * (1.0 if weight else _FAR) / self.scale).tolist()
        arcs: dict[Any, float] = {}
        for row, cut in flow_rows(part).items():
            for arc, value in cut.arcs.items() if values[row] else ():
                arcs[arc] = arcs.get(arc, 0.0) + value * values[row]
        arcs |= dict.fromkeys(decisions_of(part).forbidden, -math.inf)
        return Duals(dict(zip(self.rows, values, strict=False)), arcs, weight)
