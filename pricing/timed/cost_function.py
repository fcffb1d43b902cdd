"""The least cost of a partial route, as a function of the time by which it must be ready.

It is convex and never rises, so a row of floats holds it: the earliest time, the cost then, and
its corners in order of time. Each corner is a time and a weight: every minute more, up to that
time, saves that weight. A row that runs out of room forgets its first corner, and errs low.
"""

from bnp.runtime.compiled import TIE, Floats, inlined

READY, COST, END, CORNERS = range(4)
"""`END` is the index after the last corner."""


def width(corners: int) -> int:
    return CORNERS + 2 * corners


def corner_times(row: Floats) -> list[float]:
    """READY, and the times at which the slope changes."""
    return [float(row[READY]), *row[CORNERS : int(row[END]) : 2].tolist()]


@inlined
def begin(row: Floats, time: float, cost: float) -> None:
    row[READY], row[COST], row[END] = time, cost, CORNERS


@inlined
def cost_by(row: Floats, time: float) -> float:
    """The value at a time no earlier than READY."""
    cost = row[COST]
    for k in range(CORNERS, int(row[END]), 2):
        cost -= row[k + 1] * (min(time, row[k]) - row[READY])
    return cost


@inlined
def best_time(row: Floats) -> float:
    """The first time at which the cost is least."""
    return row[int(row[END]) - 2] if row[END] > CORNERS else row[READY]


@inlined
def time_to_cost(row: Floats, cost: float) -> float:
    """The first time at which the value is no more than `cost`, or else is least."""
    time, value, fall = row[READY], row[COST], 0.0
    for k in range(CORNERS, int(row[END]), 2):
        fall += row[k + 1]
    for k in range(CORNERS, int(row[END]), 2):
        if value <= cost or fall <= 0:
            break
        if value - fall * (row[k] - time) <= cost:
            return time + (value - cost) / fall
        time, value, fall = row[k], value - fall * (row[k] - time), fall - row[k + 1]
    return time


@inlined
def delay(row: Floats, minutes: float) -> None:
    row[READY] += minutes
    for k in range(CORNERS, int(row[END]), 2):
        row[k] += minutes


@inlined
def wait(row: Floats, until: float) -> None:
    """Rule out the times before `until`."""
    if until > row[READY]:
        row[COST], row[READY], end = cost_by(row, until), until, CORNERS
        for k in range(CORNERS, int(row[END]), 2):
            if row[k] > until:
                row[end], row[end + 1], end = row[k], row[k + 1], end + 2
        row[END] = end


@inlined
def _add_corner(row: Floats, time: float, weight: float) -> None:
    end = int(row[END])
    if end > CORNERS and row[end - 2] == time:
        row[end - 1] += weight
        return
    if end == len(row):
        row[COST] -= row[CORNERS + 1] * (row[CORNERS] - row[READY])
        end -= 2
        for k in range(CORNERS, end):
            row[k] = row[k + 2]
    row[END] = end + 2
    while end > CORNERS and row[end - 2] > time:
        row[end], row[end + 1], end = row[end - 2], row[end - 1], end - 2
    row[end], row[end + 1] = time, weight


@inlined
def serve(
    row: Floats, slope: float, weight: float, wish_from: float, wish_to: float, closes: float
) -> None:
    """Add a stop that costs `slope` times its start, and `weight` a minute outside its wish.

    It must start by `closes`, which the caller has checked.
    """
    ready, rise, end = row[READY], max(slope, 0.0), int(row[END])
    closes = max(closes, ready)
    row[COST] += slope * ready + weight * max(wish_from - ready, ready - wish_to, 0.0)
    late = max(-slope, 0.0)  # The weight of all corners from `closes` on.
    while end > CORNERS and row[end - 2] >= closes:
        late, end = late + row[end - 1], end - 2
    row[END] = end
    if weight:
        if wish_from >= closes:
            late += weight
        elif wish_from > ready:
            _add_corner(row, wish_from, weight)
        if wish_to < closes:
            rise += weight
            if wish_to > ready:
                _add_corner(row, wish_to, weight)
    late, rise = late - min(late, rise), rise - min(late, rise)
    if late > TIE and closes > ready:
        _add_corner(row, closes, late)
    end = int(row[END])
    while end > CORNERS and rise > 0:
        taken = min(rise, row[end - 1])
        rise, row[end - 1] = rise - taken, row[end - 1] - taken
        if row[end - 1] <= TIE:
            end -= 2
    row[END] = end


@inlined
def no_dearer(a: Floats, b: Floats, credit: float, slope: float) -> bool:
    """Whether `a` costs at most `b` plus `credit`, which grows by `slope` from b's READY on."""
    # `a` is convex, so the corners of `b` decide it.
    ready = b[READY]
    if a[READY] > ready + TIE or cost_by(a, ready) > b[COST] + credit + TIE:
        return False
    for k in range(CORNERS, int(b[END]), 2):
        if cost_by(a, b[k]) > cost_by(b, b[k]) + credit + slope * (b[k] - ready) + TIE:
            return False
    return True
