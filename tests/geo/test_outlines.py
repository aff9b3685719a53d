"""Footprints as arrays, against GEOS, GDAL and SciPy."""

import numpy as np
import pytest
import shapely
from scipy import ndimage

from sightplan.city import painting
from sightplan.city.grid import Grid
from sightplan.geo.outlines import Outlines

GRID = Grid(0, 60, 2, 2, 30, 35, None)


def polygons(seed):
    """Some reach past the grid, one has a hole, and on odd seeds corners lie on cells' centres."""
    rng = np.random.default_rng(seed)
    corners = rng.uniform(0, 65, (12, 1, 2)) + rng.uniform(-9, 9, (12, 6, 2))
    hulls = shapely.convex_hull(shapely.multipoints(corners.round() if seed % 2 else corners))
    yard = shapely.box(21, 21, 41, 41) - shapely.box(25, 25, 35, 35)
    shapes = np.append(hulls, yard)
    return np.where(rng.random(len(shapes)) < 0.5, shapely.reverse(shapes), shapes)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("margin", [0, 0.05, 3.1])
def test_points_are_near_the_shapes_that_geos_finds(seed, margin):
    shapes, rng = polygons(seed), np.random.default_rng(seed)
    points = np.vstack([rng.uniform(-5, 70, (500, 2)), shapely.get_coordinates(shapes)])
    expected = shapely.STRtree(shapes).query(shapely.points(points), "dwithin", margin)
    assert set(zip(*Outlines.of(shapes).near(points, margin), strict=True)) == set(
        map(tuple, expected.T)
    )
    lines, widths = shapely.get_exterior_ring(shapes), rng.uniform(0.1, 3, len(shapes))
    near = shapely.dwithin(shapely.points(points)[:, None], lines, widths + margin).any(axis=1)
    assert set(Outlines.along(lines, widths).near(points, margin)[0]) == set(np.flatnonzero(near))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("rows", [range(30), range(7, 19)])
def test_footprints_are_painted_where_gdal_burns_them(seed, rows):
    shapes = polygons(seed)
    outlines, order = Outlines.of(shapes), np.arange(len(shapes))
    painted = painting.filled(outlines, order, order * 1.0, GRID, rows)
    np.testing.assert_array_equal(painted, GRID.burn(shapes, order, np.nan)[rows])
    rims = GRID.inside(shapely.get_exterior_ring(shapely.orient_polygons(shapes, exterior_cw=True)))
    assert (painting.rimmed(outlines, GRID, rows) == rims[rows]).all()


@pytest.mark.parametrize("metres", [0, 3, 10, 500])
def test_widening_reaches_the_cells_within_the_distance(metres):
    grid, marked = Grid(0, 0, 2, 3, 30, 35, None), np.random.default_rng(0).random((30, 35)) < 0.01
    expected = ndimage.distance_transform_edt(~marked, (3, 2)) <= metres
    assert (painting.widened(marked, metres, grid) == expected).all()
