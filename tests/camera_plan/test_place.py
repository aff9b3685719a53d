"""The city is built once, whatever is asked of it, and its streets are a graph."""

from collections import Counter, OrderedDict

import networkx as nx
import pytest

import sightplan
from sightplan.camera_plan import place
from sightplan.camera_plan.process import PROCESS
from sightplan.camera_plan.supply import candidates
from sightplan.core.context import Context
from sightplan.core.workspace import LocalWorkspace
from tests.camera_plan.towns import TOWN, extract, lon_lat

DOOR = {"id": "door", **lon_lat(-30, 6), "value": 5}
CAMERA = {**lon_lat(-5, -4), "model": "dome-4mp", "azimuth": 280, "existing": False}


@pytest.fixture
def work(monkeypatch):
    """Counts how often the city is built and its mounts are traced, from an empty cache."""
    counts = Counter()
    monkeypatch.setattr(LocalWorkspace, "_cache", OrderedDict())

    def count(module, name, key):
        do = getattr(module, name)

        def counted(*arguments):
            counts[key] += 1
            return do(*arguments)

        monkeypatch.setattr(module, name, counted)

    count(place, "_built", "built")
    count(candidates, "outlook_of", "traced")
    return counts


@pytest.mark.parametrize(
    ("change", "built", "traced"),
    [
        ({"cameras": [CAMERA | {"azimuth": 90}]}, 1, 1),
        ({"targets": [DOOR | {"value": 500}]}, 1, 1),
        ({"mount_types": {"pole": {"cost": 10}}}, 1, 1),
        ({"targets": [DOOR | lon_lat(30, -6)]}, 1, 2),
        ({"street_detail": "observe"}, 1, 2),
        ({"night": True}, 1, 2),
        ({"mount_types": {"pole": {"height": 9}}}, 1, 2),
        ({"highways": ["residential"]}, 2, 2),
        ({"default_height": 30}, 2, 2),
    ],
)
def test_a_new_question_reuses_all_that_it_can_and_gets_a_fresh_answer(
    tmp_path, work, change, built, traced
):
    first = {"osm": extract(tmp_path, *TOWN), "targets": [DOOR], "cameras": [CAMERA], "budget": 0}
    sightplan.solve("camera-plan", first)
    reused = sightplan.solve("camera-plan", first | change)["summary"]
    assert work == {"built": built, "traced": traced}
    LocalWorkspace._cache.clear()
    fresh = sightplan.solve("camera-plan", first | change)["summary"]
    for figure in ("covered_value", "reachable_value", "cost", "assumptions", "warnings"):
        assert reused[figure] == fresh[figure]
    assert reused["covered_value"] > 0


def test_streets_meet_at_shared_vertices_and_not_under_a_bridge():
    streets = [
        {"name": "Long", "geometry": "LINESTRING(0 0, 50 0, 100 0, 100 30)"},
        {"name": "Side", "geometry": "LINESTRING(50 0, 50 -40)"},
        {"name": "Bridge", "geometry": "LINESTRING(20 -20, 20 20)"},
    ]
    request = PROCESS.prepare(PROCESS.parse({"streets": streets, "budget": 1}), Context())
    city = place.load_place(request)
    graph = city.graph
    names = city.ways.rows["name"].gather(graph.way)
    assert sorted(zip(names, graph.courses.lengths, strict=True)) == [
        ("Bridge", 40),
        ("Long", 50),
        ("Long", 80),
        ("Side", 40),
    ]
    assert graph.junctions.tolist() == [[50, 0]]
    parts = nx.connected_components(nx.Graph(zip(graph.tail, graph.head, strict=True)))
    assert sorted(map(len, parts)) == [2, 4]
