import json

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.jobs import upload
from tests.running import until
from tests.web.browsing import STREET

SKY, VERMILION, OUT_OF_REACH = [86, 180, 233], [213, 94, 0], [185, 190, 198]


def colour_of(planner, poi):
    return planner.colour_at(**planner.pixel_of("Points of interest", poi))


def test_pois_are_coloured_by_cover_and_their_layer_switches_off(planner, service):
    planner.open(service, "coverage", STREET)
    assert (colour_of(planner, "bank"), colour_of(planner, "gate")) == (SKY, VERMILION)
    gate = planner.pixel_of("Points of interest", "gate")
    planner.click_feature("Points of interest", "bank")
    expect(planner.page.locator("#details")).to_contain_text("bankCloseSeen by1Value5")
    planner.press("Close")
    planner.page.get_by_role("checkbox", name="Points of interest").uncheck()
    assert planner.colour_at(**gate) != VERMILION
    planner.page.get_by_role("checkbox", name="Points of interest").check()
    assert planner.colour_at(**gate) == VERMILION


def test_dragging_and_the_wheel_keep_the_map_under_the_pointer(planner, service):
    page = planner.open(service, "coverage", STREET).page
    left = page.locator("#canvas").bounding_box()["x"]
    x, y = (round(pixels) for pixels in planner.pixel_of("Points of interest", "bank").values())
    page.mouse.move(left + x, y)
    page.mouse.down()
    page.mouse.move(left + x + 50, y - 30, steps=3)
    page.wait_for_timeout(200)  # A drag that rests before it ends does not glide on.
    page.mouse.up()
    scale = planner.on_map("(map) => map.groundScale")
    page.mouse.wheel(0, -300)
    until(lambda: planner.on_map("(map) => map.groundScale") > scale)
    planner.settle()
    moved = planner.pixel_of("Points of interest", "bank")
    assert moved == pytest.approx({"x": x + 50, "y": y - 30}, abs=2)
    expect(page.locator("#details")).to_be_hidden()
    planner.press("Show everything")
    assert planner.pixel_of("Points of interest", "bank") == pytest.approx({"x": x, "y": y}, abs=1)


def test_a_crowd_of_pois_keeps_its_colours_and_can_be_clicked(planner, service):
    grid = [{"id": f"{x} {y}", "x": 3 * x, "y": 3 * y} for x in range(80) for y in range(-30, 30)]
    planner.open(service, "coverage", STREET | {"pois": grid})
    planner.on_map("(map) => { map.gl.jumpTo({ center: map.frame.toMap([160, 6]), zoom: 20 }) }")
    assert (colour_of(planner, "52 2"), colour_of(planner, "55 2")) == (SKY, VERMILION)
    planner.click_feature("Points of interest", "55 3")
    expect(planner.page.locator("#details h3")).to_have_text("55 3")


def test_a_large_layer_comes_as_tiles_and_keeps_its_colours(planner, service):
    rows = (f"{x} {y},{10 + x / 1e4},{50 + y / 1e4}\n" for x in range(201) for y in range(100))
    pois = {"dataset": upload(service.http, "pois.csv", "id,lon,lat\n" + "".join(rows))}
    sites = [{"id": "a", "lon": 10.01, "lat": 50.005}]
    planner.open(service, "coverage", STREET | {"sites": sites, "pois": pois})
    planner.on_map("(map) => { map.gl.jumpTo({ center: [10.0105, 50.005], zoom: 19 }) }")
    near, far = (planner.pixel_at([lon, 50.005]) for lon in (10.0108, 10.0109))
    assert (planner.colour_at(**near), planner.colour_at(**far)) == (SKY, OUT_OF_REACH)
    planner.canvas.click(position=far)
    expect(planner.page.locator("#details h3")).to_have_text("109 50")
    assert not [url for url in planner.requests if url.endswith(f"{planner.job}/results/pois")]


def test_a_survey_counts_its_pois_and_shows_what_it_sees_of_a_private_zone(planner, service):
    wall = {"geometry": "POLYGON((-40 10, 40 10, 40 14, -40 14, -40 10))", "height": 30}
    inputs = {
        "sites": [{"id": "a", "x": 0, "y": 0}],
        "pois": [{"id": "front", "x": 0, "y": -9}, {"id": "back", "x": 0, "y": 22}],
        "detection": {"model": "visibility", "buildings": [wall]},
        "area": [-30, -30, 30, 30],
        "private_zones": [10, -25, 20, -5],
    }
    page = planner.open(service, "viewshed", inputs).page
    expect(page.locator("#result .headline")).to_contain_text("sees 1 of 2 points of interest")
    expect(page.locator("#privacy tbody")).to_have_text("a200 m²")
    assert [view["site"] for view in planner.drawn("Private ground in view")] == ["a"]
    assert len(planner.drawn("Private zones")) == 1


