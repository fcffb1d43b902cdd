"""What branch-and-price shows of itself. All figures are in the user's units."""

from collections.abc import Callable
from typing import Any

from attrs import field, frozen


@frozen(kw_only=True)
class Iteration:
    """One round of column generation, in a node at this `depth`; the root's is 0.

    `estimate` is the value of the stabilised LP, which bounds nothing. `lower_bound` is the run's
    bound on the optimum. `duals` are the LP's, and `columns` those that pricing then added.
    """

    seconds: float
    depth: int
    estimate: float
    lower_bound: float
    duals: Any = field(repr=False)
    columns: tuple[Any, ...] = field(repr=False)


@frozen(kw_only=True)
class SolvedNode:
    """A node of the tree, with its LP solved. `solution` pairs each column with its value.

    `lower_bound` holds for the solutions within the node. No column that the node allows has a
    negative reduced cost at `duals`. The solution is empty where the node was cut off first.
    """

    seconds: float
    depth: int
    lower_bound: float
    duals: Any = field(repr=False)
    solution: tuple[tuple[Any, float], ...] = field(repr=False)


@frozen(kw_only=True)
class Observer:
    """Functions that are told of each `Iteration` and each `SolvedNode`. They change nothing."""

    on_iteration: Callable[[Iteration], object] | None = None
    on_node: Callable[[SolvedNode], object] | None = None
