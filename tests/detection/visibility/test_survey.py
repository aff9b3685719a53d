"""Coordinate systems, units, gaps and limits."""

import json
import re
import zipfile

import numpy as np
import pyogrio
import pytest
import shapely
from affine import Affine
from pyproj import Geod

from sightplan.core.context import Context
from sightplan.core.crs import LON_LAT, transformer
from sightplan.core.errors import InvalidInput, LimitExceeded
from sightplan.core.limits import Limits
from sightplan.geo.positions import reproject
from tests.detection.visibility.towns import (
    NORTH,
    UTM,
    WEST,
    at_cell,
    block,
    collection,
    counts,
    geotiff,
    pending_scene,
    points,
    properties,
    scene,
    seen,
    viewshed,
)

FOOT = 0.3048006096
LON, LAT = -73.98, 40.75


def east_of(metres, **fields):
    lon, lat, _ = Geod(ellps="WGS84").fwd(LON, LAT, 90, metres)
    return {"id": str(metres), "lon": lon, "lat": lat, **fields}


# From 10 m up, a 5 m wall between 18 and 22 m away hides the ground out to 44 m.
SHADOW_SITES = [east_of(0, height=10, range=60)]
SHADOW_POIS = [east_of(metres) for metres in (10, 26, 39, 50, 58, 62)]
SHADOW_SEEN = {"10", "50", "58"}


@pytest.mark.parametrize(
    ("crs", "cell", "metres_a_unit"),
    [
        ("EPSG:32618", (1, 1), 1),
        ("EPSG:32618", (0.5, 2), 1),
        ("EPSG:2263", (3, 3), FOOT),
        ("EPSG:3857", (1, 1), 1),
        (LON_LAT, (1e-5, 1e-5), 1),
    ],
)
def test_ranges_and_heights_are_metres_on_any_raster(crs, cell, metres_a_unit, tmp_path):
    x, y = transformer(LON_LAT, crs).transform(LON, LAT)
    corner = x - 20.5 * cell[0], y + 20.5 * cell[1]
    rows, columns = np.indices((41, 180)) + 0.5
    lon, lat = transformer(crs, LON_LAT).transform(
        corner[0] + columns * cell[0], corner[1] - rows * cell[1]
    )
    metres = Geod(ellps="WGS84").inv(np.full_like(lon, LON), np.full_like(lon, LAT), lon, lat)[2]
    z = np.where(abs(metres - 20) < 2, 105, 100) / metres_a_unit
    surface = geotiff(tmp_path / "z.tif", z, cell, corner, crs)
    assert seen(SHADOW_SITES, SHADOW_POIS, surface=surface, target_height=0) == SHADOW_SEEN


@pytest.mark.parametrize("form", ["zip", "gpkg", "geojson"])
@pytest.mark.parametrize("fields", [{"HEIGHT": 5.0}, {"floors": 2.0}])
def test_footprints_come_in_any_format_and_system(form, fields, tmp_path):
    x, y = transformer(LON_LAT, "EPSG:32618").transform(LON, LAT)
    wall = np.array([shapely.box(x + 18, y - 9, x + 22, y + 9)])
    path = tmp_path / f"town.{form}"
    if form == "geojson":
        path.write_text(json.dumps(collection((reproject(wall, "EPSG:32618", LON_LAT)[0], fields))))
    else:
        target = path.with_suffix(".shp") if form == "zip" else path
        shapes = shapely.to_wkb(reproject(wall, "EPSG:32618", "EPSG:2263"))
        # Heights are in the unit of the coordinates.
        values = [np.array([v / 0.3048 if k == "HEIGHT" else v]) for k, v in fields.items()]
        pyogrio.raw.write(
            target, shapes, values, list(fields), crs="EPSG:2263", geometry_type="Polygon"
        )
    if form == "zip":
        parts = list(tmp_path.iterdir())
        with zipfile.ZipFile(path, "w") as archive:
            for part in parts:
                archive.write(part, part.name)
    city = {"buildings": {"file": str(path)}, "floor_height": 2.5, "target_height": 0}
    assert seen(SHADOW_SITES, SHADOW_POIS, **city) == SHADOW_SEEN


