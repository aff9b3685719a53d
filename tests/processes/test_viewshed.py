import json
from pathlib import Path

import pytest
import shapely

import sightplan
from sightplan.core.context import Context
from sightplan.core.errors import InvalidInput
from sightplan.processes.registry import get_process
from sightplan.processes.viewshed.process import PROCESS
from sightplan.sight import sightlines
from tests.detection.visibility.towns import (
    NORTH,
    UTM,
    WEST,
    block,
    collection,
    counts,
    points,
    properties,
    viewshed,
)

HALL = collection(block(WEST, NORTH, WEST + 30, NORTH + 20, height=9))


def test_the_example_sees_the_square_but_not_the_yard():
    example = json.loads((Path(__file__).parents[2] / "examples/viewshed.json").read_text())
    results = sightplan.solve("viewshed", example["inputs"])
    assert results["pairs"] == [{"site": "roof", "poi": "square", "probability": 1}]
    assert results["summary"]["unreachable"] == ["yard"]
    assert results["summary"]["seen_cells"] == (counts(results) > 0).sum()
    assert PROCESS.outputs.model_fields.keys() - results.keys() == {
        "private_zones",
        "private_views",
    }
    PROCESS.outputs.model_validate(results)


def test_warming_compiles_the_only_signature_that_each_kernel_needs():
    PROCESS.warm()
    sightplan.solve("viewshed", PROCESS.example)
    for name in ("cells_past_ground", "points_past_ground", "past_prisms"):
        assert len(getattr(sightlines, name).signatures) == 1


def test_counts_add_up_over_sites_and_pairs_need_pois():
    results = viewshed(points(a=(0, 0), b=(10, 0)), buildings=[], camera={"range": 20})
    assert counts(results).max() == 2
    assert counts(results).sum() == sum(site["seen_area"] for site in properties(results["sites"]))
    assert properties(results["sites"])[0]["seen_area"] == pytest.approx(3.1416 * 400, rel=0.01)
    assert "pairs" not in results


def test_a_stop_gives_the_sites_so_far_and_claims_no_more():
    context = Context()
    context.stop.set()
    sites = [{"x": x, "y": 0.25, "range": 1} for x in range(600)]
    inputs = {"sites": sites, "detection": {"model": "visibility", "buildings": []}}
    results = PROCESS.execute(inputs, context)
    assert 0 < len(results["summary"]["selected"]) < 600
    assert results["summary"]["status"] == "feasible"
    assert "viewsheds" not in results


def test_one_request_goes_from_buildings_to_a_plan_that_a_viewshed_confirms():
    camera = {"field_of_view": 120, "pixels": 3840, "pixel_density": "detect"}
    city = {"model": "visibility", "buildings": HALL, "cell_size": 4}
    area = {"crs": UTM, "area": [WEST - 40, NORTH - 40, WEST + 60, NORTH + 60]}
    plan = sightplan.solve(
        "coverage", area | {"detection": city | {"camera": camera}, "max_sites": 3}
    )
    assert len({site["mount"] for site in properties(plan["sites"])}) == 3
    assert plan["summary"]["covered_value"] == (counts(plan) > 0).sum()
    check = sightplan.solve("viewshed", area | {"detection": city, "sites": plan["sites"]})
    assert (counts(check) == counts(plan)).all()


@pytest.mark.parametrize(
    ("process", "inputs"),
    [("tower-schedule", {"cameras_per_tower": 1}), ("tower-placement", {})],
)
def test_other_processes_take_the_model(process, inputs):
    pois = points(front=(WEST + 15, NORTH - 5), back=(WEST + 15, NORTH + 25))
    detection = {"model": "visibility", "buildings": HALL}
    request = {"crs": UTM, "pois": pois, "detection": detection, "towers": 2, **inputs}
    results = sightplan.solve(process, request)
    assert results["summary"]["objective"] == pytest.approx(0)
    assert len(results["viewsheds"]["features"]) == 2


def test_a_plan_from_a_sample_of_the_sites_is_not_called_optimal():
    context = Context()
    context.stop.set()
    sites = [{"x": 10 * place, "y": 0.125} for place in range(600)]
    detection = {"model": "visibility", "buildings": [], "camera": {"range": 1}}
    inputs = {"sites": sites, "pois": sites, "detection": detection, "max_sites": 600}
    summary = get_process("coverage").execute(inputs, context)["summary"]
    assert summary["objective"] < summary["bound"] == 600
    assert summary["status"] == "feasible"


def test_an_area_needs_the_visibility_model():
    here = points(a=(0, 0))
    inputs = {"sites": here, "pois": here, "detection": {"model": "radius", "radius": 1}}
    with pytest.raises(InvalidInput, match="area needs the visibility model"):
        sightplan.solve("coverage", inputs | {"max_sites": 1, "area": [0, 0, 1, 1]})


def test_what_a_camera_sees_of_a_private_zone_is_drawn():
    wall = collection(block(10, 0, 11, 30, height=9))
    sites = points(a=(0, 0), far=(0, 200))
    results = viewshed(sites, buildings=wall, private_zones=[20, -10, 30, 10], camera={"range": 50})
    assert properties(results["private_zones"]) == [{"id": "0", "area": 200}]
    assert properties(results["private_views"]) == [{"site": "a", "area": 100}]
    assert shapely.geometry.shape(results["private_views"]["features"][0]["geometry"]).bounds == (
        20,
        -10,
        30,
        0,
    )
