"""What a request asks to have served, as points in the city's landscape."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
import shapely

from sightplan.camera_plan.demand import spots
from sightplan.camera_plan.inputs.kinds import STREETS, Kinds
from sightplan.camera_plan.inputs.overlay import Overlay, read_overlay
from sightplan.camera_plan.inputs.request import Request
from sightplan.camera_plan.inputs.tables import detail_of, height_for
from sightplan.camera_plan.place import Place
from sightplan.city.grid import Bounds, Grid
from sightplan.city.obstacles import Obstacles
from sightplan.city.shapes import NO_SHAPES, touching
from sightplan.city.streets import Ways, centre_lines
from sightplan.core.arrays import Bools, Floats, Ints, Shapes
from sightplan.core.context import Context
from sightplan.core.errors import InvalidInput
from sightplan.sight.camera import BANDS, Needs, Tolerance
from sightplan.sight.eyes import Eyes
from sightplan.sight.sightlines import PointTargets, Sight

_LIT_BEYOND_KERB = 3.0


@dataclass(frozen=True)
class Demand:
    place: Place
    overlay: Overlay
    streets: Ways
    """The centre lines that are to be served."""
    lit: Shapes
    """Empty by day."""
    spots: pl.DataFrame
    """As `spots.py` describes them, with the flags `dark`, `private` and `indoors`."""
    points: PointTargets
    """The spots as sight lines take them. Those that count for nothing are nowhere."""
    obstacles: Obstacles
    """Those on the grid, which are the prisms of `sight`."""
    sight: Sight
    kinds: Kinds
    tolerance: Tolerance
    """A spot is served only if it is through all of this."""
    context: Context

    @property
    def grid(self) -> Grid:
        return self.sight.landscape.grid

    @property
    def private_zones(self) -> Shapes:
        return self.overlay.regions.private_zones

    @property
    def value(self) -> Floats:
        return self.spots["value"].to_numpy()

    @property
    def views(self) -> Ints:
        return self.spots["views"].to_numpy()

    @cached_property
    def kind(self) -> Ints:
        return self.spots["kind"].to_numpy(writable=True)

    def reach(self, models: pl.DataFrame, *, dark: bool = False) -> Floats:
        """For each spot, the longest line at which one of these models may serve it."""
        return self.kinds.reach(models, self.needs.detail, self.kind, dark=dark)

    @cached_property
    def is_target(self) -> Bools:
        """Else the spot is on a street. The targets' come first."""
        return self.spots["target"].to_numpy() >= 0

    @cached_property
    def needs(self) -> Needs:
        return Needs._make(self.spots[name].to_numpy(writable=True) for name in Needs._fields)

    @property
    def least_detail(self) -> float:
        """Ground counts as in view down to this many pixels a metre."""
        return float(self.needs.detail.min(initial=BANDS["detect"]))

    def eyes(self, table: pl.DataFrame) -> Eyes:
        """Of mounts or of cameras."""
        return self.sight.eyes(*(table[name].to_numpy() for name in ("x", "y", "height")))


def find_demand(request: Request, place: Place) -> Demand:
    overlay = read_overlay(request, place.survey)
    streets = _streets_to_serve(request, place, overlay)
    table = _spots(request, place, overlay, streets)
    at = table.select("x", "y").to_numpy()
    detail, kind = table["detail"].to_numpy(), table["kind"].to_numpy()
    metres = float(request.kinds.reach(request.lenses, detail, kind).max(initial=0))
    hubs = [] if overlay.hubs is None else [overlay.hubs.select("x", "y")]
    wanted = _extent(pl.concat([table.select("x", "y"), *hubs]))
    grid = place.grid_around(wanted, metres, overlay.regions, request)
    obstacles = place.obstacles.on(grid)
    landscape = place.landscape(grid, obstacles, request)

    points = landscape.on_ground(*at.T)
    points[:, 2] += table["height"].to_numpy()
    exposed = landscape.off_walls(points)
    private, indoors = touching(at, overlay.regions.private_zones), landscape.indoors(exposed)
    points[private | indoors, 2] = exposed[private | indoors, 2] = np.nan
    night = request.inputs.night
    lit = _lit_ground(place.ways, overlay) if night else NO_SHAPES
    table = table.with_columns(dark=~touching(at, lit) & night, private=private, indoors=indoors)
    return Demand(
        place=place,
        overlay=overlay,
        streets=streets,
        lit=lit,
        spots=table.with_columns(value=pl.when("private").then(0.0).otherwise("value")),
        points=PointTargets(points, exposed),
        obstacles=obstacles,
        sight=Sight(landscape),
        kinds=request.kinds,
        tolerance=request.inputs.promised,
        context=request.context,
    )


def _streets_to_serve(request: Request, place: Place, overlay: Overlay) -> Ways:
    survey, streets, regions = place.survey, place.centre_lines, overlay.regions
    if request.inputs.street_detail is None:
        return Ways.joined([])
    if not len(place.ways) and overlay.targets.is_empty():
        streets = centre_lines(Ways.open_spaces(regions.area), survey.footprints[survey.bases == 0])
    if len(regions.area):
        area = shapely.union_all(regions.area)
        streets = streets.reshaped(shapely.intersection(streets.shapes, area), 1)
    if len(regions.private_zones):
        zones = shapely.union_all(regions.private_zones)
        streets = streets.reshaped(shapely.difference(streets.shapes, zones), 1)
    if survey.limit and (survey.has_surface or survey.has_terrain):
        streets = streets.reshaped(shapely.clip_by_rect(streets.shapes, *survey.limit), 1)
    return streets[shapely.length(streets.shapes) > 0.01]


def _spots(request: Request, place: Place, overlay: Overlay, streets: Ways) -> pl.DataFrame:
    found, context, kinds = [spots.NO_SPOTS], request.context, request.kinds
    if len(targets := overlay.targets):
        metres = kinds.usual_reach(request.lenses, targets["detail"].to_numpy(), kinds.of_target)
        targets = targets.with_columns(kind=kinds.of_target)
        found.append(spots.target_spots(targets, overlay.target_shapes, metres, context))
    if len(streets):
        name = str(request.inputs.street_detail)
        detail = detail_of(name) or 0.0
        metres = kinds.usual_reach(request.lenses, np.array([detail]), np.array([STREETS]))
        spacing = float(spots.spacing_for(metres)[0])
        found.append(spots.street_spots(streets, detail, height_for(name), spacing, context))
    if len(found) == 1 and not request.cameras:
        if len(overlay.regions.area) and len(place.ways):
            message = "No street lies in area. Check its coordinates and `crs`."
            raise InvalidInput.at("/area", message)
        message = "There is nothing to serve. Give `targets`, or streets and a `street_detail`."
        raise InvalidInput.at("/targets", message)
    return pl.concat(found)


def _extent(table: pl.DataFrame) -> Bounds | None:
    x, y = table["x"].to_numpy(), table["y"].to_numpy()
    return (float(x.min()), float(y.min()), float(x.max()), float(y.max())) if len(x) else None


def _lit_ground(ways: Ways, overlay: Overlay) -> Shapes:
    lit = ways[ways.marked("lit")]
    beside = shapely.buffer(lit.shapes, lit.half_width + _LIT_BEYOND_KERB, quad_segs=2)
    return np.append(overlay.lit, beside)
