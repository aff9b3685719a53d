"""Directions between points."""

from __future__ import annotations

import numpy as np

from sightplan.core.arrays import Floats
from sightplan.core.crs import LON_LAT
from sightplan.geo.crs import ellipsoid
from sightplan.geo.positions import Positions


def bearings(starts: Positions, ends: Positions) -> Floats:
    """From each start to its end, in degrees clockwise from true north, or from +y on a plane."""
    if not starts.georeferenced:
        return np.asarray(np.degrees(np.arctan2(ends.x - starts.x, ends.y - starts.y)) % 360)
    a, b = starts.to(LON_LAT), ends.to(LON_LAT)
    azimuth = ellipsoid().inv(a.x.tolist(), a.y.tolist(), b.x.tolist(), b.y.tolist())[0]
    return np.asarray(np.array(azimuth, dtype=float) % 360)
