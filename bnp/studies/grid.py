"""What a study runs: instances, times rules, times methods."""

import glob
import itertools
import math
import os
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import attrs
from attrs import field, frozen

from bnp.api.storage import read
from bnp.instances.adjust import adjust
from bnp.instances.files.disk import FilePath, read_text
from bnp.instances.model import Instance
from bnp.instances.named.sheets import sheet_files
from bnp.instances.named.values import suggestion
from bnp.methods.options import BOUND_METHODS, COMPACT, ITERATING, METHODS, checked_settings
from bnp.runtime.errors import InputError
from bnp.studies.jobs import Job, Options

FORMAT = 1
_MOST_RUNS = 100_000

_NAMED: dict[str, dict[str, Any]] = {
    **{method: {"method": method} for method in METHODS},
    "branch-and-price+btsff": {"method": "branch-and-price", "btsff_relaxator": True},
    **{f"bound:{method}": {"method": method, "bound": True} for method in BOUND_METHODS},
    "bound:btsff-lp": {"method": "btsff", "bound": True, "integer": False},
}


def _list(value: Any) -> tuple[Any, ...]:
    single = isinstance(value, str | os.PathLike) or not isinstance(value, Iterable)
    return (value,) if single else tuple(value)


def _number(value: Any, name: str, whole: bool = False) -> Any:
    if value is None:
        return None
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number) or (whole and not number.is_integer()):
        raise InputError(f"{name}: {str(value)[:30]!r} is not a {'whole ' * whole}number")
    return int(number) if whole else number


@frozen(kw_only=True)
class Study:
    """A grid of runs; `docs/studies.md` describes the fields. An empty list changes nothing.

    Steps, cuts and seeds multiply only the methods that have them.
    """

    instances: tuple[Any, ...] = field(converter=_list)
    methods: tuple[str, ...] = field(default=("auto",), converter=_list)
    steps: tuple[Any, ...] = field(default=(), converter=_list)
    cuts: tuple[str, ...] = field(default=(), converter=_list)
    seeds: tuple[int, ...] = field(default=(), converter=_list)
    final_ratios: tuple[float, ...] = field(default=(), converter=_list)
    station_visits: tuple[Any, ...] = field(default=(), converter=_list)
    fleets: tuple[Any, ...] = field(default=(), converter=_list)
    stop_choices: tuple[float, ...] = field(default=(), converter=_list)
    battery_scale: float | None = None
    fixed_cost: float | None = None
    round_battery: float | None = None
    round_time: float | None = None
    swap_time: float | None = None
    time_limit: float | None = None
    memory_limit: float = 4.0
    iterations: int | None = None
    station_copies: int | None = None
    encoding: str | None = None


def sources_of(given: Any) -> list[Any]:
    """The instances that a file, a folder or a pattern stands for."""
    if isinstance(given, Instance):
        return [given]
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"instances: {str(given)[:30]!r} is not the name of a file or folder")
    path = Path(given)
    if path.is_dir() and "requests" not in sheet_files(path):
        kinds = (".txt", ".json", ".xlsx", ".ods")
        found = sorted(str(f) for f in path.iterdir() if f.suffix in kinds and f.name[0] != "~")
    elif path.exists() or not glob.has_magic(str(given)):
        return [given]
    else:
        found = sorted(glob.glob(str(given)))
    if not found:
        raise InputError(f"{given}: holds no instance files")
    return found


def _variants(study: Study, instance: Instance) -> Iterator[Instance]:
    changes = {
        name: _number(getattr(study, name), name)
        for name in ("battery_scale", "fixed_cost", "round_battery", "round_time")
    }
    if study.swap_time is not None:
        instance = instance.replace(swap_time=_number(study.swap_time, "swap_time"))
    for visits, ratio in itertools.product(
        study.station_visits or [None], study.final_ratios or [None]
    ):
        variant = adjust(instance, final_ratio=_number(ratio, "final_ratios"), **changes)
        if visits is not None:
            limit = None if visits == "unlimited" else _number(visits, "station_visits", True)
            variant = variant.replace(station_visits=limit)
        yield variant


