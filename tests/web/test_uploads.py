"""Files on the map before any solve, and the route that gives their shapes."""

import pytest
from playwright.sync_api import expect

from tests.jobs import upload
from tests.running import until

NODES = {1: (0, 0), 2: (20, 0), 3: (40, 0), 4: (5, 2), 5: (15, 2), 6: (15, 5), 7: (5, 5)}
WAYS = {
    (1, 2): {"highway": "residential", "name": "Улица Мира", "vehicle": "yes"},
    (2, 3): {"highway": "residential", "name": "Улица Мира"},
    (4, 5, 6, 7, 4): {"building": "yes", "building:levels": 4},
}
TRACES = "taxi_id,time,lon,lat\n" + "".join(
    f"cab7,2030-01-01T08:00:{second:02},10.1234,50.{second}\n" for second in range(10, 20)
)


def place(x, y):
    return [10 + x / 1e4, 50 + y / 1e4]


def extract():
    nodes = [
        '<node id="{}" lon="{}" lat="{}"/>'.format(node, *place(*at)) for node, at in NODES.items()
    ]
    ways = [
        f'<way id="{way}">'
        + "".join(f'<nd ref="{node}"/>' for node in path)
        + "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())
        + "</way>"
        for way, (path, tags) in enumerate(WAYS.items(), 1)
    ]
    return f'<osm version="0.6">{"".join(nodes + ways)}</osm>'


def shapes(service, name, text, **query):
    return service.http.get(f"/datasets/{upload(service.http, name, text)}/shapes", params=query)


def test_the_first_screen_goes_from_an_extract_to_a_plan_of_the_drawn_area(planner, service):
    page = planner.visit(service.url).page
    file = {"name": "town.osm", "mimeType": "text/xml", "buffer": extract().encode()}
    page.locator(".town-drop input").set_input_files(file)
    expect(page.get_by_role("checkbox", name="Street names")).to_be_visible()
    planner.settle()
    assert [building["height"] for building in planner.drawn("Buildings")] == [12]
    written = "(map) => map.gl.queryRenderedFeatures().map(({ properties }) => properties.label)"
    # The map draws a moment after the page has the data.
    assert until(lambda: "Улица Мира" in planner.on_map(written))

    for corner in (1, -3), (21, -3), (21, 6), (1, 6), (1, 6):
        planner.canvas.click(position=planner.pixel_at(place(*corner)))
    expect(planner.field("area")).to_contain_text("1 shape")
    planner.fill("budget", "20,000")
    planner.fill("time_limit", 5)
    planner.solve()
    # 0.002° of longitude at 50° north is 143 m, half of the street.
    expect(page.locator("#result .headline")).to_contain_text("sees all 14")
    summary = service.client.results(planner.job)["summary"]
    assert summary["street_length"] == pytest.approx(143, abs=3)
    expect(page.locator("#result .headline")).to_contain_text(f"for {summary['cost']:,.0f}")
    assert len(summary["warnings"]) == 1


def test_a_table_comes_as_its_input_would_read_it(service):
    text = "ref;E;N;visitors\ngate;700000;6600000;3\n"
    columns = '{"id": "ref", "x": "E", "y": "N", "value": "visitors"}'
    reply = shapes(service, "p.csv", text, columns=columns, job_crs="EPSG:2154", **{"as": "pois"})
    (gate,) = reply.json()["features"]
    assert gate["properties"] == {"id": "gate", "value": 3}
    # The origin of Lambert-93.
    assert gate["geometry"]["coordinates"] == pytest.approx([3, 46.5])


def test_a_raster_gives_its_outline(service):
    grid = "ncols 3\nnrows 2\nxllcorner 100\nyllcorner 200\ncellsize 10\n1 2 3\n4 5 6\n"
    found = shapes(service, "ground.asc", grid, **{"as": "terrain"}).json()
    corners = {tuple(corner) for corner in found["features"][0]["geometry"]["coordinates"][0]}
    assert corners == {(100, 200), (130, 200), (130, 220), (100, 220)}
    assert found["georeferenced"] is False


@pytest.mark.parametrize("meant_for", ["trajectories", "pois", "streets", "buildings", ""])
def test_traces_are_never_shown_whatever_they_are_said_to_be(service, meant_for):
    reply = shapes(service, "taxis.csv", TRACES, **{"as": meant_for})
    assert reply.status_code == 422
    assert "personal data" in reply.text
    assert "10.1234" not in reply.text


def test_a_file_that_is_missing_or_damaged_is_named_as_such(service):
    assert service.http.get("/datasets/none/shapes").status_code == 404
    assert shapes(service, "a.geojson", '{"type": "FeatureCollection", "feat').status_code == 422
