"""OpenStreetMap data: XML, PBF and Overpass's JSON."""

from sightplan.formats.osm.features import read_extract, read_features, read_member

__all__ = ["read_extract", "read_features", "read_member"]
