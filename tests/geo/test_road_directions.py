"""Which way the traffic goes, from every form that roads come in."""

from dataclasses import replace

import pytest

from sightplan.core.context import Context
from sightplan.core.workspace import LocalWorkspace
from sightplan.formats.references import FileReference
from sightplan.tables.roads.network import read_network
from sightplan.tables.roads.options import RoadOptions

DIRECTED = RoadOptions(directed=True)


def read(roads, options=DIRECTED):
    context = Context(workspace=LocalWorkspace())
    table = roads if isinstance(roads, list) else FileReference(file=str(roads))
    return read_network(table, options, "/roads", context), context.warnings


def moves(roads):
    """Every (from, to) that a vehicle may drive, as junction ids."""
    network, _ = read(roads)
    ids = network.junction_ids
    each = list(zip(ids[network.start], ids[network.end], network.roads["oneway"], strict=True))
    return {(a, b) for a, b, way in each if way >= 0} | {(b, a) for a, b, way in each if way <= 0}


def line(begin, end, oneway):
    return {"geometry": f"LINESTRING ({begin} 0, {end} 0)", "oneway": oneway}


EAST, WEST = {("x0y0", "x200y0")}, {("x200y0", "x0y0")}


@pytest.mark.parametrize(
    ("lines", "allowed"),
    [
        ([line(0, 200, True)], EAST),
        ([line(0, 200, -1)], WEST),
        ([line(0, 200, "TF")], WEST),
        ([line(0, 200, None)], EAST | WEST),
        ([line(0, 100, "B"), line(100, 200, "T")], WEST),
        ([line(0, 100, "F"), line(100, 200, "T")], EAST),
        ([line(0, 100, "no"), line(200, 100, "yes")], WEST),
        ([line(0, 100, "yes"), line(200, 100, "yes")], EAST | WEST),
        ([line(0, 200, "yes"), line(200, 0, "yes")], EAST | WEST),
        ([line(0, 200, "yes"), line(200, 0, "-1")], EAST),
    ],
)
def test_lines_keep_their_direction_when_joined_or_drawn_twice(lines, allowed):
    assert moves(lines) == allowed


def test_an_edge_list_is_two_way_unless_it_says_otherwise():
    rows = ["ab", "bc yes", "cd yes", "dc yes", "de yes", "ed -1"]
    roads = [{"from": row[0], "to": row[1], "oneway": row[3:]} for row in rows]
    assert moves(roads) == {tuple(move) for move in ["ab", "ba", "bc", "cd", "dc", "de"]}


def test_an_unknown_word_is_named():
    network, warnings = read([line(0, 200, "northbound")])
    assert network.roads["oneway"].to_list() == [0]
    assert "northbound" in warnings[0]


@pytest.mark.parametrize(
    ("tags", "allowed"),
    [
        ({"highway": "primary"}, ["12", "21"]),
        ({"highway": "primary", "oneway": "-1"}, ["21"]),
        ({"highway": "primary", "junction": "roundabout"}, ["12"]),
        ({"highway": "motorway"}, ["12"]),
        ({"highway": "motorway", "oneway": "no"}, ["12", "21"]),
    ],
)
def test_osm_tags(tmp_path, tags, allowed):
    written = "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())
    (tmp_path / "a.osm").write_text(
        '<osm version="0.6"><node id="1" lat="1" lon="1"/><node id="2" lat="1" lon="1.01"/>'
        f'<way id="1"><nd ref="1"/><nd ref="2"/>{written}</way></osm>'
    )
    assert moves(tmp_path / "a.osm") == {tuple(move) for move in allowed}


@pytest.mark.parametrize("name", ["Helsinki.osm.pbf", "atlanta.graphml"])
def test_directions_change_nothing_else(shared, name):
    path = shared / "data/roads" / name
    directed, plain = read(path)[0], read(path, replace(DIRECTED, directed=False))[0]
    assert directed.roads.drop("oneway").equals(plain.roads)
    assert 0 < (directed.roads["oneway"] != 0).mean() < 1
