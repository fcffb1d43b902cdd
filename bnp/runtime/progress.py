"""What any run reports about itself: its status, its progress and its statistics."""

from enum import StrEnum

from attrs import frozen


class Status(StrEnum):
    """What is known about an instance."""

    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"
    UNKNOWN = "unknown"


@frozen(kw_only=True)
class Statistics:
    """Measurements of a run; `None` where it did not get that far.

    `seconds` covers all work on the instance, but not compiling or loading the kernels.
    `stopped_by` is "time", "memory", "interrupt", "gap", "numerics" or "relaxation" if the run
    ended before its proof, and "checkpoint" while it goes on. `plan_by` and `bound_by` name the
    methods that found the plan and the bound.
    """

    seconds: float = 0.0
    nodes: int = 0
    root_bound: float | None = None
    root_seconds: float | None = None
    flow_bound: float | None = None
    fragments: int | None = None
    fragments_kept: int | None = None
    columns: int = 0
    pricing_rounds: int = 0
    iterations: int = 0
    btsff_bound: float | None = None
    btsff_states: int | None = None
    btsff_edges: int | None = None
    btsff_prunes: int = 0
    lazy_cuts: int = 0
    separated_cuts: int = 0
    station_copies: int | None = None
    time_step: float | None = None
    battery_step: float | None = None
    plan_by: str | None = None
    bound_by: str | None = None
    stopped_by: str | None = None


def relative_gap(objective: float | None, lower_bound: float | None) -> float | None:
    """How far the optimum may lie below the objective, as a fraction of the objective."""
    if objective is None or lower_bound is None:
        return None
    if objective <= lower_bound:
        return 0.0
    # Shortcuts in a matrix can make excess ride times, and so either value, negative.
    return (objective - lower_bound) / max(abs(objective), abs(lower_bound))


@frozen(kw_only=True)
class Progress:
    """The state of a running solve."""

    seconds: float
    phase: str
    objective: float | None
    lower_bound: float | None
    nodes: int

    @property
    def gap(self) -> float | None:
        """`(objective - lower_bound) / objective`, where both are known."""
        return relative_gap(self.objective, self.lower_bound)


def summary_line(
    status: Status, objective: float | None, lower_bound: float | None, statistics: Statistics
) -> str:
    parts = [str(status)]
    if objective is not None:
        parts.append(f"objective {objective:.4f}")
    if lower_bound is not None:
        parts.append(f"lower bound {lower_bound:.4f}")
    if (gap := relative_gap(objective, lower_bound)) is not None:
        parts.append(f"gap {gap:.3%}")
    nodes = statistics.nodes
    return ", ".join([*parts, f"{nodes} node{'s' * (nodes != 1)}", f"{statistics.seconds:.2f} s"])
