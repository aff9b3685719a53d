"""A brief made ready for sight lines: its landscape, its targets and the tracing of cameras."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from sightplan.city.landscape import Landscape
from sightplan.city.shapes import touching
from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.context import Context
from sightplan.core.errors import InvalidInput
from sightplan.core.runs import Runs
from sightplan.detection.scene import Pois
from sightplan.detection.visibility.brief import Brief
from sightplan.detection.visibility.sightings import SiteCameras
from sightplan.detection.visibility.study_area import StudyArea
from sightplan.formats.source import listed
from sightplan.geo.positions import Positions
from sightplan.sight.sightlines import CellTargets, PointTargets, Sight
from sightplan.tables.rows import Rows


@dataclass(frozen=True)
class Watch:
    brief: Brief
    context: Context

    @cached_property
    def landscape(self) -> Landscape:
        return Landscape.of(self.brief.survey, self.brief.rasters, self.brief.grid)

    @cached_property
    def sight(self) -> Sight:
        return Sight(self.landscape)

    @cached_property
    def study_area(self) -> StudyArea:
        return StudyArea(self.brief, self.landscape)

    def ground_pois(self) -> tuple[Pois, CellTargets]:
        """A POI for each watched cell."""
        brief, cells = self.brief, self.study_area.watched
        if not cells.size:
            message = (
                "The area holds no open ground. Check area and private_zones, or lower cell_size."
            )
            raise InvalidInput.at(brief.options.pointer("area"), message)
        if brief.rasters.surface and not brief.rasters.terrain and not len(brief.survey.footprints):
            brief.rasters.surface.origin.warn(
                "roofs were told from open ground by their sheer sides. Give `terrain` or "
                "`buildings` too, to be sure."
            )
        values = self.study_area.values()

        def name(numbers: Ints) -> pl.Series:
            table = pl.DataFrame(dict(zip(("row", "column"), cells.places(numbers), strict=True)))
            return table.select(id=pl.format("r{}c{}", "row", "column")).to_series()

        def place() -> Positions:
            centres = brief.grid.centres(*cells.places(np.arange(cells.size)))
            return Positions(*centres, brief.grid.crs)

        return Pois(values, np.broadcast_to(1.0, cells.size), name, place), self.open_cells

    @property
    def open_cells(self) -> CellTargets:
        return CellTargets.of(self.landscape, self.study_area.watched, are_open=True)

    @property
    def private_cells(self) -> CellTargets:
        return CellTargets.of(self.landscape, self.study_area.private)

    def given_pois(self, rows: Rows) -> tuple[Pois, PointTargets]:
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
        return pois, PointTargets.at(self.landscape, points)

    def in_private(self, x: Floats, y: Floats) -> Bools:
        """Which points lie in a private zone or on its border."""
        return touching(np.column_stack([x, y]), self.brief.regions.private_zones, 0.01)

    def positions(self, cameras: pl.DataFrame) -> Positions:
        """Where cameras stand; given sites keep the very coordinates that they came with."""
        sites = self.brief.sites
        if sites is not None and sites.positions.georeferenced and self.brief.existing is None:
            return sites.positions.take(cameras["row"].to_numpy())
        return Positions(cameras["x"].to_numpy(), cameras["y"].to_numpy(), self.brief.grid.crs)

    def trace_in_time(
        self,
        cameras: pl.DataFrame,
        targets: PointTargets | CellTargets,
        needed: Bools,
        *,
        as_pairs: bool,
    ) -> tuple[Ints, Runs]:
        """The rows of the cameras that were traced before time ran out, and what they see."""
        placed = SiteCameras(self.sight, cameras, self.context)
        if (sites := self.brief.sites) is not None:
            adrift = np.isin(
                np.arange(len(sites)), cameras["row"].filter(~placed.tracer.standing).drop_nulls()
            )
            _name(sites, adrift, "outside the city's data or on no-data, and see nothing")
        sightings = placed.see(targets, self.brief.sources, needed, as_pairs=as_pairs)
        if len(traced := np.flatnonzero(sightings.traced)) == len(cameras):
            return traced, sightings.runs
        self.context.warn(
            f"Time ran out with {len(traced):,} of {len(cameras):,} sites traced, an even "
            "sample. The others are left out of the result. Raise time_limit or cell_size, "
            "or use fewer sites."
        )
        return traced, sightings.runs.among(traced)

    def trace(self, cameras: pl.DataFrame, targets: PointTargets | CellTargets) -> Runs:
        return SiteCameras(self.sight, cameras, self.context).see(targets, self.brief.sources).runs

    def with_private_area(self, cameras: pl.DataFrame) -> pl.DataFrame:
        """Add `private_area`, the square metres of private zones that each camera sees."""
        cells = np.zeros(len(cameras))
        if self.study_area.private.size:
            cells += self.trace(cameras, self.private_cells).sizes
        return cameras.with_columns(private_area=cells * self.brief.grid.cell_area)


def _name(rows: Rows, which: Bools, state: str) -> None:
    if which.any():
        rows.origin.warn(
            f"{which.sum():,} row(s) are {state}: {listed(rows.frame['id'].filter(which))}."
        )
