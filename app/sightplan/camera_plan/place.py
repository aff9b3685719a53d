"""Stage 2: the city, whatever is asked of it. It holds no demand, and is cached."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from sightplan.camera_plan.inputs.request import Request
from sightplan.camera_plan.inputs.schema import MAP_INPUTS
from sightplan.city import layout
from sightplan.city.furniture import Furniture
from sightplan.city.graph import StreetGraph
from sightplan.city.grid import Bounds, Grid
from sightplan.city.landscape import Landscape
from sightplan.city.obstacles import Obstacles
from sightplan.city.relief import elevations
from sightplan.city.shapes import Frame
from sightplan.city.streets import Ways, centre_lines
from sightplan.city.survey import Regions, Survey
from sightplan.core.arrays import Floats
from sightplan.core.packing import pack, unpack
from sightplan.core.workspace import InputFile, remembered

_T = TypeVar("_T")
_CACHE_FORMAT = "camera-plan 8"
_MOST_KEPT_CELLS = 10_000_000
_FLAT_CELLS = 64


@dataclass(frozen=True)
class Place:
    key: str
    """With the map's files, this tells it from every other place."""
    survey: Survey
    ways: Ways
    tunnels: Ways
    centre_lines: Ways
    """Of the streets, with lines across the squares."""
    furniture: Furniture
    obstacles: Obstacles

    @cached_property
    def graph(self) -> StreetGraph:
        return StreetGraph.of(self.ways)

    def grid_around(
        self, wanted: Bounds | None, metres: float, regions: Regions, request: Request
    ) -> Grid:
        """For cameras up to so many `metres` from the `wanted` ground."""
        survey, built = self.survey, layout.extent(self.survey.footprints)
        if survey.has_surface or survey.has_terrain:
            mounts = layout.spanning(built, layout.widened(wanted, metres)) or survey.limit
            return survey.lay_grid(
                request.inputs,
                regions,
                request.context,
                mounts=mounts,
                sites=None,
                pois=layout.clipped(wanted, survey.limit),
                reach=metres,
            )
        # Flat ground needs no cells, only a frame that holds every footprint.
        bounds = layout.spanning(wanted, built) or layout.extent(self.ways.shapes) or (0, 0, 1, 1)
        if not (wanted or built) and (anchor := request.anchor):
            here = anchor.take(anchor.known).to(survey.frame.crs)
            bounds = here.x[0], here.y[0], here.x[0], here.y[0]
        side = max(1.0, bounds[2] - bounds[0], bounds[3] - bounds[1]) / _FLAT_CELLS
        side = float(2.0 ** np.ceil(np.log2(side)))
        return Grid.over(bounds, (side, side), (0.0, 0.0), survey.frame.crs)

    def landscape(self, grid: Grid, obstacles: Obstacles, request: Request) -> Landscape:
        """A raster may span a country, so it is read and cached for one grid at a time."""
        survey = self.survey

        def read() -> tuple[Floats, Floats | None]:
            return elevations(request.rasters.in_frame(survey.frame), grid)

        if (survey.has_surface or survey.has_terrain) and grid.cells <= _MOST_KEPT_CELLS:
            floor, terrain = cached(request, f"{self.key} {grid}", request.map_files, read)
        else:
            floor, terrain = read()
        prisms = obstacles.footprints, obstacles.heights, obstacles.bases
        return Landscape(grid, floor, terrain, survey.has_surface, *prisms)


def load_place(request: Request) -> Place:
    inputs = request.inputs
    digest = hashlib.sha256(inputs.model_dump_json(include={*MAP_INPUTS}).encode()).hexdigest()
    key = f"{_CACHE_FORMAT} {digest}"

    def stands_alone(place: Place) -> bool:
        """Else its coordinate system may have come from the question."""
        is_built = inputs.buildings or inputs.surface or inputs.terrain
        return bool(len(place.ways) or (is_built and place.survey.limit))

    classes = Place, Survey, Frame, Ways, Furniture, Obstacles
    return cached(
        request, key, request.map_files, lambda: _built(key, request), classes, stands_alone
    )


def _built(key: str, request: Request) -> Place:
    survey, ways = request.city_map.survey, request.city_map.ways
    request.context.message = "Building the city"
    furniture = request.city_map.furniture(request.context)
    lines = centre_lines(ways, survey.footprints[survey.bases == 0])
    obstacles = Obstacles.of(survey, furniture, ways)
    return Place(key, survey, ways, request.city_map.tunnels, lines, furniture, obstacles)


def cached(
    request: Request,
    key: str,
    files: Sequence[InputFile],
    make: Callable[[], _T],
    classes: Sequence[type] = (),
    is_kept: Callable[[_T], bool] = lambda _: True,
) -> _T:
    """What `make` gives, or gave before. The warnings that came with it are given again, and
    so is how its tables were read."""
    context = request.context

    def made() -> tuple[_T, list[str], str]:
        known, before = len(context.warnings), context.readings.described()
        value = make()
        read = [table for table in context.readings.described() if table not in before]
        return value, context.warnings[known:], json.dumps(read)

    def packed(entry: tuple[Any, list[str], str]) -> bytes | None:
        return pack(entry) if is_kept(entry[0]) else None

    value, warnings, read = remembered(
        context.workspace,
        key,
        files,
        made,
        pack=packed,
        unpack=lambda entry: unpack(entry, classes),
    )
    for warning in warnings:
        context.warn(warning)
    context.readings.recall(json.loads(read))
    return value
