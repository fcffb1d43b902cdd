"""Which requests a relaxation keeps, where exact pricing cannot take them all.

The work of labeling at some time of day grows with a high power of the requests that may then be
on board. So a request is worth keeping for its dual, against the crowd in which it travels.
"""

import numpy as np
from attrs import frozen

from bnp.pricing.tables import Tables
from bnp.runtime.compiled import Floats, Ints

_POWER = 4.5
_PERIODS = 96


@frozen
class Selection:
    order: Ints  # The requests, those to keep first.
    work: Floats  # By how many are kept: that of exact pricing, up to a factor.

    def first(self, size: int) -> Ints:
        return np.sort(self.order[:size])

    def growth(self, size: int, larger: int) -> float:
        return float(self.work[larger] / self.work[size])

    def grown(self, size: int, factor: float) -> int:
        """The most requests that take `factor` times the work of so many."""
        return int(np.searchsorted(self.work, factor * self.work[size], side="right")) - 1


def _under_way(tables: Tables, requests: Ints) -> Floats:
    """By request and period: 1 if the rider may be on board."""
    opens, closes = tables.earliest[requests], tables.latest[requests + tables.requests]
    times = np.quantile(opens, np.linspace(0, 1, _PERIODS), method="lower")
    aboard = (opens[:, None] <= times) & (times <= closes[:, None])
    nearest = np.minimum(np.searchsorted(times, opens), _PERIODS - 1)
    aboard[np.arange(len(requests)), nearest] = True
    return aboard.astype(float)


def select(tables: Tables, requests: Ints, worth: Floats, thrift: float) -> Selection:
    """Drop one request after another: that of the least worth over work to the power `thrift`."""
    aboard, kept = _under_way(tables, requests), np.ones(len(requests), bool)
    crowd, dropped, work = aboard.sum(axis=0), [], []
    worth = np.maximum(worth, 0.0)
    for _ in requests:
        work.append((crowd**_POWER).sum())
        merit = worth / (1 + aboard @ crowd ** (_POWER - 1)) ** thrift
        dropped.append(least := int(np.where(kept, merit, np.inf).argmin()))
        kept[least], crowd = False, crowd - aboard[least]
    return Selection(requests[dropped[::-1]], np.array([0.0, *work[::-1]]))
