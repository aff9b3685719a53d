"""Small road networks, and a plan's parts, for tests."""

import shapely

import sightplan


def plan(roads, **inputs):
    return sightplan.solve("road-cover", {"roads": roads, **inputs})


def rows(result, layer):
    return [feature["properties"] for feature in result[layer]["features"]]


def size(result):
    return result["summary"]["junctions"], result["summary"]["roads"]


def edges(text, **fields):
    """From words such as "ab bc", with one value a road for each further field."""
    return [
        {"from": ends[0], "to": ends[1], **{name: values[n] for name, values in fields.items()}}
        for n, ends in enumerate(text.split())
    ]


def line(*points, **fields):
    """A centre line on a plain plane."""
    return {"geometry": shapely.LineString(points).wkt, **fields}


def features(*geometries):
    """GeoJSON from shapely geometries."""
    members = [
        {"type": "Feature", "properties": {}, "geometry": shapely.geometry.mapping(geometry)}
        for geometry in geometries
    ]
    return {"type": "FeatureCollection", "features": members}
