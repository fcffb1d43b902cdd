"""Plans from the LP over timed routes: take a route that it uses, price again, and so on."""

import math
from collections.abc import Sequence

import numpy as np

from bnp.instances.solution import Route
from bnp.master.core.columns import Column
from bnp.master.core.restricted import BoxedLP
from bnp.master.core.subproblem import Subproblem
from bnp.master.timed.generation import TimedGeneration
from bnp.pricing.timed.heuristic import PROHIBITIVE
from bnp.runtime.compiled import Floats

_ROUNDS, _EFFORTS = 4, 1  # Of pricing, after each choice.
_RADIUS = 15  # In typical drives.
_LEAST_LUCK = 0.6
_SURE = 0.9
_DOUBT = 3  # In typical drives.


class Dive:
    """The routes taken so far. The mission lasts as long as they do, and others may fill it."""

    def __init__(self, generation: TimedGeneration, rng: np.random.Generator) -> None:
        self.generation, self.pool, self.rng = generation, generation.pool, rng
        self.room, self.sizes = self.pool.upper.copy(), self.pool.sizes.astype(float)
        self.taken: list[Column] = []
        self.mission = 0.0
        self.columns = [*self.pool.others[1:], *self.pool.columns.values()]

    def _fits(self, column: Column) -> bool:
        return bool((self.pool.dense(column) <= self.room).all())

    def take(self, column: Column) -> None:
        """If there is room for it."""
        if self._fits(column):
            entries, missions = self.pool.dense(column), self.pool.missions
            self.room -= entries
            if finish := -entries[missions][:-1].sum():
                self.mission = max(self.mission, finish)
                self.sizes += np.round(entries[missions] / finish)
            self.taken.append(column)

    def keep(self, routes: Sequence[Route], count: int) -> None:
        """Take so many routes of a plan. Those of low reduced cost are the likelier."""
        generation = self.generation
        columns = [column for column in map(generation.column_of, routes) if column is not None]
        reduced = [c.cost - self.pool.dense(c) @ generation.latest for c in columns]
        merits = (np.clip(reduced, 0, None) + _DOUBT * generation.data.typical) * self.rng.random(
            len(columns)
        )
        for index in np.argsort(merits)[:count].tolist():
            self.take(columns[index])

    def _subproblem(self) -> Subproblem:
        pool, sizes = self.pool, self.sizes.clip(0)
        lower = np.where(pool.lower == pool.upper, self.room, pool.lower)
        lower[pool.missions] = -sizes * self.mission
        self.columns = list(filter(self._fits, self.columns))
        columns = [pool.mission_column(sizes), *self.columns]
        return self.generation.root.child(lower=lower, upper=self.room.copy(), columns=columns)

    def _solve(self) -> dict[Column, float]:
        """The routes in use after a few rounds of pricing."""
        generation, typical = self.generation, self.generation.data.typical
        lp = BoxedLP(self._subproblem(), self.pool)
        lp.set_box(generation.latest, _RADIUS * typical)
        for _ in range(_ROUNDS):
            duals: Floats = lp.solve(generation.budget)[1]
            duals[(self.room <= 0) & (self.pool.lower == -math.inf)] = -PROHIBITIVE * typical
            if not lp.add(generation.quick_columns(lp, duals, _EFFORTS)):
                break
        lp.solve(generation.budget)
        self.columns = list(lp.columns)[1:]
        return {c: value for c, value in lp.used().items() if len(c.arcs) and self._fits(c)}

    def finish(self) -> dict[int, list[int]]:
        """By vehicle: its path. Some may get none, and some requests may be left out."""
        while self.room[self.pool.convexity].any() and (used := self._solve()):
            self.take(max(used, key=lambda c: used[c] * self.rng.uniform(_LEAST_LUCK, 1)))
            for column in (c for c, value in used.items() if value > _SURE):
                self.take(column)
        return self._paths(self.taken)

    def _paths(self, columns: Sequence[Column]) -> dict[int, list[int]]:
        pool, origins, paths = self.pool, self.generation.data.fleet.origin, {}
        idle = [list(group) for group in pool.pricer.groups]
        for column in columns:
            vehicle = idle[pool.row_of[column.arcs[0]] - pool.convexity.start].pop()
            paths[vehicle] = [int(origins[vehicle]), *column.arcs[1:].tolist()]
        return paths
