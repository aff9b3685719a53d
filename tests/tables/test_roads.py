import bz2
import gzip
import io
import zipfile

import networkx as nx
import numpy as np
import osmium
import pytest
import shapely

from sightplan.core.errors import InvalidInput, LimitExceeded
from tests.processes.roads import edges, line, plan, rows, size

NODES = """
<node id="1" lat="48" lon="2"/><node id="2" lat="48" lon="2.001"/>
<node id="3" lat="48" lon="2.002"/><node id="4" lat="48.001" lon="2.001"/>
<node id="5" lat="48.001" lon="2.002"/><node id="6" lat="47.999" lon="2.0005"/>
<node id="7" lat="48.002" lon="2.0005"/>
"""


def way(number, nodes, **tags):
    members = "".join(f'<nd ref="{node}"/>' for node in nodes)
    labels = "".join(f'<tag k="{key}" v="{text}"/>' for key, text in tags.items())
    return f'<way id="{number}">{members}{labels}</way>'


WAYS = (
    way(10, [1, 2, 3], highway="primary", name="Rue de l'Église", lanes=4)
    + way(11, [2, 4, 5, 99], highway="residential", lanes=1)
    + way(12, [3, 5], highway="footway")
    + way(13, [6, 7], highway="motorway", lanes=6)
    + way(14, [1, 4, 2, 1], building="yes")
)


def osm(body=NODES + WAYS, head=""):
    return f'<?xml version="1.0" encoding="UTF-8"?>{head}<osm version="0.6">{body}</osm>'.encode()


def zipped(data, name="town.osm"):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("README.txt", "Roads of the town")
        archive.writestr(name, data)
    return packed.getvalue()


@pytest.fixture
def file(tmp_path):
    def write(data, name="roads", **options):
        (tmp_path / name).write_bytes(data if isinstance(data, bytes) else data.encode())
        return {"file": str(tmp_path / name), **options}

    return write


@pytest.fixture
def pbf(file, tmp_path):
    with osmium.SimpleWriter(str(tmp_path / "town.osm.pbf")) as writer:
        for item in osmium.FileProcessor(file(osm(), "town.osm")["file"]):
            writer.add(item)
    return (tmp_path / "town.osm.pbf").read_bytes()


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, zipped])
def test_osm_keeps_drivable_ways_and_joins_them_at_shared_nodes(file, pack):
    result = plan(file(pack(osm())))
    assert {c["id"] for c in rows(result, "candidates")} == {"1", "2", "3", "5", "6", "7"}
    assert [road["id"] for road in rows(result, "roads")] == ["10#1", "10#2", "11", "13"]
    assert rows(result, "roads")[0]["name"] == "Rue de l'Église"
    assert result["summary"]["topology"] == {"other_classes_dropped": 1, "ways_clipped": 1}


def test_pbf_reads_as_the_xml_does(file, pbf):
    assert plan(file(pbf))["roads"] == plan(file(osm()))["roads"]


@pytest.mark.parametrize(
    "body",
    [
        WAYS + NODES,
        "".join(reversed(NODES.splitlines())) + WAYS,
        (NODES + WAYS).replace('id="', 'id="-').replace('ref="', 'ref="-'),
    ],
    ids=["ways first", "unsorted", "drawn in an editor"],
)
def test_osm_as_other_tools_write_it(file, body):
    assert size(plan(file(osm(body)))) == (6, 4)


def test_osm_ways_may_carry_their_own_positions(file):
    points = '<nd ref="1" lat="48" lon="2"/><nd ref="2" lat="48.001" lon="2"/>'
    body = f'<way id="1">{points}<tag k="highway" v="primary"/></way>'
    assert plan(file(osm(body)))["summary"]["total_value"] == pytest.approx(111.2, abs=0.1)


@pytest.mark.parametrize(
    ("highways", "expected"),
    [(["all"], (4, 3)), (["drivable", "footway"], (4, 3)), (["primary"], (2, 1))],
)
def test_highway_classes_can_be_chosen(file, highways, expected):
    assert size(plan(file(osm()), highways=highways)) == expected


def test_classes_that_match_nothing_are_answered_with_those_there_are(file):
    with pytest.raises(InvalidInput, match=r"'trunk'.*'footway', 'motorway'"):
        plan(file(osm()), highways=["trunk"])


def test_an_osm_tag_can_be_the_value(file):
    result = plan(file(osm(), columns={"value": "lanes"}))
    assert [road["value"] for road in rows(result, "roads")] == [4, 4, 1, 6]


