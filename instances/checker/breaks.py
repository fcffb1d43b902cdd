"""The rules of breaks. A plan says when each begins, and the stops tell where that is."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import attrs

from bnp.instances.checker.visits import Visit, node_words, time_words
from bnp.instances.model import Instance
from bnp.instances.parts import Vehicle
from bnp.instances.solution import Rest


class Rests:
    """The breaks that one route takes."""

    def __init__(
        self, instance: Instance, car: Vehicle, taken: Sequence[Rest], slack: float
    ) -> None:
        self.instance, self.car, self.taken, self.slack = instance, car, taken, slack
        self.in_order = sorted(taken, key=lambda rest: rest.start + rest.minutes / 2)

    def _during(self, rest: Rest, start: float, end: float) -> bool:
        return not (
            rest.start + rest.minutes <= start + self.slack or rest.start >= end - self.slack
        )

    def _named(self, rest: Rest) -> str:
        return f"the break at {time_words(self.instance, rest.start)}"

    def leaves(self, ready: float, minutes: float) -> float:
        """The first time from `ready` on at which no break is in the way of a drive."""
        for rest in self.in_order:
            if self._during(rest, ready, ready + minutes):
                ready = rest.start + rest.minutes
        return ready

    def working_hours(self, start: float, end: float) -> tuple[float, float]:
        """A route's first and last moment. A break that lies across either belongs to the route."""
        for rest in self.taken:
            if self._during(rest, start, end):
                start, end = min(start, rest.start), max(end, rest.start + rest.minutes)
        return start, end

    def placed(self, visits: Sequence[Visit]) -> tuple[Visit, ...]:
        """The visits, each with the breaks that are taken at its place."""
        found: list[list[Rest]] = [[] for _ in visits]
        for rest in self.in_order if visits else ():
            there = (k for k, v in enumerate(visits) if v.arrival <= rest.start + self.slack)
            found[max(there, default=0)].append(rest)
        return tuple(
            attrs.evolve(visit, rests=tuple(rests)) if rests else visit
            for visit, rests in zip(visits, found, strict=True)
        )

    def faults(self, visits: Sequence[Visit]) -> Iterator[str]:
        instance, due, slack = self.instance, self.car.breaks, self.slack
        if len(self.taken) != len(due):
            yield f"takes {len(self.taken)} breaks, but has {len(due)}"
            return
        for rest, rule in zip(self.taken, due, strict=True):
            if not rule.earliest - slack <= rest.start <= rule.latest + slack:
                opens, closes = (time_words(instance, t) for t in (rule.earliest, rule.latest))
                yield f"{self._named(rest)} begins outside its window {opens} to {closes}"
            if not rest.minutes >= rule.minutes - slack:
                yield f"{self._named(rest)} lasts {rest.minutes:g} instead of {rule.minutes:g}"
            for visit, after in zip(visits, [*visits[1:], *visits[-1:]], strict=True):
                busy = visit.start if visit.role == "depot" else visit.departure
                if visit.role != "station" and self._during(
                    rest, visit.start, after.start if visit.load else busy
                ):
                    doing = (
                        "with passengers on board, after" if visit.load else "during the stop at"
                    )
                    yield f"{self._named(rest)} falls {doing} {node_words(instance, visit.node)}"
                    break
        for rest, later in pairwise(self.in_order):
            if self._during(rest, later.start, later.start + later.minutes):
                yield f"{self._named(rest)} overlaps {self._named(later)}"
