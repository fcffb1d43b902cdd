"""Sets outcomes on the standard instances beside the published values."""

import csv
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from attrs import frozen

from bnp.instances.solution import Status
from bnp.studies.jobs import Outcome

_ROUNDING = 0.011  # Published values have two decimals, some of them cut rather than rounded.


@frozen
class Published:
    """The best published objective, whether it was claimed optimal, and the time reported."""

    objective: float | None
    proven: bool
    source: str
    seconds: float | None


@cache
def published() -> dict[tuple[str, int | None], Published]:
    """By instance name and station visits. Only reports read this, never a solver."""
    lines = Path(__file__).with_name("published.csv").read_text(encoding="utf-8").splitlines()
    table = {}
    for row in csv.DictReader(line for line in lines if not line.startswith("#")):
        name, visits = row.pop("instance"), row.pop("visits")
        value = {column: float(text) if text else None for column, text in row.items()}
        exact, bound, annealing = (
            value["exact_objective"],
            value["exact_bound"],
            value["annealing_best"],
        )
        if exact is not None and (annealing is None or exact <= annealing + _ROUNDING):
            proven = bound is not None and bound >= exact - _ROUNDING
            best = Published(exact, proven, "Bongiovanni 2019", value["exact_seconds"])
        else:
            best = Published(annealing, False, "Su 2023", value["annealing_seconds"])
        table[name, None if visits == "unlimited" else int(visits)] = best
    return table


def novelty(outcome: Outcome) -> str:
    """How an outcome stands to the published values that we hold."""
    known, result = published().get((outcome.instance, outcome.station_visits)), outcome.result
    if known is None or result is None:
        return ""
    if known.objective is not None and (
        result.status == Status.INFEASIBLE
        or (result.lower_bound or 0) > known.objective + _ROUNDING
    ):
        return "published value is below our bound"
    better = result.objective is not None and (
        known.objective is None or result.objective < known.objective - _ROUNDING
    )
    proof = result.status in (Status.OPTIMAL, Status.INFEASIBLE) and (better or not known.proven)
    return ", ".join(["new best"] * better + ["new proof"] * proof)


def _figure(value: float | None, style: str) -> str:
    return "-" if value is None else format(value, style)


COLUMNS = [
    "instance",
    "visits",
    "status",
    "objective",
    "bound",
    "nodes",
    "seconds",
    "MB",
    "published",
    "source",
]


def benchmark_row(outcome: Outcome) -> list[str]:
    """The cells under `COLUMNS`, then a remark."""
    result, visits = outcome.result, outcome.station_visits
    known = published().get((outcome.instance, visits), Published(None, False, "-", None))
    ours = ["error", *["-"] * 4]
    if result is not None:
        ours = [
            str(result.status),
            _figure(result.objective, ".4f"),
            _figure(result.lower_bound, ".4f"),
            str(result.statistics.nodes),
            f"{result.statistics.seconds:.2f}",
        ]
    return [
        outcome.instance,
        "unlimited" if visits is None else str(visits),
        *ours,
        _figure(outcome.peak_megabytes, ".0f"),
        _figure(known.objective, ".2f"),
        known.source,
        outcome.error or novelty(outcome),
    ]


def totals(outcomes: Sequence[Outcome]) -> str:
    """How many runs ended in a proof, at what cost, and on what."""
    results = [outcome.result for outcome in outcomes if outcome.result is not None]
    proofs = sum(result.status in (Status.OPTIMAL, Status.INFEASIBLE) for result in results)
    seconds = [result.statistics.seconds for result in results]
    peak = max((outcome.peak_megabytes or 0 for outcome in outcomes), default=0)
    machines = {", ".join(f"{k} {v}" for k, v in o.machine.items()): None for o in outcomes}
    return "\n".join(
        [
            f"{proofs} of {len(outcomes)} proven, {len(outcomes) - len(results)} failed; "
            f"{sum(seconds):.1f} s in all, "
            f"at most {max(seconds, default=0):.1f} s and {peak:.0f} MB",
            *machines,
        ]
    )
