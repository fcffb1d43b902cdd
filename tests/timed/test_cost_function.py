"""The cost of a partial route by time, against a table over whole minutes."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bnp.pricing.timed import cost_function

MINUTES = np.arange(200.0)
STOPS = st.tuples(
    st.integers(0, 5),
    st.sampled_from([-1, 0, 0.25, 2]),
    st.sampled_from([0, 0.5, 3]),
    *[st.integers(0, 40)] * 4,
)


@given(st.lists(STOPS, max_size=6), st.sampled_from([2, 20]))
def test_it_is_exact_with_room_for_its_corners_and_else_errs_low(stops, corners):
    row, table = np.zeros(cost_function.width(corners)), np.zeros(len(MINUTES))
    cost_function.begin(row, 0.0, 0.0)
    for drive, slope, weight, opens, open_for, wish_from, wished_for in stops:
        cost_function.delay(row, drive)
        cost_function.wait(row, opens)
        closes, wish_to = row[cost_function.READY] + open_for, wish_from + wished_for
        cost_function.serve(row, slope, weight, wish_from, wish_to, closes)
        table = np.append(np.full(drive, np.inf), table)[: len(MINUTES)] + slope * MINUTES
        table += weight * np.maximum(np.maximum(wish_from - MINUTES, MINUTES - wish_to), 0)
        table[(opens > MINUTES) | (closes < MINUTES)] = np.inf
        table = np.minimum.accumulate(table)
    times = MINUTES[np.isfinite(table)]
    errors = np.array([cost_function.cost_by(row, t) for t in times]) - table[np.isfinite(table)]
    assert times[0] == row[cost_function.READY]
    assert errors.max() < 1e-9
    assert corners == 2 or errors.min() > -1e-9
    for time in times[:40:7]:
        first = cost_function.time_to_cost(row, cost := cost_function.cost_by(row, time) + 1e-9)
        assert first <= time
        assert cost_function.cost_by(row, first) <= cost + 1e-9
        assert first == times[0] or cost_function.cost_by(row, first) >= cost - 1e-9