def test_a_building_stands_on_coarser_terrain_and_adds_to_a_surface(tmp_path):
    slope = 50 + 0.1 * (np.arange(100) + 0.5) * np.ones((40, 1))
    coarse = 50 + 0.1 * (np.arange(10) * 10 + 5) * np.ones((4, 1))
    terrain = geotiff(tmp_path / "terrain.tif", coarse, (10, 10))
    surface = geotiff(tmp_path / "surface.tif", slope)
    wall = collection(block(WEST + 28, NORTH - 30, WEST + 32, NORTH - 10, height=5))
    pois = [at_cell(20, 10 + metres, id=metres) for metres in (10, 26, 35, 54)]
    for rasters in (
        {"terrain": terrain},
        {"surface": surface},
        {"terrain": terrain, "surface": surface},
    ):
        site = at_cell(20, 10, height=10)
        assert seen([site], pois, crs=UTM, buildings=wall, target_height=0, **rasters) == {
            "10",
            "54",
        }


def test_a_raster_that_is_south_up_or_resampled_keeps_its_walls(tmp_path):
    z = np.zeros((80, 40))
    z[28:32] = 5
    upright = geotiff(tmp_path / "a.tif", z)
    flipped = geotiff(tmp_path / "b.tif", z[::-1], transform=Affine(1, 0, WEST, 0, 1, NORTH - 80))
    pois = [at_cell(10 + metres, 20, id=metres) for metres in (10, 26, 34, 52)]
    for surface, cell_size in ((flipped, None), (upright, 0.4), (upright, 2), (upright, 4)):
        city = {"surface": surface, "cell_size": cell_size, "target_height": 0}
        assert seen([at_cell(10, 20, height=10)], pois, crs=UTM, **city) == {"10", "52"}


def test_a_tiny_range_the_border_and_the_outside_are_all_handled(tmp_path):
    surface = geotiff(tmp_path / "z.tif", np.arange(100).reshape(10, 10) / 100)
    sites = [
        at_cell(5, 5, id="tiny", range=0.1),
        {"id": "corner", "x": WEST + 10, "y": NORTH - 10},
        {"id": "astray", "x": WEST - 5, "y": NORTH},
    ]
    results = viewshed(sites, crs=UTM, surface=surface)
    assert [site["seen_area"] for site in properties(results["sites"])] == [1, 100, 0]
    assert re.search("outside.*'astray'", results["summary"]["warnings"][0])
    with pytest.raises(InvalidInput, match=r"'astray'.*outside"):
        viewshed(sites[2:], crs=UTM, surface=surface)


@pytest.mark.parametrize(("gap", "declared"), [(-9999, -9999), (-9999, None), (500, 500)])
def test_no_data_is_neither_a_pit_nor_a_wall_and_is_warned_of(gap, declared, tmp_path):
    z = np.full((9, 30), 20.0)
    z[:, 10:13] = gap
    sites = [at_cell(4, 2, id="good"), at_cell(4, 11, id="in-gap")]
    results = viewshed(sites, crs=UTM, surface=geotiff(tmp_path / "z.tif", z, nodata=declared))
    assert (counts(results).mask == (z == gap)).all()
    assert (counts(results) == 1).all()
    assert re.search("27 of 270 cells have no data.*'in-gap'", str(results["summary"]["warnings"]))


def test_a_grid_past_the_limit_is_refused_on_reading_with_a_size_that_fits(tmp_path):
    surface = geotiff(tmp_path / "z.tif", np.zeros((100, 100)))
    small = Limits(max_grid_cells=1000)
    with pytest.raises(LimitExceeded, match=r"10,000 cells.*cell_size of 4 would fit"):
        pending_scene(Context(limits=small), surface=surface)
    pending_scene(Context(limits=small), surface=surface, cell_size=4)
    pending_scene(
        Context(limits=small),
        surface=surface,
        camera={"range": 5},
        area=[WEST, NORTH - 20, WEST + 20, NORTH],
    )


