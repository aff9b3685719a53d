"""Which cells a request is about, and what each is worth. All is worked out a band at a time."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from scipy.spatial import KDTree

from sightplan.city.cells import Cells
from sightplan.city.landscape import Landscape
from sightplan.city.layout import BUILT_UP
from sightplan.city.painting import rimmed, widened
from sightplan.city.sheets import cut
from sightplan.core.arrays import Bools, Floats
from sightplan.detection.visibility.brief import Brief

_APRON = 15.0


@dataclass(frozen=True)
class StudyArea:
    brief: Brief
    landscape: Landscape

    @cached_property
    def private(self) -> Cells:
        """The cells of private zones. A zone that is smaller than a cell still gets one."""
        grid, zones = self.brief.grid, self.brief.regions.private_zones
        u, v, on_grid = grid.locate(*shapely.get_coordinates(shapely.point_on_surface(zones)).T)
        row, column = v[on_grid].astype(int), u[on_grid].astype(int)

        def mask(rows: range) -> Bools:
            private, own = grid.band(rows).inside(zones), (row >= rows.start) & (row < rows.stop)
            private[row[own] - rows.start, column[own]] = True
            return private & self._known(rows)

        return Cells.where(grid, mask)

    @cached_property
    def area(self) -> Cells:
        """The cells that the request is about, roofs included."""
        return self._cells(self._area)

    @cached_property
    def watched(self) -> Cells:
        """The open ground of the area."""
        return self._cells(lambda rows: self._area(rows) & self.landscape.open_in(rows))

    def values(self) -> Floats:
        """Of the watched cells: land use, small polygons on top, times the nearest door's pull."""
        brief, values = self.brief, np.ones(self.watched.size)
        (polygons, weights), done = brief.land_use, 0
        order = np.argsort(-shapely.area(polygons), kind="stable")
        for rows in brief.grid.bands() if len(polygons) or brief.entrances else ():
            band, mask = brief.grid.band(rows), self.watched.mask(brief.grid, rows)
            own = band.burn(polygons[order], weights[order], 1.0)[mask]
            if brief.entrances:
                own *= self._pull(np.column_stack(band.centres(*np.nonzero(mask))))
            values[done : done + len(own)], done = own, done + len(own)
        return values

    def _cells(self, mask: Callable[[range], Bools]) -> Cells:
        _ = self.private, self.landscape.open_in(range(1))  # Made once, before the threads ask.
        return Cells.where(self.brief.grid, mask)

    def _pull(self, points: Floats) -> Floats:
        assert self.brief.entrances
        (doors, at_door), radius = self.brief.entrances, self.brief.options.entrance_radius
        tree = KDTree(np.column_stack([doors.x, doors.y])[doors.known])
        (metres, door), pull = tree.query(points, 1, 0, 2, radius), np.ones(len(points))
        near = metres < radius
        pull[near] += (at_door[doors.known][door[near]] - 1) * (1 - metres[near] / radius)
        return pull

    def _known(self, rows: range) -> Bools:
        return np.asarray(~np.isnan(cut(self.landscape.floor, rows)))

    def _area(self, rows: range) -> Bools:
        brief, survey = self.brief, self.brief.survey
        area = self._known(rows) & ~self.private.mask(brief.grid, rows)
        if len(brief.regions.area):
            area &= brief.grid.band(rows).inside(brief.regions.area)
        elif brief.sites is None and not survey.has_surface and len(survey.footprints):
            area &= self._built_up(rows)
        return area

    def _built_up(self, rows: range) -> Bools:
        """The gaps between buildings and a narrow apron round them, but not fields or the sea."""
        grid, landscape = self.brief.grid, self.landscape
        around, own = grid.around(rows, int(2 * BUILT_UP / grid.height) + 2)
        built = rimmed(landscape.outlines, grid, around) | landscape.built(around)
        built |= grid.band(around).inside(self.brief.roads)
        fields = np.pad(~widened(built, BUILT_UP, grid), 1, constant_values=True)
        inland = ~widened(fields, BUILT_UP - _APRON, grid)[1:-1, 1:-1]
        return inland[own]
