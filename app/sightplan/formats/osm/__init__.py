"""OpenStreetMap data: XML, PBF and Overpass's JSON."""

from sightplan.formats.osm.features import OSM, read_extract, read_features

__all__ = ["OSM", "read_extract", "read_features"]
