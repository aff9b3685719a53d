"""What a request asks to have served, as points in the city's landscape."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl
import shapely

from sightplan.camera_plan.demand import spots
from sightplan.camera_plan.demand.cordon import Cordon, find_cordon
from sightplan.camera_plan.demand.incidents import Incidents, find_incidents
from sightplan.camera_plan.demand.spots import Role
from sightplan.camera_plan.inputs.kinds import STREETS, Kinds
from sightplan.camera_plan.inputs.optics import best_reach
from sightplan.camera_plan.inputs.overlay import Overlay, read_overlay
from sightplan.camera_plan.inputs.request import Request
from sightplan.camera_plan.inputs.tables import height_for
from sightplan.camera_plan.place import Place
from sightplan.city.bridges import Decks
from sightplan.city.grid import Bounds, Grid
from sightplan.city.landscape import Landscape
from sightplan.city.obstacles import Obstacles
from sightplan.city.shapes import touching
from sightplan.city.streets import Ways, centre_lines
from sightplan.core.arrays import Bools, Floats, Ints, Shapes
from sightplan.core.context import Context
from sightplan.core.errors import InvalidInput
from sightplan.sight.camera import BANDS, Needs, Tolerance
from sightplan.sight.eyes import Eyes
from sightplan.sight.private_space import PrivateSpace
from sightplan.sight.sightlines import PointTargets, Sight

_LIT_BEYOND_KERB = 3.0


@dataclass(frozen=True)
class Demand:
    place: Place
    overlay: Overlay
    streets: Ways
    """The centre lines that are to be served, or that incidents are spread along."""
    lit: Shapes | None
    """None by day."""
    spots: pl.DataFrame
    """As `spots.py` describes them, with the flags `dark`, `private` and `indoors`."""
    points: PointTargets
    """The spots as sight lines take them. Those that count for nothing are nowhere."""
    obstacles: Obstacles
    """Those on the grid, which are the prisms of `sight`."""
    sight: Sight
    private: PrivateSpace | None
    kinds: Kinds
    tolerance: Tolerance
    """A spot is served only if it is through all of this."""
    context: Context
    incidents: Incidents | None
    cordon: Cordon | None

    def at(self, table: pl.DataFrame) -> Demand:
        """With other spots, in the same landscape."""
        spots, points = _placed(table, self.sight.landscape, self.private_zones, self.lit)
        return replace(self, spots=spots, points=points)

    def valuing(self, which: Bools | Ints, values: Floats | float) -> Demand:
        """With other values for some spots."""
        value = self.value.copy()
        value[which] = values
        value[self.spots["private"].to_numpy()] = 0.0
        return replace(self, spots=self.spots.with_columns(value=value))

    def having(self, role: Role) -> Bools:
        return (self.spots["role"] == role).to_numpy()

    def targets_with(self, spots: Bools) -> Bools:
        """The targets that have any of these spots."""
        own = self.spots["target"].to_numpy()[spots & self.is_target]
        return np.bincount(own, minlength=len(self.overlay.targets)) > 0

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
    def is_point(self) -> Bools:
        """The spots that are each a whole target."""
        return np.asarray(self.is_target & (self.spots["share"].to_numpy() == 1))

    @cached_property
    def kind(self) -> Ints:
        return self.spots["kind"].to_numpy(writable=True)

    def reach(self, models: pl.DataFrame, *, dark: bool = False) -> Floats:
        """For each spot, the longest line at which one of these models may serve it."""
        return self.kinds.reach(models, self.needs.detail, self.kind, dark=dark)

    @cached_property
    def is_target(self) -> Bools:
        return self.having(Role.TARGET)

    @cached_property
    def needs(self) -> Needs:
        return Needs._make(self.spots[name].to_numpy(writable=True) for name in Needs._fields)

    @property
    def least_detail(self) -> float:
        """Ground counts as in view down to this many pixels a metre."""
        return float(self.needs.detail.min(initial=BANDS["detect"]))

    def blind(self, table: pl.DataFrame) -> dict[str, Bools]:
        """Which of these mounts or cameras see nothing, by the reason in words."""
        x, y, height = table.select("x", "y", "height").to_numpy().T
        faults, limit = self.sight.blind(x, y, height), self.place.survey.limit
        if limit and not self.sight.landscape.is_flat:
            # The ground is laid out only round what is to be served.
            is_far = ~self.grid.locate(x, y)[2] & shapely.intersects_xy(shapely.box(*limit), x, y)
            faults = {fault: which & ~is_far for fault, which in faults.items()}
            faults["are too far from all that is to be served, and are not looked through"] = is_far
        return {fault: which for fault, which in faults.items() if which.any()}

    def eyes(self, table: pl.DataFrame) -> Eyes:
        """Of mounts or of cameras."""
        return self.sight.eyes(*(table[name].to_numpy() for name in ("x", "y", "height")))


def find_demand(request: Request, place: Place) -> Demand:
    overlay, incidents, cordon = read_overlay(request, place.survey), None, None
    streets = _streets_to_serve(request, place, overlay)
    found = [spots.NO_SPOTS, *_of_targets(request, overlay), *_of_streets(request, streets)]
    others = [] if overlay.hubs is None else [overlay.hubs]
    if request.incidents:
        request.context.message, lines = "Placing the incidents", place.centre_lines.shapes
        incidents = find_incidents(request, overlay, streets, lines, place.survey.limit)
        found.append(incidents.spots.with_columns(value=incidents.values(incidents.final)))
        others.append(incidents.places)
    if request.inputs.cordon:
        cordon = find_cordon(request, place, overlay.cordon, sum(map(len, found)))
        found.append(cordon.spots)
    if len(found) == 1 and not request.cameras:
        raise _nothing_to_serve(place, overlay)
    table = pl.concat(found)
    detail, kind = table["detail"].to_numpy(), table["kind"].to_numpy()
    metres = float(request.kinds.reach(request.lenses, detail, kind).max(initial=0))
    wanted = _extent(pl.concat([points.select("x", "y") for points in (table, *others)]))
    if len(overlay.regions.private_zones):
        least = np.array([detail.min(initial=BANDS["detect"])])
        metres = max(metres, float(best_reach(request.models, least)[0]))
    grid = place.grid_around(wanted, metres, overlay.regions, request)
    obstacles = place.obstacles.on(grid)
    landscape = place.landscape(grid, obstacles, request)
    if landscape.terrain is not None:
        ground = landscape.on_ground
        landscape = replace(landscape, decks=Decks.of(place.ways, lambda *at: ground(*at)[:, 2]))
    lit = _lit_ground(place.ways, overlay) if request.inputs.night else None
    zones, sight = overlay.regions.private_zones, Sight(landscape)
    table, points = _placed(table, landscape, zones, lit)
    return Demand(
        place=place,
        overlay=overlay,
        streets=streets,
        lit=lit,
        spots=table,
        points=points,
        obstacles=obstacles,
        sight=sight,
        private=PrivateSpace.of(sight, zones, obstacles.is_building) if len(zones) else None,
        kinds=request.kinds,
        tolerance=request.inputs.promised,
        context=request.context,
        incidents=incidents,
        cordon=cordon,
    )


def _placed(
    table: pl.DataFrame, landscape: Landscape, private_zones: Shapes, lit: Shapes | None
) -> tuple[pl.DataFrame, PointTargets]:
    at = table.select("x", "y").to_numpy()
    points = landscape.on_ground(*at.T)
    points[:, 2] += table["height"].to_numpy()
    exposed = landscape.off_walls(points)
    private, indoors = touching(at, private_zones), landscape.indoors(exposed)
    points[private | indoors, 2] = exposed[private | indoors, 2] = np.nan
    dark = np.zeros(len(at), dtype=bool) if lit is None else ~touching(at, lit)
    table = table.with_columns(dark=dark, private=private, indoors=indoors)
    value = pl.when("private").then(0.0).otherwise("value")
    return table.with_columns(value=value), PointTargets(points, exposed)


def _streets_to_serve(request: Request, place: Place, overlay: Overlay) -> Ways:
    survey, streets, regions = place.survey, place.centre_lines, overlay.regions
    if request.inputs.street_detail is None and not request.incidents:
        return Ways.joined([])
    streets = streets[~streets.marked("private")]
    if not len(place.ways) and (overlay.targets.is_empty() or request.incidents):
        streets = centre_lines(Ways.open_spaces(regions.area), survey.footprints[survey.bases == 0])
    if len(regions.area):
        area = shapely.union_all(regions.area)
        streets = streets.reshaped(shapely.intersection(streets.shapes, area), 1)
    if len(regions.private_zones):
        streets = streets.reshaped(_outside(streets.shapes, regions.private_zones), 1)
    if survey.limit and (survey.has_surface or survey.has_terrain):
        streets = streets.reshaped(shapely.clip_by_rect(streets.shapes, *survey.limit), 1)
    return streets[shapely.length(streets.shapes) > 0.01]


def _outside(lines: Shapes, zones: Shapes) -> Shapes:
    """Each line is cut only by the zones that it meets."""
    line, zone = shapely.STRtree(zones).query(lines, "intersects")
    (met, first), lines = np.unique(line, return_index=True), lines.copy()
    for at, own in zip(met, np.split(zones[zone], first[1:]), strict=False):
        lines[at] = shapely.difference(lines[at], shapely.union_all(own))
    return lines


def _of_targets(request: Request, overlay: Overlay) -> list[pl.DataFrame]:
    if not len(targets := overlay.targets):
        return []
    kinds = request.kinds
    metres = kinds.usual_reach(request.lenses, targets["detail"].to_numpy(), kinds.of_target)
    targets = targets.with_columns(kind=kinds.of_target)
    return [spots.target_spots(targets, overlay.target_shapes, metres, request.context)]


def _of_streets(request: Request, streets: Ways) -> list[pl.DataFrame]:
    """The same points for each tier, as close together as the sharpest needs."""
    if not len(streets) or not (tiers := request.inputs.tiers):
        return []
    sharpest = np.array([tiers[-1].detail])
    metres = request.kinds.usual_reach(request.lenses, sharpest, np.array([STREETS]))
    along = spots.along_streets(streets, float(spots.spacing_for(metres)[0]), request.context)
    worth = along["metres"] * streets.rows["value"].gather(along["street"])
    return [
        spots.as_spots(
            along,
            Role.SHARPER if number else Role.STREET,
            value=worth * tier.adds,
            detail=tier.detail,
            height=height_for(tier.name),
            views=request.inputs.street_views,
            kind=STREETS,
        )
        for number, tier in enumerate(tiers)
    ]


def _nothing_to_serve(place: Place, overlay: Overlay) -> InvalidInput:
    if len(overlay.regions.area) and len(place.ways):
        message = "No street lies in area. Check its coordinates and `crs`."
        if place.ways.marked("private").any():
            message += " Private streets count only with `private_streets`."
        return InvalidInput.at("/area", message)
    message = "There is nothing to serve. Give `targets`, or streets and a `street_detail`."
    return InvalidInput.at("/targets", message)


def _extent(table: pl.DataFrame) -> Bounds | None:
    x, y = table["x"].to_numpy(), table["y"].to_numpy()
    return (float(x.min()), float(y.min()), float(x.max()), float(y.max())) if len(x) else None


def _lit_ground(ways: Ways, overlay: Overlay) -> Shapes:
    lit = ways[ways.marked("lit")]
    beside = shapely.buffer(lit.shapes, lit.half_width + _LIT_BEYOND_KERB, quad_segs=2)
    return np.append(overlay.lit, beside)
