"""The branching rules for a problem of one's own. Each leaves pricing the same kind of problem."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable
from itertools import combinations
from typing import Any

import attrs
from attrs import field, frozen

from bnp.master.core.problem import Candidates, Halves, Tally, tallies
from bnp.master.core.subproblem import INTEGRALITY, Subproblem
from bnp.master.generic.model import Column
from bnp.master.generic.pool import FlowRow, NamedPool, flow_rows
from bnp.runtime.errors import InputError

_ARCS_TRIED = 16


def _listed(names: Iterable[Hashable] | None) -> tuple[Hashable, ...] | None:
    return None if names is None else tuple(names)


@frozen
class _Pair:
    names: tuple[Any, Any]

    def halves(self, part: Subproblem) -> Halves:
        made = part.decisions
        together = attrs.evolve(made, together=(*made.together, self.names))
        apart = attrs.evolve(made, apart=(*made.apart, self.names))
        return part.child(decisions=apart), part.child(decisions=together)


@frozen
class RyanFoster:
    """Two rows are covered by the same column, or by none together. Pricing gets `Decisions`.

    It pairs the named `rows`; by default, all that have an upper limit of 1. A column's
    coefficient in them must be 0 or 1.
    """

    rows: tuple[Hashable, ...] | None = field(default=None, converter=_listed)

    def _rows(self, pool: NamedPool) -> dict[Any, int]:
        single = {name: row for name, row in pool.rows.items() if pool.upper[row] == 1}
        for name in self.rows or ():
            if name not in single:
                raise InputError(f"RyanFoster needs a row {name!r} with equals=1 or at_most=1")
        if not single:
            raise InputError("RyanFoster needs rows with equals=1 or at_most=1, and there are none")
        return single if self.rows is None else {name: single[name] for name in self.rows}

    def _prepare(self, pool: NamedPool) -> None:
        rows = self._rows(pool)

        def check(column: Column) -> None:
            for name, value in column.rows.items():
                if value != 1 and name in rows:
                    raise InputError(
                        f"RyanFoster needs coefficients of 0 or 1, not {value:g} in row {name!r}"
                    )

        pool.checks.append(check)

    def _candidates(self, part: Subproblem, pool: NamedPool) -> Candidates:
        assert part.solution is not None
        rows, names = self._rows(pool), list(pool.rows)
        alone: dict[int, float] = defaultdict(float)
        both: dict[tuple[int, int], float] = defaultdict(float)
        for column, value in part.solution.items():
            covered = sorted(rows[name] for name in pool.given[column].rows if name in rows)
            for row in covered:
                alone[row] += value
            for pair in combinations(covered if value < 1 - INTEGRALITY else (), 2):
                both[pair] += value
        pairs: Candidates = [
            (_Pair((names[a], names[b])), min(flow, alone[a] + alone[b] - 2 * flow))
            for (a, b), flow in both.items()
        ]
        return pairs + tallies(part, rows.values())


@frozen
class _ArcFlow:
    arc: Hashable
    floor: int
    row: int = field(eq=False)

    def halves(self, part: Subproblem) -> Halves:
        return Tally(self.row, self.floor).halves(part)


@frozen
class ArcBranching:
    """The total flow on an arc is at most one whole number, or at least the next.

    Columns must list their `arcs`, and pricing must credit `duals.arc` for each use of one.
    """

    def _prepare(self, pool: NamedPool) -> None:
        """Any columns will do."""

    def _candidates(self, part: Subproblem, pool: NamedPool) -> Candidates:
        """The arcs whose flows are furthest from whole. Each gets a row without limits."""
        solution = part.solution
        assert solution is not None
        flows: dict[Any, float] = defaultdict(float)
        for column, value in solution.items():
            for arc, count in pool.given[column].arcs.items():
                flows[arc] += value * count
        shares = {arc: abs(flow - round(flow)) for arc, flow in flows.items()}
        chosen = sorted((a for a in shares if shares[a] > INTEGRALITY), key=lambda a: -shares[a])

        def rows() -> dict[Any, int]:
            return {
                a: row for row, cut in flow_rows(part).items() if cut.permanent for a in cut.arcs
            }

        part.renew_cuts([])
        known = rows()
        part.renew_cuts([FlowRow({arc: 1.0}) for arc in chosen[:_ARCS_TRIED] if arc not in known])
        part.solution, known = solution, rows()
        return [
            (_ArcFlow(arc, math.floor(flows[arc]), known[arc]), shares[arc])
            for arc in chosen[:_ARCS_TRIED]
        ]