def test_flat_ground_may_have_more_cells_unless_each_is_to_be_listed():
    town = {"buildings": collection(block(0, 0, 9, 8, height=7)), "area": [0, 0, 60, 50]}
    town, small = town | {"cell_size": 1}, Limits(max_grid_cells=1000)
    with pytest.raises(LimitExceeded, match=r"3,000 cells.*outputs without `pois`"):
        pending_scene(Context(limits=small), **town)
    assert len(scene(Context(limits=small, outputs=["sites"]), **town).pois) == 3000 - 72
    with pytest.raises(LimitExceeded, match=r"12,000 cells.*cell_size of 1 would fit"):
        pending_scene(Context(limits=small, outputs=["sites"]), **town | {"cell_size": 0.5})


def test_footprints_in_metres_that_pass_for_degrees_are_refused():
    buildings = collection(block(0, 0, 20, 20, height=9)) | {
        "crs": {"type": "name", "properties": {"name": "EPSG:4326"}}
    }
    with pytest.raises(InvalidInput, match="Metres may have been read as degrees"):
        pending_scene(buildings=buildings)


def test_too_many_pairs_are_refused_with_advice():
    with pytest.raises(LimitExceeded, match="Try a cell_size of"):
        scene(
            Context(limits=Limits(max_pairs=999)), buildings=collection(block(0, 0, 9, 8, height=7))
        )


def test_missing_heights_take_the_median_or_the_default():
    rows = [block(0, 0, 9, 9, height=30), block(20, 0, 29, 9, height=0), block(40, 0, 49, 9)]

    def heights(rows, **options):
        results = viewshed([{"x": 15, "y": 5}], buildings=collection(*rows), **options)
        return [row["height"] for row in properties(results["buildings"])]

    assert heights(rows) == [30, 30, 30]
    assert heights(rows, default_height=6, height_unit="feet") == pytest.approx([9.144, 6, 6])
    with pytest.raises(InvalidInput, match="default_height"):
        heights(rows[1:])


def test_a_twisted_footprint_is_mended_and_a_line_is_left_out():
    bow_tie = shapely.Polygon([(10, -5), (20, 5), (20, -5), (10, 5)])
    buildings = collection(
        (bow_tie, {"height": 9}), (shapely.LineString([(0, 1), (1, 1)]), {"height": 9})
    )
    results = viewshed([{"x": 0, "y": 0}], points(a=(30, 1), b=(0, 9)), buildings=buildings)
    assert [pair["poi"] for pair in results["pairs"]] == ["b"]
    assert "1 row(s) without a polygon" in results["summary"]["warnings"][0]


@pytest.mark.parametrize(
    ("detection", "message"),
    [
        ({"buildings": None}, "needs `buildings`"),
        ({"area": [9, 0, 0, 9]}, "west < east"),
        ({"area": [1, 2, 3]}, "at least 4"),
        ({"area": [9e5, 9e5, 10e5, 10e5]}, "outside the city"),
        ({"area": {"type": "Polygon", "coordinates": [[1, 2]]}}, "not those of a GeoJSON polygon"),
        ({"area": {"bbox": [0, 0, 9, 9], "crs": "nowhere"}}, "not a known coordinate system"),
        ({"buildings": [{"x": 1, "y": 1, "height": 3}]}, "no row has a polygon"),
        ({"entrances": [{"lon": 4, "lat": 50}]}, "Set their `crs`"),
    ],
)
def test_bad_input_is_named(detection, message):
    with pytest.raises(InvalidInput, match=re.escape(message)):
        viewshed(
            [{"x": 0, "y": 0}], **{"buildings": collection(block(5, 5, 9, 9, height=3))} | detection
        )
