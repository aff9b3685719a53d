import networkx as nx
import numpy as np
import shapely

from sightplan.processes.registry import all_processes
from sightplan.town.examples import EXAMPLES
from sightplan.town.streets import junctions_of
from sightplan.town.town import backdrop, build_town
from sightplan.town.traffic import drive


def test_every_process_has_an_example_on_the_town():
    assert set(EXAMPLES) == {process.id for process in all_processes()}


def test_the_town_and_its_examples_are_the_same_every_time():
    town, again = build_town(), build_town.__wrapped__()
    assert backdrop(town) == backdrop(again)
    for example in EXAMPLES.values():
        assert example.inputs(town) == example.inputs(again)


def test_the_streets_form_one_network_and_meet_only_at_junctions():
    streets = build_town().plan.streets
    assert nx.is_connected(nx.Graph(junctions_of(streets)[1].tolist()))
    assert not shapely.STRtree(streets).query(streets, "crosses").size


def test_buildings_stand_clear_of_streets_parks_and_the_river():
    town = build_town()
    footprints = town.buildings.footprints
    open_ground = [*shapely.buffer(town.plan.streets, 5), *town.buildings.parks, town.plan.river]
    assert len(footprints) > 1000
    assert shapely.is_valid(footprints).all()
    assert not shapely.STRtree(footprints).query(open_ground, "intersects").size


def test_vehicles_keep_to_the_streets_at_town_speeds():
    plan = build_town().plan
    fixes = drive(plan, 50, np.random.default_rng(0))
    points = shapely.points(fixes["x"], fixes["y"])
    assert shapely.distance(points, shapely.union_all(plan.streets)).max() < 10
    for trip in fixes.partition_by("vehicle"):
        speed = np.hypot(np.diff(trip["x"]), np.diff(trip["y"])) / np.diff(trip["second"])
        assert 4 < speed.mean() < 12
