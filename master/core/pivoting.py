"""The dual simplex method on an explicit inverse of the basis.

A master has few rows and a dense basis, so a pivot is one pass over a small matrix that stays in
the processor's cache. All rows are equations with a right-hand side of zero. A variable whose
reduced cost asks for a bound that it lacks rests at a stand-in, which moves out while it binds.
So every basis is dual feasible, and one method serves for new columns, costs and bounds alike.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnp.runtime.compiled import Floats, Ints, helper, inlined, kernel

OPTIMAL, PAUSED, FAILED = range(3)

_FEASIBLE = 1e-9
_WRONG_SIGN = 1e-8
_SLOPPY = 1e-9  # By how much a reduced cost may cross zero, for the sake of a larger pivot.
_LEAST_PIVOT, _LEAST_FIRST_PIVOT = 1e-7, 1e-3
_NOISE = 1e-13
_TIGHT = 1e-6
_PIVOTS_PER_REFRESH = 200
_FIRST_REACH, _WIDENING, _FARTHEST = 0.02, 16.0, 1e9
_MOST_RESTARTS = 4


class Tableau(NamedTuple):
    """The first variables, one for each row, are unit columns fixed at zero.

    As a basis they give any duals, which are their costs.
    """

    starts: NDArray[np.uint32]
    rows: NDArray[np.uint32]
    coefficients: Floats
    cost: Floats
    lower: Floats
    upper: Floats
    value: Floats
    reduced: Floats
    side: Floats  # 1 at its lower bound, -1 at its upper one; 0 if it is basic or fixed.
    basic: Ints  # By place in the basis.
    spare: Ints  # Room for a copy of it.
    inverse: Floats  # By row and place.
    duals: Floats
    work: Floats  # Four vectors of that length.
    slopes: Floats  # By variable.
    row_starts: Ints  # From here on, room for the same entries by row.
    row_ends: Ints
    members: NDArray[np.uint32]
    row_coefficients: Floats


@inlined
def _dot(lp: Tableau, variable: int, vector: Floats) -> float:
    total = 0.0
    for entry in range(np.uint64(lp.starts[variable]), np.uint64(lp.starts[variable + 1])):
        total += vector[lp.rows[entry]] * lp.coefficients[entry]
    return total


@inlined
def _bits(number: float) -> int:
    return np.float64(number).view(np.int64)  # type: ignore[return-value]


@helper
def _add_multiple(target: Floats, factor: float, source: Floats) -> None:
    for k in range(len(target)):
        target[k] += factor * source[k]


@helper
def _clear(vector: Floats) -> None:
    for k in range(len(vector)):
        vector[k] = 0.0


@helper
def _list_by_row(lp: Tableau) -> None:
    """Copy the entries of the variables that are not fixed."""
    ends = lp.row_starts
    for row in range(len(ends)):
        ends[row] = 0
    for row in lp.rows:
        ends[row + 1] += 1
    for row in range(len(lp.basic)):
        ends[row + 1] += ends[row]
        lp.row_ends[row] = ends[row]
    for variable in range(len(lp.cost)):
        if lp.lower[variable] < lp.upper[variable]:
            for entry in range(lp.starts[variable], lp.starts[variable + 1]):
                at = lp.row_ends[lp.rows[entry]]
                lp.members[at], lp.row_coefficients[at] = variable, lp.coefficients[entry]
                lp.row_ends[lp.rows[entry]] += 1


@helper
def _find_slopes(lp: Tableau, direction: Floats) -> None:
    _clear(lp.slopes)
    for row in range(len(direction)):
        factor = direction[row]
        if abs(factor) > _NOISE:
            for at in range(np.uint64(lp.row_starts[row]), np.uint64(lp.row_ends[row])):
                lp.slopes[lp.members[at]] += factor * lp.row_coefficients[at]


@helper
def _express(lp: Tableau, variable: int, column: Floats) -> None:
    """Write a variable's column in terms of the basis."""
    _clear(column)
    for entry in range(lp.starts[variable], lp.starts[variable + 1]):
        _add_multiple(column, lp.coefficients[entry], lp.inverse[lp.rows[entry]])


