"""How high each building is, where its row may not say."""

from __future__ import annotations

import numpy as np

from sightplan.arrays import Floats
from sightplan.city.options import CityOptions
from sightplan.formats.rasters import METRES
from sightplan.tables.rows import Rows


def building_heights(rows: Rows, options: CityOptions) -> Floats:
    """Metres for each row; NaN where the surface is left to say. A height of 0 means unknown."""
    heights = rows.array("height") * METRES[options.height_unit]
    heights = np.where(heights > 0, heights, rows.array("floors") * options.floor_height)
    unknown = ~(heights > 0)
    if options.default_height is not None or options.surface is not None or not unknown.any():
        return np.where(unknown, options.default_height or np.nan, heights)
    if unknown.all():
        raise rows.origin.error(
            "no footprint has a `height` or `floors`. Name the column in `columns`, set "
            "`default_height`, or give a `surface`."
        )
    usual = float(np.median(heights[~unknown]))
    rows.origin.warn(
        f"{unknown.sum():,} footprint(s) have no height or floors, the first being row "
        f"{unknown.argmax()}. They get the median, {usual:.1f} m; `default_height` sets another."
    )
    return np.where(unknown, usual, heights)
