"""Files that are damaged, too large, or not what they claim to be."""

import contextlib
import gzip
import io
import json
import random
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sightplan.core.errors import InvalidInput, LimitExceeded
from sightplan.core.limits import Limits
from sightplan.core.workspace import LocalWorkspace
from sightplan.detection.scene import SITES
from sightplan.formats.gdal import open_raster
from sightplan.formats.references import ReadOptions
from sightplan.tables.describe import describe
from sightplan.tables.spec import Column, TableSpec
from tests.formats.test_city_models import FORMS
from tests.formats.test_formats import CLEAN, KML, SAVED_AS, shapefile, vector_file
from tests.formats.test_lidar import relief
from tests.formats.test_osm import Town, square
from tests.formats.test_rasters import ARCINFO, AUX, ESRI, tiff
from tests.models import cloud, scanned_house, survey
from tests.reading import read, refusal, saved, zipped

TOWN = Town(
    [(square(0, 0, 4), {"building": "yes"}), (square(9, 9, 4), {})],
    [([(2, "outer")], {"type": "multipolygon", "building": "yes"})],
)
MODELS = FORMS | {
    f"osm {form}": lambda folder, form=form: Path(TOWN.file(folder, form)["file"]).read_bytes()
    for form in ("xml", "pbf", "inline json")
}
ELEVATIONS = {
    "las": lambda _: cloud(
        *(axis[::50] for axis in scanned_house()), compress=False, point_format=1
    ),
    "laz": lambda _: cloud(*(axis[::50] for axis in scanned_house())),
    "xyz": lambda _: "".join(f"{x} {y} 5\n" for y in range(5) for x in range(5)),
    "tiles": lambda folder: zipped(
        {"z.tif": tiff(folder, [[1]]), "z.tif.aux.xml": AUX, "a.asc": ESRI, "a.prj": ARCINFO}
    ),
}
EVERY_KIND = TableSpec("t", (*SITES.columns, Column("time", "time", "")), geometry="shape")


@pytest.mark.parametrize(
    ("limit", "form"),
    [
        *(("max_unzipped_bytes", form) for form in ("gzip", "bzip2", "zip", "kmz", "xlsx")),
        *(("max_zip_entries", form) for form in ("zip", "xlsx")),
        *(("max_rows", form) for form in ("csv", "geojson", "json rows", "kml", "xlsx", "parquet")),
        ("max_json_depth", "geojson"),
    ],
)
def test_a_file_past_a_limit_is_refused_by_the_name_of_the_setting(tmp_path, limit, form):
    error = refusal(saved(tmp_path, SAVED_AS[form]), limits=Limits(**{limit: 2}))
    assert isinstance(error, LimitExceeded)
    assert limit.upper() in error.detail


def test_a_table_exactly_at_the_limit_is_read(tmp_path):
    for form in ("csv", "title", "lat lon column", "windows"):
        assert len(read(saved(tmp_path, SAVED_AS[form]), limits=Limits(max_rows=3))) == 3


def test_a_small_file_that_unpacks_to_many_rows_stops_early(tmp_path):
    packed = gzip.compress(b"id\n") + gzip.compress(b"a\n" * 2**22) * 500
    assert isinstance(refusal(saved(tmp_path, packed)), LimitExceeded)


