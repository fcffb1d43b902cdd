"""A user's resources along a route: their start, their extension and their dominance."""

import numpy as np

from bnp.instances.extensions import GRAIN
from bnp.pricing.callbacks import DOMINATES, END, EXTEND, FAILED, FIRST
from bnp.pricing.tables import NOWHERE, Tables, driving, is_station
from bnp.runtime.compiled import Floats, Ints, helper, inlined
from bnp.runtime.pointers import call


@inlined
def copy_values(source: Floats, target: Floats) -> None:
    for k in range(len(target)):
        target[k] = source[k]


@inlined
def start_values(tables: Tables, origin: int, values: Floats) -> None:
    for k in range(len(values)):
        values[k] = tables.resources.starts[origin - tables.first_origin, k]


@helper
def follow_leg(tables: Tables, start: int, end: int, load: int | np.int64, values: Floats) -> bool:
    """Extend `values` in place; false if a resource rules the leg out."""
    resources, count = tables.resources, tables.requests
    if is_station(tables, end) and tables.ids[start] == tables.ids[end]:
        return True
    leg = (
        float(tables.ids[start] if start < tables.first_origin else NOWHERE),
        float(tables.ids[end] if end < tables.first_origin else NOWHERE),
        float(resources.request[end % count] if end < 2 * count else -1),
        np.rint(resources.minute * driving(tables, start, end) * GRAIN) / GRAIN,
        float(load),
        1.0 if is_station(tables, start) else 0.0,
        1.0 if end < count else 0.0,
        1.0 if count <= end < 2 * count else 0.0,
        1.0 if is_station(tables, end) else 0.0,
        1.0 if end >= tables.first_depot else 0.0,
    )
    for k in range(len(resources.calls)):
        row = resources.calls[k]
        allowed = call(row[EXTEND], values[row[FIRST] :], leg)
        if allowed == FAILED:
            allowed = call(row[EXTEND + 1], values[row[FIRST] :], leg)
        if not allowed:
            return False
    return True


@helper
def follow_path(tables: Tables, nodes: Ints, values: Floats) -> bool:
    """The same along stops that begin at an origin, or at the first pickup of a fragment."""
    load = np.int64(0)
    for k in range(1, len(nodes)):
        load += tables.riders.load[nodes[k - 1]]
        if not follow_leg(tables, nodes[k - 1], nodes[k], load, values):
            return False
    return True


@helper
def no_worse(tables: Tables, a: Floats, b: Floats) -> bool:
    """Whether `a` allows every way onward that `b` does."""
    for resource in range(len(tables.resources.calls)):
        row = tables.resources.calls[resource]
        if row[DOMINATES]:
            holds = call(row[DOMINATES], a[row[FIRST] :], b[row[FIRST] :])
            if holds == FAILED:
                holds = call(row[DOMINATES + 1], a[row[FIRST] :], b[row[FIRST] :])
            if not holds:
                return False
        else:
            for k in range(row[FIRST], row[END]):
                if not a[k] <= b[k]:
                    return False
    return True
