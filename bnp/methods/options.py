"""The methods by name, the options that each takes, and the features that each supports."""

import math
import re
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

import attrs

from bnp.instances.features import OF_FLEETS, OF_MOBILITY, OF_ROUTES, OF_SHIFTS, features
from bnp.instances.model import Instance
from bnp.instances.solution import CUT_FAMILIES, Settings
from bnp.runtime.errors import InputError
from bnp.runtime.limits import require_amount

COMPACT = ("three-index", "two-index", "event")
ITERATING = ("auto", "annealing", "lns")
METHODS = ("auto", "branch-and-price", "btsff", "annealing", "lns", *COMPACT, "mobility")
EXPORTED = (*COMPACT, "mobility")
BOUND_METHODS = ("flow", "root", "buckets", "btsff", *COMPACT)


def supported(method: str) -> set[str]:
    """The features of a method, beyond the plain E-ADARP with charging or swapping."""
    if method in ("auto", "branch-and-price", "lns", "root"):
        return {*OF_ROUTES, *OF_FLEETS, *OF_SHIFTS, *OF_MOBILITY}
    if method == "mobility":
        return {*OF_ROUTES, *OF_FLEETS, *OF_MOBILITY}
    by_routes = method in ("flow", "buckets")
    return {*OF_ROUTES, *OF_FLEETS, *OF_SHIFTS} if by_routes else set()


def require_support(method: str, methods: tuple[str, ...], instance: Instance) -> None:
    needed = features(instance)
    if lacking := [feature for feature in needed if feature not in supported(method)]:
        able = [other for other in methods if other != "auto" and supported(other) >= set(needed)]
        advice = " or ".join(able) or "solve, which also gives a bound"
        raise InputError(f"the method {method} does not support {', '.join(lacking)}; use {advice}")


def _families(cuts: str | Iterable[str]) -> tuple[str, ...]:
    """From names, "all" and "none"; "no-" before a name takes it away."""
    words = re.split("[,+]", cuts) if isinstance(cuts, str) else list(cuts)
    words = [str(word).strip() for word in words]
    chosen = set(CUT_FAMILIES if words and words[0].startswith("no-") else ())
    for word in words:
        name = word.removeprefix("no-")
        if name not in (*CUT_FAMILIES, "all", "none"):
            known = ", ".join(CUT_FAMILIES)
            raise InputError(f"there are no cuts {word!r}; choose from all, none, {known}")
        named = set(CUT_FAMILIES) if name == "all" else {name}
        chosen = chosen | named if name == word else chosen - named
    return tuple(family for family in CUT_FAMILIES if family in chosen)


def checked_settings(
    methods: tuple[str, ...], memory_limit: float = 4.0, **options: Any
) -> Settings:
    """The settings of a run, still without its rules. Options it would ignore are refused."""
    given = Settings(station_visits=None, **options)
    method, limit = given.method, given.time_limit
    if method not in methods:
        raise InputError(f"there is no method {method!r}; choose from {', '.join(methods)}")
    require_amount("time limit", 0 if limit is None else limit)
    require_amount("memory limit", memory_limit)
    require_amount("gap", given.gap)
    for name in ("seed", "iterations", "station_copies"):
        count = getattr(given, name) or 0
        if not isinstance(count, Integral) or not 0 <= int(count) < 2**63:
            raise InputError(f"{name} must be a whole number of 0 or more, not {count!r}")
    for name, step in (("time step", given.time_step), ("battery step", given.battery_step)):
        if step is not None and not (isinstance(step, Real) and 1e-6 <= float(step) <= 1e9):
            raise InputError(f"the {name} must be a number from 1e-06 to 1e+09, not {step!r}")
    with_grid = (method,) if given.btsff_relaxator else ("btsff",)
    for name, is_given, takers in (
        ("iterations", given.iterations is not None, ITERATING),
        ("relaxator", given.btsff_relaxator, ("auto", "branch-and-price")),
        ("time step", given.time_step is not None, with_grid),
        ("battery step", given.battery_step is not None, with_grid),
        ("choice of LP or MIP", not given.integer, ("btsff",)),
        ("families of cuts", given.cuts is not None, COMPACT),
        ("station copies", given.station_copies is not None, (*COMPACT, "mobility", "auto")),
    ):
        if is_given and method not in takers:
            raise InputError(f"the method {method} has no {name}; see {', '.join(takers)}")

    def optional(kind: type, value: Any) -> Any:
        return None if value is None else kind(value)

    return attrs.evolve(
        given,
        time_limit=None if limit == math.inf else optional(float, limit),
        gap=float(min(given.gap, 2.0)),
        seed=int(given.seed or 0),
        iterations=optional(int, given.iterations),
        time_step=optional(float, given.time_step),
        battery_step=optional(float, given.battery_step),
        station_copies=optional(int, given.station_copies),
        cuts=None if given.cuts is None else _families(given.cuts),
    )
