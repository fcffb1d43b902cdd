"""A user's resources as functions that the kernels call by address.

Each exists as Python and, where numba can compile it, as machine code. If that fails on some value,
the kernel asks Python, which raises the user's exception as itself. They are compiled for each run,
since numba freezes the globals that they read.
"""

import ctypes
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numba.np.unsafe.ndarray import to_fixed_tuple

from bnp.instances.extensions import Leg, Resource, Restrictions, entries, restrictions_of
from bnp.instances.model import Instance
from bnp.runtime.compiled import Floats, Ints
from bnp.runtime.errors import InputError, InputWarning
from bnp.runtime.pointers import COMPILED, IN_PYTHON

EXTEND, DOMINATES, FIRST, END = 0, 2, 4, 5
"""The columns of `Resources.calls`. A function has two: the quick address, and that of Python."""

FAILED = -1


class Resources(NamedTuple):
    """A label holds the values of all resources side by side, each from `FIRST` to `END`."""

    calls: Ints  # By resource. Without a rule of its own, `DOMINATES` is zero.
    starts: Floats  # By vehicle.
    request: Ints  # By request of `Tables`: its index in the instance.
    width: int
    minute: float
    tell_apart: bool  # Whether any two orders of stops may differ, so that neither dominates.


def _leg(n: Any) -> Leg:
    return Leg(
        int(n[0]),
        int(n[1]),
        int(n[2]),
        n[3],
        int(n[4]),
        n[5] > 0,
        n[6] > 0,
        n[7] > 0,
        n[8] > 0,
        n[9] > 0,
    )


def _in_python(resource: Resource, example: Any, errors: list[BaseException]) -> list[Any]:
    width = len(entries(example))

    def read(values: Any) -> Any:
        return tuple(values[:width]) if isinstance(example, tuple) else values[0]

    def extend(values: Any, numbers: Any) -> bool:
        after = resource.after(read(values), _leg(numbers))
        for k, entry in enumerate(() if after is None else entries(after)):
            values[k] = entry
        return after is not None

    def guarded(function: Callable[[Any, Any], bool]) -> Any:
        def callback(values: Any, others: Any) -> int:
            try:
                return 0 if errors else int(function(values, others))
            except BaseException as error:
                errors.append(error)
                return 0

        return IN_PYTHON(callback)

    return [guarded(extend), guarded(lambda a, b: resource.no_worse(read(a), read(b)))]


def _compiled(resource: Resource, example: Any) -> list[Any]:
    """The same two as machine code. Raises whatever numba does."""
    width, make_leg = len(entries(example)), numba.njit(_leg)
    several = isinstance(example, tuple)
    value = types.UniTuple(types.float64, width) if several else types.float64

    def jitted(function: Any, signature: Any) -> Any:
        function = getattr(function, "py_func", function)
        # A wrapper has the name of the function that it calls, which numba takes for recursion.
        if hasattr(function, "__wrapped__"):
            raise TypeError("a decorated function")
        return numba.njit(signature, boundscheck=True)(function)

    leg = numba.typeof(_leg([0.0] * len(Leg._fields)))
    advance = jitted(resource.extend, types.Optional(value)(value, leg))
    if several:
        read = numba.njit(lambda values: to_fixed_tuple(numba.carray(values, width), width))
        entry = numba.njit(value(value))(lambda after: after)
    else:
        read = numba.njit(lambda values: values[0])
        entry = numba.njit(types.UniTuple(value, 1)(value))(lambda after: (after,))

    def extend(values: Any, numbers: Any) -> int:
        try:
            after = advance(read(values), make_leg(numbers))
            if after is None:
                return 0
            for k, number in enumerate(entry(after)):
                values[k] = number
        except Exception:
            return FAILED
        return 1

    def dominates(a: Any, b: Any) -> int:
        try:
            return int(compare(read(a), read(b)))
        except Exception:
            return FAILED

    if resource.dominates is None:
        return [numba.cfunc(COMPILED)(extend)]
    compare = jitted(resource.dominates, types.boolean(value, value))
    return [numba.cfunc(COMPILED)(function) for function in (extend, dominates)]


def _addresses(resource: Resource, example: Any, restrictions: Restrictions) -> list[int]:
    slow = _in_python(resource, example, restrictions.errors)
    try:
        quick = [] if numba.config.DISABLE_JIT else _compiled(resource, example)
    except Exception:  # numba raises all sorts on code that it cannot read.
        quick = []
        warnings.warn(
            f"numba cannot compile the resource {resource.name!r}, so it runs as Python, which is "
            "far slower; keep to numbers, tuples and numpy arrays, and call no Python function",
            InputWarning,
            stacklevel=2,
        )
    restrictions.compiled += [slow, quick]
    fallback = [ctypes.cast(function, ctypes.c_void_p).value or 0 for function in slow]
    first = [function.address for function in quick] + fallback[len(quick) :]
    return [first[0], fallback[0], first[1] * (resource.dominates is not None), fallback[1]]


def resource_table(instance: Instance) -> Resources:
    """The instance's resources, once they are active."""
    restrictions, fleet = restrictions_of(instance), range(len(instance.vehicles))
    if not restrictions.active:
        none = np.zeros((0, END + 1), np.int64)
        return Resources(none, np.zeros((0, 0)), np.zeros(0, np.int64), 0, 1.0, False)
    if restrictions.compiled and isinstance(known := restrictions.compiled[-1], Resources):
        return known
    calls, starts, width = [], [np.zeros((len(fleet), 0))], 0
    for resource in restrictions.resources:
        values = [resource.first(vehicle) for vehicle in fleet]
        if len({np.shape(value) for value in values}) > 1:
            raise InputError(f"the starts of the resource {resource.name!r} differ in length")
        starts.append(np.array([entries(value) for value in values]))
        first, width = width, width + starts[-1].shape[1]
        calls.append([*_addresses(resource, values[0], restrictions), first, width])
    trips = [len(r.pickups) * len(r.dropoffs) for r in instance.requests]
    table = Resources(
        calls=np.array(calls, np.int64).reshape(-1, END + 1),
        starts=np.hstack(starts),
        request=np.repeat(np.arange(len(trips)), np.array(trips, np.int64)),
        width=width,
        minute=float(restrictions.minute),
        tell_apart=True,
    )
    restrictions.compiled.append(table)
    return table
