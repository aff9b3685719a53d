"""The place to plan for, whatever the plan: what stands there, what to serve, and from where."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import polars as pl
import shapely

from sightplan.camera_plan.demand import spots
from sightplan.camera_plan.inputs import catalogue
from sightplan.camera_plan.inputs.request import Request
from sightplan.camera_plan.inputs.tables import detail_of, height_for
from sightplan.camera_plan.outputs import assumptions
from sightplan.city import layout
from sightplan.city.furniture import Furniture, furnished
from sightplan.city.grid import Grid
from sightplan.city.landscape import Landscape
from sightplan.city.mounts import MountFinder, Wishes
from sightplan.city.shapes import Frame
from sightplan.city.streets import Ways, centre_lines
from sightplan.core.arrays import Bools, Floats, Shapes
from sightplan.core.context import Context, Sampler
from sightplan.core.errors import InvalidInput
from sightplan.core.lists import Lists
from sightplan.formats.source import listed
from sightplan.sight.optics import BANDS
from sightplan.sight.sightlines import Sight, Targets
from sightplan.sight.views import PERSON

_LIT_BEYOND_KERB = 3.0
_FLAT_CELLS = 64
_MOUNTS_SHARE = 0.15
"""Of the time left, for each type."""
_MOUNT_COLUMNS = ("id", "type", "x", "y", "height", "cost", "capacity", "forbidden")


@dataclass(frozen=True)
class Place:
    frame: Frame
    landscape: Landscape
    labels: pl.Series
    """The name or address of each of the landscape's prisms."""
    buildings: Landscape
    """Only the footprints as they were given, to draw."""
    private_zones: Shapes
    lit: Shapes
    named: Ways
    """The streets and squares by which to say where something is."""
    streets: Ways
    """The centre lines that are to be served."""
    targets: pl.DataFrame
    """The checked table, with an `x` and `y` for each row."""
    spots: pl.DataFrame
    """As `spots.py` describes them, and `private` and `indoors`."""
    mounts: pl.DataFrame
    assumptions: list[str]

    @cached_property
    def sight(self) -> Sight:
        return Sight(self.landscape)

    @cached_property
    def points(self) -> Targets:
        """The spots as sight lines take them. Those that count for nothing are nowhere."""
        points = _standing(self.landscape, self.spots)
        points[(self.spots["private"] | self.spots["indoors"]).to_numpy(), 2] = np.nan
        return Targets.at(self.landscape, points)

    @property
    def least_detail(self) -> float:
        """Ground counts as in view down to this many pixels a metre."""
        return float(self.spots["detail"].to_numpy().min(initial=BANDS["detect"]))


def lay_out(request: Request, context: Context) -> tuple[Place, bool]:
    """Also says whether there was time to look for mounts everywhere."""
    inputs, ground = request.inputs, request.ground
    survey, ways = ground.survey, ground.ways
    streets = _streets_to_serve(request)
    table = _spots(request, streets, context)
    reach = catalogue.reach(request.models, table["detail"].to_numpy())
    bare = Landscape.of(survey, _grid(request, table, float(reach.max(initial=0)), context))
    furniture = Furniture.of(ground.osm, survey.frame, ways) if ground.osm else Furniture()
    landscape, origin = furnished(bare, furniture, ways)
    near = bare.grid.meets(survey.footprints)
    labels = pl.concat([survey.labels.filter(near), pl.Series([None], dtype=pl.String)]).gather(
        origin
    )

    lit_ways = ways[ways.marked("lit") & inputs.night]
    lit = shapely.buffer(lit_ways.shapes, lit_ways.half_width + _LIT_BEYOND_KERB, quad_segs=2)
    lit, points = np.append(ground.lit, lit), table.select("x", "y").to_numpy()
    table = table.with_columns(
        lit=_within(points, lit),
        private=_within(points, survey.private_zones),
        indoors=landscape.indoors(landscape.off_walls(_standing(landscape, table))),
    ).with_columns(value=pl.when("private").then(0.0).otherwise("value"))

    # A given camera may name any mount.
    sampler = Sampler(context, None if request.cameras else _MOUNTS_SHARE)
    if (mounts := ground.mounts) is None:
        context.message = "Finding mounts"
        wishes = Wishes(points, reach, table["target"].to_numpy() < 0)
        is_clear = partial(_is_clear, Sight(landscape))
        parts = ways, furniture, survey.private_zones, wishes, request.mount_spacing, is_clear
        mounts = _generated(request, MountFinder(landscape, origin >= 0, *parts, sampler))
    else:
        mounts = _given(mounts, landscape, survey.private_zones, context)
    place = Place(
        frame=survey.frame,
        landscape=landscape,
        labels=labels,
        buildings=replace(bare, floor=np.empty((0, 0), np.float32), terrain=None),
        private_zones=survey.private_zones,
        lit=lit,
        named=ways[ways.marked("street")],
        streets=streets,
        targets=ground.targets,
        spots=table,
        mounts=mounts.select(_MOUNT_COLUMNS),
        assumptions=assumptions.of_place(request, landscape, furniture, table, mounts),
    )
    return place, sampler.is_whole


