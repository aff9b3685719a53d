"""The placements of the `visibility` model: roof corners and edges, and poles along roads."""

from __future__ import annotations

from functools import partial

import numpy as np
import polars as pl
import shapely
from scipy import ndimage
from scipy.sparse import csgraph, csr_array

from sightplan.city.landscape import HEADROOM, ON_WALL, Landscape
from sightplan.city.mounts.corners import CORNER_TURN, outline_points
from sightplan.city.mounts.generator import Placement, offered
from sightplan.city.sheets import cut
from sightplan.core.arrays import Bools, Floats, Shapes
from sightplan.geo.outlines import Outlines

_FOOTPRINTS_AT_ONCE = 4000
_DETAIL = 0.25
"""Metres; smaller jogs in an outline make no corners."""


def on_roofs(landscape: Landscape, spacing: float) -> Placement:
    """Corners see the most, and of two close corners the higher does."""
    return (_on_surface if landscape.has_surface else _on_footprints)(landscape, spacing)


def _types(is_corner: Bools) -> pl.Series:
    return pl.Series(["edge", "corner"]).gather(np.where(is_corner, 1, 0))


def _on_footprints(landscape: Landscape, spacing: float) -> Placement:
    """Along the outlines of whole blocks, since a party wall overlooks no street."""

    def along(footprints: Shapes) -> pl.DataFrame:
        points, turn = _along_blocks(footprints, spacing)
        is_corner, roof = turn > CORNER_TURN, landscape.stand(*points.T, edge_is_roof=True)[:, 2]
        x, y = points.round(2).T
        return offered(_types(is_corner), points, spacing / 2, ~is_corner, -roof.round(1), y, x)

    return Placement(_neighbourhoods(landscape), along)


def _neighbourhoods(landscape: Landscape) -> list[Shapes]:
    """The solid footprints, in parts of which no two touch."""
    index, count = landscape.outlines.buckets, len(landscape.footprints)
    start, others = index.touching(index.boxes)
    touching = csr_array((np.ones(len(others), dtype=bool), others, start), (count, count))
    cluster = csgraph.connected_components(touching, directed=False)[1]
    parts = 1 + count // _FOOTPRINTS_AT_ONCE
    part = cluster.astype(int) * parts // (cluster.max(initial=0) + 1)
    return [landscape.footprints[landscape.solid & (part == number)] for number in range(parts)]


def _along_blocks(footprints: Shapes, spacing: float) -> tuple[Floats, Floats]:
    """Points on the outlines, but for their inner corners, and the turn at each."""
    blocks = shapely.get_parts(shapely.disjoint_subset_union_all(footprints))
    blocks = shapely.orient_polygons(shapely.normalize(shapely.simplify(blocks, _DETAIL)))
    points, _, turn, _ = outline_points(blocks, spacing)
    points, turn = points[turn > -CORNER_TURN], turn[turn > -CORNER_TURN]
    # A simplified outline may stray from the roof, so each point goes back onto its footprint.
    astray = np.bincount(Outlines.of(footprints).near(points, 1e-9)[0], None, len(points)) == 0
    spots = shapely.points(points[astray])
    nearest = footprints[shapely.STRtree(footprints).nearest(spots)]
    points[astray] = shapely.get_coordinates(shapely.shortest_line(nearest, spots))[::2]
    return points, turn


def _on_surface(landscape: Landscape, spacing: float) -> Placement:
    """The cells that stand over open ground; only near footprints, if any tell roofs from trees."""
    grid, sheets = landscape.grid, (landscape.tops, landscape.open_ground)

    def edges(band: range) -> pl.DataFrame:
        around, own = grid.around(band, 1)
        tops, open_ground = (cut(sheet, around) for sheet in sheets)
        street = ndimage.minimum_filter(np.where(open_ground, tops, np.inf), 3)
        on_edge = ~open_ground & (tops - street >= HEADROOM)
        if len(landscape.footprints):
            on_edge &= ndimage.binary_dilation(landscape.built(around))
        rows, columns = np.nonzero(on_edge[own])
        beside = ndimage.convolve(open_ground.astype(np.int8), np.ones((3, 3)), mode="nearest")
        points = np.column_stack(grid.centres(band.start + rows, columns))
        is_corner, roof = beside[own][rows, columns] >= 5, tops[own][rows, columns]
        apart = np.where(is_corner, 0.5, 0.75) * spacing
        return offered(_types(is_corner), points, apart, ~is_corner, -roof)

    return Placement(grid.bands(), edges)


def along_roads(landscape: Landscape, roads: Shapes, spacing: float) -> Placement:
    return Placement([roads], partial(_poles, landscape, spacing))


def _poles(landscape: Landscape, spacing: float, roads: Shapes) -> pl.DataFrame:
    """At both ends of each stretch of road and evenly between, where that is open ground."""
    roads = roads[shapely.intersects(roads, shapely.box(*landscape.grid.bounds))]
    lines = (
        shapely.get_parts(shapely.line_merge(shapely.multilinestrings(roads)))
        if len(roads)
        else roads
    )
    gaps = np.ceil(shapely.length(lines) / spacing - 1e-6).clip(1).astype(int)
    line = np.repeat(np.arange(len(lines)), gaps + 1)
    share = (np.arange(len(line)) - np.searchsorted(line, line)) / gaps[line]
    junctions_first = np.argsort(share % 1 > 0, kind="stable")
    spots = shapely.line_interpolate_point(lines[line], share, normalized=True)[junctions_first]
    points = shapely.get_coordinates(spots)
    u, v, free = landscape.grid.locate(*points.T)
    free[landscape.outlines.near(points, ON_WALL)[0]] = False
    if landscape.has_surface:
        free &= landscape.open_ground[v.astype(int), u.astype(int)]
    return offered("pole", points[free], spacing / 2)
