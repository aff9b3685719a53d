"""Small towns and rasters for tests, and short ways to ask about them."""

import base64

import numpy as np
import rasterio
import shapely
from affine import Affine

import sightplan
from sightplan.core.context import Context
from sightplan.processes.siting import SitingInputs, read_scene

UTM = "EPSG:32631"
WEST, NORTH = 500_000, 5_800_000
"""On the zone's central meridian, where grid north is true north."""


def collection(*features):
    """GeoJSON from (shape, properties) pairs."""
    return {
        "type": "FeatureCollection",
        "features": [
            {"type": "Feature", "geometry": shapely.geometry.mapping(shape), "properties": fields}
            for shape, fields in features
        ],
    }


def block(west, south, east, north, **fields):
    return shapely.box(west, south, east, north), fields


def points(**named):
    return [{"id": name, "x": x, "y": y} for name, (x, y) in named.items()]


def geotiff(path, cells, cell=(1, 1), corner=(WEST, NORTH), crs=UTM, **profile):
    cells = np.asarray(cells, dtype=profile.pop("dtype", "float32"))
    transform = profile.pop("transform", Affine(cell[0], 0, corner[0], 0, -cell[1], corner[1]))
    shape = cells.shape[::-1]
    with rasterio.open(
        path, "w", "GTiff", *shape, 1, crs, transform, cells.dtype, **profile
    ) as out:
        out.write(cells, 1)
    return {"file": str(path)}


def at_cell(row, column, **fields):
    """A row at the centre of a cell of a default `geotiff`."""
    return {"x": WEST + column + 0.5, "y": NORTH - row - 0.5, **fields}


def viewshed(sites, pois=None, crs=None, **detection):
    inputs = {"sites": sites, "pois": pois, "crs": crs}
    return sightplan.solve("viewshed", inputs | {"detection": {"model": "visibility", **detection}})


def seen(sites, pois, **detection):
    return {pair["poi"] for pair in viewshed(sites, pois, **detection)["pairs"]}


def counts(results):
    """The `count` raster of a results document, as a masked array."""
    with (
        rasterio.MemoryFile(base64.b64decode(results["count"]["value"])) as file,
        file.open() as tif,
    ):
        return tif.read(1, masked=True)


def properties(layer):
    return [feature["properties"] for feature in layer["features"]]


def pending_scene(context=None, inputs=None, **detection):
    given = SitingInputs(detection={"model": "visibility", **detection}, **(inputs or {}))
    context = context or Context()
    context.crs = given.crs
    return read_scene(given, context, count=("max_sites", None))


def scene(context=None, inputs=None, **detection):
    return pending_scene(context, inputs, **detection).build()
