"""The outcomes of a study as tidy rows, and as a table of gap and time."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import fmean
from typing import Any

from attrs import frozen

from bnp.runtime.progress import Status
from bnp.studies.jobs import Options, Outcome


def best_known(outcomes: Iterable[Outcome]) -> dict[str, float]:
    """By problem, the least objective of any checked plan."""
    best: dict[str, float] = {}
    for outcome in outcomes:
        if outcome.result is not None and (objective := outcome.result.objective) is not None:
            best[outcome.problem] = min(objective, best.get(outcome.problem, objective))
    return best


def gap_percent(outcome: Outcome, best: dict[str, float]) -> float | None:
    """How far a bound lies below the best known plan, or a plan above it."""
    result, known = outcome.result, best.get(outcome.problem)
    if result is None:
        return None
    value = result.lower_bound if outcome.options.bound else result.objective
    if value is None or known is None or not (known or value == known):
        return None
    return 100 * (known - value if outcome.options.bound else value - known) / abs(known or 1)


def tidy_row(outcome: Outcome, best: dict[str, float]) -> dict[str, Any]:
    result, options = outcome.result, outcome.options
    return {
        "instance": outcome.instance,
        "final_ratio": outcome.final_ratio,
        "station_visits": "unlimited" if outcome.station_visits is None else outcome.station_visits,
        "vehicles": outcome.vehicles,
        "stop_choice": outcome.stop_choice,
        "method": options.name,
        "time_step": options.time_step,
        "battery_step": options.battery_step,
        "cuts": options.cuts,
        "seed": options.seed,
        "status": "error" if result is None else str(result.status),
        "objective": result and result.objective,
        "lower_bound": result and result.lower_bound,
        "best_known": best.get(outcome.problem),
        "gap_percent": gap_percent(outcome, best),
        "seconds": result and result.statistics.seconds,
        "nodes": result and result.statistics.nodes,
        "stopped_by": result and result.statistics.stopped_by,
        "peak_megabytes": outcome.peak_megabytes,
        "error": outcome.error,
    }


@frozen
class Line:
    """The means of one method, at one step, over one set of instances under the same rules."""

    rules: dict[str, str]
    options: Options
    runs: int
    proven: int
    failed: int
    planless: int
    vehicles: float
    objective: float | None
    gap: float | None
    worst_gap: float | None
    seconds: float | None

    @property
    def method(self) -> str:
        return self.options.name + (f" ({self.options.cuts})" if self.options.cuts else "")


def _rules(outcome: Outcome) -> dict[str, str]:
    letters = re.match(r"[^\W\d_]+", outcome.instance)
    return {
        "Set": letters[0] if letters else outcome.instance,
        "Ratio": f"{outcome.final_ratio:.3g}",
        "Visits": "unlimited" if outcome.station_visits is None else str(outcome.station_visits),
        "Fleet": outcome.fleet,
        "Stop choice": "" if outcome.stop_choice is None else f"{outcome.stop_choice:.0%}",
    }


def summarise(outcomes: Sequence[Outcome], best: dict[str, float]) -> list[Line]:
    """An instance's set is the letters that its name begins with."""
    groups: dict[tuple[Any, ...], list[Outcome]] = defaultdict(list)
    for outcome in sorted(
        outcomes,
        key=lambda o: [t.zfill(9) * t.rstrip("%").isdigit() or t for t in _rules(o).values()],
    ):
        options = outcome.options
        groups[*_rules(outcome).values(), options.name, options.step, options.cuts].append(outcome)
    lines = []
    for group in groups.values():
        results = [outcome.result for outcome in group if outcome.result is not None]
        gaps = [gap for outcome in group if (gap := gap_percent(outcome, best)) is not None]
        objectives = [result.objective for result in results if result.objective is not None]
        lines.append(
            Line(
                rules=_rules(group[0]),
                options=group[0].options,
                runs=len(group),
                proven=sum(r.status in (Status.OPTIMAL, Status.INFEASIBLE) for r in results),
                failed=len(group) - len(results),
                planless=len(results) - len(objectives),
                vehicles=fmean(outcome.vehicles for outcome in group),
                objective=fmean(objectives) if objectives else None,
                gap=fmean(gaps) if gaps else None,
                worst_gap=max(gaps, default=None),
                seconds=fmean(r.statistics.seconds for r in results) if results else None,
            )
        )
    return lines


def _table(lines: Sequence[Line]) -> list[list[str]]:
    """The header, then the rows, without the columns that would be empty."""

    def figure(value: float | None) -> str:
        return "" if value is None else f"{round(value, 2) + 0.0:.2f}"

    rows = [
        {
            **line.rules,
            "Method": line.method,
            "Step": line.options.step,
            "Runs": str(line.runs),
            "Proven": "" if line.options.bound else str(line.proven),
            "No plan": "" if line.options.bound else str(line.planless or ""),
            "Failed": str(line.failed or ""),
            "Vehicles": f"{line.vehicles:.4g}" if line.options.fewest_vehicles else "",
            "Objective": "" if line.options.bound else figure(line.objective),
            "Gap %": figure(line.gap),
            "Worst %": figure(line.worst_gap),
            "Seconds": figure(line.seconds),
        }
        for line in lines
    ]
    header = [name for name in rows[0] if any(row[name] for row in rows)]
    return [header, *([row[name] for name in header] for row in rows)]


def markdown(lines: Sequence[Line]) -> str:
    table = [
        [re.sub(r"([\\`*_<>\[\]|&$~])", r"\\\1", cell) for cell in row] for row in _table(lines)
    ]
    widths = [max(3, *map(len, column)) for column in zip(*table, strict=True)]
    table.insert(1, ["-" * width for width in widths])
    return "".join(f"| {' | '.join(map(str.ljust, row, widths))} |\n" for row in table)


def latex(lines: Sequence[Line]) -> str:
    """A `tabular` that needs no package."""
    words = {
        "\\": "backslash",
        "~": "asciitilde",
        "^": "asciicircum",
        "<": "less",
        ">": "greater",
        "|": "bar",
    }
    escapes = {ord(c): f"\\{c}" for c in "&%$#_{}"} | {ord(c): "{[}" for c in "["}
    escapes |= {ord(c): f"\\text{word}{{}}" for c, word in words.items()}
    table = _table(lines)
    header, *rows = (" & ".join(cell.translate(escapes) for cell in row) + r" \\" for row in table)
    columns = "".join("l" if name in ("Set", "Method") else "r" for name in table[0])
    parts = [f"\\begin{{tabular}}{{{columns}}}", r"\hline", header, r"\hline", *rows, r"\hline"]
    return "\n".join([*parts, "\\end{tabular}\n"])
