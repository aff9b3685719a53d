"""Whether two tables are in the same world."""

from __future__ import annotations

import numpy as np

from sightplan.core.crs import LON_LAT
from sightplan.geo.crs import centre
from sightplan.geo.distance import Ruler
from sightplan.geo.positions import Positions
from sightplan.tables.rows import Rows

_FAR_METRES = 200_000
_SAMPLE = 40


def check_alignment(first: Rows, second: Rows) -> None:
    """Refuse a plain plane beside a georeferenced table, and warn of tables far apart."""
    if not (first.positions.known.any() and second.positions.known.any()):
        return
    if first.positions.georeferenced != second.positions.georeferenced:
        plane, placed = (second, first) if first.positions.georeferenced else (first, second)
        raise plane.origin.error(
            f"its coordinates have no coordinate system, but {placed.origin.name} is "
            "georeferenced. Set `crs`, or give both tables in the same way. GeoJSON is in lon/lat "
            'unless it has a `crs` member or `"georeferenced": false`.'
        )
    if not first.positions.georeferenced:
        return
    ours, theirs = _sample(first.positions), _sample(second.positions)
    if (apart := _nearest(ours, theirs)) > _FAR_METRES:
        lon, lat = centre(theirs)
        swapped = Positions(np.array([lat]), np.array([lon]), LON_LAT)
        is_swapped = abs(lon) <= 90 and _nearest(ours, swapped) < _FAR_METRES
        cause = (
            "Latitude and longitude seem to be swapped in one of them."
            if is_swapped
            else "Check each one's `crs`, and that latitude and longitude are not swapped."
        )
        first.origin.context.warn(
            f"{first.origin.name} and {second.origin.name} are far apart, about "
            f"{apart / 1000:,.0f} km. {cause}"
        )


def _sample(positions: Positions) -> Positions:
    rows = np.flatnonzero(positions.known)
    return positions.take(rows[:: 1 + len(rows) // _SAMPLE]).to(LON_LAT)


def _nearest(starts: Positions, ends: Positions) -> float:
    start, end = np.divmod(np.arange(len(starts) * len(ends)), len(ends))
    return float(Ruler(starts, ends).between(start, end).min())
