"""The kernels against slow oracles that share no code with them."""

from fractions import Fraction

import numpy as np
import pytest
import shapely
from scipy import ndimage

from tests.detection.visibility.towns import (
    UTM,
    at_cell,
    block,
    collection,
    counts,
    geotiff,
    points,
    seen,
    viewshed,
)

HALF = Fraction(1, 2)


def clears_prisms(eye, target, prisms):
    """Cut the line with each footprint, and compare its height there with the roof's."""
    line = shapely.LineString([eye[:2], target[:2]])
    for footprint, roof in prisms:
        for point in shapely.points(shapely.get_coordinates(line.intersection(footprint))):
            if eye[2] + line.project(point, normalized=True) * (target[2] - eye[2]) < roof - 1e-3:
                return False
    return True


def standing(x, y, lift, prisms):
    roofs = [roof for footprint, roof in prisms if footprint.intersects(shapely.Point(x, y))]
    return x, y, max(roofs, default=0) + lift


@pytest.mark.parametrize("seed", range(4))
def test_footprints_hide_exactly_what_their_prisms_do(seed):
    random = np.random.default_rng(seed)
    yard = shapely.box(20, 20, 40, 40) - shapely.box(25, 25, 35, 35) - shapely.box(30, 30, 41, 32)
    shapes = [
        yard,
        *(
            shapely.multipoints(c + random.uniform(-9, 9, (5, 2))).convex_hull
            for c in random.uniform(0, 60, (6, 2))
        ),
    ]
    prisms = list(zip(shapes, random.uniform(2, 15, len(shapes)), strict=True))
    sites = np.c_[random.uniform(0, 60, (4, 2)), random.uniform(1, 25, 4)]
    pois = random.uniform(0, 60, (120, 2))
    outlines = shapely.union_all(shapely.boundary(shapes))
    pois = pois[shapely.distance(shapely.points(pois), outlines) > 0.06]
    results = viewshed(
        [{"x": x, "y": y, "height": height} for x, y, height in sites],
        [{"x": x, "y": y} for x, y in pois],
        buildings=collection(*((shape, {"height": roof}) for shape, roof in prisms)),
    )
    expected = {
        (str(s), str(p))
        for s, site in enumerate(sites)
        for p, poi in enumerate(pois)
        if clears_prisms(standing(*site, prisms), standing(*poi, 1.5, prisms), prisms)
    }
    assert 0 < len(expected) < len(sites) * len(pois)
    assert {(pair["site"], pair["poi"]) for pair in results["pairs"]} == expected


