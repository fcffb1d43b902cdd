"""What a user states and what comes back, for a problem of their own."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from numbers import Real
from typing import Any

from attrs import field, frozen

from bnp.runtime.errors import InputError
from bnp.runtime.events import SolvedNode
from bnp.runtime.limits import limits_of
from bnp.runtime.progress import Progress, Statistics, Status, relative_gap, summary_line

Coefficients = Mapping[Any, float] | Iterable[Hashable]


def _number(value: Any, what: str) -> float:
    if not (isinstance(value, Real) and math.isfinite(value)):
        raise InputError(f"{what} must be a finite number, not {value!r}")
    return float(value)


def _coefficients(given: Coefficients, what: str) -> dict[Any, float]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"{what} must be a list of names, or a dict of numbers, not {given!r}")
    try:
        counts = given if isinstance(given, Mapping) else Counter(given)
    except TypeError as error:
        raise InputError(f"{what} must be hashable names, such as tuples: {error}") from None
    numbers = {key: _number(value, f"the coefficient of {key!r}") for key, value in counts.items()}
    return {key: value for key, value in numbers.items() if value}


@frozen(init=False)
class Row:
    """A constraint of the master, under any hashable `name`, on the sum over the chosen columns."""

    name: Hashable
    at_least: float
    at_most: float

    def __init__(
        self,
        name: Hashable,
        *,
        at_least: float | None = None,
        at_most: float | None = None,
        equals: float | None = None,
    ) -> None:
        self.__attrs_init__(name, *limits_of(name, at_least, at_most, equals))


@frozen(init=False, eq=False)
class Column:
    """A variable of the master, which a solution takes a whole number of times.

    `rows` maps names to coefficients, or lists names that count once each time. `arcs` likewise
    names the parts that it is made of, for `ArcBranching` and each `Cut`. `data` is yours.
    """

    cost: float
    rows: dict[Any, float]
    arcs: dict[Any, float]
    data: Any

    def __init__(
        self, cost: float, rows: Coefficients, arcs: Coefficients = (), data: Any = None
    ) -> None:
        cost = _number(cost, "the cost of a column")
        counts = _coefficients(arcs, "the arcs of a column")
        if any(count < 0 or count % 1 for count in counts.values()):
            raise InputError(f"a column uses each arc a whole number of times, not {counts}")
        self.__attrs_init__(cost, _coefficients(rows, "the rows of a column"), counts, data)


@frozen(init=False, eq=False)
class Cut:
    """A limit that every solution keeps, on a weighted sum of the flows along `arcs`."""

    arcs: dict[Any, float]
    at_least: float
    at_most: float

    def __init__(
        self, arcs: Coefficients, *, at_least: float | None = None, at_most: float | None = None
    ) -> None:
        limits = limits_of("cut", at_least, at_most, None)
        self.__attrs_init__(_coefficients(arcs, "the arcs of a cut"), *limits)


class Duals(Mapping[Any, float]):
    """By the name of a row, what a unit of it earns a column.

    `weight` is what a unit of cost counts: 1, or 0 while any feasible solution is sought. The duals
    are then so large that costs hardly matter, so pricing may ignore it.
    """

    def __init__(self, rows: dict[Any, float], arcs: dict[Any, float], weight: float) -> None:
        self._rows, self._arcs, self.weight = rows, arcs, weight
        self._arcs_unread = bool(arcs)

    def __getitem__(self, name: Any) -> float:
        return self._rows[name]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        return f"Duals({self._rows})"

    def arc(self, arc: Hashable) -> float:
        """What a use of it earns, by branching and cuts; minus infinity if it is forbidden."""
        self._arcs_unread = False
        return self._arcs.get(arc, 0.0)

    def reduced_cost(self, column: Column) -> float:
        """Its cost less all that it earns."""
        self._arcs_unread = False
        earned = sum(self._rows[name] * value for name, value in column.rows.items())
        earned += sum(self.arc(arc) * count for arc, count in column.arcs.items())
        return self.weight * column.cost - earned


@frozen(kw_only=True)
class Decisions:
    """What branching asks of the columns at a node.

    Of each pair of rows `together`, a column covers both or neither. Of each pair `apart`, it does
    not cover both. It uses no `forbidden` arc.
    """

    together: tuple[tuple[Any, Any], ...] = ()
    apart: tuple[tuple[Any, Any], ...] = ()
    forbidden: frozenset[Any] = frozenset()

    def allows(self, column: Column) -> bool:
        """Whether the column keeps them all."""
        rows = column.rows
        return (
            all((a in rows) == (b in rows) for a, b in self.together)
            and not any(a in rows and b in rows for a, b in self.apart)
            and self.forbidden.isdisjoint(column.arcs)
        )


def listed(answer: Any) -> list[Any]:
    """What a user's function gives: nothing, one thing or several."""
    return [] if answer is None else list(answer) if isinstance(answer, Iterable) else [answer]


Price = Callable[[Duals, Decisions], Iterable[Column] | Column | None]
Separate = Callable[[SolvedNode], Iterable[Cut] | Cut | None]


@frozen(kw_only=True)
class Result:
    """The best solution, as columns with how often each is taken, and what is proven about it.

    `root` has the duals and the solution of the root LP, if the run got that far.
    """

    status: Status
    objective: float | None
    lower_bound: float | None
    solution: tuple[tuple[Column, float], ...] = field(repr=False)
    root: SolvedNode | None = field(repr=False)
    statistics: Statistics = field(repr=False)
    history: tuple[Progress, ...] = field(repr=False)
    message: str

    @property
    def gap(self) -> float | None:
        """`(objective - lower_bound) / objective`, where both are known."""
        return relative_gap(self.objective, self.lower_bound)

    def summary(self) -> str:
        """The outcome in a line, then the message if there is one."""
        line = summary_line(self.status, self.objective, self.lower_bound, self.statistics)
        return f"{line}\n{self.message}".rstrip()
