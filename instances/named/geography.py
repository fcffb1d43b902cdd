"""Latitude and longitude as kilometres on a plane."""

import numpy as np

from bnp.instances.fields import Matrix

FARTHEST_KM = 500.0
_EARTH_KM = 6371.0088


def flatten(degrees: Matrix) -> Matrix:
    """Rows of latitude and longitude as km east and north of the most central of them.

    The projection is azimuthal equidistant. Within `FARTHEST_KM` of the centre, its distances
    exceed those on the sphere by about 0.1% at most, and within a city by under 0.001%.
    """
    latitude, longitude = np.radians(degrees).T
    points = np.column_stack(
        [
            np.cos(latitude) * np.cos(longitude),
            np.cos(latitude) * np.sin(longitude),
            np.sin(latitude),
        ]
    )
    centre = np.argmax(points @ points.mean(axis=0))
    up = points[centre]
    east = np.array([-np.sin(longitude[centre]), np.cos(longitude[centre]), 0.0])
    x, y = points @ east, points @ np.cross(up, east)
    angle, bearing = np.arctan2(np.hypot(x, y), points @ up), np.arctan2(y, x)
    return _EARTH_KM * angle[:, None] * np.column_stack([np.cos(bearing), np.sin(bearing)])
