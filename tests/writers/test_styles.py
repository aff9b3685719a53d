import sqlite3
from contextlib import closing
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest
import shapely

from sightplan.core.outputs import Layer
from sightplan.export import export
from sightplan.writers.styles import channels
from sightplan.writers.themes import THEMES

CAMERAS = Layer(
    pl.DataFrame(
        {
            "id": ["new", "old", "turned"],
            "existing": [False, True, True],
            "turned": [False, False, True],
            "azimuth": [10.0, None, 200.0],
        }
    ),
    shapely.points([(2, 48), (2.001, 48), (2.002, 48)]),
    georeferenced=True,
)
METRE = 1 / 111_320


def folders(outputs):
    document = ElementTree.fromstring(export(outputs, "kml"))
    return {folder.findtext("{*}name"): folder for folder in document.iterfind(".//{*}Folder")}


def scattered(count, **columns):
    points = shapely.points(np.random.default_rng(0).uniform(2, 2.01, (count, 2)))
    return Layer(pl.DataFrame(columns), points, georeferenced=True)


def test_a_geopackage_has_a_default_style_whose_rule_sorts_the_features(tmp_path):
    path = tmp_path / "plan.gpkg"
    path.write_bytes(export({"cameras": CAMERAS}, "gpkg"))
    with closing(sqlite3.connect(path)) as file:
        (text,) = file.execute(
            "SELECT styleQML FROM layer_styles JOIN gpkg_geometry_columns"
            " ON f_table_name = table_name AND f_geometry_column = column_name WHERE useAsDefault"
        ).fetchone()
        renderer = ElementTree.fromstring(text).find("renderer-v2")
        classes = file.execute(f"SELECT {renderer.get('attr')} FROM cameras").fetchall()
    labels = {int(c.get("value")): c.get("label") for c in renderer.iter("category")}
    assert [labels[number] for (number,) in classes] == [
        "New camera",
        "Existing camera",
        "Existing camera, to be turned",
    ]


def test_kml_gives_new_existing_and_turned_cameras_their_own_colours():
    document = ElementTree.fromstring(export({"cameras": CAMERAS}, "kml"))
    colours = {
        f"#{style.get('id')}": style.findtext("{*}IconStyle/{*}color")
        for style in document.iterfind(".//{*}Style")
    }
    used = [colours[url.text] for url in document.iterfind(".//{*}styleUrl")]
    assert used == ["ff009fe6", "ff76685d", "ff1fd2ff"]


def test_a_whole_plans_kml_merges_or_leaves_out_large_layers_and_says_so():
    pois = scattered(1000, id=range(1000), covered_by=[0, 1] * 500)
    whole = folders(
        {"cameras": CAMERAS, "pois": pois, "blocks": scattered(30_000, vehicles=np.ones(30_000))}
    )
    names = [name.text for name in whole["pois"].iterfind("{*}Placemark/{*}name")]
    assert names == ["Seen once", "Not seen"]
    assert len(whole["pois"].findall(".//{*}Point")) == 1000
    assert "30,000 features are left out" in whole["blocks"].findtext("{*}description")
    assert len(folders({"pois": pois})["pois"].findall("{*}Placemark")) == 1000


def test_a_whole_plans_kml_smooths_a_rasters_steps_to_within_two_metres():
    cells = [shapely.box(at, 0, at + 1, at + 1) for at in range(300)]
    stairs = shapely.transform(shapely.union_all(cells), lambda points: points * METRE)
    seen = Layer(pl.DataFrame({"site": ["new"]}), np.array([stairs]), georeferenced=True)
    text = folders({"cameras": CAMERAS, "viewsheds": seen})["viewsheds"].findtext(
        ".//{*}coordinates"
    )
    drawn = shapely.Polygon([tuple(map(float, pair.split(","))) for pair in text.split()])
    assert shapely.get_num_coordinates(drawn) <= 250
    assert shapely.hausdorff_distance(drawn, stairs) <= 2 * METRE


# Machado, Oliveira and Fernandes (2009), at full severity, on linear RGB.
DICHROMACIES = {
    "protanopia": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deuteranopia": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritanopia": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}


def colour_groups():
    """The colours that must be told apart. A translucent look only echoes another."""
    yield [THEMES[name].styles[0].looks[0].colour for name in ("viewsheds", "blind_spots")]
    yield [look.colour for look in THEMES["views"].styles[1].looks if look.when]
    for name in ("pois", "roads", "targets", "streets", "assignments", "links"):
        for style in THEMES[name].styles:
            opaque = [look.colour for look in style.looks if channels(look.colour)[3] == 255]
            yield style.ramp.colours if style.ramp else opaque


@pytest.mark.parametrize("matrix", DICHROMACIES.values(), ids=DICHROMACIES)
def test_the_looks_of_a_layer_stay_apart_under_colour_blindness(matrix):
    for colours in colour_groups():
        light = (np.array([list(channels(colour)[:3]) for colour in colours]) / 255) ** 2.2
        seen = (light @ np.array(matrix).T).clip(0, 1) ** (1 / 2.2)
        apart = np.linalg.norm(seen[:, None] - seen, axis=2)[np.triu_indices(len(seen), 1)]
        assert apart.min() > 0.15, colours
