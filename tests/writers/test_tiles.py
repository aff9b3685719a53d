import mapbox_vector_tile
import numpy as np
import polars as pl
import pyogrio
import pyproj
import pytest
import shapely

from sightplan.core.outputs import Layer
from sightplan.writers import tiles
from sightplan.writers.tiles import Tile, to_tile

# Central Helsinki: 24.9390 to 24.9609 east, 60.1634 to 60.1743 north.
HELSINKI = Tile(14, 9327, 4742)
TO_MERCATOR = pyproj.Transformer.from_crs(4326, 3857, always_xy=True)


def tile_of(shapes, tile=HELSINKI, **columns):
    rows = pl.DataFrame(columns or {"n": range(len(shapes))})
    layer = Layer(rows, np.array(shapes, dtype=object), georeferenced=True)
    return to_tile("views", [(layer, range(1, len(shapes) + 1))], tile)


def decoded(content):
    options = {"y_coord_down": True}
    return mapbox_vector_tile.decode(content, default_options=options)["views"]["features"]


def test_gdal_finds_a_shape_where_it_lies_with_its_hole(tmp_path):
    yard = shapely.box(24.942, 60.165, 24.95, 60.17) - shapely.box(24.944, 60.166, 24.946, 60.168)
    path = tmp_path / "14-9327-4742.pbf"
    path.write_bytes(tile_of([yard]))
    (read,) = shapely.from_wkb(pyogrio.raw.read(path, "views")[2])
    true = shapely.transform(yard, TO_MERCATOR.transform, interleaved=False)
    assert shapely.hausdorff_distance(read, true) < 0.6
    assert read.area == pytest.approx(true.area, rel=0.002)


def test_properties_keep_their_types_and_a_feature_its_number():
    at = shapely.Point(24.95, 60.17)
    content = tile_of([None, at], id=["a", "007"], on=[False, True], n=[1, None], x=[0.5, 2.5])
    (feature,) = decoded(content)
    assert (feature["id"], feature["properties"]) == (2, {"id": "007", "on": True, "x": 2.5})


def test_a_long_line_is_cut_just_beyond_the_edge():
    (feature,) = decoded(tile_of([shapely.LineString([(20, 60.17), (30, 60.17)])]))
    assert [x for x, _ in feature["geometry"]["coordinates"]] == [-64, 4160]


@pytest.mark.parametrize("shapes", [[], [None], [shapely.box(10, 10, 11, 11)]])
def test_a_tile_with_nothing_to_show_is_empty(shapes):
    assert tile_of(shapes) == b""


def test_specks_and_crossed_outlines_stay_and_are_valid():
    bow = shapely.Polygon([(0, 0), (20, 20), (20, 0), (0, 20)])
    small = shapely.box(24.95, 60.17, 24.9501, 60.1701)
    features = decoded(tile_of([bow, small, shapely.LineString(small.exterior)], Tile(0, 0, 0)))
    shapes = [shapely.geometry.shape(feature["geometry"]) for feature in features]
    assert shapely.get_dimensions(shapes).tolist() == [2, 2, 1]
    assert shapely.is_valid(shapes).all()


def test_a_crowded_tile_is_thinned_where_it_is_crowded(monkeypatch):
    monkeypatch.setattr(tiles, "MOST_FEATURES", 100)
    crowd = np.random.default_rng(0).uniform([24.94, 60.165], [24.945, 60.167], (3000, 2))
    points = shapely.points([*crowd, (24.958, 60.173)])
    runs = [
        (Layer(pl.DataFrame({"n": part}), points[part], georeferenced=True), part + 1)
        for part in np.array_split(np.arange(len(points)), 4)
    ]
    features = decoded(to_tile("views", runs, HELSINKI))
    assert 40 < len(features) <= 100
    assert features[-1]["id"] == 3001
    assert all(feature["id"] == feature["properties"]["n"] + 1 for feature in features)
