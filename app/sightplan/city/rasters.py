"""A request's surface and terrain, opened but not yet read."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from sightplan.city.options import CityOptions
from sightplan.city.shapes import Frame
from sightplan.core.context import Context
from sightplan.formats.rasters import Elevation, open_elevation


class Rasters(NamedTuple):
    surface: Elevation | None
    terrain: Elevation | None

    def in_frame(self, frame: Frame) -> Rasters:
        """One with no coordinate system is taken to be in the city's."""
        return Rasters._make(
            raster and replace(raster, crs=frame.source(raster.crs, raster.origin))
            for raster in self
        )


def open_rasters(options: CityOptions, context: Context) -> Rasters:
    surface, terrain = (
        open_elevation(file, options.elevation_unit, options.pointer(name), context)
        if file
        else None
        for name, file in (("surface", options.surface), ("terrain", options.terrain))
    )
    if surface and surface.ground and options.terrain == options.surface:
        terrain = None  # `relief` takes it from the same pass over the points.
    elif terrain and terrain.ground:
        terrain = terrain.bare()
    return Rasters(surface, terrain)
