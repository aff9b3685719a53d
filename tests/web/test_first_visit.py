import json

import polars as pl
import pytest
import shapely
from playwright.sync_api import expect

from sightplan.core.outputs import Layer
from sightplan.town.examples import EXAMPLES
from sightplan.writers.styles import classes, style_of
from sightplan.writers.themes import THEMES

# For each process: layers that must be drawn, and the output that each shows in full.
LAYERS = {
    "camera-plan": {"Detail on the ground": "views", "Streets to watch": "streets"},
    "coverage": {
        "Candidate sites": "candidates",
        "Buildings": "buildings",
        "Seen by a camera": "viewsheds",
        "Blind spots": "blind_spots",
    },
    "coverage-tradeoff": {"Points of interest": "pois", "Reach": "sites"},
    "viewshed": {"Seen by a camera": "viewsheds", "Blind spots": "blind_spots"},
    "road-cover": {"Roads": "roads", "Camera aims": "cameras"},
    "traffic-placement": {"Traffic": "blocks"},
    "tower-placement": {"Points of interest": "pois", "Who watches what": "assignments"},
    "tower-schedule": {"Points of interest": "pois", "Who watches what": "assignments"},
    "resolution-game": {"Cameras": "sites"},
}
TITLES = {"camera-plan": "New cameras", "viewshed": "Cameras", "resolution-game": "Cameras"}


def colours_on_paper(name, features):
    shapes = shapely.from_geojson([json.dumps(feature["geometry"]) for feature in features])
    rows = pl.DataFrame([feature["properties"] for feature in features], infer_schema_length=None)
    style = style_of(name, Layer(rows, shapes, georeferenced=True))
    looks = [style.looks[number] for number in classes(style, rows)]
    return [look.outline if look.mark == "ring" else look.colour for look in looks]


def colours_on_screen(planner, title):
    return planner.on_map(
        """(map, title) => {
            const colours = [];
            for (const { colour, members } of map.drawings.find((d) => d.title === title).classes)
                for (const member of members) colours[member] = colour;
            return colours;
        }""",
        title,
    )


@pytest.mark.parametrize("process", EXAMPLES)
def test_two_clicks_show_an_examples_plan_with_no_other_server(planner, service, process):
    planner.visit(service.url).choose(EXAMPLES[process].question)
    planner.fill("time_limit", 3)
    planner.solve()

    results = service.http.get(f"/jobs/{planner.job}/results").json()
    title = TITLES.get(process, "Chosen sites")
    assert planner.ids_on(title) == sorted(results["summary"]["selected"])
    expected = ["are examples", "time_limit"]  # A busy machine may need more than three seconds.
    assert [w for w in results["summary"]["warnings"] if not any(e in w for e in expected)] == []
    for layer, output in LAYERS[process].items():
        assert len(planner.drawn(layer)) == len(results[output]["features"]) > 0
        expect(planner.page.get_by_role("checkbox", name=layer)).to_be_checked()
        if THEMES[output].title == layer:
            on_paper = colours_on_paper(output, results[output]["features"])
            assert colours_on_screen(planner, layer) == on_paper, layer
    headline = service.http.get(f"/jobs/{planner.job}/findings").json()["headline"]
    expect(planner.page.locator("#result .finding")).to_have_text(headline)
    expect(planner.page.locator("#scale")).to_contain_text(" m")
    assert [
        url
        for url in planner.requests
        if not url.removeprefix("blob:").startswith((service.url, "data:"))
    ] == []


def test_an_example_can_be_posted_as_it_comes(service):
    listed = service.http.get("/examples").json()["examples"]
    assert [example["process"] for example in listed] == list(EXAMPLES)
    body = service.http.get("/examples/resolution-game").content
    assert service.http.post("/processes/resolution-game/execution", content=body).is_success
    assert service.http.get("/examples/teleport").status_code == 404


def test_the_reference_renders_with_no_other_server(newcomer, service):
    newcomer.visit(service.url).page.get_by_role("link", name="API reference").click()
    expect(newcomer.page.get_by_text("List Examples")).to_be_visible()
    assert [
        url
        for url in newcomer.requests
        if not url.removeprefix("blob:").startswith((service.url, "data:"))
    ] == []
