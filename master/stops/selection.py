"""Which requests a relaxation keeps, where exact pricing cannot take them all.

The work of labeling at some time of day grows with a high power of the requests that may then be
on board. So a request is worth keeping for its dual, against the crowd in which it travels.
"""

import numpy as np
from attrs import frozen

from bnp.pricing.tables import Tables
from bnp.runtime.compiled import Floats, Ints, Mask

POWER = 4.5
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


def under_way(tables: Tables, requests: Ints) -> tuple[Floats, Floats]:
    """When the periods begin, and by request and period: 1 if the rider may be on board."""
    opens, closes = tables.earliest[requests], tables.latest[requests + tables.requests]
    times = np.quantile(opens, np.linspace(0, 1, _PERIODS), method="lower")
    aboard = (opens[:, None] <= times) & (times <= closes[:, None])
    nearest = np.minimum(np.searchsorted(times, opens), _PERIODS - 1)
    aboard[np.arange(len(requests)), nearest] = True
    return times, aboard.astype(float)


def least_merit(worth: Floats, aboard: Floats, crowd: Floats, among: Mask, thrift: float) -> int:
    """The request of the least worth over its work, that to the power `thrift`."""
    merit = np.maximum(worth, 0.0) / (1 + aboard @ crowd ** (POWER - 1)) ** thrift
    return int(np.where(among, merit, np.inf).argmin())


def select(tables: Tables, requests: Ints, worth: Floats, thrift: float) -> Selection:
    """Drop one request after another, each time that of the least merit."""
    aboard, kept = under_way(tables, requests)[1], np.ones(len(requests), bool)
    crowd, dropped, work = aboard.sum(axis=0), [], []
    for _ in requests:
        work.append((crowd**POWER).sum())
        dropped.append(least := least_merit(worth, aboard, crowd, kept, thrift))
        kept[least], crowd = False, crowd - aboard[least]
    return Selection(requests[dropped[::-1]], np.array([0.0, *work[::-1]]))
