import gzip
import http.server
import threading
import zipfile

import numpy as np
import pytest
import rasterio
from pyproj import CRS

from sightplan.context import Context
from sightplan.errors import InvalidInput
from sightplan.formats.rasters import open_elevation
from sightplan.formats.references import FileReference, ReadOptions
from sightplan.tables.describe import describe
from sightplan.workspace import LocalWorkspace
from tests.detection.visibility.towns import geotiff

ESRI = (
    "ncols 3\nnrows 2\nxllcorner 100\nyllcorner 200\ncellsize 10\nNODATA_value -1\n1 2 -1\n4 5 6\n"
)
GRASS = "north: 220\nsouth: 200\neast: 130\nwest: 100\nrows: 2\ncols: 3\n"
CELLS = [[1, 2, np.nan], [4, 5, 6]]


def read(path, unit=None, context=None, **options):
    reference = FileReference(file=str(path), **options)
    raster = open_elevation(reference, unit, "/surface", context or Context())
    return raster, raster.read(range(raster.rows), range(raster.columns))


@pytest.mark.parametrize(
    "text",
    [
        ESRI,
        ESRI.replace("\n", "\r\n").replace("4 5", "4,0\n5"),
        "NCOLS 3\nNROWS 2\nXLLCENTER 105\nYLLCENTER 205\nDX 10\nDY 10\n 1 2 nan 4 5 6",
        GRASS + "1 2 *\n4 5 6\n",
        GRASS + "null: none\ntype: float\nmultiplier: 0.5\n2 4 none\n8 10 12\n",
    ],
)
def test_ascii_grids_are_read_in_their_dialects(text, tmp_path):
    (tmp_path / "z.txt").write_bytes(text.encode())
    raster, cells = read(tmp_path / "z.txt")
    assert raster.transform[:6] == (10, 0, 100, 0, -10, 220)
    np.testing.assert_array_equal(cells, CELLS)
    np.testing.assert_array_equal(raster.read(range(1, 2), range(0, 3, 2)), [[4, 6]])


def test_a_grass_grid_in_degrees_is_taken_as_lon_lat(tmp_path):
    head = "north: 35:30:02N\nsouth: 35:30N\neast: 78:00W\nwest: 78:00:03W\nrows: 2\ncols: 3\n"
    (tmp_path / "z.txt").write_text(head + "1 2 3 4 5 6")
    raster, _ = read(tmp_path / "z.txt")
    assert raster.crs == "EPSG:4326"
    assert raster.transform.c == pytest.approx(-78 - 3 / 3600)


def test_packed_grids_are_read_with_their_projection(tmp_path):
    with zipfile.ZipFile(tmp_path / "z.zip", "w") as archive:
        archive.writestr("dem/z.asc", ESRI)
        archive.writestr("dem/z.prj", CRS("EPSG:2154").to_wkt("WKT1_ESRI"))
    (tmp_path / "z.gz").write_bytes(gzip.compress(ESRI.encode()))
    assert read(tmp_path / "z.zip")[0].crs == "EPSG:2154"
    raster, cells = read(tmp_path / "z.gz", crs="EPSG:3007")
    assert raster.crs == "EPSG:3007"
    np.testing.assert_array_equal(cells, CELLS)


def test_feet_are_told_by_the_request_the_band_or_the_crs(tmp_path):
    path, context = tmp_path / "z.tif", Context()
    geotiff(path, [[100]], crs="EPSG:2263")
    assert read(path, context=context)[1] == pytest.approx(30.48, abs=1e-3)
    assert "elevation_unit" in context.warnings[0]
    assert read(path, "metres")[1] == 100
    geotiff(path, [[100]], crs="EPSG:2263+5703")
    assert read(path)[1] == 100
    geotiff(path, [[1000]], dtype="int16")
    with rasterio.open(path, "r+") as raster:
        raster.units, raster.scales = ["ft"], [0.1]
    assert read(path)[1] == pytest.approx(30.48)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "not a GeoTIFF"),
        (b"II*\x00 and nothing more", "damaged"),
        (ESRI[:-4].encode(), "holds 4 values, not 2 by 3"),
        (ESRI.replace("5", "five").encode(), "not a number"),
        (ESRI.replace("cellsize 10\n", "").encode(), "lacks cellsize"),
        (ESRI.replace("cellsize 10", "cellsize 0").encode(), "no size"),
    ],
)
def test_a_damaged_raster_is_named(content, message, tmp_path):
    (tmp_path / "z.tif").write_bytes(content)
    with pytest.raises(InvalidInput, match=message):
        read(tmp_path / "z.tif")


@pytest.fixture
def server():
    """The address of a local server, and the paths that it was asked for."""
    asked = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

        do_HEAD = do_GET

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as listening:
        threading.Thread(target=listening.serve_forever, args=(0.01,), daemon=True).start()
        yield f"/vsicurl/http://127.0.0.1:{listening.server_port}/z.tif", asked
        listening.shutdown()


def vrt(source):
    return (
        '<VRTDataset rasterXSize="2" rasterYSize="2"><VRTRasterBand dataType="Float32" band="1">'
        f"<SimpleSource><SourceFilename>{source}</SourceFilename></SimpleSource>"
        "</VRTRasterBand></VRTDataset>"
    )


def test_a_raster_cannot_make_gdal_read_anything_else(server, tmp_path):
    url, asked = server
    path = tmp_path / "z.tif"
    for source in (url, geotiff(tmp_path / "other.tif", np.ones((2, 2)))["file"]):
        path.write_text(vrt(source))
        with pytest.raises(InvalidInput, match="not a GeoTIFF"):
            read(path)

    geotiff(path, np.full((4, 4), 7))
    for sidecar in ("ovr", "msk"):
        (tmp_path / f"z.tif.{sidecar}").write_text(vrt(url))
    assert (read(path)[0].read(range(0, 4, 2), range(0, 4, 2)) == 7).all()

    tagged = geotiff(tmp_path / "tagged.tif", np.ones((4, 4)))["file"]
    with rasterio.open(tagged, "r+") as raster:
        raster.update_tags(ns="OVERVIEWS", OVERVIEW_FILE=url)
    with pytest.raises(InvalidInput, match="refers to another file"):
        read(tagged)
    with pytest.raises(InvalidInput, match="refers to another file"):
        describe(LocalWorkspace().file(tagged, ""), ReadOptions())
    assert asked == []
