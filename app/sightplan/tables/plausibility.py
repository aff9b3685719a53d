"""Whether coordinates can be what they are said to be."""

from __future__ import annotations

import numpy as np

from sightplan.core.arrays import Floats
from sightplan.core.crs import LON_LAT
from sightplan.geo.crs import datum_doubt, is_geographic
from sightplan.geo.positions import Positions
from sightplan.tables.fields import Fields


def in_degrees(x: Floats, y: Floats) -> bool:
    return not ((np.abs(x) > 360) | (np.abs(y) > 180)).any()


def like_a_town(x: Floats, y: Floats) -> bool:
    """Within the range of degrees, close together, away from the origin and not round numbers."""
    x, y = x[np.isfinite(x)], y[np.isfinite(x)]
    if not len(x) or not in_degrees(x, y) or (2 * x == (2 * x).round()).all():
        return False
    return bool(max(np.ptp(x), np.ptp(y)) < 5 and np.hypot(x, y).min() > 5)


def check_positions(positions: Positions, fields: Fields) -> None:
    """Refuse positions that are not on the Earth, and warn of those that are unlikely."""
    origin, known = fields.origin, positions.known
    for row in np.flatnonzero(np.maximum(np.abs(positions.x), np.abs(positions.y)) > 1e15)[:1]:
        raise origin.row_error(row, None, "its coordinates are too large.", fields.ids)
    if origin.form == "file" and known.any() and len(unplaced := np.flatnonzero(~known)):
        origin.warn(
            f"{len(unplaced):,} row(s) have no position, the first being row "
            f"{origin.number(unplaced[0])}."
        )
    if positions.crs is None or not known.any():
        return
    if doubt := datum_doubt(positions):
        origin.context.warn(doubt)
    if not is_geographic(positions.crs):
        for row in np.flatnonzero(known & ~positions.to(LON_LAT).known)[:1]:
            message = "its position lies outside the coordinate system. Check `crs`."
            raise origin.row_error(row, None, message, fields.ids)
        if like_a_town(positions.x, positions.y):
            origin.warn("the coordinates look like degrees, but `crs` is a projected system.")
        return
    lon, lat = positions.x, positions.y
    for row in np.flatnonzero((np.abs(lon) > 360) | (np.abs(lat) > 90))[:1]:
        if abs(lon[row]) <= 90 and abs(lat[row]) <= 180:
            cause = "Latitude and longitude seem to be swapped."
        elif max(abs(lon[row]), abs(lat[row])) > 360:
            cause = "They look like metres or feet: give them as x and y, and set `crs`."
        else:
            cause = "A latitude is between -90 and 90."
        place = "lon, lat" if origin.private else f"lon {lon[row]:.10g}, lat {lat[row]:.10g}"
        message = f"{place} is out of range. {cause}"
        raise origin.row_error(row, fields.used.get("lat"), message, fields.ids)
    lon, lat, rows = lon[known], lat[known], np.flatnonzero(known)
    if lat.max() < -60 and np.abs(lon).max() <= 90:
        origin.warn("every row is in Antarctica. Latitude and longitude may be swapped.")
    middle_lon, middle_lat = np.median(lon), np.median(lat)
    far = np.hypot((lon - middle_lon + 180) % 360 - 180, lat - middle_lat) > 5
    swapped = far & (np.hypot(lat - middle_lon, lon - middle_lat) < 1)
    for doubtful, cause in (
        (swapped, "seem to have latitude and longitude swapped"),
        (far & (lon == 0) & (lat == 0), "are at 0, 0, which often stands for a missing position"),
    ):
        if doubtful.any():
            origin.warn(
                f"{doubtful.sum():,} row(s) {cause}, the first being row {rows[doubtful][0]}."
            )