def test_a_stray_cell_in_the_far_corner_of_a_sheet_is_refused_before_allocating(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "id", 1
    book.save(tmp_path / "a.xlsx")
    assert "stray cell" in refusal({"file": str(tmp_path / "a.xlsx")}).detail


@pytest.mark.parametrize("suffix", ["geojson", "gpkg", "shp", "tif", "kml", "csv"])
def test_a_renamed_vrt_does_not_read_another_file(tmp_path, suffix):
    other = saved(tmp_path, CLEAN, "other.csv")["file"]
    vrt = (
        f'<OGRVRTDataSource><OGRVRTLayer name="other"><SrcDataSource>{other}</SrcDataSource>'
        "</OGRVRTLayer></OGRVRTDataSource>"
    )
    assert "not a table" in refusal(saved(tmp_path, vrt, f"a.{suffix}")).detail
    assert "not a table" in refusal(saved(tmp_path, zipped({f"a.{suffix}": vrt}))).detail
    with pytest.raises(InvalidInput, match="not a GeoTIFF"):
        open_raster(tmp_path / f"a.{suffix}", "a", "").__enter__()


def test_kml_expands_no_entity(tmp_path):
    text = '<!DOCTYPE kml [<!ENTITY e "text">]>' + KML.replace("007", "&e;")
    assert "not valid KML" in refusal(saved(tmp_path, text)).detail


def test_the_names_in_a_zip_never_become_paths(tmp_path):
    parts = {f"../{tmp_path}/out{name[1:]}": part for name, part in shapefile(tmp_path).items()}
    assert len(read(saved(tmp_path, zipped(parts)))) == 3
    assert not list(tmp_path.glob("out*"))


def damaged(content, chance):
    """Bytes changed, cut or repeated; in a zip, mostly those of one member."""
    if content.startswith(b"PK") and chance.random() < 0.8:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = {name: archive.read(name) for name in archive.namelist()}
        name = chance.choice([name for name in members if members[name]])
        return zipped(members | {name: damaged(members[name], chance)})
    data = bytearray(content)
    for _ in range(chance.choice([1, 1, 3, 10])):
        start, size = chance.randrange(len(data) + 1), chance.choice([1, 1, 4, 30])
        match chance.randrange(8):
            case 0:
                del data[start:]
            case 1:
                del data[start : start + size]
            case 2:
                data[start:start] = data[start : start + size]
            case 3 | 4:
                data[start : start + size] = chance.randbytes(size)
            case _:
                data[start : start + 1] = chance.choice(b'",;\n\r\0-.e9<>[{ ').to_bytes()
    return bytes(data)


@pytest.mark.parametrize("form", [*SAVED_AS, "shapefile", "gpkg"])
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path, form, rounds=8):
    if form == "shapefile":
        content = zipped(shapefile(tmp_path))
    else:
        content = SAVED_AS.get(form) or vector_file(tmp_path / "a.gpkg").read_bytes()
    content = content.encode() if isinstance(content, str) else content
    for seed in range(rounds):
        table = saved(tmp_path, damaged(content, random.Random(f"{form} {seed}")))
        with contextlib.suppress(InvalidInput):
            rows = read(table)
            assert rows.frame["id"].n_unique() == len(rows)
            assert rows.frame["value"].is_finite().all()
        with contextlib.suppress(InvalidInput):
            found = describe(LocalWorkspace().file(table["file"], ""), ReadOptions())
            json.dumps(found, allow_nan=False, ensure_ascii=False).encode()


@pytest.mark.parametrize("form", [*MODELS, *ELEVATIONS])
def test_a_damaged_model_of_a_city_is_read_or_refused_but_never_crashes(tmp_path, form, rounds=3):
    content = (MODELS | ELEVATIONS)[form](tmp_path)
    content = content.encode() if isinstance(content, str) else content
    for seed in range(rounds):
        file = saved(tmp_path, damaged(content, random.Random(f"{form} {seed}")))
        with contextlib.suppress(InvalidInput):
            if form in ELEVATIONS:
                assert not np.isinf(relief(surface=file)[0]).any()
            else:
                assert (survey(buildings=file, default_height=9)[0].heights > 0).all()
        with contextlib.suppress(InvalidInput):
            found = describe(LocalWorkspace().file(file["file"], ""), ReadOptions())
            json.dumps(found, allow_nan=False, ensure_ascii=False).encode()


WORDS = ["", "1,5", "yes", "2024-01-31", "1/2/3", "(1.5, 2.5)", "POINT (1 2)", "9°N", "\ud800"]
CELLS = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.sampled_from(WORDS),
    lambda cells: st.lists(cells, max_size=4),
    max_leaves=6,
)
NAMES = ["id", "lon", "lat", "x", "y", "cost", "fixed", "group", "time", "geometry", "\ud800", ""]
ROWS = st.dictionaries(st.sampled_from(NAMES), CELLS, max_size=3)
KINDS = ["Point", "LineString", "Polygon", "MultiPoint", "GeometryCollection", "Feature", None]
GEOMETRIES = st.fixed_dictionaries({"type": st.sampled_from(KINDS), "coordinates": CELLS})
FEATURES = st.fixed_dictionaries({"properties": ROWS | CELLS, "geometry": GEOMETRIES | CELLS})
COLLECTIONS = st.fixed_dictionaries(
    {"type": st.just("FeatureCollection"), "features": st.lists(FEATURES, max_size=2)},
    optional={"crs": CELLS},
)


@settings(max_examples=100)
@given(st.lists(ROWS, max_size=3) | COLLECTIONS, st.sampled_from([SITES, EVERY_KIND]))
def test_any_inline_table_is_read_or_refused_but_never_crashes(table, spec):
    try:
        rows = read(table, spec)
    except InvalidInput as error:
        assert json.dumps(error.problem, ensure_ascii=False).encode()
    else:
        assert rows.frame.height == len(rows.positions) > 0
