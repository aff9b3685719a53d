"""Rasters and OSM extracts, written for a request and read back for the oracle."""

import hashlib
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pyproj
import shapely

CRS = "EPSG:32631"
ORIGIN = 499_965, 100
"""On the zone's meridian and by the equator, where the map's north is true north."""
_TO_DEGREES = pyproj.Transformer.from_crs(CRS, "EPSG:4326", always_xy=True)
_TAGS = {"floors": "building:levels"}


def in_metres(points):
    return np.column_stack(_TO_DEGREES.transform(*np.transpose(points), direction="INVERSE"))


def _written(folder, text, ending):
    path = Path(folder, f"{hashlib.sha256(text.encode()).hexdigest()[:12]}.{ending}")
    path.write_text(text)
    return {"file": str(path)}


def write_raster(folder, corner, cell, levels):
    head = f"ncols {len(levels[0])}\nnrows {len(levels)}\n"
    head += f"xllcorner {corner[0]}\nyllcorner {corner[1]}\ncellsize {cell}\n"
    body = "\n".join(" ".join(map(str, row)) for row in levels[::-1].tolist())
    return _written(folder, f"{head}{body}\n", "asc")


def read_raster(reference):
    """West, south, the size of a cell, and the levels from the south."""
    lines = Path(reference["file"]).read_text().splitlines()
    return *(float(line.split()[1]) for line in lines[2:5]), np.loadtxt(lines[5:])[::-1]


def write_extract(folder, streets, buildings, lamps):
    nodes, ways = {}, []

    def node(at, tags=""):
        lon, lat = _TO_DEGREES.transform(*at)
        place = f'lon="{lon:.7f}" lat="{lat:.7f}">{tags}'
        return nodes.setdefault(place, len(nodes) + 1)

    for row in (*streets, *({"building": "yes"} | building for building in buildings)):
        points = shapely.get_coordinates(shapely.from_wkt(row["geometry"]))
        parts = [f'<nd ref="{node(at)}"/>' for at in points] + [
            f'<tag k="{_TAGS.get(key, key)}" v="{value}"/>'
            for key, value in row.items()
            if key not in ("geometry", "value")
        ]
        ways.append(f'<way id="{len(ways) + 1}">{"".join(parts)}</way>')
    for lamp in lamps:
        node((lamp["x"], lamp["y"]), '<tag k="highway" v="street_lamp"/>')
    listed = "".join(f'<node id="{number}" {place}</node>' for place, number in nodes.items())
    text = f'<?xml version="1.0"?><osm version="0.6">{listed}{"".join(ways)}</osm>'
    return _written(folder, text, "osm")


def read_extract(reference):
    """Its ways with a `highway`, its buildings and its lamps, as rows in metres."""
    root, streets, buildings = ElementTree.parse(reference["file"]).getroot(), [], []
    nodes = {
        node.get("id"): in_metres([[float(node.get("lon")), float(node.get("lat"))]])[0]
        for node in root.iter("node")
    }
    for way in root.iter("way"):
        tags = {tag.get("k"): tag.get("v") for tag in way.iter("tag")}
        points = [nodes[node.get("ref")] for node in way.iter("nd")]
        if "highway" in tags:
            streets.append(
                tags | {"id": f"way/{way.get('id')}", "geometry": shapely.LineString(points).wkt}
            )
        else:
            sizes = {
                name: tags.get(_TAGS.get(name, name)) for name in ("height", "min_height", "floors")
            }
            sizes = {name: float(size) for name, size in sizes.items() if size}
            buildings.append(sizes | {"geometry": shapely.Polygon(points).wkt})
    return streets, buildings, [nodes[node.get("id")] for node in root.iter("node") if len(node)]