def clears_cells(z, sheer, start, end, eye, target):
    """The documented surface, in exact fractions: every box and every crossing is tried."""
    (r0, c0), (r1, c1) = start, end
    if abs(r1 - r0) > abs(c1 - c0):
        return clears_cells(z.T, sheer.T, (c0, r0), (c1, r1), eye, target)

    def height(t):
        return eye + float(t) * (target - eye) + 1e-3

    def span(middle, origin, change):
        if not change:
            return (0, 1) if middle == origin else (1, 0)
        return sorted((middle + side - origin) / change for side in (-HALF, HALF))

    for column in range(min(c0, c1) + 1, max(c0, c1)):
        t = Fraction(column - c0, c1 - c0)
        row = r0 + t * (r1 - r0)
        pair = [int(row), -int(-row // 1)]
        low, high = z[pair, column]
        level = min(low, high) if sheer[pair, column].any() else low + (high - low) * (row % 1)
        if level > height(t):
            return False
    touched = []
    for row, column in np.argwhere(sheer).tolist():
        if (row, column) not in (start, end) and min(c0, c1) <= column <= max(c0, c1):
            (a, b), (c, d) = span(row, r0, r1 - r0), span(column, c0, c1 - c0)
            enters, leaves = max(a, c, 0), min(b, d, 1)
            if enters <= leaves and z[row, column] > min(height(enters), height(leaves)):
                if enters < leaves or enters in touched:
                    return False
                touched.append(enters)
    return True


@pytest.mark.parametrize("seed", range(6))
def test_a_surface_hides_exactly_what_its_slopes_and_boxes_do(seed, tmp_path):
    random = np.random.default_rng(seed)
    z = 6 * ndimage.gaussian_filter(random.normal(size=(15, 19)), 1.5)
    spikes = np.where(random.random(z.shape) < 0.05, random.uniform(2, 7, z.shape), 0)
    z = (z + spikes).astype("float32")
    padded = np.pad(z, 1, mode="edge")
    lowest = np.min([np.roll(padded, s, axis) for s in (1, -1) for axis in (0, 1)], axis=0)
    sheer = z - lowest[1:-1, 1:-1] > 1.5
    site, lift = tuple(random.choice(np.argwhere(~sheer)).tolist()), [0, 1.5][seed % 2]
    eye, cells = float(z[site]) + 1 + seed, list(np.ndindex(z.shape))
    expected = [clears_cells(z, sheer, site, cell, eye, z[cell] + lift) for cell in cells]
    results = viewshed(
        [at_cell(*site, height=1 + seed)],
        [at_cell(*cell) for cell in cells],
        UTM,
        surface=geotiff(tmp_path / "z.tif", z),
        target_height=lift,
    )
    assert not all(expected)
    assert counts(results).ravel().tolist() == expected
    assert [int(pair["poi"]) for pair in results["pairs"]] == np.flatnonzero(expected).tolist()


def test_the_sweep_agrees_with_walking_every_line_on_a_rough_city(tmp_path):
    random = np.random.default_rng(1)
    z = np.kron(random.choice([0, 0, 0, 6, 14], (15, 18)), np.ones((6, 6)))
    z = z + 30 * ndimage.gaussian_filter(random.normal(size=z.shape), 4)
    z[random.random(z.shape) < 0.01] = np.nan
    sites = [
        at_cell(*cell, range=20 + cell[0]) for cell in random.integers(0, 90, (12, 2)).tolist()
    ]
    pois = [at_cell(*cell) for cell in np.ndindex(z.shape)]
    results = viewshed(sites, pois, UTM, surface=geotiff(tmp_path / "z.tif", z))
    walked = [feature["properties"]["seen_by"] for feature in results["pois"]["features"]]
    assert counts(results).filled(0).ravel().tolist() == walked
    assert 0.2 < np.mean(np.array(walked) > 0) < 0.9


@pytest.mark.parametrize("cell", [(1, 1), (1, 2)])
def test_many_eyes_swept_together_see_what_each_line_does(cell, tmp_path):
    """With footprints on a high surface, and more eyes than go into one sweep."""
    random = np.random.default_rng(2)
    z = 3000 + np.kron(random.choice([0, 0, 0, 5], (10, 12)), np.ones((4, 4)))
    z = z + 10 * ndimage.gaussian_filter(random.normal(size=z.shape), 3)
    surface = geotiff(tmp_path / "z.tif", z, cell, (0, 40 * cell[1]), None)
    houses = [block(x, y, x + 5.3, y + 4.1, height=6) for x, y in random.uniform(3, 35, (6, 2))]
    sites = [
        {"x": x, "y": y * cell[1], "range": far, "height": far / 5}
        for x, y, far in random.uniform(0.1, 39.9, (75, 3))
    ]
    pois = [{"x": x + 0.5, "y": (39.5 - y) * cell[1]} for y, x in np.ndindex(z.shape)]
    results = viewshed(sites, pois, surface=surface, buildings=collection(*houses))
    walked = np.array([poi["properties"]["seen_by"] for poi in results["pois"]["features"]])
    # A point just inside a wall is a door, where a cell is roof.
    walls = shapely.union_all([shapely.boundary(house) for house, _ in houses])
    clear = shapely.distance(shapely.points([(p["x"], p["y"]) for p in pois]), walls) > 0.06
    assert (counts(results).ravel() == walked)[clear].all()
    assert walked.sum() > 5000


def test_falling_lines_past_many_footprints_reach_the_cells_that_they_clear():
    random = np.random.default_rng(5)
    corners = random.uniform(0, 60, (45, 1, 2)) + random.uniform(-3, 3, (45, 5, 2))
    shapes = shapely.convex_hull(shapely.multipoints(corners))
    prisms = list(zip(shapes, random.uniform(2, 9, len(shapes)), strict=True))
    results = viewshed(
        [{"x": 31.3, "y": 28.9, "height": 14}],
        buildings=collection(*((shape, {"height": roof}) for shape, roof in prisms)),
        area=[0, 0, 60, 60],
        cell_size=2,
    )
    eye, walls = standing(31.3, 28.9, 14, prisms), shapely.union_all(shapely.boundary(shapes))
    index, mapped = shapely.STRtree(shapes), counts(results)
    for row, column in np.ndindex(mapped.shape):
        x, y = 2 * column + 1, 59 - 2 * row
        near = [prisms[n] for n in index.query(shapely.LineString([eye[:2], (x, y)]), "intersects")]
        if walls.distance(shapely.Point(x, y)) > 0.06:
            assert mapped[row, column] == clears_prisms(eye, standing(x, y, 1.5, near), near)
    assert 0.3 < mapped.mean() < 0.95


@pytest.mark.parametrize("far", [5, 30])
def test_a_diagonal_wall_beside_the_eye_lets_no_line_through_its_corner(far, tmp_path):
    z = np.zeros((31, 31))
    z[14, 15] = z[15, 14] = 9
    site = at_cell(15, 15, height=2, range=far)
    mapped = counts(viewshed([site], crs=UTM, surface=geotiff(tmp_path / "z.tif", z)))
    assert np.diag(mapped)[12:19].tolist() == [0, 0, 0, 1, 1, 1, 1]


def test_terrain_agrees_with_dense_sampling_of_a_bilinear_surface(tmp_path):
    z = 400 * ndimage.gaussian_filter(np.random.default_rng(3).normal(size=(50, 50)), 3)
    rows, columns = np.indices(z.shape)
    t = np.linspace(0, 1, 300)[:, None, None]
    ground = ndimage.map_coordinates(z, [20 + t * (rows - 20), 31 + t * (columns - 31)], order=1)
    expected = (ground <= (1 - t) * (z[20, 31] + 30) + t * (z + 1.5)).all(axis=0)
    site = {"x": 315, "y": 295, "height": 30}
    terrain = geotiff(tmp_path / "z.tif", z, (10, 10), (0, 500), None)
    assert 0.1 < expected.mean() < 0.9
    assert (counts(viewshed([site], terrain=terrain)) == expected).mean() > 0.985


def test_it_agrees_with_the_grass_reference(shared):
    folder = shared / "data/grass-viewshed"
    expected = np.loadtxt(folder / "lake_viewshed.ascii", str, skiprows=6) != "*"
    site = {"x": 634720, "y": 216180, "height": 1.72}
    results = viewshed([site], surface={"file": str(folder / "elevation.ascii")}, target_height=0)
    assert (counts(results) == expected).mean() >= 0.993


@pytest.mark.parametrize("form", ["footprint", "surface"])
def test_a_camera_on_a_roof_edge_sees_the_street_but_not_through_its_building(form, tmp_path):
    z = np.zeros((60, 100))
    z[20:40, 40:60] = 20
    city = {"surface": geotiff(tmp_path / "z.tif", z, corner=(0, 60), crs=None)}
    if form == "footprint":
        city = {"buildings": collection(block(40, 20, 60, 40, height=20))}
    pois = points(below=(60.5, 30.5), beyond=(95, 35), along=(61.5, 2), behind=(35, 30))
    assert seen([{"x": 60, "y": 30.5, "height": 1}], pois, **city) == {"below", "beyond", "along"}


def test_a_camera_on_a_facade_and_a_door_are_blocked_only_by_the_building_behind():
    buildings = collection(block(0, 0, 20, 20, height=20))
    pois = points(street=(30, 10), back=(-5, 10), door=(20, 15), back_door=(0, 10))
    assert seen([{"x": 20.2, "y": 10}], pois, buildings=buildings) == {"street", "door"}
    assert seen([{"x": 10, "y": 10}], pois, buildings=buildings) == set()


def test_a_camera_on_a_spike_has_a_symmetric_viewshed(tmp_path):
    z = np.zeros((41, 41))
    z[20, 20] = 10
    z[[14, 26, 20, 20], [20, 20, 14, 26]] = 9
    surface = geotiff(tmp_path / "z.tif", z)
    view = counts(viewshed([at_cell(20, 20, range=19)], crs=UTM, surface=surface))
    assert view[21, 21] == view[20, 21] == 1 and view[20, 28] == 0
    for turned in (view.T, view[::-1], view[:, ::-1]):
        assert (view == turned).all()


def test_no_line_slips_through_a_diagonal_wall(tmp_path):
    surface = geotiff(tmp_path / "z.tif", 30 * np.eye(21))
    view = counts(viewshed([at_cell(14, 6)], crs=UTM, surface=surface))
    assert view[np.tril_indices(21, -1)].all()
    assert not view[np.triu_indices(21, 1)].any()


def door_is_seen(site, inside_by, *neighbours):
    hall = collection(block(0, 0, 40, 40, height=20), *neighbours)
    return bool(seen([site], points(door=(20, 40 - inside_by)), buildings=hall))


@pytest.mark.parametrize("inside_by", [-0.04, 0, 1e-7, 0.01, 0.049])
def test_a_door_just_inside_its_wall_is_seen_from_the_street_and_not_through_the_roof(inside_by):
    assert door_is_seen({"x": 20, "y": 60}, inside_by)
    assert door_is_seen({"x": -60, "y": 41}, inside_by)
    assert not door_is_seen({"x": 20, "y": 20}, inside_by)
    assert not door_is_seen({"x": 1, "y": 39.9}, inside_by)
    assert not door_is_seen({"x": 20, "y": -30, "height": 60}, inside_by)


@pytest.mark.parametrize("inside_by", [-0.03, 0, 0.03])
def test_a_point_on_a_party_wall_is_on_the_roof(inside_by):
    neighbour = block(0, 40, 40, 60, height=20)
    assert door_is_seen({"x": 20, "y": 50, "tilt_min": -20}, inside_by, neighbour)
    assert not door_is_seen({"x": 20, "y": 50, "tilt_max": -20}, inside_by, neighbour)