def _jobs(study: Study, instance: Instance, options: list[Options]) -> Iterator[Job]:
    for fleet, choice in itertools.product(study.fleets or [None], study.stop_choices or [None]):
        fewest, share = fleet == "fewest", _number(choice, "stop_choices")
        size = None if fewest else _number(fleet, "fleets", True)
        if fewest and any(each.bound for each in options):
            raise InputError("a bound finds no plan, and so cannot find the fewest vehicles")
        for variant in _variants(study, adjust(instance, vehicles=size, stop_choice=share)):
            for each in options:
                chosen = attrs.evolve(each, fewest_vehicles=fewest)
                yield Job(
                    instance=variant,
                    options=chosen,
                    fleet=str(size or fleet or ""),
                    stop_choice=share,
                )


def _steps(step: Any) -> dict[str, Any]:
    """One number for both steps, or "10x5" for time and battery."""
    time, _, battery = str(step).partition("x")
    return {"time_step": _number(time, "steps"), "battery_step": _number(battery or time, "steps")}


def _options(study: Study) -> Iterator[Options]:
    for name in study.methods:
        if not isinstance(name, str) or name not in _NAMED:
            raise InputError(f"there is no method {name!r}; choose from {', '.join(_NAMED)}")
        base = Options(
            time_limit=_number(study.time_limit, "time_limit"),
            memory_limit=_number(study.memory_limit, "memory_limit"),
            **_NAMED[name],
        )
        changes: list[list[dict[str, Any]]] = [
            [_steps(step) for step in study.steps if "btsff" in name],
            [{"cuts": str(cuts)} for cuts in study.cuts if base.method in COMPACT],
            [{"seed": _number(seed, "seeds", True)} for seed in study.seeds if not base.bound],
        ]
        if base.method in ITERATING:
            changes.append([{"iterations": _number(study.iterations, "iterations", True)}])
        if base.method in (*COMPACT, "mobility") and not base.bound:
            changes.append(
                [{"station_copies": _number(study.station_copies, "station_copies", True)}]
            )
        for chosen in itertools.product(*filter(None, changes)):
            yield attrs.evolve(base, **{k: v for change in chosen for k, v in change.items()})


def jobs_of(study: Study) -> list[Job]:
    """Every run of a study. Bad files and options are refused here, before any run."""
    lists = [value for value in attrs.astuple(study, recurse=False) if isinstance(value, tuple)]
    if math.prod(len(values) or 1 for values in lists) > _MOST_RUNS:
        raise InputError(f"the study has over {_MOST_RUNS:,} runs")
    options = list(_options(study))
    if not (options and study.instances):
        raise InputError("a study needs at least one instance and one method")
    for name, field_name in (("steps", "time_step"), ("cuts", "cuts")):
        if getattr(study, name) and all(getattr(o, field_name) is None for o in options):
            raise InputError(f"none of the methods has {name}")
    for each in options:
        checked_settings(BOUND_METHODS if each.bound else METHODS, **each.arguments())
    sources = [source for given in study.instances for source in sources_of(given)]
    encoding = None if study.encoding is None else str(study.encoding)
    instances = [s if isinstance(s, Instance) else read(s, encoding=encoding) for s in sources]
    return [job for instance in instances for job in _jobs(study, instance, options)]


def read_study(path: FilePath, overrides: Mapping[str, Any] | None = None) -> Study:
    """A study from a TOML file, whose keys are the fields. Its paths count from the file."""
    try:
        given = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: nested too deeply") from None
    if given.pop("format", FORMAT) != FORMAT:
        raise InputError(f"{path}: this version of bnp reads studies of format {FORMAT}")
    known = attrs.fields_dict(Study)
    given = {key.replace("-", "_"): value for key, value in given.items()}
    for key in given.keys() - known:
        raise InputError(f'{path}: the key "{key[:40]}" is not known{suggestion(key, known)}')
    given["instances"] = [
        os.path.join(Path(path).parent, name)
        if isinstance(name, str) and not name.startswith("example:")
        else name
        for name in _list(given.get("instances", ()))
    ]
    return Study(**given | dict(overrides or {}))
