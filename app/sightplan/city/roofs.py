"""Where cameras could go: roof corners and edges, and poles along roads.

A mount's id is its kind and its position to the metre, so it names the same spot in every run.
"""

from __future__ import annotations

import numpy as np
import polars as pl
import shapely
from scipy import ndimage
from scipy.sparse import csgraph, csr_array

from sightplan.arrays import Floats, Ints, Shapes
from sightplan.city.landscape import HEADROOM, ON_WALL, Landscape
from sightplan.geo.outlines import Outlines, rings_of
from sightplan.geo.thinning import thinned
from sightplan.parallel import in_parallel

CORNER_TURN = np.radians(30)
_FOOTPRINTS_AT_ONCE = 4000
_DETAIL = 0.25
"""Metres; smaller jogs in an outline make no corners."""


def generate_mounts(
    landscape: Landscape, roads: Shapes, spacing: float, *, roofs: bool
) -> pl.DataFrame:
    """A row for each mount: `id`, `mount_type`, `x` and `y`."""
    found = [_poles(landscape, roads, spacing)]
    if roofs:
        on_roofs = _on_surface if landscape.has_surface else _on_footprints
        found.insert(0, on_roofs(landscape, spacing))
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


def _on_footprints(landscape: Landscape, spacing: float) -> pl.DataFrame:
    """Along the outlines of whole blocks, since a party wall overlooks no street."""
    found = in_parallel(lambda part: _along_blocks(part, spacing), _neighbourhoods(landscape))
    points, turn = (np.concatenate(parts) for parts in zip(*found, strict=True))
    is_corner = turn > CORNER_TURN
    roof = landscape.stand(*points.T, edge_is_roof=True)[:, 2]
    # Corners see the most, and of two close corners the higher does.
    order = np.lexsort((*points.round(2).T, -roof.round(1), ~is_corner))
    kinds = np.where(is_corner, "corner", "edge")
    return _thinned(points[order], kinds[order], np.full(len(points), spacing / 2))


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


def _on_surface(landscape: Landscape, spacing: float) -> pl.DataFrame:
    """The cells that stand over open ground; only near footprints, if any tell roofs from trees."""
    tops, open_ground = landscape.tops, landscape.open_ground
    street = ndimage.minimum_filter(np.where(open_ground, tops, np.inf), 3)
    on_edge = ~open_ground & (tops - street >= HEADROOM)
    if len(landscape.footprints):
        on_edge &= ndimage.binary_dilation(landscape.built())
    rows, columns = np.nonzero(on_edge)
    around = ndimage.convolve(open_ground.astype(np.int8), np.ones((3, 3)), mode="nearest")
    is_corner = around[rows, columns] >= 5
    order = np.lexsort((-tops[rows, columns], ~is_corner))
    points = np.column_stack(landscape.grid.centres(rows, columns))
    kinds, apart = np.where(is_corner, "corner", "edge"), np.where(is_corner, 0.5, 0.75) * spacing
    return _thinned(points[order], kinds[order], apart[order])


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
    return _thinned(points[free], np.full(count, "pole"), np.full(count, spacing / 2))


def _thinned(points: Floats, kinds: Shapes, apart: Floats) -> pl.DataFrame:
    keep = thinned(points, apart)
    columns = {"x": points[keep, 0], "y": points[keep, 1], "mount_type": kinds[keep].tolist()}
    return pl.DataFrame(columns, schema_overrides={"mount_type": pl.String}).sort("x", "y")
