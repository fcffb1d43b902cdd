"""The evenly spaced moments at which the master counts the plugs in use."""

import math

import numpy as np

from bnp.pricing.timed.data import TimedData

MOST_MOMENTS = 96
"""Over all stations."""

_MOMENTS_PER_DRIVE, _DRIVES_AFTER_WISHES = 2.5, 3


class Moments:
    """Each of the `stations` has `count` of them, from time zero on. Later visits go uncounted."""

    def __init__(self, data: TimedData, wanted: bool = True) -> None:
        self.stations = np.flatnonzero(data.nodes.plugs * wanted)[:MOST_MOMENTS]
        drives = data.requests.time.max(initial=0.0) / data.typical_drive + _DRIVES_AFTER_WISHES
        most = MOST_MOMENTS // max(len(self.stations), 1)
        self.count = min(math.ceil(_MOMENTS_PER_DRIVE * drives), most)
        self.spacing = float(drives * data.typical_drive / self.count)
        self.plugs = np.repeat(data.nodes.plugs[self.stations], self.count)  # By number.
        self.first = {node: k * self.count for k, node in enumerate(self.stations.tolist())}
