"""A part of the solution space, and what is known about it."""

import itertools
import math

import attrs
import numpy as np
from attrs import define, field

from bnp.master.routes.columns import Column, within
from bnp.pricing.labels.cuts import Cut
from bnp.runtime.compiled import Floats, Mask

INTEGRALITY = 1e-6


@define(eq=False)
class Subproblem:
    """The plans that use only allowed arcs and keep every row within its limits.

    `bound` is valid at every moment, for all plans in here that beat the best known. `duals` is a
    point at which no route has a negative reduced cost, as good as we have.
    """

    allowed: Mask  # By arc id.
    lower: Floats
    upper: Floats
    duals: Floats
    bound: float
    columns: list[Column] = field(factory=list)
    cuts: tuple[Cut, ...] = ()  # Their rows come last.
    depth: int = 0
    estimate: float = -math.inf  # The last LP value; no bound.
    solution: dict[Column, float] | None = None  # An optimal LP solution, once it is solved.
    ray: Floats | None = None  # Farkas duals, if they are why the bound is infinite.

    def child(
        self, allowed: Mask | None = None, lower: Floats | None = None, upper: Floats | None = None
    ) -> "Subproblem":
        """A restriction that starts from this one's duals and columns."""
        return attrs.evolve(
            self,
            allowed=self.allowed if allowed is None else allowed,
            lower=self.lower if lower is None else lower,
            upper=self.upper if upper is None else upper,
            depth=self.depth + 1,
            solution=None,
        )

    def renew_cuts(self, new: list[Cut]) -> None:
        """Add cuts, and drop those that have no dual."""
        first = len(self.lower) - len(self.cuts)
        kept = (np.arange(len(self.lower)) < first) | (self.duals < 0)
        self.cuts = (*itertools.compress(self.cuts, kept[first:]), *new)
        self.lower = np.append(self.lower[kept], [-np.inf] * len(new))
        self.upper = np.append(self.upper[kept], [1.0] * len(new))
        self.duals = np.append(self.duals[kept], [0.0] * len(new))
        self.solution = None

    def usable_columns(self) -> list[Column]:
        usable = within(self.columns, self.allowed)
        return [column for column, fits in zip(self.columns, usable, strict=True) if fits]

    def signed(self, duals: Floats) -> Floats:
        """Duals with the signs that the rows allow, whatever the LP solver's rounding did."""
        return np.clip(
            duals,
            np.where(self.upper < np.inf, -np.inf, 0),
            np.where(self.lower > -np.inf, np.inf, 0),
        )

    def worth(self, duals: Floats) -> float:
        """The dual objective."""
        return float(duals @ np.where(duals > 0, self.lower, np.where(duals < 0, self.upper, 0)))

    def whole_routes(self) -> list[Column] | None:
        """The LP solution as one column per vehicle, if it is integral."""
        assert self.solution is not None
        if any(abs(value - round(value)) > INTEGRALITY for value in self.solution.values()):
            return None
        return [column for column, value in self.solution.items() for _ in range(round(value))]
