"""The groups of kernels that a run needs together, and who is told when one of them compiles."""

import contextlib
from collections.abc import Callable, Iterator
from enum import StrEnum


class Stage(StrEnum):
    """The values complete "the kernels for". The slowest to compile come first."""

    LNS = "local search"
    ANNEALING = "annealing"
    TIMED = "soft windows, plugs and costs of time"
    FRAGMENTS = "branch-and-price"
    STOPS = "pricing stop by stop"
    BTSFF = "BTSFF"


_PACKAGES = {  # The first that fits counts.
    "bnp.heuristics.annealing.": Stage.ANNEALING,
    "bnp.heuristics.lns.": Stage.LNS,
    "bnp.heuristics.moves.": Stage.LNS,
    "bnp.heuristics.timed.": Stage.TIMED,
    "bnp.master.btsff.": Stage.BTSFF,
    "bnp.master.core.": Stage.FRAGMENTS,
    "bnp.pricing.labels.": Stage.FRAGMENTS,
    "bnp.pricing.listing.": Stage.FRAGMENTS,
    "bnp.pricing.stops.": Stage.STOPS,
    "bnp.pricing.timed.": Stage.TIMED,
}

Listener = Callable[[Stage | None], contextlib.AbstractContextManager[None]]
"""Surrounds the compiling of a kernel, on the thread that needs it. Some belong to no stage."""

_listeners: list[Listener] = []


@contextlib.contextmanager
def listening(listener: Listener) -> Iterator[None]:
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


@contextlib.contextmanager
def announced(module: str) -> Iterator[None]:
    """Tell the listeners that a kernel of this module compiles."""
    stage = next((stage for name, stage in _PACKAGES.items() if module.startswith(name)), None)
    with contextlib.ExitStack() as stack:
        for listener in _listeners.copy():
            stack.enter_context(listener(stage))
        yield