def test_a_highway_column_filters_lines_only_if_it_holds_osm_classes():
    def two(first, second):
        return [line((0, 0), (9, 0), highway=first), line((0, 5), (9, 5), highway=second)]

    assert size(plan(two("primary", "footway"))) == (2, 1)
    assert size(plan(two("US-50", "I-66"))) == (4, 2)


def graphml(graph):
    return "\n".join(nx.generate_graphml(graph)).encode()


def test_osmnx_graphs_count_streets_once_and_lose_bends_left_by_the_filter(file):
    graph = nx.MultiDiGraph(crs="epsg:4326")
    for node, (x, y) in enumerate([(2, 48), (2.001, 48), (2.002, 48), (2.001, 48.001)]):
        graph.add_node(node, x=str(x), y=str(y))
    bow = "LINESTRING (2.001 48, 2.0015 47.999, 2.002 48)"
    for a, b, tags in [(0, 1, {}), (1, 2, {"geometry": bow}), (1, 3, {"highway": "footway"})]:
        graph.add_edges_from([(a, b), (b, a)], **{"highway": "['primary', 'service']"} | tags)
    result = plan(file(gzip.compress(graphml(graph))))
    assert [c["id"] for c in rows(result, "candidates")] == ["0", "2"]
    assert rows(result, "roads")[0]["length"] == pytest.approx(74.6 + 2 * 117.3, abs=0.2)


def test_other_graphml_is_taken_as_given(file):
    graph = nx.MultiGraph([("a", "b"), ("b", "a"), ("b", "c"), ("c", "d")])
    assert size(plan(file(graphml(graph)))) == (4, 4)


ENTITY = '<!DOCTYPE x [<!ENTITY word "primary">]>'


@pytest.mark.parametrize(
    "data",
    [
        osm(NODES + way(1, [1, 2], highway="&word;"), ENTITY),
        f'{ENTITY}<graphml><graph><edge source="&word;" target="b"/></graph></graphml>',
    ],
)
def test_xml_entities_are_refused(file, data):
    with pytest.raises(InvalidInput, match="entities"):
        plan(file(data))


def test_unpacked_bytes_are_limited(file, pbf, monkeypatch):
    monkeypatch.setenv("SIGHTPLAN_MAX_UNZIPPED_BYTES", "200")
    graph = graphml(nx.path_graph(30))
    for data in (gzip.compress(osm()), bz2.compress(osm()), pbf, gzip.compress(graph)):
        with pytest.raises(LimitExceeded, match="unzipped bytes"):
            plan(file(data))


def test_rows_are_limited(file, monkeypatch):
    monkeypatch.setenv("SIGHTPLAN_MAX_ROWS", "2")
    for data in (osm(), graphml(nx.path_graph(4)), "1,2\n2,3\n3,4\n"):
        with pytest.raises(LimitExceeded, match="SIGHTPLAN_MAX_ROWS"):
            plan(file(data))


def test_damaged_files_get_a_plain_error(file, pbf):
    graph = graphml(nx.path_graph(4))
    for data in (pbf[:-9], pbf[:30], osm()[:-30], graph[:-30], osm(WAYS), osm(NODES), b"", b"7\n"):
        with pytest.raises(InvalidInput, match=r"^roads: "):
            plan(file(data))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("1\t2\n2\t3\n3\t1\n", {}),
        ("1\t2\n2\t3\n3\t1\n", {"columns": {"from": 0, "to": 1}}),
        ("# Nodes: 3 Edges: 3\n# FromNodeId\tToNodeId\n1\t2\n2\t3\n3\t1\n", {}),
        (",1,2\n,2,3\n,3,1\n", {}),
        ("1 2\n2 3\n3 1\n", {}),
        ("a,b\nb,c\nc,a\n", {}),
        ("Source;Target\n1;2\n2;3\n3;1\n", {}),
        ("source,target\nsource,a\na,target\ntarget,source\n", {}),
        ("u,v\nu,w\nv,w\n", {"header": False}),
        ("0 1 2 5.5\n1 2 3 6.5\n2 3 1 7.5\n", {"columns": {"from": 1, "to": 2, "length": 3}}),
        ("x1,y1,x2,y2\n0,0,5,0\n5,0,5,5\n5,5,0,0\n", {}),
    ],
)
def test_edge_lists_with_and_without_a_header(file, text, options):
    result = plan(file(text, **options))
    assert (size(result), result["summary"]["objective"]) == ((3, 3), 2)


def test_a_third_bare_column_is_the_value_and_a_fourth_needs_naming(file):
    assert plan(file("1 2 5\n2 3 7\n"))["summary"]["total_value"] == 12
    with pytest.raises(InvalidInput, match="4 columns and no header"):
        plan(file("0 1 2 5\n1 2 3 7\n"))


