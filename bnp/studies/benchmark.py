"""Sets outcomes beside the published values: ours of the standard set, or a folder's own."""

import csv
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path

from attrs import frozen

from bnp.instances.solution import Result
from bnp.runtime.progress import Status
from bnp.studies.best_known import read_best_known
from bnp.studies.grid import Study, sources_of
from bnp.studies.jobs import Job, Outcome

_ROUNDING = 0.011  # Published values have two decimals, some of them cut rather than rounded.


@frozen
class Published:
    """The best published objective, whether it was claimed optimal, and the time reported.

    Where plans rank by `vehicles` first, the objective holds a `fixed_cost` for each.
    """

    objective: float | None
    proven: bool | None
    source: str
    seconds: float | None = None
    vehicles: int | None = None
    fixed_cost: float = 0.0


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


def references(study: Study, jobs: Sequence[Job]) -> dict[str, Published]:
    """By job key. A `best.csv` beside an instance comes before the values that we hold."""
    paths = [Path(source) for given in study.instances for source in sources_of(given)]
    tables = {folder: read_best_known(folder) for folder in {path.parent for path in paths}}
    beside = {path.stem: best for path in paths if (best := tables[path.parent].get(path.stem))}
    found = {}
    for job in jobs:
        instance = job.instance
        if best := beside.get(instance.name):
            each = max(vehicle.fixed_cost for vehicle in instance.vehicles)
            objective = best.value + each * (best.vehicles or 0)
            found[job.key] = Published(
                objective, best.proven, best.source, None, best.vehicles, each
            )
        elif known := published().get((instance.name, instance.station_visits)):
            found[job.key] = known
    return found


def _used(result: Result) -> int:
    """In the sets that rank by vehicles, an idle one has just its two depots."""
    return sum(len(route.stops) > 2 for route in result.routes)


def _by_rank(result: Result | None, known: Published) -> str:
    if result is None or result.objective is None or known.vehicles is None:
        return ""
    ours, theirs = (
        f"{used} vehicle{'s' * (used != 1)} and {(cost or 0) - used * known.fixed_cost:.2f}"
        for used, cost in ((_used(result), result.objective), (known.vehicles, known.objective))
    )
    return ours if ours == theirs else f"{ours} against {theirs}"


def novelty(outcome: Outcome, known: Published | None) -> str:
    """How an outcome stands to a published value."""
    result = outcome.result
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
    proof = result.status in (Status.OPTIMAL, Status.INFEASIBLE) and (
        better or known.proven is False
    )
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


def benchmark_row(outcome: Outcome, reference: Published | None) -> list[str]:
    """The cells under `COLUMNS`, then a remark."""
    result, visits = outcome.result, outcome.station_visits
    known = reference or Published(None, False, "-")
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
        outcome.error
        or "; ".join(filter(None, (_by_rank(result, known), novelty(outcome, reference)))),
    ]


def _matches(outcomes: Sequence[Outcome], known: Mapping[str, Published]) -> Iterator[str]:
    plans = {o.key: o.result for o in outcomes if o.result is not None and o.result.routes}
    values = {key: k.objective for key, k in known.items() if k.objective is not None}
    fleets = {key: k.vehicles for key, k in known.items() if k.vehicles is not None}
    if values:
        met = sum(
            key in plans and (plans[key].objective or 0) <= value + _ROUNDING
            for key, value in values.items()
        )
        yield f"{met} of {len(values)} at the published value or below"
    if fleets:
        met = sum(key in plans and _used(plans[key]) <= size for key, size in fleets.items())
        yield f"{met} of {len(fleets)} with no more vehicles than published"


def totals(outcomes: Sequence[Outcome], known: Mapping[str, Published]) -> str:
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
            *_matches(outcomes, known),
            *machines,
        ]
    )
