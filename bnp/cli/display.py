"""What the terminal shows: the live line during a run, and the plan after it."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from bnp.instances.checker.verdict import Visit, check
from bnp.instances.clock import format_clock
from bnp.instances.model import Instance
from bnp.instances.naming import place_name, vehicle_name
from bnp.instances.solution import Rest, Result
from bnp.reports.texts import action_text, in_order, totals
from bnp.runtime.progress import Progress, Status

_LOG_EVERY = 5.0


def progress_line(progress: Progress) -> str:
    def figure(value: float | None, style: str) -> str:
        return "-" if value is None else format(value, style)

    return (
        f"{progress.seconds:6.1f} s  best {figure(progress.objective, '.4f')}"
        f"  bound {figure(progress.lower_bound, '.4f')}  gap {figure(progress.gap, '.2%')}"
        f"  nodes {progress.nodes}  {progress.phase}"
    )


@contextmanager
def live_line(quiet: bool) -> Iterator[Callable[[Progress], None] | None]:
    """A progress callback for stderr: one line on a terminal, a sparse log elsewhere."""
    if quiet:
        yield None
        return
    terminal = sys.stderr.isatty()
    erase = "\r\x1b[K" if terminal else ""
    logged: Progress | None = None

    def show(progress: Progress) -> None:
        nonlocal logged
        text = ""
        if terminal:
            text = progress_line(progress)
        elif progress.phase != "compiling" and (  # That has a notice of its own.
            logged is None
            or progress.phase == "done"
            or progress.objective != logged.objective
            or progress.seconds >= logged.seconds + _LOG_EVERY
        ):
            text, logged = progress_line(progress) + "\n", progress
        if text:
            print(erase + text, end="", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        print(erase, end="", file=sys.stderr, flush=True)


def bound_text(result: Result) -> str:
    """The outcome of `bound` in a line, then the message if there is one."""
    by = result.statistics
    found = "no bound" if result.lower_bound is None else f"lower bound {result.lower_bound:.4f}"
    parts = ["infeasible" if result.status == Status.INFEASIBLE else found]
    if by.time_step is not None:
        parts.append(f"time step {by.time_step:.4g}, battery step {by.battery_step:.4g}")
    return f"{', '.join(parts)}, {by.seconds:.2f} s\n{result.message}".rstrip()


def plan_text(instance: Instance, result: Result) -> str:
    """A table of stops per vehicle, then the outcome."""
    if not result.routes:
        return result.summary()
    verdict, lines = check(instance, result.routes), []
    table = [
        [
            _cells(instance, route.vehicle, visit, event)
            for visit in visits
            for event in in_order(visit)
        ]
        for route, visits in zip(result.routes, verdict.visits, strict=True)
    ]
    header = ("time", "place", "action", "aboard", "battery")
    widths = [
        max(map(len, column))
        for column in zip(header, *(row for rows in table for row in rows), strict=True)
    ]
    style = "  {:>%d}  {:<%d}  {:<%d}  {:>%d}  {}" % tuple(widths[:4])  # noqa: UP031
    for route, visits, rows in zip(result.routes, verdict.visits, table, strict=True):
        served = sum(visit.role == "pickup" for visit in visits)
        charging = sum(visit.charge_time for visit in visits)
        electric = instance.vehicles[route.vehicle].battery is not None
        lines.append(
            f"{vehicle_name(instance, route.vehicle)}: {served} request{'s' * (served != 1)}"
            + f", {charging:.1f} min at stations" * electric
        )
        titles = header if electric else (*header[:-1], "")
        lines += [*(style.format(*row).rstrip() for row in (titles, *rows)), ""]
    lines.append(", ".join(f"{name} {text}" for name, text in totals(instance, verdict)))
    return "\n".join([*lines, result.summary()])


def _cells(instance: Instance, vehicle: int, visit: Visit, event: Visit | Rest) -> tuple[str, ...]:
    time = format_clock(event.start) if instance.clock else f"{event.start:.2f}"
    if isinstance(event, Rest):
        return time, place_name(instance, visit.node), f"break {event.minutes:g} min", "0", ""
    battery = instance.vehicles[vehicle].battery
    before, after = (
        f"{max(charge, 0.0) / battery:4.0%}" if battery else ""
        for charge in (visit.charge_before, visit.charge_after)
    )
    return (
        time,
        place_name(instance, visit.node),
        action_text(instance, visit),
        str(visit.load),
        before + f" -> {after.strip()}" * (visit.role == "station"),
    )
