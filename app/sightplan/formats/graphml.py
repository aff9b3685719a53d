"""GraphML, as OSMnx and NetworkX write it, read as a table of edges with their lines."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from typing import IO
from xml.etree.ElementTree import ParseError

import numpy as np
import shapely
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from sightplan.core.arrays import Shapes
from sightplan.core.crs import parse_crs
from sightplan.formats.archive import Member
from sightplan.formats.format import Format
from sightplan.formats.source import Origin, Source, quote

_AXES = (("x", "y"), ("lon", "lat"), ("longitude", "latitude"))


@dataclass
class _Graph:
    nodes: dict[str, tuple[float, float]] = field(default_factory=dict)
    edges: list[dict[str, str]] = field(default_factory=list)
    crs: str | None = None


def read_graphml(member: Member, origin: Origin) -> Source:
    try:
        with member.open() as stream:
            graph = _parse(stream, origin)
    except DefusedXmlException:
        raise origin.error(f"{member.name} declares XML entities. Save it without.") from None
    except (ParseError, LookupError, ValueError) as error:
        raise origin.error(f"{member.name} is not valid GraphML: {str(error)[:200]}.") from None
    shapes = _lines(graph, origin)
    source = Source.of_objects("graphml", graph.edges, shapes=shapes)
    if graph.crs is None or origin.options.crs:
        return source
    try:
        return replace(source, crs=parse_crs(graph.crs))
    except ValueError:
        raise origin.error(f"its CRS {quote(graph.crs)} is not known. Set `crs`.") from None


def _parse(stream: IO[bytes], origin: Origin) -> _Graph:
    graph, is_directed = _Graph(), True
    names: dict[str | None, str] = {}
    parents = []
    for event, element in iterparse(stream, ("start", "end")):
        tag = element.tag.rpartition("}")[2]
        if event == "start":
            parents.append(element)
            if tag == "graph":
                is_directed = element.get("edgedefault") != "undirected"
            continue
        parents.pop()
        if tag == "key":
            names[element.get("id")] = element.get("attr.name") or element.get("id", "")
        elif tag == "data" and parents and parents[-1].tag.endswith("graph"):
            if names.get(element.get("key")) == "crs":
                # Early OSMnx wrote {'init': 'epsg:4326'}.
                text = element.text or ""
                graph.crs = code[0] if (code := re.search(r"(?i)epsg:\d+", text)) else text
        elif tag in ("node", "edge") and parents:
            data = {
                names[d.get("key")]: d.text for d in element if d.get("key") in names and d.text
            }
            if tag == "node":
                _add_node(graph, element.get("id", ""), data)
            else:
                ends = element.get("source", ""), element.get("target", "")
                # Two undirected edges are two roads, so they must not look like a pair of arcs.
                start, end = ends if is_directed else sorted(ends)
                _set_direction(data, start, is_directed)
                data["from"], data["to"] = start, end
                graph.edges.append(data | {"id": str(len(graph.edges))})
            origin.check_rows(max(len(graph.nodes), len(graph.edges)))
            parents[-1].clear()
    return graph


def _set_direction(data: dict[str, str], start: str, is_directed: bool) -> None:
    """An undirected edge has a direction only where OSMnx noted the end that it leads from."""
    if is_directed:
        data.setdefault("oneway", "yes")
    elif data.pop("oneway", "").lower() in ("true", "yes", "1") and "from" in data:
        data["oneway"] = "yes" if data["from"] == start else "-1"


def _add_node(graph: _Graph, name: str, data: dict[str, str]) -> None:
    for across, up in _AXES:
        if across in data and up in data:
            graph.nodes[name] = float(data[across]), float(data[up])
            if across != "x":
                graph.crs = graph.crs or "EPSG:4326"
            return


def _lines(graph: _Graph, origin: Origin) -> Shapes | None:
    """Each edge's `geometry`, turned to start at its `from` node, or else a straight line."""
    drawn = np.array([edge.pop("geometry", None) for edge in graph.edges], dtype=object)
    names = [edge[end] for edge in graph.edges for end in ("from", "to")]
    if not names or not graph.nodes:
        return None
    for name in names:
        if not np.isfinite(graph.nodes.get(name, np.nan)).all():
            raise origin.error(f"node {quote(name)} has no position, though others do. Add it.")
    ends = np.array([graph.nodes[name] for name in names]).reshape(-1, 2, 2)
    with np.errstate(all="ignore"):
        lines: Shapes = shapely.from_wkt(drawn, on_invalid="ignore")
        is_line = (shapely.get_type_id(lines) == 1) & ~shapely.is_empty(lines)
        lines[~is_line] = shapely.linestrings(ends[~is_line])
        away = np.hypot(*(ends - shapely.get_coordinates(shapely.get_point(lines, 0))[:, None]).T)
    lines[away[0] > away[1]] = shapely.reverse(lines[away[0] > away[1]])
    return lines


GRAPHML = Format(
    "graphml",
    "GraphML",
    lambda head: head.xml_root == "graphml",
    (".graphml",),
    table=read_graphml,
    made_for="lines",
    is_read_whole=True,
)
