"""A brief made ready for sight lines: its landscape, and which ground matters how much."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl
import shapely
from scipy import ndimage
from scipy.spatial import KDTree

from sightplan.arrays import Bools, Floats, Ints, Shapes
from sightplan.city.grid import Grid
from sightplan.city.landscape import Landscape
from sightplan.city.layout import BUILT_UP
from sightplan.context import Context
from sightplan.detection.scene import Pois
from sightplan.detection.visibility.brief import Brief
from sightplan.detection.visibility.sightings import Sightings
from sightplan.detection.visibility.tracing import Tracer
from sightplan.errors import InvalidInput
from sightplan.formats.source import listed
from sightplan.geo.positions import Positions
from sightplan.kernels import in_parallel
from sightplan.sight.sightlines import Targets
from sightplan.tables.rows import Rows

_APRON = 15.0
_BAND_CELLS = 2_000_000


@dataclass(frozen=True)
class Watch:
    brief: Brief
    context: Context

    @cached_property
    def landscape(self) -> Landscape:
        return Landscape.of(self.brief.survey, self.brief.grid)

    @cached_property
    def private(self) -> Bools:
        """The cells of private zones. A zone that is smaller than a cell still gets one."""
        grid, zones = self.brief.grid, self.brief.survey.private_zones
        private = grid.inside(zones)
        u, v, on_grid = grid.locate(*shapely.get_coordinates(shapely.point_on_surface(zones)).T)
        private[v[on_grid].astype(int), u[on_grid].astype(int)] = True
        return private & ~np.isnan(self.landscape.floor)

    @cached_property
    def area(self) -> Bools:
        """The cells that the request is about, roofs included."""
        brief, landscape, grid = self.brief, self.landscape, self.brief.grid
        area = ~np.isnan(landscape.floor) & ~self.private
        if len(brief.survey.area):
            area &= grid.inside(brief.survey.area)
        elif brief.sites is None and brief.survey.surface is None and len(brief.survey.footprints):
            streets = grid.inside(shapely.get_exterior_ring(landscape.footprints))
            streets |= landscape.built | grid.inside(brief.roads)
            area &= _built_up(streets, grid)
        return area

    @cached_property
    def watched(self) -> Bools:
        """The open ground of the area."""
        return self.area & self.landscape.open_ground

    def ground_pois(self) -> tuple[Pois, Targets]:
        """A POI for each watched cell."""
        brief = self.brief
        if not self.watched.any():
            message = (
                "The area holds no open ground. Check area and private_zones, or lower cell_size."
            )
            raise InvalidInput.at(brief.options.pointer("area"), message)
        if brief.survey.surface and not brief.survey.terrain and not len(brief.survey.footprints):
            brief.survey.surface.origin.warn(
                "roofs were told from open ground by their sheer sides. Give `terrain` or "
                "`buildings` too, to be sure."
            )
        targets = Targets.cells(self.landscape, self.watched)
        u, v, grid = targets.points[:, 0], targets.points[:, 1], brief.grid

        def name(cells: Ints) -> pl.Series:
            table = pl.DataFrame({"row": v[cells].astype(int), "column": u[cells].astype(int)})
            return table.select(id=pl.format("r{}c{}", "row", "column")).to_series()

        def place() -> Positions:
            return Positions(*grid.in_metres(u, v), grid.crs)

        return Pois(self._values(place), np.ones(len(targets)), name, place), targets

    def _values(self, place: Callable[[], Positions]) -> Floats:
        """Land use, with smaller polygons on top, times the pull of the nearest entrance."""
        polygons, weights = self.brief.land_use
        order = np.argsort(-shapely.area(polygons), kind="stable")
        values: Floats = np.ones(np.count_nonzero(self.watched))
        if len(polygons):
            values = self.brief.grid.burn(polygons[order], weights[order], 1.0)[self.watched]
        if self.brief.entrances:
            (doors, at_door), radius = self.brief.entrances, self.brief.options.entrance_radius
            cells = place()
            tree = KDTree(np.column_stack([doors.x, doors.y])[doors.known])
            metres, door = tree.query(np.column_stack([cells.x, cells.y]), 1, 0, 2, radius)
            near = metres < radius
            values[near] *= 1 + (at_door[doors.known][door[near]] - 1) * (1 - metres[near] / radius)
        return values

    def given_pois(self, rows: Rows) -> tuple[Pois, Targets]:
        """Those in a private zone lose their value, and no camera is said to see them."""
        if self.brief.entrances or len(self.brief.land_use[0]):
            rows.origin.warn("land_use and entrances weight only generated POIs, and are not used.")
        at = self.brief.survey.frame.points(rows)
        points = self.landscape.stand(at.x, at.y, edge_is_roof=False)
        private = self.in_private(at.x, at.y)
        on_roof = (
            points[:, 2] > self.landscape.floor[points[:, 1].astype(int), points[:, 0].astype(int)]
        )
        _name(rows, np.isnan(points[:, 2]), "outside the city's data or on no-data, and unseen")
        _name(rows, private, "in a private zone, and count for nothing")
        _name(rows, on_roof, "inside a footprint, and so on its roof")
        points[private, 2] = np.nan
        value = np.where(private, 0.0, rows.array("value"))
        positions = rows.positions if rows.positions.georeferenced else at
        pois = replace(Pois.from_rows(rows), value=value, place=lambda: positions)
        return pois, Targets.at(self.landscape, points)

    def in_private(self, x: Floats, y: Floats) -> Bools:
        """Which points lie in a private zone or on its border."""
        zones = self.brief.survey.private_zones
        return (
            _touching(shapely.points(x, y), zones) if len(zones) else np.zeros(len(x), dtype=bool)
        )

    def positions(self, cameras: pl.DataFrame) -> Positions:
        """Where cameras stand; given sites keep the very coordinates that they came with."""
        sites = self.brief.sites
        if sites is not None and sites.positions.georeferenced and self.brief.existing is None:
            return sites.positions.take(cameras["row"].to_numpy())
        return Positions(cameras["x"].to_numpy(), cameras["y"].to_numpy(), self.brief.grid.crs)

    def trace_in_time(
        self, cameras: pl.DataFrame, targets: Targets, needed: Bools, *, as_pairs: bool
    ) -> tuple[pl.DataFrame, Sightings]:
        """The cameras that were traced before time ran out, and what they see."""
        tracer = Tracer(self.landscape, cameras, self.context)
        if (sites := self.brief.sites) is not None:
            adrift = np.isin(
                np.arange(len(sites)), cameras["row"].filter(~tracer.standing).drop_nulls()
            )
            _name(sites, adrift, "outside the city's data or on no-data, and see nothing")
        sightings = tracer.cached(targets, self.brief.sources, needed, as_pairs)
        traced = np.flatnonzero(sightings.traced)
        if len(traced) < len(cameras):
            self.context.warn(
                f"Time ran out with {len(traced):,} of {len(cameras):,} sites traced, an even "
                "sample. The others are left out of the result. Raise time_limit or cell_size, "
                "or use fewer sites."
            )
        return cameras[traced], sightings.take(traced)

    def trace(self, cameras: pl.DataFrame, targets: Targets) -> Sightings:
        tracer = Tracer(self.landscape, cameras, self.context)
        return tracer.cached(targets, self.brief.sources, None, False)

    def with_private_area(self, cameras: pl.DataFrame) -> pl.DataFrame:
        """Add `private_area`, the square metres of private zones that each camera sees."""
        cells = np.zeros(len(cameras))
        if self.private.any():
            targets = Targets.cells(self.landscape, self.private)
            cells += self.trace(cameras, targets).sizes
        return cameras.with_columns(private_area=cells * self.brief.grid.cell_area)


def _built_up(built: Bools, grid: Grid) -> Bools:
    """The gaps between buildings and a narrow apron round them, but not the fields or the sea."""
    sides, area = (grid.height, grid.width), np.empty_like(built)
    margin, band = int(2 * BUILT_UP / grid.height) + 2, max(200, _BAND_CELLS // grid.columns)

    def fill(first: int) -> None:
        top = max(0, first - margin)
        part = built[top : first + band + margin]
        near = (ndimage.distance_transform_edt(~part, sides) <= BUILT_UP) & part.any()
        inland = ndimage.distance_transform_edt(np.pad(near, 1), sides)[1:-1, 1:-1]
        area[first : first + band] = inland[first - top :][:band] > BUILT_UP - _APRON

    in_parallel(fill, range(0, grid.rows, band))
    return area


def _touching(points: Shapes, polygons: Shapes) -> Bools:
    touching = np.zeros(len(points), dtype=bool)
    touching[shapely.STRtree(points).query(polygons, "dwithin", 0.01)[1]] = True
    return touching


def _name(rows: Rows, which: Bools, state: str) -> None:
    if which.any():
        rows.origin.warn(
            f"{which.sum():,} row(s) are {state}: {listed(rows.frame['id'].filter(which))}."
        )
