"""`solve`, for a problem that is given as rows and a pricing function."""

import math
from collections.abc import Callable, Iterable, Sequence
from numbers import Integral
from statistics import median

import attrs
import numpy as np

from bnp.master.core.search import search_tree
from bnp.master.core.subproblem import Subproblem
from bnp.master.generic.model import Column, Decisions, Price, Result, Row, Separate, listed
from bnp.master.generic.pool import UNSTATED_LIMIT, NamedPool
from bnp.master.generic.problem import Functions, Incumbent, NamedProblem
from bnp.master.generic.rules import ArcBranching, RyanFoster
from bnp.runtime.bounds import COUNTERS
from bnp.runtime.budget import Budget, Stopped
from bnp.runtime.errors import InputError, result_on_error
from bnp.runtime.events import Observer
from bnp.runtime.limits import require_amount
from bnp.runtime.progress import Progress, Statistics
from bnp.runtime.supervision import supervised

_LEAST_STEP = 2.0**-10  # A whole unit of cost must stay far above the tolerance.
_MISJUDGED = 64

Rule = RyanFoster | ArcBranching


def _rules(branching: Rule | Iterable[Rule]) -> tuple[Rule, ...]:
    rules = tuple(branching) if isinstance(branching, Iterable) else (branching,)
    for rule in rules:
        if not isinstance(rule, Rule):
            raise InputError(f"branching takes RyanFoster() or ArcBranching(), not {rule!r}")
    return rules


def _require_whole_cost(column: Column) -> None:
    if column.cost % 1:
        raise InputError(f"whole_costs is set, but a column costs {column.cost!r}")


def _scale(columns: Iterable[Column]) -> float:
    """The power of two that brings the duals near 10, if these columns are typical; else zero."""
    sizes = [abs(c.cost) / sum(map(abs, c.rows.values())) for c in columns if c.cost and c.rows]
    return 2.0 ** round(math.log2(10 / median(sizes))) if sizes else 0.0


def _root(pool: NamedPool, price: Price, given: Sequence[Column], whole_costs: bool) -> Subproblem:
    """Ask for a few columns, and scale the costs by them. A larger scale is the safer one."""
    size = len(pool.lower)
    root = Subproblem(np.zeros(0, bool), pool.lower, pool.upper, np.zeros(size), -math.inf)
    root.decisions, priced = Decisions(), []
    for duals, weight in ((root.signed(np.sign(pool.lower.clip(0))), 0.0), (root.duals, 1.0)):
        priced += listed(price(pool.show_duals(root, duals, weight), root.decisions))
    scale = max(_scale(map(pool.check, columns)) for columns in (given, priced)) or 1.0
    pool.scale = max(scale, _LEAST_STEP * whole_costs)
    root.columns = [pool.column(column) for column in (*given, *priced)]
    return root


def _relax(problem: NamedProblem, root: Subproblem) -> None:
    record = problem.record
    problem.converge(root, problem.root_box, lambda: record.prove(root.bound, "root"))
    problem.tighten(root)
    problem.tell_node(root)
    if root.solution is not None:
        record.keep(root.solution, "root")
    record.prove(root.bound, "root")


class _Attempt:
    """A search at one scale of the costs. It goes on from the one `before`, if there was any."""

    def __init__(self, pool: NamedPool, budget: Budget, gap: float, before: Result | None) -> None:
        self.pool, self.budget, self.before = pool, budget, before
        self.record, self.history = Incumbent(pool, gap, False), list[Progress]()

    def begin(self, whole_costs: bool) -> Incumbent:
        """Its record, once the scale is known."""
        record = self.record = Incumbent(self.pool, self.record.gap, whole_costs)
        record.phase = "root"
        if before := self.before:
            record.statistics |= {name: getattr(before.statistics, name) for name in COUNTERS}
            solution = {self.pool.column(column): times for column, times in before.solution}
            record.keep(solution, before.statistics.plan_by or "start")
        return record

    def require_bounded(self, root: Subproblem) -> None:
        record = self.record
        taken = sum(times for _, times in record.root.solution) if record.root else 0
        crowded = root.ray is not None and root.ray[-1] < -1e-9
        if self.pool.max_columns is None and (
            crowded or max(taken, sum(record.solution.values())) > UNSTATED_LIMIT - 1
        ):
            raise InputError(
                "the LP takes a million columns: either it is unbounded, or it needs `max_columns`"
            )

    def result(self, stopped: Stopped | None) -> Result:
        pool, record = self.pool, self.record
        objective = record.objective if record.objective < math.inf else None
        bound = record.bound if math.isfinite(record.bound) else None
        stopped = None if record.proven else stopped
        # The bounds of an earlier attempt hold only within its wide tolerance.
        earlier = self.before.history[:-1] if self.before else ()
        return Result(
            status=record.status,
            objective=objective,
            lower_bound=objective if record.proven else bound,
            solution=tuple((pool.given[c], times) for c, times in record.solution.items()),
            root=record.root,
            statistics=Statistics(
                seconds=self.budget.elapsed,
                stopped_by=stopped.reason if stopped else None,
                **record.statistics,
            ),
            history=(*(attrs.evolve(p, lower_bound=None) for p in earlier), *self.history),
            message=stopped.message
            if stopped
            else "pricing never gave a column" * (not pool.given),
        )


