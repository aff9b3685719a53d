"""Where cameras could go: roof corners and edges, and poles along roads.

A mount's id is its kind and its position to the metre, so it names the same spot in every run.
"""

from __future__ import annotations

import numpy as np
import polars as pl
import shapely
from scipy import ndimage
from scipy.sparse import csgraph, csr_array

from sightplan.city.landscape import HEADROOM, ON_WALL, Landscape
from sightplan.city.sheets import cut
from sightplan.core.arrays import Bools, Floats, Ints, Shapes
from sightplan.core.parallel import Mapper, joined
from sightplan.geo.outlines import Outlines, rings_of
from sightplan.geo.thinning import thinned

CORNER_TURN = np.radians(30)
_KINDS, _POLE, _CORNER = ("pole", "corner", "edge"), 0, 1
_FOOTPRINTS_AT_ONCE = 4000
_DETAIL = 0.25
"""Metres; smaller jogs in an outline make no corners."""


def generate_mounts(
    landscape: Landscape, roads: Shapes, spacing: float, mapper: Mapper, *, roofs: bool
) -> pl.DataFrame:
    """A row for each mount: `id`, `mount_type`, `x` and `y`. `mapper` works through the roofs."""
    found = [_poles(landscape, roads, spacing)]
    if roofs:
        on_roofs = _on_surface if landscape.has_surface else _on_footprints
        found.insert(0, on_roofs(landscape, spacing, mapper))
    metres = (pl.col("x", "y") + 0.5).floor().cast(pl.Int64)
    return pl.concat(found).with_columns(id=pl.concat_str("mount_type", metres, separator="-"))


def outline_points(polygons: Shapes, spacing: float) -> tuple[Floats, Floats, Floats, Ints]:
    """The corners of anticlockwise polygons, and points at most `spacing` apart between them.

    With each comes the unit vector outwards, the turn there in radians, and its polygon.
    """
    corners, sizes, polygon = rings_of(shapely.segmentize(polygons, spacing * (1 + 1e-9)))
    ring = np.repeat(np.arange(len(sizes)), sizes)
    is_side = ring[:-1] == ring[1:]
    points, ring = corners[:-1][is_side], ring[:-1][is_side]
    leaving = np.diff(corners[:, 0] + 1j * corners[:, 1])[is_side]
    arriving = np.roll(leaving, 1)
    arriving[np.diff(ring, prepend=-1) > 0] = leaving[np.diff(ring, append=len(sizes)) > 0]
    turn = np.angle(leaving * arriving.conj())
    outwards = np.exp(1j * (np.angle(arriving) + turn / 2 - np.pi / 2))
    return points, np.column_stack([outwards.real, outwards.imag]), turn, polygon[ring]


def _on_footprints(landscape: Landscape, spacing: float, mapper: Mapper) -> pl.DataFrame:
    """Along the outlines of whole blocks, since a party wall overlooks no street."""

    def along(footprints: Shapes) -> tuple[Floats, Bools, Floats]:
        points, turn = _along_blocks(footprints, spacing)
        return points, turn > CORNER_TURN, landscape.stand(*points.T, edge_is_roof=True)[:, 2]

    points, is_corner, roof = joined(mapper(along, _neighbourhoods(landscape)))
    # Corners see the most, and of two close corners the higher does.
    rank = pl.DataFrame([~is_corner, -roof.round(1), *points.round(2).T[::-1]], orient="col")
    order = rank.select(pl.arg_sort_by(rank.columns, maintain_order=True)).to_series().to_numpy()
    return _thinned(points[order], _CORNER + ~is_corner[order], np.full(len(points), spacing / 2))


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


def _on_surface(landscape: Landscape, spacing: float, mapper: Mapper) -> pl.DataFrame:
    """The cells that stand over open ground; only near footprints, if any tell roofs from trees."""
    grid, sheets = landscape.grid, (landscape.tops, landscape.open_ground)

    def edges(band: range) -> tuple[Floats, Bools, Floats]:
        around, own = grid.around(band, 1)
        tops, open_ground = (cut(sheet, around) for sheet in sheets)
        street = ndimage.minimum_filter(np.where(open_ground, tops, np.inf), 3)
        on_edge = ~open_ground & (tops - street >= HEADROOM)
        if len(landscape.footprints):
            on_edge &= ndimage.binary_dilation(landscape.built(around))
        rows, columns = np.nonzero(on_edge[own])
        beside = ndimage.convolve(open_ground.astype(np.int8), np.ones((3, 3)), mode="nearest")
        points = np.column_stack(grid.centres(band.start + rows, columns))
        return points, beside[own][rows, columns] >= 5, tops[own][rows, columns]

    points, is_corner, roof = joined(mapper(edges, grid.bands()))
    order, apart = np.lexsort((-roof, ~is_corner)), np.where(is_corner, 0.5, 0.75) * spacing
    return _thinned(points[order], _CORNER + ~is_corner[order], apart[order])


def _poles(landscape: Landscape, roads: Shapes, spacing: float) -> pl.DataFrame:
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
    count = int(free.sum())
    return _thinned(points[free], np.full(count, _POLE), np.full(count, spacing / 2))


def _thinned(points: Floats, kinds: Ints, apart: Floats) -> pl.DataFrame:
    keep = thinned(points, apart)
    columns = {
        "x": points[keep, 0],
        "y": points[keep, 1],
        "mount_type": pl.Series(_KINDS).gather(kinds[keep]),
    }
    return pl.DataFrame(columns).sort("x", "y")