@helper
def _exchange(lp: Tableau, place: int, column: Floats, overlap: Floats) -> None:
    """Update the inverse. `overlap` gets the products of its old vectors with that of `place`."""
    pivot = column[place]
    column[place] -= 1.0
    _clear(overlap)
    for row in range(len(column)):
        line = lp.inverse[row]
        factor = line[place]
        if abs(factor) > _NOISE:
            step = factor / pivot
            for k in range(len(line)):
                overlap[k] += factor * line[k]
                line[k] -= step * column[k]
    column[place] = pivot


@kernel
def start_from(lp: Tableau, order: Ints) -> None:
    """Make a basis that has `lp.duals`, of the variables that are tight there, in this order."""
    size, column = len(lp.basic), lp.work[0]
    for row in range(size):
        _clear(lp.inverse[row])
        lp.inverse[row, row], lp.basic[row], lp.cost[row] = 1.0, row, lp.duals[row]
    for variable in order:
        tolerance = _TIGHT + 1e-12 * abs(lp.cost[variable])
        if abs(lp.cost[variable] - _dot(lp, variable, lp.duals)) > tolerance:
            continue
        _express(lp, variable, column)
        place, largest = -1, _LEAST_FIRST_PIVOT
        for k in range(size):
            if lp.basic[k] < size and abs(column[k]) > largest:
                place, largest = k, abs(column[k])
        if place >= 0:
            _exchange(lp, place, column, lp.work[1])
            lp.basic[place] = variable


@inlined
def _resting(lp: Tableau, variable: int, reach: float) -> float:
    lower, upper = lp.lower[variable], lp.upper[variable]
    if lp.side[variable] < 0:
        return upper if upper < np.inf else max(lower, 0.0) + reach
    return lower if lower > -np.inf else min(upper, 0.0) - reach


@helper
def _price(lp: Tableau) -> float:
    """Compute duals and reduced costs anew, and return how far those of the basis are off."""
    size, misses, error = len(lp.basic), lp.work[0], 0.0
    for _ in range(2):  # The second pass corrects the rounding of the first.
        error = 0.0
        for place in range(size):
            variable = lp.basic[place]
            misses[place] = lp.cost[variable] - _dot(lp, variable, lp.duals)
            error = max(error, abs(misses[place]) / (1.0 + 1e-4 * abs(lp.cost[variable])))
        if error < 1e-11:
            break
        for place in range(size):
            if abs(misses[place]) > _NOISE:
                for row in range(size):
                    lp.duals[row] += lp.inverse[row, place] * misses[place]
    for variable in range(len(lp.cost)):
        lp.reduced[variable] = lp.cost[variable] - _dot(lp, variable, lp.duals)
    return error


@helper
def _place(lp: Tableau, reach: float) -> float:
    """Rest each variable where its reduced cost asks, solve for the basis, and return the error."""
    size, misses, shift, error = len(lp.basic), lp.work[0], lp.work[1], 0.0
    for variable in range(len(lp.cost)):
        if lp.lower[variable] == lp.upper[variable]:
            lp.side[variable] = 0.0
        elif abs(lp.reduced[variable]) > _WRONG_SIGN:
            lp.side[variable] = 1.0 if lp.reduced[variable] > 0 else -1.0
        elif not lp.side[variable]:
            lp.side[variable] = 1.0 if lp.lower[variable] > -np.inf else -1.0
        lp.value[variable] = _resting(lp, variable, reach)
    for variable in lp.basic:
        lp.side[variable] = lp.value[variable] = lp.reduced[variable] = 0.0
    for _ in range(2):
        _clear(misses)
        _clear(shift)
        for variable in range(len(lp.cost)):
            if lp.value[variable]:
                for entry in range(lp.starts[variable], lp.starts[variable + 1]):
                    misses[lp.rows[entry]] -= lp.coefficients[entry] * lp.value[variable]
        error = 0.0
        for row in range(size):
            error = max(error, abs(misses[row]))
            if abs(misses[row]) > _NOISE:
                _add_multiple(shift, misses[row], lp.inverse[row])
        for place in range(size):
            lp.value[lp.basic[place]] += shift[place]
    return error / max(reach, 1.0)


@helper
def _leaving(lp: Tableau, weights: Floats) -> int:
    """The place of the steepest edge; -1 if the basis is feasible."""
    chosen, steepest = -1, 0.0
    for place in range(len(weights)):
        variable = lp.basic[place]
        value = lp.value[variable]
        excess = max(lp.lower[variable] - value, value - lp.upper[variable])
        if excess > _FEASIBLE and excess * excess > steepest * weights[place]:
            chosen, steepest = place, excess * excess / weights[place]
    return chosen


