"""What the terminal shows: the live line during a run, and the plan after it."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from bnp.instances.checker import Visit, check
from bnp.instances.model import Instance
from bnp.instances.solution import Progress, Result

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
    terminal, announced = sys.stderr.isatty(), False
    erase = "\r\x1b[K" if terminal else ""
    logged: Progress | None = None

    def show(progress: Progress) -> None:
        nonlocal announced, logged
        text = ""
        if progress.phase == "compiling":
            if not announced:
                text = "Compiling the kernels, once only. It takes about a minute, off the clock.\n"
            announced = True
        elif terminal:
            text = progress_line(progress)
        elif (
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


def _action(instance: Instance, visit: Visit) -> str:
    if visit.request is not None:
        return f"{'pick up' if visit.role == 'pickup' else 'drop off'} request {visit.request + 1}"
    if visit.role != "station":
        return "leave origin" if visit.role == "origin" else "reach depot"
    if instance.swap_time is not None:
        return "swap battery"
    return f"charge {visit.charge_time:.1f} min"


def plan_text(instance: Instance, result: Result) -> str:
    """A table of stops per vehicle, then the outcome."""
    if not result.routes:
        return result.summary()
    verdict, lines = check(instance, result.routes), []
    for route, visits in zip(result.routes, verdict.visits, strict=True):
        battery = instance.vehicles[route.vehicle].battery
        served = sum(visit.role == "pickup" for visit in visits)
        charging = sum(visit.charge_time for visit in visits)
        lines += [
            f"Vehicle {route.vehicle}: {served} request{'s' * (served != 1)}, "
            f"{charging:.1f} min at stations",
            f"  {'time':>8}  {'node':>5}  {'action':<22}  aboard  battery",
        ]
        for visit in visits:
            before, after = (
                f"{max(charge, 0.0) / battery:.0%}" if battery else "-"
                for charge in (visit.charge_before, visit.charge_after)
            )
            lines.append(
                f"  {visit.start:8.2f}  {visit.node:5}  {_action(instance, visit):<22}"
                f"  {visit.load:6}  {before:>7}" + f" -> {after}" * (visit.role == "station")
            )
        lines.append("")
    lines.append(
        f"driving {verdict.driving_time:.2f} min, "
        f"excess ride time {round(verdict.excess_ride_time, 2) + 0.0:.2f} min"
    )
    return "\n".join([*lines, result.summary()])