@pytest.mark.parametrize(("lon", "lat"), [(179.995, -17), (20, 70)])
def test_the_scale_bar_is_true_far_north_and_across_the_180th_meridian(planner, service, lon, lat):
    east = (lon + np.degrees(1000 / 6_378_137 / np.cos(np.radians(lat))) + 180) % 360 - 180
    sites = [{"id": "a", "lon": lon, "lat": lat}, {"id": "b", "lon": east, "lat": lat}]
    planner.open(service, "coverage", STREET | {"sites": sites, "pois": sites})
    a, b = (planner.pixel_of("Candidate sites", site)["x"] for site in "ab")
    scale = planner.page.locator("#scale")
    metres_a_pixel = float(scale.inner_text().removesuffix(" m")) / scale.bounding_box()["width"]
    assert (b - a) * metres_a_pixel == pytest.approx(1000, rel=0.01)


def test_the_count_raster_lies_where_the_camera_sees(planner, service):
    wall = {"geometry": "POLYGON((-40 10, 40 10, 40 14, -40 14, -40 10))", "height": 30}
    detection = {"model": "visibility", "buildings": [wall]}
    inputs = {"sites": [{"id": "a", "x": 0, "y": 0}], "detection": detection, "outlines": False}
    planner.open(service, "viewshed", inputs).tab("Inputs")
    planner.page.locator("#inputs summary").last.click()
    planner.field("area").get_by_text("Box", exact=True).click()
    planner.page.get_by_role("dialog").get_by_role("textbox").fill("-30, -30, 30, 30")
    planner.press("Use")
    planner.solve()
    assert planner.on_map("(map) => map.extent") == [-30, -30, 30, 30]
    before, behind = (planner.colour_at(**planner.pixel_at([0, y])) for y in (-22, 22))
    assert before[2] - before[0] > 50 > behind[2] - behind[0]
    expect(planner.page.locator("#legend .ramp")).to_contain_text("or more")


def test_a_layer_that_the_page_does_not_know_is_drawn(newcomer, service):
    ring = [[0, 0], [90, 0], [90, 50], [0, 0]]
    zone = {"properties": {"id": "z"}, "geometry": {"type": "Polygon", "coordinates": [ring]}}

    def add_layer(route):
        reply = route.fetch().json()
        if "outputs" in reply:
            reply["outputs"].append(
                {"id": "quiet_zones", "kind": "layer", "count": 1, "formats": []}
            )
        else:
            reply["quiet_zones"] = {"georeferenced": False, "features": [zone]}
        route.fulfill(body=json.dumps(reply))

    newcomer.page.route("**/jobs/*/{outputs,results}", add_layer)
    assert newcomer.open(service, "coverage", STREET).ids_on("Quiet zones") == ["z"]


def test_without_webgl_the_page_says_so_and_still_gives_the_plan(newcomer, service):
    newcomer.page.add_init_script("HTMLCanvasElement.prototype.getContext = () => null")
    job = service.client.wait(service.client.submit("coverage", STREET))["jobID"]
    newcomer.page.goto(f"{service.url}/ui#job={job}")
    expect(newcomer.page.locator("#result .figure")).to_have_text("64%")
    expect(newcomer.page.locator("#caption")).to_contain_text("needs WebGL")


def test_a_plan_is_made_and_a_site_banned_with_the_keyboard_alone(planner, service):
    page, keys = planner.visit(service.url).page, planner.page.keyboard

    def tab_to(control):
        expect(control).to_be_visible()
        for _ in range(80):
            if control.evaluate("element => element === document.activeElement"):
                return
            keys.press("Tab")
        pytest.fail(f"Tab never reaches {control}")

    tab_to(page.locator(".choice .open", has_text="towers prevent"))
    keys.press("Enter")
    tab_to(planner.field("towers").locator("input"))
    keys.type("1\n")
    planner.await_result()
    (tower,) = planner.ids_on("Chosen sites")

    canvas = planner.canvas
    tab_to(canvas)
    keys.press("+")
    for axis, side, arrows in ("x", "width", "Left Right"), ("y", "height", "Up Down"):
        off = planner.pixel_of("Chosen sites", tower)[axis] - canvas.bounding_box()[side] / 2
        for _ in range(round(abs(off) / 8)):
            keys.press(f"Shift+Arrow{arrows.split()[off > 0]}")
    keys.press("Enter")
    expect(page.locator("#details h3")).to_have_text(tower)
    tab_to(page.get_by_role("button", name="Ban"))
    keys.press("Space")
    keys.press("Escape")
    expect(canvas).to_be_focused()
    planner.settle()
    assert planner.ids_on("Your changes") == [tower]
    keys.press("0")
