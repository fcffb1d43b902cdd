"""The trips that are likely to share a vehicle. Pricing among them alone is a quick heuristic."""

from collections.abc import Sequence

import numpy as np

from bnp.pricing.timed.data import TimedData
from bnp.runtime.compiled import Floats, Mask

_TIME_WEIGHT = 0.2  # Minutes of driving that weigh as much as one between two wishes.


def _losses(data: TimedData, minutes: Floats) -> Floats:
    """By two trips: what a shared ride adds to both direct ones, and for wishes far apart."""
    on, off = slice(data.trips), slice(data.trips, 2 * data.trips)
    direct, across = np.diag(minutes[on, off]), minutes[on, off].T
    inside = minutes[on, on] + direct[None] + minutes[off, off].T  # The second leaves first.
    after = minutes[on, on] + across + minutes[off, off]
    shared = np.minimum(inside, after)
    times = data.requests.time[data.nodes.request[on]]
    loss = np.minimum(shared, shared.T) - direct[None] - direct[:, None]
    loss += _TIME_WEIGHT * np.abs(times[None] - times[:, None])
    np.fill_diagonal(loss, np.inf)
    return loss


class Partners:
    def __init__(self, data: TimedData, minutes: Floats) -> None:
        self.trips, self.losses = data.trips, _losses(data, minutes)
        self.known = np.zeros(self.losses.shape, bool)

    def closest(self, count: int, among: Mask) -> Mask:
        """By two trips: whether they are known, or one is among so many best for the other."""
        losses = np.where(among, self.losses, np.inf)
        best = np.argsort(np.argsort(losses, axis=1, kind="stable"), axis=1) < count
        return self.known | best | best.T

    def learn(self, path: Sequence[int]) -> None:
        """Those who ride together on this path are partners from now on."""
        aboard: list[int] = []
        for node in path:
            if node < self.trips:
                self.known[node, aboard] = self.known[aboard, node] = True
                aboard.append(node)
            elif node < 2 * self.trips:
                aboard.remove(node - self.trips)
