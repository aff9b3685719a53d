"""OSM as XML or JSON.

libosmium is not used here: it reads no JSON, overlooks an editor's `action="delete"` and
Overpass's remarks, and refuses the geometry that Overpass writes inside relations.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import nan
from typing import IO, Any
from xml.parsers import expat

from sightplan.formats.osm.extract import NO_ID, Extract, Tags
from sightplan.formats.source import quote


@dataclass(slots=True)
class _Element:
    kind: str
    id: int
    tags: Tags = field(default_factory=dict)
    position: tuple[float, float] | None = None
    nodes: list[int] = field(default_factory=list)
    corners: list[float] = field(default_factory=list)
    members: list[tuple[_Element, str]] = field(default_factory=list)

    def add_to(self, extract: Extract) -> None:
        if self.kind == "node" and self.position:
            extract.locate(self.id, *self.position)
        # Overpass's `out center` gives a way or a relation a position, for want of its geometry.
        if self.position and self.tags:
            extract.add_point(f"{self.kind}/{self.id}", self.tags, *self.position)
        if self.kind == "way":
            extract.add_way(self.id, self.tags, self.nodes, self.corners)
        elif self.kind == "relation":
            ways = [(way, role) for way, role in self.members if way.kind == "way"]
            extract.add_relation(self.id, self.tags, [(way.id, role) for way, role in ways])
            for way, _ in ways:
                if way.nodes:
                    way.add_to(extract)


def parse_xml(stream: IO[bytes], extract: Extract) -> None:
    """Raises `ValueError`, `LookupError` or `ExpatError` for a damaged file."""
    parser = expat.ParserCreate()
    element = way = _Element("", 0)
    remark: list[str] = []

    def start(name: str, given: dict[str, str]) -> None:
        nonlocal element, way
        if name == "nd":
            way.nodes.append(int(given.get("ref", NO_ID)))
            way.corners += _position(given) or (nan, nan)
        elif name == "tag":
            element.tags[given["k"]] = given["v"]
        elif name == "member":
            way = _Element(given["type"], int(given["ref"]))
            element.members.append((way, given.get("role", "")))
        elif name == "center":
            element.position = _position(given)
        elif name != "bounds":
            element.add_to(extract)
            is_live = given.get("action") != "delete" and given.get("visible") != "false"
            if is_live and name in ("node", "way", "relation"):
                element = way = _Element(name, int(given["id"]), position=_position(given))
            else:
                element = way = _Element("", 0)
                parser.CharacterDataHandler = remark.append if name == "remark" else None

    def refuse_entity(*_: object) -> None:
        raise ValueError("it declares XML entities")

    parser.StartElementHandler, parser.EntityDeclHandler = start, refuse_entity
    parser.ParseFile(stream)
    element.add_to(extract)
    _check_remark("".join(remark), extract)


def parse_json(document: Mapping[str, Any], extract: Extract) -> None:
    """Raises `ValueError`, `LookupError`, `TypeError` or `AttributeError` for a damaged file."""
    _check_remark(str(document.get("remark", "")), extract)
    for given in document["elements"]:
        if given.get("visible") is not False:
            element = _from_json(given, given["id"])
            element.tags = {key: str(value) for key, value in given.get("tags", {}).items()}
            element.position = _position(given.get("center", given))
            members = given.get("members", ())
            element.members = [(_from_json(m, m["ref"]), m.get("role", "")) for m in members]
            element.add_to(extract)


def _from_json(given: Mapping[str, Any], id: int) -> _Element:
    places = given.get("geometry") or [None] * len(given.get("nodes", ()))
    corners = [axis for place in places for axis in _position(place or {}) or (nan, nan)]
    nodes = given.get("nodes") or [NO_ID] * len(places)
    return _Element(given["type"], int(id), nodes=nodes, corners=corners)


def _position(given: Mapping[str, Any]) -> tuple[float, float] | None:
    return (float(given["lon"]), float(given["lat"])) if "lon" in given else None


def _check_remark(remark: str, extract: Extract) -> None:
    """Overpass answers 200 OK, with whatever it had so far, when it runs out of time or memory."""
    if "error" in remark.lower():
        raise extract.origin.error(
            f"Overpass says that this download is cut short: {quote(remark.strip())}. Ask again "
            "with a longer timeout or a smaller area."
        )