def _streets_to_serve(request: Request) -> Ways:
    ground, survey = request.ground, request.ground.survey
    ways = ground.ways
    if not len(ways) and ground.targets.is_empty():
        ways = Ways.open_spaces(survey.area)
    ways = ways[ways.marked("street") & (request.inputs.street_detail is not None)]
    streets = centre_lines(ways, survey.footprints[survey.bases == 0])
    if len(survey.area):
        streets = streets.reshaped(
            shapely.intersection(streets.shapes, shapely.union_all(survey.area)), 1
        )
    if len(survey.private_zones):
        zones = shapely.union_all(survey.private_zones)
        streets = streets.reshaped(shapely.difference(streets.shapes, zones), 1)
    if survey.limit and (survey.surface or survey.terrain):
        streets = streets.reshaped(shapely.clip_by_rect(streets.shapes, *survey.limit), 1)
    return streets[shapely.length(streets.shapes) > 0.01]


def _spots(request: Request, streets: Ways, context: Context) -> pl.DataFrame:
    ground, found = request.ground, [spots.NO_SPOTS]
    if len(ground.targets):
        reach = catalogue.reach(request.models, ground.targets["detail"].to_numpy())
        found.append(spots.target_spots(ground.targets, ground.target_shapes, reach, context))
    if len(streets):
        name = str(request.inputs.street_detail)
        detail = detail_of(name) or 0.0
        spacing = float(spots.spacing_for(catalogue.reach(request.models, np.array([detail])))[0])
        found.append(spots.street_spots(streets, detail, height_for(name), spacing, context))
    if len(found) == 1 and not request.cameras:
        if len(ground.survey.area) and len(ground.ways):
            raise InvalidInput.at(
                "/area", "No street lies in area. Check its coordinates and `crs`."
            )
        message = "There is nothing to serve. Give `targets`, or streets and a `street_detail`."
        raise InvalidInput.at("/targets", message)
    return pl.concat(found)


def _grid(request: Request, table: pl.DataFrame, reach: float, context: Context) -> Grid:
    survey = request.ground.survey
    wanted = layout.extent(shapely.points(*_corners(table)))
    if survey.surface or survey.terrain:
        mounts = layout.spanning(layout.extent(survey.footprints), layout.widened(wanted, reach))
        wanted = layout.clipped(wanted, survey.limit)
        return survey.lay_grid(
            context, mounts=mounts or survey.limit, sites=None, pois=wanted, reach=reach
        )
    # Flat ground needs no cells, only a frame that holds every footprint.
    bounds = layout.spanning(wanted, layout.extent(survey.footprints)) or request.ground.anchor
    side = max(1.0, bounds[2] - bounds[0], bounds[3] - bounds[1]) / _FLAT_CELLS
    side = 2.0 ** np.ceil(np.log2(side))
    return Grid.over(bounds, (float(side),) * 2, (0.0, 0.0), survey.frame.crs)


def _corners(table: pl.DataFrame) -> tuple[Floats, Floats]:
    x, y = (table[axis].to_numpy() for axis in "xy")
    return (np.array([x.min(), x.max()]), np.array([y.min(), y.max()])) if len(x) else (x, y)


def _standing(landscape: Landscape, table: pl.DataFrame) -> Floats:
    points = landscape.on_ground(table["x"].to_numpy(), table["y"].to_numpy())
    points[:, 2] += table["height"].to_numpy()
    return points


def _within(points: Floats, polygons: Shapes) -> Bools:
    inside = np.zeros(len(points), dtype=bool)
    if len(polygons):
        inside[shapely.STRtree(shapely.points(points)).query(polygons, "intersects")[1]] = True
    return inside


def _is_clear(sight: Sight, starts: Floats, height: float, ends: Floats) -> Bools:
    eyes, people = (sight.landscape.on_ground(*points.T) for points in (starts, ends))
    eyes = np.column_stack([eyes[:, :2], eyes[:, 2] + height, np.full(len(eyes), PERSON)])
    metres = np.hypot(*(ends - starts).T)
    pairs = Lists(np.arange(len(eyes) + 1), np.arange(len(eyes), dtype=np.int32))
    return sight.clear(eyes, metres, people, pairs, indoors=False).sizes > 0


def _generated(request: Request, finder: MountFinder) -> pl.DataFrame:
    types = {
        kind: terms for kind, terms in request.inputs.mount_types.model_dump().items() if terms
    }
    mounts = finder.find({kind: terms["height"] for kind, terms in types.items()})
    return mounts.with_columns(
        *(
            pl.col("type")
            .replace_strict(
                {kind: terms[name] for kind, terms in types.items()}, default=0, return_dtype=dtype
            )
            .alias(name)
            for name, dtype in (
                ("height", pl.Float64),
                ("cost", pl.Float64),
                ("capacity", pl.Int64),
            )
        ),
        forbidden=False,
    )


def _given(
    mounts: pl.DataFrame, landscape: Landscape, zones: Shapes, context: Context
) -> pl.DataFrame:
    """Those in a private zone are forbidden."""
    private = _within(mounts.select("x", "y").to_numpy(), zones)
    faults = Sight(landscape).blind(*mounts.select("x", "y", "height").to_numpy().T)
    faults["stand in a private zone, and are forbidden"] = private
    for fault, which in faults.items():
        if which.any():
            context.warn(
                f"mounts: {which.sum():,} row(s) {fault}: {listed(mounts['id'].filter(which))}."
            )
    return mounts.with_columns(pl.col("forbidden") | pl.Series(private))
