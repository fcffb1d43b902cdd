"""What the costs of time come to at least, whoever serves a request and whatever else they do."""

import numpy as np

from bnp.pricing.timed.data import TimedData
from bnp.runtime.compiled import Floats


def _by_request(data: TimedData, by_trip: Floats) -> Floats:
    return np.minimum.reduceat(by_trip, data.requests.first) if data.trips else by_trip


def _mission(data: TimedData) -> float:
    off = data.nodes[data.trips : 2 * data.trips]
    done = _by_request(data, off.opens + off.service)[data.requests.penalty < 0]
    return data.mission_weight * float(done.max(initial=0.0))


def least_time_costs(data: TimedData, windows: bool, rejections: bool) -> float:
    """The scaled cost of arrivals and the mission, with that of soft `windows` if asked.

    An optional request counts only with `rejections`, and then no more than rejecting it does.
    """
    on, off = data.nodes[: data.trips], data.nodes[data.trips : 2 * data.trips]
    arrival, costs = (on.slope + off.slope) / 2, np.zeros(data.trips)
    for stop in (on, off):
        early = np.maximum(stop.wish_from - stop.opens, 0.0)
        costs += arrival * stop.opens + np.minimum(arrival, stop.weight) * early * windows
    least, penalties = _by_request(data, costs), data.requests.penalty
    optional = np.minimum(least, penalties) * rejections
    return float(np.where(penalties < 0, least, optional).sum()) + _mission(data)
