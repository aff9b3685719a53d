"""One house, 10 by 20 m and 12 m high, as a solid and in each format that holds one."""

import io
import json
import struct
from itertools import pairwise

import ezdxf
import laspy
import numpy as np
import pyogrio
import shapely
from pyproj import CRS

from sightplan.city.options import CityOptions
from sightplan.city.rasters import open_rasters
from sightplan.city.relief import elevations
from sightplan.city.survey import read_survey
from sightplan.core.context import Context
from tests.reading import zipped

UTM = "EPSG:32631"
WEST, SOUTH = 500_000, 5_800_000
HOUSE = shapely.box(WEST + 20, SOUTH + 10, WEST + 30, SOUTH + 30)


def survey(crs=None, **options):
    """The survey, and its warnings as one text."""
    context = Context(crs=crs)
    options = CityOptions(**options)
    city = read_survey(options, open_rasters(options, context), None, context)
    return city, " ".join(context.warnings)


def relief_of(context, **options):
    """The surface, the terrain, and their grid."""
    options = CityOptions(**options)
    rasters = open_rasters(options, context)
    city = read_survey(options, rasters, None, context)
    regions = city.regions(options, context)
    grid = city.lay_grid(options, regions, context, mounts=None, sites=None, pois=None, reach=0)
    return *elevations(rasters.in_frame(city.frame), grid), grid


def faces(outline=HOUSE, foot=40, top=52):
    """Floor, roof and walls, each as its rings, all facing outwards."""
    rings = [ring.coords[:] for ring in shapely.get_rings(shapely.orient_polygons(outline))]
    walls = [
        [[(*a, foot), (*b, foot), (*b, top), (*a, top), (*a, foot)]]
        for ring in rings
        for a, b in pairwise(ring)
    ]
    floor = [[(*corner, foot) for corner in ring[::-1]] for ring in rings]
    return [floor, [[(*corner, top) for corner in ring] for ring in rings], *walls]


def solid(*args, **kwargs):
    return shapely.MultiPolygon([(rings[0], rings[1:]) for rings in faces(*args, **kwargs)])


def written(path, shapes, fields=(), crs=UTM, **options):
    """A file through GDAL, zipped with whatever it comes with."""
    fields, before = dict(fields), set(path.parent.rglob("*"))
    options = {"geometry_type": "Unknown"} | options
    columns = [np.array(values) for values in fields.values()]
    pyogrio.raw.write(path, shapely.to_wkb(shapes), columns, list(fields), crs=crs, **options)
    parts = sorted(part for part in set(path.parent.rglob("*")) - before if part.is_file())
    return {str(part.relative_to(path.parent)): part.read_bytes() for part in parts}


def shapefile_3d(folder, rings, part_types=None):
    """A PolygonZ with just these rings, or with `part_types` a MultiPatch. GDAL would tidy them."""
    parts = written(folder / "solid.shp", [HOUSE], {"name": ["Hall"]}, geometry_type="Polygon")
    corners = np.array([corner for ring in rings for corner in ring], dtype="<f8")
    kind, box = 31 if part_types else 15, struct.pack("<4d", *shapely.MultiPoint(corners).bounds)
    starts = np.cumsum([0, *map(len, rings[:-1])]).tolist() + (part_types or [])
    record = struct.pack("<i", kind) + box
    record += struct.pack(f"<{2 + len(starts)}i", len(rings), len(corners), *starts)
    record += corners[:, :2].tobytes() + bytes(16) + corners[:, 2].tobytes()
    size = struct.pack(">i", len(record) // 2)
    for name, body in (("shp", b"\0\0\0\1" + size + record), ("shx", b"\0\0\0\x32" + size)):
        head = parts[f"solid.{name}"][:24] + struct.pack(">i", 50 + len(body) // 2)
        parts[f"solid.{name}"] = head + struct.pack("<2i", 1000, kind) + box + bytes(32) + body
    return zipped(parts)


def cityjson(objects):
    """`objects` have lists of faces, by level of detail, as their `geometry`."""
    vertices = []

    def numbered(ring):
        vertices.extend([(x - WEST) * 100, (y - SOUTH) * 100, z * 100] for x, y, z in ring[:-1])
        return list(range(len(vertices) - len(ring) + 1, len(vertices)))

    def drawn(lod, shell):
        return {"type": "Solid", "lod": lod, "boundaries": [[[*map(numbered, f)] for f in shell]]}

    objects = {
        id: given | {"geometry": [drawn(*item) for item in given.get("geometry", {}).items()]}
        for id, given in objects.items()
    }
    return {
        "type": "CityJSON",
        "version": "2.0",
        "transform": {"scale": [0.01] * 3, "translate": [WEST, SOUTH, 0]},
        "metadata": {"referenceSystem": "https://www.opengis.net/def/crs/EPSG/0/32631"},
        "CityObjects": objects,
        "vertices": vertices,
    }


def dxf(draw, units=6, binary=False):
    drawing = ezdxf.new(units=units)
    draw(drawing.modelspace())
    stream = io.BytesIO() if binary else io.StringIO()
    drawing.write(stream, "bin" if binary else "asc")
    return stream.getvalue()


def esri_json(*rings, **members):
    feature = {"attributes": {"HEIGHT": 12}, "geometry": {"rings": rings}}
    system = {"spatialReference": {"wkid": 32631}}
    return json.dumps(
        {"geometryType": "esriGeometryPolygon", **system, "features": [feature], **members}
    )


def cloud(x, y, z, kind, crs=UTM, compress=True, point_format=6, change=lambda las: None):
    las = laspy.create(point_format=point_format)
    las.header.offsets, las.header.scales = [np.min(x), np.min(y), 0], [0.001] * 3
    if crs:
        las.header.add_crs(CRS(crs))
    las.x, las.y, las.z, las.classification = x, y, z, np.asarray(kind, dtype=np.uint8)
    change(las)
    las.write(stream := io.BytesIO(), do_compress=compress)
    return stream.getvalue()


def scanned_house():
    """Four points a square metre of 60 by 40 m, where the ground rises from 40 m by 1 in 20."""
    x, y = (
        axis.ravel() for axis in np.meshgrid(np.arange(0.25, 60, 0.5), np.arange(0.25, 40, 0.5))
    )
    is_roof = shapely.contains_xy(HOUSE, x + WEST, y + SOUTH)
    return x + WEST, y + SOUTH, np.where(is_roof, 53, 40 + x / 20), np.where(is_roof, 6, 2)