def test_a_traffic_column_is_the_value_unless_it_holds_words(file):
    assert plan(file("from,to,Traffic\na,b,70\n"))["summary"]["total_value"] == 70
    assert plan(file("from,to,Traffic\na,b,two-way\n"))["summary"]["total_value"] == 1


def test_ids_stay_as_typed(file):
    assert plan(file("from,to\n7,007\n007,07\n"))["summary"]["selected"] == ["007"]


def test_one_number_written_in_two_ways_is_warned_of(file):
    (warning,) = plan(file("from,to\n1,2.0\n2,3.0\n"))["summary"]["warnings"]
    assert "'2.0', '2' are different junctions" in warning


def test_an_edge_lists_ends_may_have_positions(file):
    text = "from,to,start_lat,start_lon,end_lat,end_lon\na,b,48,2,48.001,2\nb,c,48.001,2,48.002,2\n"
    result = plan(file(text))
    assert result["sites"]["features"][0]["geometry"]["coordinates"] == [2, 48.001]
    assert [camera["azimuth"] for camera in rows(result, "cameras")] == [180, 0]


def test_opposite_arcs_are_one_street_unless_their_lengths_differ():
    result = plan(edges("ab ba ba cd dc", length=[100, 60, 100, 50, 50.2], value=[1, 2, 3, 5, 4]))
    assert [(r["length"], r["value"]) for r in rows(result, "roads")] == [
        (100, 3),
        (60, 2),
        (50, 5),
    ]


@pytest.mark.parametrize("names", [["High St", "High St"], ["High St", "Mill Lane"]])
def test_the_name_of_a_street_is_its_name_and_not_its_id(file, names):
    result = plan(file("from,to,name\na,b,{}\nb,c,{}\n".format(*names)))
    assert [(r["id"], r["name"]) for r in rows(result, "roads")] == [
        ("0", names[0]),
        ("1", names[1]),
    ]
    assert result["summary"]["warnings"] == []


def test_from_and_to_name_the_ends_of_lines_only_if_they_fit_them():
    first, second = line((0, 0), (100, 0)), line((100, 0), (200, 0))
    named = [first | {"from": "a", "to": "b"}, second | {"from": "b", "to": "c"}]
    assert plan(named)["summary"]["selected"] == ["b"]
    house_numbers = [first | {"from": "1", "to": "99"}, second | {"from": "1", "to": "99"}]
    assert size(plan(house_numbers)) == (2, 1)


@pytest.mark.parametrize("driver", ["GPKG", "ESRI Shapefile"])
def test_vector_files_keep_their_parts_and_heights(tmp_path, file, driver):
    import pyogrio

    ground = [[(0, 0, 0), (100, 0, 0), (200, 0, 0)], [(50, 0, 0), (50, 80, 0)]]
    bridge = [[(100, -90, 0), (100, 0, 7), (100, 90, 0)]]
    shapes = [
        shapely.MultiLineString([np.add(part, (650_000, 6_860_000, 0)) for part in parts])
        for parts in (ground, bridge)
    ]
    folder = tmp_path / "layer"
    folder.mkdir()
    path = folder / ("roads.gpkg" if driver == "GPKG" else "roads.shp")
    options = {"driver": driver, "geometry_type": "MultiLineString Z", "crs": "EPSG:2154"}
    pyogrio.raw.write(path, shapely.to_wkb(shapes), [np.array([9, 4])], ["AADT"], **options)
    with zipfile.ZipFile(tmp_path / "roads.zip", "w") as archive:
        for part in folder.iterdir():
            archive.write(part, part.name)
    result = plan({"file": str(tmp_path / "roads.zip"), "columns": {"value": "AADT"}})
    assert size(result) == (6, 4)
    assert result["summary"]["total_value"] == 31


@pytest.mark.parametrize(
    ("roads", "message"),
    [
        ([], "empty"),
        ([{"a": 1, "b": 2}], "no lines, and no from"),
        ([{"from": "a", "to": "b"}, {"from": "b"}], "row 1.*to is missing"),
        (edges("ab bc", value=[1, -2]), "row 1.*value.*at least 0"),
        (edges("ab bc", length=[1, "far"]), "row 1.*length"),
        (edges("ab bc", id=["r", "r"]), "'r' is repeated"),
        ([line((3, 3), (3, 3))], "too short"),
    ],
)
def test_bad_tables_name_the_fault(roads, message):
    with pytest.raises(InvalidInput, match=message):
        plan(roads)
