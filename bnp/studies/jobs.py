"""One run of a study, and what came of it."""

import hashlib
import json
from typing import Any

import attrs
import numpy as np
from attrs import frozen

from bnp.instances.model import Instance
from bnp.instances.solution import Result


@frozen(kw_only=True)
class Options:
    """How to run a job. The rules, such as station visits, are part of its instance."""

    method: str = "auto"
    seed: int = 0
    time_limit: float | None = None
    memory_limit: float = 4.0


@frozen(kw_only=True)
class Job:
    """A run that carries its whole instance, so that it needs no shared disk."""

    instance: Instance
    options: Options

    def key(self) -> str:
        """Equal for jobs that ask for the same run, wherever their files lie."""

        def plain(value: Any) -> Any:
            return (
                hashlib.sha256(value.tobytes()).hexdigest()
                if isinstance(value, np.ndarray)
                else value
            )

        def is_set(field: Any, value: Any) -> bool:
            # Fields that later versions add must not change the keys of stored runs.
            return isinstance(value, np.ndarray) or value != field.default

        text = json.dumps(attrs.asdict(self, filter=is_set), default=plain, sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:20]


@frozen(kw_only=True)
class Outcome:
    """A finished job. It has a result, or else an error."""

    key: str
    instance: str
    station_visits: int | None
    options: Options
    machine: dict[str, str]
    result: Result | None = None
    error: str = ""
    peak_megabytes: float | None = None
