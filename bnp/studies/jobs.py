"""One run of a study, and what came of it."""

from functools import cached_property
from typing import Any

import attrs
from attrs import frozen

from bnp.instances.fields import digest
from bnp.instances.model import Instance
from bnp.instances.solution import Result


@frozen(kw_only=True)
class Options:
    """How to run a job: the arguments of `solve`, or with `bound` those of `bound`.

    The rules, such as station visits, are part of the job's instance.
    """

    method: str = "auto"
    bound: bool = False
    fewest_vehicles: bool = False
    seed: int = 0
    time_limit: float | None = None
    memory_limit: float = 4.0
    iterations: int | None = None
    time_step: float | None = None
    battery_step: float | None = None
    integer: bool = True
    btsff_relaxator: bool = False
    cuts: str | None = None
    station_copies: int | None = None

    def arguments(self) -> dict[str, Any]:
        """Those that are set, and the method."""
        given = attrs.asdict(self, filter=lambda field, value: value != field.default)
        kept = {k: v for k, v in given.items() if k not in ("bound", "fewest_vehicles")}
        return kept | {"method": self.method}

    @property
    def name(self) -> str:
        """The method as a study names it."""
        suffix = "-lp" * (not self.integer) + "+btsff" * self.btsff_relaxator
        return "bound:" * self.bound + self.method + suffix

    @property
    def step(self) -> str:
        steps = dict.fromkeys(s for s in (self.time_step, self.battery_step) if s is not None)
        return "x".join(f"{step:g}" for step in steps)


@frozen(kw_only=True)
class Job:
    """A run that carries its whole instance, so that it needs no shared disk."""

    instance: Instance
    options: Options
    fleet: str = ""  # How the study changed the instance, for its tables.
    stop_choice: float | None = None

    @cached_property
    def key(self) -> str:
        """Equal for jobs that ask for the same run, wherever their files lie."""
        return digest(_Key(self.instance.name, self.instance.fingerprint, self.options))


@frozen
class _Key:
    name: str
    fingerprint: str
    options: Options


@frozen(kw_only=True)
class Outcome:
    """A finished run. It has a result, or else an error.

    `problem` is equal for runs on the same data under the same rules.
    """

    key: str
    instance: str
    problem: str = ""
    station_visits: int | None
    final_ratio: float = 0.0
    vehicles: int = 0
    fleet: str = ""
    stop_choice: float | None = None
    options: Options
    machine: dict[str, str]
    result: Result | None = None
    error: str = ""
    peak_megabytes: float | None = None