@helper
def _entering(side: Floats, reduced: Floats, slopes: Floats) -> int:
    """Harris's ratio test, as the reduced costs fall along `slopes`; -1 if none ever turns.

    Positive floats are in the order of their bits, and only integers are compared many at a time.
    """
    least = _bits(np.inf)
    for variable in range(len(side)):
        slope = side[variable] * slopes[variable]
        ratio = (max(side[variable] * reduced[variable], 0.0) + _SLOPPY) / slope
        least = min(least, _bits(ratio if slope > _LEAST_PIVOT else np.inf))
    longest, best = np.int64(least).view(np.float64), -1
    for variable in range(len(side)):
        slope = side[variable] * slopes[variable]
        fits = (side[variable] * reduced[variable] <= longest * slope) & (slope > _LEAST_PIVOT)
        best = max(best, _bits(slope) >> 32 << 32 | variable if fits else -1)
    return -1 if best < 0 else best & 0xFFFFFFFF


@helper
def _pivots(lp: Tableau, most: int) -> int:
    """Pivot until the basis is feasible, and count. Minus one if no variable can enter at once."""
    size = len(lp.basic)
    column, overlap, direction, weights = lp.work[0], lp.work[1], lp.work[2], lp.work[3]
    _clear(weights)
    for row in range(size):
        line = lp.inverse[row]
        for place in range(size):
            weights[place] += line[place] * line[place]
    for done in range(most):
        place = _leaving(lp, weights)
        if place < 0:
            return done
        leaving = lp.basic[place]
        sign = 1.0 if lp.value[leaving] > lp.upper[leaving] else -1.0
        for row in range(size):
            direction[row] = sign * lp.inverse[row, place]
        _find_slopes(lp, direction)
        entering = _entering(lp.side, lp.reduced, lp.slopes)
        if entering < 0:
            return done or -1
        slope = lp.slopes[entering]
        _express(lp, entering, column)
        step = max(lp.reduced[entering] / slope, 0.0)
        _add_multiple(lp.reduced, -step, lp.slopes)
        _add_multiple(lp.duals, step, direction)
        target = lp.upper[leaving] if sign > 0 else lp.lower[leaving]
        move = (lp.value[leaving] - target) / column[place]
        _exchange(lp, place, column, overlap)
        weight = overlap[place]
        for k in range(size):
            ratio = column[k] / column[place]
            lp.value[lp.basic[k]] -= move * column[k]
            weights[k] = max(weights[k] + ratio * (ratio * weight - 2 * overlap[k]), 1e-6)
        weights[place] = weight / (slope * slope)
        lp.value[entering] += move
        lp.basic[place], lp.side[entering], lp.reduced[entering] = entering, 0.0, 0.0
        lp.value[leaving], lp.reduced[leaving] = target, -sign * step
        lp.side[leaving] = -sign if lp.lower[leaving] < lp.upper[leaving] else 0.0
    return most


@helper
def _stand_in_binds(lp: Tableau) -> bool:
    for variable in range(len(lp.cost)):
        bound = lp.upper[variable] if lp.side[variable] < 0 else lp.lower[variable]
        if lp.side[variable] and abs(bound) == np.inf and abs(lp.reduced[variable]) > _WRONG_SIGN:
            return True
    return False


@kernel
def optimise(lp: Tableau, most: int, progress: Floats) -> int:
    """Make up to `most` pivots. `progress` carries their count and the stand-ins' reach."""
    reach, restarts, until = progress[1] or _FIRST_REACH, 0, progress[0] + most
    _list_by_row(lp)
    while reach < _FARTHEST and restarts <= _MOST_RESTARTS:
        progress[1] = reach
        if not (_price(lp) < 1e-7 and _place(lp, reach) < 1e-7):
            for place in range(len(lp.basic)):
                lp.spare[place] = lp.basic[place]
            start_from(lp, lp.spare)
            restarts += 1
            continue
        if progress[0] >= until:
            return PAUSED
        done = _pivots(lp, min(int(until - progress[0]), _PIVOTS_PER_REFRESH))
        if done > 0:
            progress[0] += done
        elif done < 0 or _stand_in_binds(lp):
            reach *= _WIDENING
        else:
            return OPTIMAL
    return FAILED