def solve(
    rows: Iterable[Row],
    price: Price,
    *,
    branching: Rule | Iterable[Rule] = (),
    max_columns: int | None = None,
    whole_costs: bool = False,
    columns: Iterable[Column] = (),
    heuristic: Price | None = None,
    separate: Separate | None = None,
    integer: bool = True,
    time_limit: float | None = None,
    gap: float = 0.0,
    observer: Observer | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
) -> Result:
    """Take columns, each a whole number of times, that keep the rows at the least cost.

    `price(duals, decisions)` gives columns that the decisions allow. If one has a negative reduced
    cost, it must give one of the least. `heuristic` is asked first, and need not be exact.

    `max_columns` is the most columns that a solution takes, counting repeats; with it, every round
    of pricing gives a Lagrangian bound. `whole_costs` says that all costs are whole numbers, so
    that bounds round up. `columns` are some to begin with. `separate(node)` gives each `Cut` that
    it finds. With `integer=False` only the LP is solved.

    The run also ends at the `time_limit` in seconds, within the relative `gap`, on Ctrl-C, or when
    `should_stop` returns true. An exception in your code comes back as itself, with the result so
    far as its `result`.
    """
    require_amount("time limit", 0 if time_limit is None else time_limit)
    require_amount("gap", gap)
    if max_columns is not None and not (isinstance(max_columns, Integral) and max_columns >= 0):
        raise InputError(f"max_columns must be a whole number of 0 or more, not {max_columns!r}")
    for name, function in (("price", price), ("heuristic", heuristic), ("separate", separate)):
        if not callable(function) and (function is not None or name == "price"):
            raise InputError(f"{name} must be a function, not {function!r}")
    if not isinstance(observer, Observer | None):
        raise InputError(f"observer must be an Observer, not {observer!r}")
    rows, functions = list(rows), Functions(price, heuristic, separate, _rules(branching))
    budget = Budget(math.inf if time_limit is None else time_limit)

    def search(pool: NamedPool, given: Sequence[Column], before: Result | None) -> Result:
        attempt = _Attempt(pool, budget, gap, before)
        stopped = Stopped("branching", "an LP solution is fractional, and no rule can branch on it")
        with result_on_error(lambda: attempt.result(Stopped("error"))):
            root = _root(pool, price, given, whole_costs)
            record = attempt.begin(whole_costs and integer)
            problem = NamedProblem(pool, record, budget, [observer] if observer else [], functions)
            with supervised(record, budget, on_progress, should_stop) as attempt.history:
                try:
                    (search_tree if integer else _relax)(problem, root)
                except Stopped as stop:
                    stopped = stop
        attempt.require_bounded(root)
        return attempt.result(stopped)

    result, chosen = None, list(columns)
    while True:
        pool = NamedPool(rows, max_columns)
        for rule in functions.rules:
            rule._prepare(pool)
        pool.checks += [_require_whole_cost] * whole_costs
        result = search(pool, chosen, result)
        chosen = [column for column, _ in result.solution]
        # If the first columns were far dearer than those that count, the tolerance was too wide.
        if whole_costs or _scale(chosen) <= _MISJUDGED * pool.scale:
            return result
